"""Which UE sends which pilot, and what the APs can estimate from that."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...kernels.design.pilots import operations_per_score, search_pilots
from ...kernels.support.aligned import aligned_zeros
from ...kernels.support.simd import TILE
from ...support.checks import Array, counted, first_entry, real_array
from ...support.errors import InputError

# A link with a lower pilot SNR carries nothing, and its `eta` would overflow.
LEAST_PILOT_SNR = 1e-60
_MOST_SEARCH_WORK, _LEAST_PASSES = 1.8e10, 3  # in operations: a second or two


def sum_by_pilot(values: Array, pilot_of: np.ndarray, n_pilots: int) -> Array:
    """From AP by UE to AP by pilot."""
    sums = np.zeros((len(values), n_pilots), values.dtype)
    if len(pilot_of):
        order = np.argsort(pilot_of, kind="stable")
        used, starts = np.unique(pilot_of[order], return_index=True)
        sums[:, used] = np.add.reduceat(values[:, order], starts, axis=1)
    return sums


def is_shared(pilot_of: np.ndarray) -> bool:
    return len(set(pilot_of.tolist())) < len(pilot_of)


def sum_over_pilot(values: Array, pilot_of: np.ndarray) -> Array:
    """For each AP and UE, the sum over all UEs on that UE's pilot."""
    if not is_shared(pilot_of):
        return values
    used, group = np.unique(pilot_of, return_inverse=True)
    return sum_by_pilot(values, group, len(used))[:, group]


def estimate_variances(beta: Array, pilot_of: np.ndarray, pilot_energy: Array, noise: Array | float = 1.0) -> Array:
    """``gamma``, the variance of an MMSE estimate on uncorrelated Rayleigh fading, from the textbook's (4.5).

    ``pilot_energy`` is the paper's ``tau rho_t``: the pilots' length times their power over the noise.
    """
    snr = pilot_energy * beta
    gamma = snr / (sum_over_pilot(snr, pilot_of) + noise)
    gamma *= beta
    gamma[snr <= LEAST_PILOT_SNR] = 0.0
    return gamma


def _master(beta: Array, n_pilots: int) -> np.ndarray:
    """The textbook's rule: a UE takes the pilot with the least gain so far at its strongest AP."""
    pilot_of = np.arange(beta.shape[1])
    for ue in range(n_pilots, len(pilot_of)):
        earlier_gains = beta[beta[:, ue].argmax(), :ue]
        pilot_of[ue] = np.bincount(pilot_of[:ue], earlier_gains, n_pilots).argmin()
    return pilot_of


def _greedy(beta: Array, pilot_of: np.ndarray, n_pilots: int, pilot_energy: Array, data_snr: float) -> np.ndarray:
    """The rule of Ngo et al.: the worst UE moves to the least crowded pilot, again and again.

    The rate that is compared is the half-duplex uplink's, at full power and with one antenna.
    """
    total_gain = beta.sum(axis=0)  # [UE]
    at_antenna = 1 + data_snr * beta.sum(axis=1)  # [AP]
    sinr = np.zeros(len(pilot_of))

    def update_sinrs(pilot: int) -> None:
        ues = np.flatnonzero(pilot_of == pilot)
        roots = np.sqrt(estimate_variances(beta[:, ues], pilot_of[ues], pilot_energy[ues]))
        coherent = data_snr * (roots.T @ roots) ** 2  # [UE, UE]
        signal = coherent.diagonal()
        sinr[ues] = signal / np.maximum(coherent.sum(axis=1) - signal + at_antenna @ roots**2, 1e-300)

    for pilot in np.unique(pilot_of):
        update_sinrs(pilot)
    for _ in range(2 * len(pilot_of)):
        worst = sinr.argmin()
        old_pilot = pilot_of[worst]
        others = np.arange(len(pilot_of)) != worst
        crowding = np.bincount(pilot_of[others], total_gain[others], n_pilots)
        if crowding[old_pilot] <= crowding.min():
            break
        pilot_of[worst] = crowding.argmin()
        update_sinrs(old_pilot)
        update_sinrs(pilot_of[worst])
    return pilot_of


def _search(beta: Array, n_pilots: int, pilot_energy: Array, data_snr: float, antennas: Array) -> np.ndarray:
    """Improve on the textbook's rule, as ``kernels.design.pilots`` describes, within a bound on the work."""
    pilot_of, (n_aps, n_ues) = _master(beta, n_pilots), beta.shape
    if not 1 < n_pilots < n_ues:
        return pilot_of
    at_antenna = 1 + data_snr * beta.sum(axis=1)
    heard, pilot_snr = aligned_zeros((2, n_ues, -(-n_aps // TILE) * TILE))
    heard[:, :n_aps] = np.sqrt(np.outer(pilot_energy, antennas * data_snr / at_antenna)) * beta.T
    pilot_snr[:, :n_aps] = (pilot_energy * beta).T
    per_pass = n_ues * (n_ues + n_pilots) * operations_per_score(n_ues / n_pilots, n_aps, n_ues)
    stride = math.ceil(_LEAST_PASSES * per_pass / _MOST_SEARCH_WORK)
    search_pilots(heard, pilot_snr, pilot_of, n_pilots, stride, _MOST_SEARCH_WORK)
    return pilot_of


def assign_pilots(
    rule: str, beta: Array, n_pilots: int, seed: list[int], pilot_energy: Array, data_snr: float, antennas: Array
) -> np.ndarray:
    n_ues = beta.shape[1]
    if rule == "master" or not n_ues:
        return _master(beta, n_pilots)
    if rule == "search":
        return _search(beta, n_pilots, pilot_energy, data_snr, antennas)
    if rule == "cyclic":
        return np.arange(n_ues) % n_pilots
    pilot_of = np.random.default_rng(seed).integers(0, n_pilots, (n_ues,))
    return pilot_of if rule == "random" else _greedy(beta, pilot_of, n_pilots, pilot_energy, data_snr)


def checked_pilots(name: str, value: ArrayLike, n_ues: int, n_pilots: int) -> np.ndarray:
    given = np.atleast_1d(real_array(name, value))
    if given.shape != (n_ues,) and (n_ues or given.size):
        raise InputError(f"{name} has shape {given.shape}; give one pilot for each of the {n_ues} UEs")
    pilot_of = given.ravel()
    wrong = ~((pilot_of >= 0) & (pilot_of < n_pilots) & (pilot_of == np.floor(pilot_of)))
    if wrong.any():
        raise InputError(
            f"{first_entry(name, given + counted(0), wrong)}; with pilots_{name[-2:]}={n_pilots}, "
            f"a pilot is a whole number from {counted(0)} to {counted(n_pilots - 1)}"
        )
    return pilot_of.astype(np.int64)


def list_copilot_ues(pilot_of: np.ndarray) -> np.ndarray:
    """``[UE, slot]``: the UE itself, then the others on its pilot, and then -1 in the slots left over."""
    ues = np.arange(len(pilot_of))
    if not is_shared(pilot_of):
        return ues[:, None]
    ue, other = np.nonzero((pilot_of[:, None] == pilot_of) & (ues[:, None] != ues))
    place_among_others = np.arange(len(ue)) - np.searchsorted(ue, ue)
    copilot_ues = np.full((len(ues), place_among_others.max() + 2), -1)
    copilot_ues[:, 0] = ues
    copilot_ues[ue, 1 + place_among_others] = other
    return copilot_ues


def pilot_numbers(copilot_ues: np.ndarray) -> np.ndarray:
    """A number for each UE's pilot: the first UE on it."""
    return np.where(copilot_ues >= 0, copilot_ues, len(copilot_ues)).min(axis=1)
