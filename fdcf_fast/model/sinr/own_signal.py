"""The terms where an AP's own signal has a direction, as in ``beams.self_interference``.

What a combiner hears then depends on each link's power, and not only on the AP's load. For fixed weights that is a link
coupling with uplink listeners. LSFD's kernels know only loads, so its weights are found here, for each allocation.
"""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from ...support.checks import Array, reciprocal
from ..setup.radio import Radio
from .terms import LinkCoupling, LinkTerms, StreamTerms
from .uplink import UplinkReceiver


def with_own_paths(radio: Radio, heard: Array | float) -> Radio:
    """``heard`` is what each antenna hears of its own AP's full load."""
    between_aps = radio.paths.aps_to_antennas
    np.fill_diagonal(between_aps, heard)
    paths = radio.paths._replace(between_aps=between_aps, ap_power=np.ones(len(between_aps)))
    return dataclasses.replace(radio, paths=paths)


def central_with_leak(terms: StreamTerms, leak: Array) -> StreamTerms:
    n_dl, coupling = len(leak), terms.coupling.copy()
    coupling[:n_dl, n_dl:] += reciprocal(terms.load_per_eta).T * leak * reciprocal(terms.thermal)
    return dataclasses.replace(terms, coupling=coupling)


def _heard_by_all(downlink: LinkCoupling, leak: Array, exposure: Array, aps: np.ndarray, streams: np.ndarray) -> Array:
    return np.hstack([downlink(aps, streams), leak[aps, :, streams] * exposure[aps]])


@dataclass(frozen=True, eq=False)
class LeakingTerms:
    without_leak: LinkTerms
    leak: Array  # [AP, uplink UE, stream]

    @property
    def _receiver(self) -> UplinkReceiver:
        assert self.without_leak.receiver is not None
        return self.without_leak.receiver

    def for_weights(self, weights: np.ndarray) -> LinkTerms:
        terms, uplink = self.without_leak, self._receiver.terms(weights)
        exposure = self._receiver.radio.b[:, None] * abs(weights) ** 2 * reciprocal(uplink.thermal)
        assert terms.link_coupling is not None
        coupling = functools.partial(_heard_by_all, terms.link_coupling, self.leak, exposure)
        return dataclasses.replace(terms, uplink=uplink, link_coupling=coupling, has_lsfd=False)

    def best_weights(self, eta: Array, theta: Array) -> np.ndarray:
        """LSFD's, as ``[AP, UE]``."""
        shares = eta * self.without_leak.load_per_eta
        return self._receiver.best_weights(shares.sum(axis=1), theta, np.vecdot(self.leak, shares[:, None]))

    def with_a_mean_leak(self) -> LinkTerms:
        """An approximation that LSFD's kernels can take: all of an AP's beams leak alike."""
        receiver, served = self._receiver, self.without_leak.load_per_eta > 0
        pairs = receiver.serves.sum(axis=1) * served.sum(axis=1)
        radio = with_own_paths(receiver.radio, self.leak.sum(axis=(1, 2)) / np.maximum(pairs, 1))
        receiver = receiver._replace(radio=radio)
        uplink = receiver.terms(receiver.equal_weights())
        return dataclasses.replace(self.without_leak, uplink=uplink, receiver=receiver, has_lsfd=True)
