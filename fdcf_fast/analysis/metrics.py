"""Closed-form SE, power and energy efficiency, and the WSEE's gradient."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.form import metrics as kernels
from ..kernels.form.passes import pass_cost
from ..kernels.support.jit import ParallelKernel
from ..model.network import Network, NetworkLike
from ..model.sinr.allocation import Allocation, AllocationLike, check_scale, fitted
from ..support.checks import Array, counted, frozen
from ..support.errors import BudgetWarning, InputError
from ..support.notices import warn

# Single-precision coefficients at full power miss the budget by about 1e-7.
BUDGET_TOLERANCE = 1 + 1e-6
_MOST_LOAD = 1e9
_MOST_WATTS = 1e3
_OPERATIONS_PER_CALL = 1e9  # Python regains control between calls, for Ctrl-C
_PER_UE = ("sinr_dl", "sinr_ul", "se_dl", "se_ul", "power_dl_w", "power_ul_w", "ee_dl", "ee_ul")
_TOTALS = ("sum_se", "min_se", "wsee", "gee", "total_power_w", "peak_load", "within_budget")
FIELDS = (*_PER_UE, *_TOTALS)


def _per_ue(block: int, start: int, stop: int, doc: str) -> Any:
    def read(metrics: "Metrics") -> Array:
        edges = metrics._edges
        return metrics._values[..., block * edges[2] + edges[start] : block * edges[2] + edges[stop]]

    return property(read, doc=doc)


def _total(column: int, doc: str) -> Any:
    def read(metrics: "Metrics") -> Any:
        values = metrics._values
        return values.item(column) if values.ndim == 1 else values[:, column]

    return property(read, doc=doc)


class Metrics:
    """What an allocation achieves. For a batch, every field has a leading batch axis.

    The fields are views of the kernel's one output, cut on demand because that would cost as much as the kernel.
    """

    __slots__ = ("_edges", "_values")

    def __init__(self, values: Array, n_dl: int, n_ues: int) -> None:
        self._values, self._edges = values, (0, n_dl, n_ues)

    sinr_dl = _per_ue(0, 0, 1, "Downlink SINRs, linear.")
    sinr_ul = _per_ue(0, 1, 2, "Uplink SINRs, linear.")
    se_dl = _per_ue(1, 0, 1, "Downlink SEs in bit/s/Hz.")
    se_ul = _per_ue(1, 1, 2, "Uplink SEs in bit/s/Hz.")
    se = _per_ue(1, 0, 2, "All SEs, downlink first.")
    power_dl_w = _per_ue(2, 0, 1, "Power consumed on behalf of each downlink UE.")
    power_ul_w = _per_ue(2, 1, 2, "Power consumed on behalf of each uplink UE.")
    ee_dl = _per_ue(3, 0, 1, "Downlink energy efficiencies in bit/J.")
    ee_ul = _per_ue(3, 1, 2, "Uplink energy efficiencies in bit/J.")
    sum_se = _total(kernels.SUM_SE, "The sum of the SEs.")
    wsee = _total(kernels.WSEE, "The weighted sum of the energy efficiencies, in bit/J.")
    gee = _total(kernels.GEE, "Total rate over total power, in bit/J.")
    peak_load = _total(kernels.PEAK_LOAD, "The largest share of its power budget that a transmitter uses.")

    @property
    def min_se(self) -> Any:
        return self.se.min(axis=-1)

    @property
    def total_power_w(self) -> Any:
        return self.power_dl_w.sum(axis=-1) + self.power_ul_w.sum(axis=-1)

    @property
    def within_budget(self) -> Any:
        return self.peak_load <= BUDGET_TOLERANCE

    def as_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in FIELDS}

    def __repr__(self) -> str:
        if self._values.ndim > 1:
            return f"Metrics(batch of {len(self._values)})"
        return f"Metrics(wsee={self.wsee:.6g}, sum_se={self.sum_se:.6g}, min_se={self.min_se:.6g})"


class Gradient(NamedTuple):
    """The WSEE's derivatives with respect to ``sqrt(eta)`` and ``sqrt(theta)``, and the WSEE itself."""

    sqrt_eta: Array
    sqrt_theta: Array
    wsee: Any


def report_over_budget(net: Network, allocation: Allocation) -> None:
    """Warn about the most overloaded transmitter, or refuse a load too large to compute with."""
    with np.errstate(over="ignore"):
        loads = np.concatenate([net.terms.ap_loads(allocation.eta), allocation.theta], axis=-1)
    *item, worst = np.unravel_index(loads.argmax(), loads.shape)
    who = f"AP {counted(worst)}" if worst < net.n_aps else f"uplink UE {counted(worst - net.n_aps)}"
    which = f"allocation {counted(item[0])} of the batch" if item else "the allocation"
    message = f"{which} is over budget: {who} uses {loads.max():.7g} times its maximum power"
    if loads.max() > _MOST_LOAD:
        raise InputError(f"{message}; was it made for other gains or units?")
    warn(message, BudgetWarning)


