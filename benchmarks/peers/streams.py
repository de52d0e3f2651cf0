"""Power control for streams with one power each, in NumPy. Powers are shares of their limits, and the noise is one."""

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


class Channels:
    """Many such problems at once, as people write it for training sets. Converged problems are dropped."""

    def __init__(self, snr: np.ndarray, coupling: np.ndarray) -> None:
        self.snr, self.coupling = snr, coupling

    def wmmse(self, tol: float = 1e-6, most: int = 2000) -> np.ndarray:
        snr, coupling, left = self.snr, self.coupling, np.arange(len(self.snr))
        gain, amplitude, rate, powers = np.sqrt(snr), np.ones(snr.shape), np.zeros(len(snr)), np.empty(snr.shape)
        for round_ in range(most):
            signal = gain * amplitude
            noise = 1 + ((amplitude * amplitude)[:, None] @ coupling)[:, 0]
            received = noise + signal * signal
            weight = received / noise
            before, rate = rate, np.log(weight.prod(axis=1))
            receiver = signal / received
            price = weight * receiver * receiver
            cost = (coupling @ price[..., None])[..., 0] + snr * price + 1e-300
            amplitude = np.minimum(weight * receiver * gain / cost, 1)
            goes_on = rate > before * (1 + tol)
            if goes_on.mean() < 0.75 or round_ == most - 1:  # dropping costs a copy, so it waits for enough
                powers[left] = amplitude * amplitude
                snr, coupling, left, gain, amplitude, rate = (
                    array[goes_on] for array in (snr, coupling, left, gain, amplitude, rate)
                )
                if not len(left):
                    break
        return powers

    def fixed_point(self, tol: float = 1e-6, kept: float = 0.25) -> np.ndarray:
        """With a share of the last powers ``kept``, so that two streams cannot alternate."""
        per_snr, coupling, left = 1 / self.snr, self.coupling, np.arange(len(self.snr))
        u, powers = np.ones(per_snr.shape), np.empty(per_snr.shape)
        while len(left):
            following = (1 + (u[:, None] @ coupling)[:, 0]) * per_snr
            sinr = u / following
            goes_on = sinr.max(axis=1) > sinr.min(axis=1) * (1 + tol)
            if goes_on.mean() < 0.75:
                powers[left] = u
                per_snr, coupling, left, u, following = (a[goes_on] for a in (per_snr, coupling, left, u, following))
            u = kept * u + (1 - kept) * following / following.max(axis=1, keepdims=True)
            u /= u.max(axis=1, keepdims=True)
        return powers
