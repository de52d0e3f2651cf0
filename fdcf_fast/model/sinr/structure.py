"""Finding the paper's structure in given tensors.

In the paper's model a listener hears only each AP's load, apart from the distortion that is beamformed at it. Tensors
with that structure take O(MK) work a pass, and others O(MK^2).
"""

from typing import NamedTuple

import numpy as np

from ...support.checks import Array, reciprocal
from ..setup.pilots import list_copilot_ues
from .terms import SquaredSums

_ROUNDING = 1e-12


class SharedPilots(NamedTuple):
    pilot_of: np.ndarray  # [UE]
    reach: Array  # [AP, UE]: the coefficient of every co-pilot stream at that UE

    def sums(self) -> SquaredSums:
        others = list_copilot_ues(self.pilot_of)[:, 1:]
        return SquaredSums(others, others, self.reach)


def find_shared_pilots(sums: SquaredSums, signal: Array, served: np.ndarray) -> SharedPilots | None:
    """If the sums are just those of maximum ratio or zero forcing with shared pilots, or there are none."""
    stream, slot = np.nonzero(sums.listener >= 0)
    listener, row = sums.listener[stream, slot], sums.row[stream, slot]
    n_ues = signal.shape[1]
    share_a_pilot = np.eye(n_ues, dtype=int)
    np.add.at(share_a_pilot, (listener, stream), 1)
    pilot_of = share_a_pilot.argmax(axis=1)
    if not np.array_equal(share_a_pilot, pilot_of[:, None] == pilot_of):
        return None
    coefficients = sums.table[:, row]  # [AP, sum]
    reach = signal.copy()
    np.maximum.at(reach.T, listener, coefficients.T)
    expected = reach[:, listener] * served[:, stream]
    fits = np.allclose(coefficients, expected, rtol=_ROUNDING, atol=0)
    fits &= np.allclose(signal, reach * served, rtol=_ROUNDING, atol=0)
    return SharedPilots(pilot_of, reach) if fits else None


def by_load_alone(heard: Array, served: np.ndarray, explained: Array | float = 0.0) -> Array | None:
    """``[AP, listener]``, if ``heard``, [listener, AP, stream], less ``explained`` does not depend on the stream."""
    rest = heard - explained
    least = np.min(rest, axis=2, where=served, initial=np.inf, keepdims=True)
    least = np.where(np.isfinite(least), least, 0.0).clip(0)
    rest -= least
    fits = (np.abs(rest, out=rest) <= _ROUNDING * heard)[:, served].all()
    return least[:, :, 0].T if fits else None


def _distortion_per_ap(heard: Array, served: np.ndarray, reach: Array, distorted: np.ndarray) -> Array:
    """The ``e`` for which listener ``k`` hears ``e reach_k^2`` more of the streams that are ``distorted[k]``."""
    more = np.max(heard, axis=2, where=served & distorted[:, None], initial=0.0).T  # [AP, listener]
    less = np.min(heard, axis=2, where=served & ~distorted[:, None], initial=np.inf).T
    telling = np.isfinite(less) * reach**2 * reciprocal(more)  # where the difference has the most digits
    aps, best = np.arange(len(reach)), telling.argmax(axis=1)
    difference = np.where(telling[aps, best] > 0, more[aps, best] - less[aps, best], 0.0)
    return difference.clip(0) * reciprocal(reach[aps, best] ** 2)


class DownlinkStructure(NamedTuple):
    from_aps: Array  # [AP, UE]
    distortion: Array  # [AP]
    own_distortion: bool
    pilot_distortion: bool


def find_downlink_structure(
    heard: Array, served: np.ndarray, signal: Array, pilots: SharedPilots | None
) -> DownlinkStructure | None:
    """``heard`` is [listener, AP, stream], for each ``x^2``."""
    if (from_aps := by_load_alone(heard, served)) is not None:
        return DownlinkStructure(from_aps, np.zeros(len(served)), False, False)
    own = np.eye(served.shape[1], dtype=bool)
    candidates = [(True, False, own)]  # whether its own stream is distorted, whether co-pilot ones are, and which
    if pilots is not None and (same_pilot := pilots.pilot_of[:, None] == pilots.pilot_of).sum() > len(own):
        candidates = [(False, True, same_pilot & ~own), (True, True, same_pilot), *candidates]
    reach = signal if pilots is None else pilots.reach
    for own_distortion, pilot_distortion, distorted in candidates:
        distortion = _distortion_per_ap(heard, served, reach, distorted)
        explained = (distortion * reach.T**2)[:, :, None] * distorted[:, None]
        if (from_aps := by_load_alone(heard, served, explained)) is not None:
            return DownlinkStructure(from_aps, distortion, own_distortion, pilot_distortion)
    return None