def _run(kernel: ParallelKernel, net: Network, weights: ArrayLike | None, *batches: Array) -> None:
    model, count = net.normal_form, len(batches[0])
    fixed = (
        model.form,
        model.senders,
        model.combining,
        net.fixed_power_w,
        net.checked_weights(weights),
        net.se_per_nat,
        net.params.bandwidth_hz,
    )
    if count == 1:
        arguments = (*fixed, *batches, 1)
        return kernel.serial_for((model.combining is None, model.form.link_gain is None), arguments)(*arguments)
    cost = pass_cost(model.form)
    if model.combining is not None:
        cost += model.combining.into_antenna.size + model.combining.heard.size * len(model.combining.heard)
    block = max(1, min(kernels.BLOCK, int(_OPERATIONS_PER_CALL / cost / 16)))
    per_call = block * max(2, int(_OPERATIONS_PER_CALL / cost / block))
    for first in range(0, count, per_call):
        parts = [batch[first : first + per_call] for batch in batches]
        kernel(*fixed, *parts, block, operations=(count > block) * count * cost)


def _as_streams(net: Network, eta: Array, theta: Array) -> tuple[Array, Array]:
    """Under central processing, the kernels take every stream for an uplink UE."""
    return frozen(np.empty((len(eta), 0, 0))), frozen(np.hstack([(eta * net.terms.load_per_eta)[:, 0], theta]))


def _peak_loads(net: Network, eta: Array, theta: Array) -> Array:
    return np.hstack([net.terms.ap_loads(eta), theta]).max(axis=1)


def evaluate(
    net: NetworkLike, allocation: AllocationLike | None = None, *, weights: ArrayLike | None = None
) -> Metrics:
    """The closed-form SE bounds and the energy efficiencies, for one allocation or a batch.

    ``WSEE = B sum_k w_k SE_k / P_k``; the weights default to ``1 / K``. An allocation over budget is
    evaluated as it stands, with a ``BudgetWarning`` and ``within_budget`` false.
    """
    net, allocation = fitted(net, allocation)
    if allocation.peak_eta < _MOST_WATTS:
        check_scale(net, allocation)
    eta, theta = allocation.as_batch
    values = np.empty((len(eta), 4 * net.n_ues + 4))
    if net.params.central:
        _run(kernels.metrics, net, weights, *_as_streams(net, eta, theta), values)
        values[:, kernels.PEAK_LOAD] = _peak_loads(net, eta, theta)
    else:
        _run(kernels.metrics, net, weights, eta, theta, values)
    single = allocation.eta.ndim == 2
    if (values.item(kernels.PEAK_LOAD) if single else values[:, kernels.PEAK_LOAD].max(initial=0)) > BUDGET_TOLERANCE:
        report_over_budget(net, allocation)
    return Metrics(values[0] if single else values, net.n_dl, net.n_ues)


def wsee_gradient(
    net: NetworkLike, allocation: AllocationLike | None = None, *, weights: ArrayLike | None = None
) -> Gradient:
    """The analytic gradient of the WSEE, for one allocation or a batch.

    It is taken in the square roots because there it is finite at zero power. It is zero on unserved links.
    """
    net, allocation = fitted(net, allocation)
    if allocation.peak_eta < _MOST_WATTS:
        check_scale(net, allocation)
    eta, theta = allocation.as_batch
    totals = np.empty((len(eta), 2))
    if net.params.central:
        none, streams = _as_streams(net, eta, theta)
        slopes = np.zeros(streams.shape)
        _run(kernels.gradients, net, weights, none, streams, np.empty(none.shape), slopes, totals)
        dl, ul = slopes[:, None, : net.n_dl] * np.sqrt(net.terms.load_per_eta), slopes[:, net.n_dl :]
        totals[:, 1] = _peak_loads(net, eta, theta)
    else:
        dl = np.empty(eta.shape) if len(net.normal_form.senders.aps) == net.n_aps else np.zeros(eta.shape)
        ul = np.zeros(theta.shape)
        _run(kernels.gradients, net, weights, eta, theta, dl, ul, totals)
    single = allocation.eta.ndim == 2
    if (totals.item(1) if single else totals[:, 1].max(initial=0)) > BUDGET_TOLERANCE:
        report_over_budget(net, allocation)
    return Gradient(dl[0], ul[0], totals.item(0)) if single else Gradient(dl, ul, totals[:, 0])
