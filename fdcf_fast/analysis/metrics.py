"""Closed-form SE, power and energy efficiency, and the WSEE's gradient."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.form import metrics as kernels
from ..kernels.form.passes import pass_cost
from ..kernels.streams.batch import Streams, stream_metrics
from ..kernels.support.jit import ParallelKernel
from ..model.sinr.allocation import Allocation, check_scale, fitted
from ..model.sinr.batch import SinrBatch
from ..model.sinr.model import ModelLike, SinrModel
from ..model.sinr.terms import StreamTerms
from ..support.checks import Array, counted, filled, frozen
from ..support.errors import BudgetWarning, InputError, ModelWarning
from ..support.notices import warn

# Single-precision coefficients at full power miss the budget by about 1e-7.
BUDGET_TOLERANCE = 1 + 1e-6
_MOST_LOAD = 1e9
_MOST_WATTS = 1e3
_SAME_RESULT = 1e-4  # sampled moments round differently on other processors
_OPERATIONS_PER_CALL = 1e9  # Python regains control between calls, for Ctrl-C
_PER_UE = ("sinr_dl", "sinr_ul", "se_dl", "se_ul", "power_dl_w", "power_ul_w", "ee_dl", "ee_ul")
_TOTALS = ("sum_se", "min_se", "wsee", "gee", "total_power_w", "peak_load", "within_budget")
FIELDS = (*_PER_UE, *_TOTALS)


def _per_ue(block: int, start: int, stop: int, doc: str) -> Any:
    def read(metrics: Metrics) -> Array:
        edges = metrics._edges
        return metrics._values[..., block * edges[2] + edges[start] : block * edges[2] + edges[stop]]

    return property(read, doc=doc)


def _total(column: int, doc: str) -> Any:
    def read(metrics: Metrics) -> Any:
        values = metrics._values
        return values.item(column) if values.ndim == 1 else values[:, column]

    return property(read, doc=doc)


class Metrics:
    """What an allocation achieves. For a batch, every field has a leading axis.

    Attributes
    ----------
    sinr_dl, sinr_ul : array (K_d,) and (K_u,)
    se_dl, se_ul, se : array
        In bit/s/Hz. ``se`` has all UEs, downlink first.
    sum_se, min_se : float
    power_dl_w, power_ul_w, total_power_w : array, array and float
        What is consumed for each UE, and in all.
    ee_dl, ee_ul : array
        Each UE's energy efficiency, in bit/J.
    wsee, gee : float
        Their weighted sum; and the total rate over the total power.
    peak_load : float
        The highest share of a budget that is used.
    within_budget : bool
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
    """The WSEE and its derivatives.

    Attributes
    ----------
    sqrt_eta, sqrt_theta : array, shaped as ``eta`` and ``theta``
        The derivatives with respect to those square roots.
    wsee : float
        In bit/J.
    """

    sqrt_eta: Array
    sqrt_theta: Array
    wsee: Any


def report_over_budget(model: SinrModel, allocation: Allocation, which: str = "the allocation") -> None:
    """Warn about the most overloaded transmitter, or refuse a load too large to compute with."""
    with np.errstate(over="ignore", invalid="ignore"):
        shared = np.nan_to_num(model.terms.budget_loads(allocation.eta, allocation.theta))
    loads = np.concatenate([shared, allocation.theta], axis=-1)
    *item, worst = np.unravel_index(loads.argmax(), loads.shape)
    n_shared = shared.shape[-1]
    who = model.name_of_budget(int(worst)) if worst < n_shared else model.name_of_ue(model.n_dl + int(worst) - n_shared)
    which = f"allocation {counted(item[0])} of the batch" if item else which
    message = f"{which} is over budget: {who} uses {loads.max():.7g} times its maximum power"
    if loads.max() > _MOST_LOAD:
        raise InputError(f"{message}; was it made for other gains or units?")
    warn(message, BudgetWarning)


def _run(kernel: ParallelKernel, model: SinrModel, settings: tuple[Any, ...], *batches: Array) -> None:
    packed, count = model.normal_form, len(batches[0])
    if model.leaking is not None:
        for item in range(count):
            own = [batch[item : item + 1] for batch in batches]
            _run(kernel, model.at_best_weights(own[0][0], own[1][0]), settings, *own)
        return
    form, combining = packed.form, packed.combining
    fixed = (form, packed.senders, combining, model.fixed_power_w, *settings)
    if count == 1:
        arguments = (*fixed, *batches, 1)
        return kernel.serial_for((combining is None, form.link_gain is None), arguments)(*arguments)
    cost = pass_cost(form)
    if combining is not None:
        cost += combining.into_antenna.size + combining.heard.size * len(combining.heard)
    block = max(1, min(kernels.BLOCK, int(_OPERATIONS_PER_CALL / cost / 16)))
    per_call = block * max(2, int(_OPERATIONS_PER_CALL / cost / block))
    for first in range(0, count, per_call):
        parts = [batch[first : first + per_call] for batch in batches]
        kernel(*fixed, *parts, block, operations=(count > block) * count * cost)


