"""Power control for streams with one power each, in NumPy. Powers are shares of their limits, and the noise is one."""

import functools

import numpy as np
from scipy.optimize import minimize


class Channel:
    """``SINR = snr u / (1 + u @ coupling)``, with ``0 <= u <= 1``."""

    def __init__(self, snr: np.ndarray, coupling: np.ndarray) -> None:
        self.snr, self.coupling = snr, coupling

    def sum_se(self, u: np.ndarray) -> np.ndarray:
        return np.log2(1 + self.snr * u / (1 + u @ self.coupling)).sum(axis=-1)

    def wmmse(self, tol: float = 1e-6, most: int = 2000) -> float:
        """Shi, Razaviyayn, Luo and He's method from full power, until a round gains less than ``tol`` of the rate."""
        gain, amplitude, rate = np.sqrt(self.snr), np.ones(len(self.snr)), 0.0
        for _ in range(most):
            signal = gain * amplitude
            noise = 1 + (amplitude * amplitude) @ self.coupling
            received = noise + signal * signal
            weight = received / noise
            before, rate = rate, np.log(weight).sum()
            if rate <= before * (1 + tol):
                break
            receiver = signal / received
            price = weight * receiver * receiver
            amplitude = np.minimum(weight * receiver * gain / (self.coupling @ price + self.snr * price + 1e-300), 1)
        return rate / np.log(2)

    def lbfgs(self, tol: float = 1e-7, start: np.ndarray | None = None) -> float:
        """On the amplitudes, where it does better than on the powers."""

        def loss(amplitude: np.ndarray) -> tuple[float, np.ndarray]:
            u = amplitude * amplitude
            noise = 1 + u @ self.coupling
            received = noise + self.snr * u
            slope = self.snr / received - self.coupling @ (1 / noise - 1 / received)
            return -np.log(received / noise).sum(), -2 * amplitude * slope

        start = np.ones(len(self.snr)) if start is None else start
        bounds = [(0, 1)] * len(start)
        return -minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": tol}).fun / np.log(2)

    def fixed_point(self, tol: float = 1e-6) -> float:
        """The max-min SINR: divide each power by its SINR, and scale the largest to one."""
        u = np.ones(len(self.snr))
        while True:
            following = (1 + u @ self.coupling) / self.snr
            sinr, u = u / following, following / following.max()
            if sinr.max() <= sinr.min() * (1 + tol):
                return sinr.min()

    def best_known(self, rng: np.random.Generator) -> float:
        """L-BFGS from the best of all on-off patterns with up to seven streams on, and from random powers."""
        patterns = _patterns(len(self.snr))
        best = patterns[np.argsort(self.sum_se(patterns))[-8:]]
        return max(self.lbfgs(1e-9, start) for start in (*np.maximum(best, 0.03), *rng.random((8, len(self.snr)))))


@functools.cache
def _patterns(count: int) -> np.ndarray:
    bits = np.arange(2**count)
    bits = bits[np.bitwise_count(bits) <= 7]
    return (bits[:, None] >> np.arange(count) & 1).astype(float)
