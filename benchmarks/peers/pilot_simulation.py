"""Monte Carlo in batched single-precision NumPy that sends every pilot and draws every channel."""

from types import SimpleNamespace

import numpy as np

from .simulation import Simulation
from .wide import Wide


class PilotSimulation(Simulation):
    def __init__(self, model: Wide, eta: np.ndarray, theta: np.ndarray, seed: int) -> None:
        self.model, self.rng = model, np.random.default_rng(seed)
        a, b, dl, ul, sent = model.a[:, None], model.b[:, None], model.dl, model.ul, model.rho_u * theta
        uplink = model.uplink(eta, theta)
        weights = uplink.weights / np.sqrt((uplink.weights**2 * b * ul.n[:, None] * ul.gamma).sum(0))
        self.beam, self.combiner = (
            np.float32(a * np.sqrt(eta * dl.gamma * dl.serves)),
            np.float32(a * weights * ul.gamma**0.5),
        )
        self.dl, self.ul = np.float32(np.sqrt(model.rho_d[:, None] * dl.beta)), np.float32(np.sqrt(sent * ul.beta))
        leak = np.float32(np.sqrt(model.rho_d * model.params.gamma_ri * model.gains.beta_ap / 2))
        self.residual = np.repeat(np.repeat(leak, ul.antennas.max(), axis=0), dl.antennas.max(), axis=1)
        self.ue_to_ue = np.float32(np.sqrt(sent * model.gains.beta_ue / 2))
        self.distortion = np.float32(model.b / model.a**2 - 1)
        self.uplink_distortion = (weights**2 * uplink.distortion).sum(0)

    def _estimate(self, way: SimpleNamespace, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Unit channels, and the beams along their pilots, as ``[draw, AP, antenna, UE]``."""
        shape = (self.model.n_aps, way.antennas.max())
        unit, noise = (self._gaussian(count, (*shape, n)) * np.float32(0.5**0.5) for n in (len(way.pilot), way.tau))
        sends = way.pilot[:, None] == np.arange(way.tau)
        observed = (unit * np.float32(np.sqrt(way.energy * way.beta))[:, None]) @ np.complex64(sends) + noise
        present = (np.arange(shape[1]) < way.antennas[:, None])[:, :, None]
        observed *= np.float32(present / np.sqrt(way.energy * way.beta @ sends + 1)[:, None])
        for slots in set(way.nulls.sum(1)) - {0}:
            aps = np.flatnonzero(way.nulls.sum(1) == slots)
            nulled = np.nonzero(way.nulls[aps])[1].reshape(1, len(aps), 1, slots)
            z = observed[:, aps]
            basis = np.take_along_axis(z, nulled, axis=3)
            duals = basis @ np.linalg.inv(basis.conj().mT @ basis)
            z -= duals @ (basis.conj().mT @ z)
            np.put_along_axis(z, nulled, duals * np.float32(way.n[aps])[:, None, None], axis=3)
            observed[:, aps] = z
        return unit, observed[..., way.pilot]

    def _links(self, count: int) -> tuple[np.ndarray, ...]:
        arrays = []
        for way, channel, factor in ((self.model.dl, self.dl, self.beam), (self.model.ul, self.ul, self.combiner)):
            unit, beams = self._estimate(way, count)
            rows = (count, unit.shape[1] * unit.shape[2], unit.shape[3])
            arrays += [(unit * channel[:, None]).reshape(rows), (beams.conj() * factor[:, None]).reshape(rows)]
        return tuple(arrays)