def _no_links(count: int) -> Array:
    """The kernels take every stream of ``StreamTerms`` for an uplink UE, and so get no ``eta``."""
    return frozen(np.empty((count, 0, 0)))


def _peak_loads(terms: StreamTerms, shares: Array) -> Array:
    return np.maximum(shares.max(axis=1), (shares @ terms.loads.T).max(axis=1, initial=0))


def stream_values(streams: Streams, shares: Array, se_per_nat: Array, weights: Array, bandwidth_hz: Array) -> Array:
    """A row of results for each problem or allocation. Every array has such a first axis, or one of length one."""
    count, n_streams = max(len(shares), len(streams.coupling)), shares.shape[1]
    values = np.empty((count if len(shares) else 0, 4 * n_streams + 4))
    given = [frozen(array.view()) for array in (shares, se_per_nat, weights, bandwidth_hz)]
    stream_metrics(streams, *given, values, count=len(values), operations=count * n_streams * (2 * n_streams + 100))
    return values


def _evaluate_batch(batch: SinrBatch, powers: Any, weights: ArrayLike | None) -> Metrics:
    if weights is None:
        mention_lost_weights(None, powers)
    if powers is None or isinstance(powers, Allocation):
        raise InputError("a batch takes its powers in watts, as (problems, streams) or (streams,)")
    shares = batch.per_stream("powers", getattr(powers, "powers_w", powers)) / batch.most_w
    values = stream_values(batch.streams, shares, batch.se_per_nat, batch.checked_weights(weights), batch.bandwidth_hz)
    worst = int(values[:, kernels.PEAK_LOAD].argmax())
    if values[worst, kernels.PEAK_LOAD] > BUDGET_TOLERANCE:
        allocation = Allocation(np.zeros((1, 0)), shares[worst if len(shares) > 1 else 0])
        report_over_budget(batch[worst], allocation, f"problem {counted(worst)}")
    return Metrics(values, 0, batch.n_streams)


def _own_metrics(result: Any) -> Metrics | None:
    return getattr(getattr(result, "solution", result), "metrics", None)


def is_for_another_network(result: Any, found: Metrics) -> bool:
    """Whether ``result`` holds a ``Solution`` whose own metrics are not those ``found`` for its powers.

    The metrics tell networks apart, so a ``Solution`` need not keep its own alive.
    """
    own = _own_metrics(result)
    if own is None:
        return False
    same_ses = np.allclose(own.se, found.se, rtol=_SAME_RESULT, atol=1e-9)
    same_efficiency = math.isclose(own.gee, found.gee, rel_tol=_SAME_RESULT)
    return not (same_ses and same_efficiency)


def _warn_of_another_network(model: SinrModel, result: Any, found: Metrics) -> None:
    own = _own_metrics(result)
    assert own is not None
    if model.has_plain_streams:  # its allocation is in shares of the other model's limits
        remedy = "Its shares of the limits are kept here, and not its watts; to judge those, give solution.powers_w"
    else:
        remedy = (
            "Give the network that it was found on; a sweep's scheme can return (network, solution). To judge it on "
            "this one on purpose, give solution.allocation"
        )
    warn(
        f"this Solution was found on another network, such as a retuned one: its sum SE of {own.sum_se:.4g} is "
        f"{found.sum_se:.4g} here, and its status and floors do not hold. {remedy}",
        ModelWarning,
        "another network",
    )


def mention_lost_weights(net: Any, result: Any) -> None:
    """For a call that was given no weights, and so takes ``1 / K`` whatever the result was found with."""
    holder = net if result is None else result
    weights = getattr(getattr(holder, "solution", holder), "weights", None)
    if weights is not None and (abs(weights * weights.shape[-1] - 1) > 1e-9).any():
        warn(
            "this result has weights of its own, but the WSEE here takes 1 / K for each UE; pass "
            "weights=solution.weights to keep them, or give solution.allocation",
            ModelWarning,
            "lost weights",
        )


