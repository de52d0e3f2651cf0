"""The paper's system a symbol at a time, with plain quantizers of one width, in batched single-precision NumPy."""

from typing import Any

import numpy as np

import fdcf_fast as fd

from .wide import Wide

SAMPLES = 128


class Symbols:
    def __init__(self, net: Any, eta: np.ndarray, theta: np.ndarray, seed: int) -> None:
        self.model, self.eta, self.theta, self.rng = Wide(net), eta, theta, np.random.default_rng(seed)
        self.step, self.top = fd.optimal_quantizer(net.params.bits).step / 2**0.5, 2 ** (net.params.bits - 1) - 0.5

    def _gaussian(self, *shape: int) -> np.ndarray:
        return self.rng.standard_normal((*shape[:-1], 2 * shape[-1]), np.float32).view(np.complex64) * 0.5**0.5

    def _quantize(self, samples: np.ndarray, step: Any) -> np.ndarray:
        levels = samples.view(np.float32) * (1 / step)
        np.floor(levels, out=levels)
        levels += 0.5
        np.clip(levels, -self.top, self.top, out=levels)
        levels *= step
        return levels.view(np.complex64)

    def _links(self, way: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Channels and their estimates from a pilot each, as [block, AP, antenna, UE]."""
        shape = (count, self.model.n_aps, way.antennas[0], len(way.pilot))
        channel = self._gaussian(*shape) * np.float32(np.sqrt(way.beta))[:, None]
        observed = channel + self._gaussian(*shape) * float(way.energy) ** -0.5
        return channel, observed * np.float32(way.gamma / way.beta)[:, None]

    def _outputs(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        model, n_dl, symbols = (
            self.model,
            self.model.n_dl,
            self._gaussian(count, self.model.n_dl + self.model.n_ul, SAMPLES),
        )
        (h_dl, g_dl), (h_ul, g_ul) = self._links(model.dl, count), self._links(model.ul, count)
        beams = g_dl * np.float32(np.sqrt(model.rho_d[:, None] * self.eta * model.dl.serves))[:, None]
        # Every AP is sent the same symbols, so the channels multiply the beams first.
        beams, carried = beams.reshape(count, -1, n_dl), self._quantize(symbols[:, :n_dl], self.step)
        from_ues = symbols[:, n_dl:] * np.float32(np.sqrt(model.rho_u * self.theta))[:, None]
        dl = h_dl.reshape(count, -1, n_dl).conj().mT @ beams @ carried + self._gaussian(count, n_dl, SAMPLES)
        dl += self._gaussian(count, n_dl, model.n_ul) * np.float32(np.sqrt(model.gains.beta_ue)) @ from_ues
        leak = np.float32(np.sqrt(model.params.gamma_ri * model.gains.beta_ap))
        leak = leak.repeat(h_ul.shape[2], 0).repeat(h_dl.shape[2], 1)
        leaks = self._gaussian(count, *leak.shape) * leak @ beams
        paths = np.concatenate([leaks, h_ul.reshape(count, len(leak), -1)], 2)
        received = paths @ np.concatenate([carried, from_ues], 1) + self._gaussian(count, len(leak), SAMPLES)
        combined = (g_ul * 1e5).conj().mT @ received.reshape(*h_ul.shape[:3], SAMPLES)
        parts = combined.view(np.float32)
        size = np.sqrt(np.einsum("bmlt,bmlt->bml", parts, parts) / SAMPLES)[..., None]
        ul = np.einsum(
            "bmlt,ml->blt", self._quantize(combined, self.step * size).view(np.float32), np.float32(model.ul.serves)
        )
        return np.concatenate([dl, np.ascontiguousarray(ul).view(np.complex64)], axis=1), symbols

    def run(self, blocks: int, batch: int = 8) -> np.ndarray:
        """Every UE's SE."""
        overlap = power = own = 0
        for _ in range(blocks // batch):
            outputs, symbols = self._outputs(batch)
            overlap += np.vecdot(symbols, outputs).sum(0, dtype=complex)
            power += np.vecdot(outputs, outputs).real.sum(0, dtype=float)
            own += np.vecdot(symbols, symbols).real.sum(0, dtype=float)
        return self.model.tau_f * np.log2(power / (power - abs(overlap) ** 2 / own))
