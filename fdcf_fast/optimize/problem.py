"""A power control problem on the normal form, and the way between its variables and allocations."""

import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array, per_ue, require_type
from ..kernels.barrier.links import SINR, Links, best_equal_power, observe, repair
from ..kernels.form.streams import DISTORTION, GAIN, POWER_SLOPE
from ..model.allocation import Allocation
from ..model.network import Network

# Points keep this far inside the floors and budgets, so that they are feasible in anyone's arithmetic.
SAFETY = 1e-11
_LEAST_AMPLITUDE = 1e-3


class Observation(NamedTuple):
    objective: float
    loads: Array
    state: Array


class Problem:
    """Maximise the ``objective`` (``"wsee"``, ``"sum_se"`` or ``"min_se"``), subject to floors and budgets."""

    def __init__(self, net: Network, min_se: ArrayLike, weights: ArrayLike | None, *, objective: str = "wsee") -> None:
        require_type("net", net, Network)
        self.objective, efficiency = objective, objective == "wsee"
        self.net, self.weights = net, net.checked_weights(weights)
        objective_weights = np.ones(net.n_ues) if weights is None and not efficiency else self.weights
        self.min_se = per_ue("min_se", min_se, net.n_dl, net.n_ul)
        n_aps, n_dl, form = net.n_aps, net.n_dl, net.normal_form
        gain, distortion, slope = (form.transmitters[row] for row in (GAIN, DISTORTION, POWER_SLOPE))

        self._dl_links = np.flatnonzero(form.scale)
        self._dl_scale = form.scale.take(self._dl_links)
        self._ul_links = np.flatnonzero(gain[n_aps:])
        aps, dl_streams = np.divmod(self._dl_links, max(n_dl, 1))
        self.transmitter = np.concatenate([aps, n_aps + self._ul_links])
        received = gain[self.transmitter]
        received[: len(aps)] *= self._dl_scale
        # The kernels see weights of order one; `unit` turns their objective back into bit/J or bit/s/Hz.
        heaviest = objective_weights.max() or 1.0
        self.unit = heaviest * net.se_per_nat * (net.params.bandwidth_hz if efficiency else 1.0)
        self.links = Links(
            first=np.searchsorted(self.transmitter, np.arange(len(gain) + 1)).astype(np.uint64),
            stream=np.concatenate([dl_streams, n_dl + self._ul_links]).astype(np.uint32),
            signal=np.sqrt(received),
            self_noise=distortion[self.transmitter] * received,
            coupling=np.ascontiguousarray(form.coupling[:, : net.n_ues]),
            slope=slope.copy() if efficiency else np.zeros_like(slope),
            fixed_power=form.fixed_power if efficiency else np.ones(net.n_ues),
            weight=objective_weights / heaviest,
            target=np.expm1(np.minimum(self.min_se / net.se_per_nat, 200.0)) * (1 + SAFETY),
        )

    def __setstate__(self, state: dict) -> None:
        vars(self).update(state, links=Links(*state["links"]))

    def with_links(self, **fields: Array) -> "Problem":
        changed = copy.copy(self)
        changed.links = self.links._replace(**fields)
        return changed

    def unheard(self) -> np.ndarray:
        """Which streams have no link with any gain."""
        return np.bincount(self.links.stream, minlength=self.net.n_ues) == 0

    def allocation(self, x: Array) -> Allocation:
        eta, theta, shares = np.zeros((self.net.n_aps, self.net.n_dl)), np.zeros(self.net.n_ul), x * x
        eta.put(self._dl_links, shares[: len(self._dl_links)] / self._dl_scale)
        theta[self._ul_links] = shares[len(self._dl_links) :]
        return Allocation(eta, theta)

    def variables(self, allocation: Allocation) -> Array:
        dl = allocation.eta.take(self._dl_links) * self._dl_scale
        return np.sqrt(np.concatenate([dl, allocation.theta[self._ul_links]]))

    def _buffers(self) -> tuple[Array, Array]:
        return np.empty(len(self.links.slope)), np.empty((4, self.net.n_ues))

    def observe(self, x: Array) -> Observation:
        loads, state = self._buffers()
        return Observation(observe(self.links, x, loads, state), loads, state)

    def level(self, x: Array) -> float:
        """The least ratio of SINR to target: the floors hold from one upward."""
        floored = self.links.target > 0
        return float((self.observe(x).state[SINR, floored] / self.links.target[floored]).min(initial=np.inf))

    def repair(self, x: Array, *, most_load: float = 1 - SAFETY, margin: float = 0.0, rounds: int = 0) -> bool:
        """Bring ``x`` within the budgets, in place, and try to lift it over the floors; say if it is there."""
        return bool(repair(self.links, x, most_load, margin, rounds, *self._buffers()))

    def equal_power_start(self) -> Array:
        x, (loads, state) = np.empty(len(self.transmitter)), self._buffers()
        best_equal_power(self.links, self.net.n_dl, x, loads, state, np.empty_like(state))
        self._lift_faint_streams(x[: len(self._dl_links)])
        return x

    def _lift_faint_streams(self, downlink: Array) -> None:
        """EPA 1 gives a UE that hears almost nothing almost no power, where a barrier is too steep to factorise."""
        stream = self.links.stream[: len(downlink)]
        amplitude = np.sqrt(np.bincount(stream, downlink * downlink))
        least = _LEAST_AMPLITUDE * amplitude.max(initial=0.0)
        if amplitude.min(initial=np.inf) < least:
            downlink *= np.maximum(least / amplitude[stream], 1.0)
