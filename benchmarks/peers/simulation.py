"""Monte Carlo in batched single-precision NumPy, drawing every channel of the paper's signal model."""

from typing import NamedTuple

import numpy as np

from .printed import Printed

_ENTRIES_PER_BATCH = 1 << 19


class Simulated(NamedTuple):
    se: np.ndarray
    stderr: np.ndarray
    use_and_forget_sinr: np.ndarray


def power(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


class Simulation:
    """Channels are ``[draw, AP antenna, UE]``, scaled by the transmit powers so that single precision holds them."""

    def __init__(self, model: Printed, eta: np.ndarray, theta: np.ndarray, seed: int) -> None:
        self.model, self.rng = model, np.random.default_rng(seed)
        g, p, a, b = model.gains, model.params, model.a, model.b

        def per_antenna(values: np.ndarray, count: int) -> np.ndarray:
            return np.repeat(values, count, axis=0).astype(np.float32)

        # Where an AP does not serve a UE it forms no beam, so the whole channel may count as error.
        sent = model.rho_u * theta
        self.dl = [
            per_antenna(np.sqrt(model.rho_d * v / 2), p.n_tx) for v in (model.gamma_d, g.beta_dl - model.gamma_d)
        ]
        self.ul = [per_antenna(np.sqrt(sent * v / 2), p.n_rx) for v in (model.gamma_u, g.beta_ul - model.gamma_u)]
        self.beam = per_antenna(a * np.sqrt(eta * model.gamma_d / 2), p.n_tx)
        self.combiner = per_antenna(a * np.sqrt(model.gamma_u / model.tensors.f_ul / 2), p.n_rx)
        leak = model.rho_d * p.gamma_ri * g.beta_ap
        self.residual = np.repeat(per_antenna(np.sqrt(leak / 2), p.n_rx), p.n_tx, axis=1)
        self.ue_to_ue = np.sqrt(sent * g.beta_ue / 2).astype(np.float32)
        self.distortion = (b / a**2 - 1).astype(np.float32)[:, 0]
        at_antenna = 1 + g.beta_ul @ sent + leak @ (model.load_per_eta * eta).sum(1)
        combined = p.n_rx * model.gamma_u * (at_antenna[:, None] + p.n_rx * model.gamma_u * sent)
        self.uplink_distortion = ((b - a**2) * combined).sum(0) / model.tensors.f_ul

    def _gaussian(self, count: int, shape: tuple[int, ...]) -> np.ndarray:
        return self.rng.standard_normal((count, *shape, 2), dtype=np.float32).view(np.complex64)[..., 0]

    def _by_ap(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(len(array), self.model.n_aps, array.shape[1] // self.model.n_aps, array.shape[2])

    def _links(self, count: int) -> tuple[np.ndarray, ...]:
        """The downlink's channels and beams, and the uplink's channels and combiners."""
        unit_dl, unit_ul = self._gaussian(count, self.beam.shape), self._gaussian(count, self.combiner.shape)
        g_dl = self.dl[0] * unit_dl + self.dl[1] * self._gaussian(count, self.beam.shape)
        g_ul = self.ul[0] * unit_ul + self.ul[1] * self._gaussian(count, self.combiner.shape)
        return g_dl, self.beam * unit_dl.conj(), g_ul, self.combiner * unit_ul.conj()

    def _batch(self, count: int, measure_distortion: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each UE's own amplitude and all else that it hears, and the uplink distortion's power."""
        n_dl, (g_dl, beams, g_ul, combiners) = self.model.n_dl, self._links(count)
        h_ap = self.residual * self._gaussian(count, self.residual.shape)
        h_ue = self.ue_to_ue * self._gaussian(count, self.ue_to_ue.shape)

        listeners = np.concatenate([g_dl, (combiners.mT @ h_ap).mT], axis=2)
        downlink, uplink = listeners.mT @ beams, combiners.mT @ g_ul
        covariance = self._by_ap(beams) @ self._by_ap(beams).conj().mT * self.distortion[:, None, None]
        per_ap = self._by_ap(listeners)
        rest = np.einsum("dmak,dmak->dk", per_ap, covariance @ per_ap.conj()).real
        own = np.hstack([np.einsum("dkk->dk", downlink[:, :n_dl]), np.einsum("dkk->dk", uplink)])
        for streams in (downlink[:, :n_dl], uplink):
            np.einsum("dkk->dk", streams)[:] = 0
        rest += power(downlink).sum(2)
        rest[:, :n_dl] += power(h_ue).sum(2) + 1
        rest[:, n_dl:] += power(uplink).sum(2) + power(combiners).sum(1)
        if not measure_distortion:
            return own, rest, np.broadcast_to(self.uplink_distortion, (count, self.model.n_ul))
        # What reaches each AP's quantizer: the uplink, the downlink with its own distortion, and noise.
        local = self._by_ap(combiners).mT
        through = (local @ self._by_ap(h_ap)).reshape(count, self.model.n_aps, self.model.n_ul, *covariance.shape[1:3])
        leaked = power(np.einsum("dmlia,diak->dmlik", through, self._by_ap(beams))).sum(4) @ self.distortion
        leaked += power(local @ self._by_ap(h_ap @ beams)).sum(3)
        arriving = power(local @ self._by_ap(g_ul)).sum(3) + leaked + power(local).sum(3)
        return own, rest, self.distortion @ arriving

    def run(self, draws: int, *, measure_distortion: bool = False) -> Simulated:
        """``measure_distortion`` averages the uplink distortion's power over the draws in place of its closed form."""
        size = max(1, _ENTRIES_PER_BATCH // self.residual.size)
        batches = [self._batch(min(size, draws - done), measure_distortion) for done in range(0, draws, size)]
        own, rest, distortion = (np.concatenate(part) for part in zip(*batches, strict=True))
        own, rest = own.astype(complex), rest + np.r_[np.zeros(self.model.n_dl), distortion.mean(0, dtype=float)]
        rates = self.model.tau_f * np.log2(1 + power(own) / rest)
        bound = power(own.mean(0)) / (own.var(0) + rest.mean(0))
        return Simulated(rates.mean(0), rates.std(0, ddof=1) / np.sqrt(draws), bound)