def evaluate(net: ModelLike | SinrBatch, allocation: Any = None, *, weights: ArrayLike | None = None) -> Metrics:
    """The SEs and the energy efficiencies of one allocation, or of a batch.

    An SE is the use-and-then-forget bound. An allocation over budget is evaluated as it stands, with a warning.

    Parameters
    ----------
    net : Network, SinrModel or SinrBatch
    allocation : Allocation or Solution
        For the streams of ``from_sinr``, it may be plain watts: (K,) or (N, K).
    weights : float or array (K,), optional
        The ``w`` in ``WSEE = B sum_k w_k SE_k / P_k``. None is ``1 / K`` each, even for a ``Solution``.

    Returns
    -------
    Metrics

    Raises
    ------
    InputError
        If the allocation does not fit the network.

    Examples
    --------
    >>> net = fd.Network(fd.drop(32, 10, 10, seed=1))
    >>> fd.evaluate(net, fd.equal_power(net)).se.shape
    (20,)
    """
    if isinstance(net, SinrBatch):
        return _evaluate_batch(net, allocation, weights)
    model, powers = fitted(net, allocation)
    if powers.peak_eta < _MOST_WATTS:
        check_scale(model, powers)
    eta, theta = powers.as_batch
    values = np.empty((len(eta), 4 * model.n_ues + 4))
    checked_weights, se_per_nat = model.checked_weights(weights), model.se_per_nat_by_ue
    settings = (checked_weights, se_per_nat, model.bandwidth_hz)
    if model.has_plain_streams:
        bandwidth_hz = filled((1, 1), model.bandwidth_hz)
        values = stream_values(model.streams, theta, se_per_nat[None], checked_weights[None], bandwidth_hz)
    elif isinstance(model.terms, StreamTerms):
        shares = frozen(model.terms.shares(eta, theta))
        _run(kernels.metrics, model, settings, _no_links(len(eta)), shares, values)
        values[:, kernels.PEAK_LOAD] = _peak_loads(model.terms, shares)
    else:
        _run(kernels.metrics, model, settings, eta, theta, values)
    single = powers.eta.ndim == 2
    peak_load = values.item(kernels.PEAK_LOAD) if single else values[:, kernels.PEAK_LOAD].max(initial=0)
    if peak_load > BUDGET_TOLERANCE:
        report_over_budget(model, powers)
    metrics = Metrics(values[0] if single else values, model.n_dl, model.n_ues)
    if allocation is not powers:
        if is_for_another_network(allocation, metrics):
            _warn_of_another_network(model, allocation, metrics)
        if weights is None:
            mention_lost_weights(net, allocation)
    return metrics


def wsee_gradient(net: ModelLike, allocation: Any = None, *, weights: ArrayLike | None = None) -> Gradient:
    """The analytic gradient of the WSEE, for one allocation or a batch.

    It is taken in the square roots because there it is finite at zero power. It is zero on unserved links.

    Parameters
    ----------
    net, allocation, weights
        As for ``evaluate``.

    Returns
    -------
    Gradient
    """
    model, powers = fitted(net, allocation)
    model.require_fixed_power(of_every_ue=True)
    if weights is None and allocation is not powers:
        mention_lost_weights(net, allocation)
    if powers.peak_eta < _MOST_WATTS:
        check_scale(model, powers)
    eta, theta = powers.as_batch
    settings = (model.checked_weights(weights) * (model.se_per_nat * model.bandwidth_hz),)
    totals = np.empty((len(eta), 2))  # the WSEE and the peak load
    if isinstance(model.terms, StreamTerms):
        shares = frozen(model.terms.shares(eta, theta))
        slopes = np.zeros(shares.shape)
        _run(
            kernels.gradients, model, settings, _no_links(len(eta)), shares, np.empty((len(eta), 0, 0)), slopes, totals
        )
        dl = slopes[:, None, : model.n_dl] * np.sqrt(model.terms.load_per_eta)
        ul = slopes[:, model.n_dl :]
        totals[:, 1] = _peak_loads(model.terms, shares)
    else:
        every_ap_sends = len(model.normal_form.senders.aps) == eta.shape[1]
        dl = np.empty(eta.shape) if every_ap_sends else np.zeros(eta.shape)
        ul = np.zeros(theta.shape)
        _run(kernels.gradients, model, settings, eta, theta, dl, ul, totals)
    single = powers.eta.ndim == 2
    peak_load = totals.item(1) if single else totals[:, 1].max(initial=0)
    if peak_load > BUDGET_TOLERANCE:
        report_over_budget(model, powers)
    return Gradient(dl[0], ul[0], totals.item(0)) if single else Gradient(dl, ul, totals[:, 0])
