"""The moments of MMSE beams in tuned NumPy: single precision, estimates only, BLAS, Woodbury, and all cores.

The estimator's filters and error covariances are handed over, and preparing them is not timed.

Double precision is used where NumPy leaves no choice or it costs nothing: `np.linalg.solve` works in it whatever it is
given, which is the central peer's system for each draw, and so do the local peer's error term and the final sums.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits


class Estimates:
    """An uplink on Rayleigh fading at full power, scaled so that the noise and every power are one."""

    def __init__(self, net: Any) -> None:
        spatial, power = net.uplink.estimator, net.params.p_ul_w / net.params.noise_power_w
        self.filter, self.error = np.complex64(spatial.filter * (power / 2) ** 0.5), spatial.error_covariance * power
        self.pilot, self.serves, self.partial = spatial.pilot, net.serves_ul, net.params.processing == "pmmse"
        self.m, self.k, self.n, _ = self.filter.shape

    def draw(self, rng: np.random.Generator, count: int, aps: slice = slice(None)) -> np.ndarray:
        """[AP, UE, antenna, draw]."""
        filters = self.filter[aps]
        shape = (len(filters), self.pilot.max() + 1, self.n, 2 * count)
        units = rng.standard_normal(shape, np.float32).view(np.complex64)[:, self.pilot]
        return filters * units if self.n == 1 else filters @ units

    @staticmethod
    def in_parallel(work: Any, parts: list[Any], threads: int) -> list[Any]:
        with threadpool_limits(1 if threads > 1 else None), ThreadPoolExecutor(threads) as pool:
            return list(pool.map(work, parts))


class Local(Estimates):
    def __init__(self, net: Any) -> None:
        super().__init__(net)
        self.own = np.argsort(~self.serves, axis=1, kind="stable")[:, : self.serves.sum(1).max()]
        self.used = np.float32(np.take_along_axis(self.serves, self.own, axis=1))
        self.floor = np.complex64(np.einsum("mq,mqij->mij", self.serves, self.error) + np.eye(self.n))

    def _some_aps(self, aps: slice, draws: int) -> np.ndarray:
        g = self.draw(np.random.default_rng(aps.start), draws, aps)
        rows = np.arange(len(g))[:, None]
        v = g[rows, self.own[aps]] * self.used[aps, :, None, None]
        if self.n == 1:
            v /= (v.real**2 + v.imag**2).sum(1, keepdims=True) + self.floor[aps, None].real
        else:  # elimination over the antennas, on whole arrays of draws
            matrix = np.einsum("mkid,mkjd->mijd", v, v.conj()) + self.floor[aps, ..., None]
            for i in range(self.n):
                for j in (j for j in range(self.n) if j != i):
                    factor = matrix[:, j, i] / matrix[:, i, i]
                    matrix[:, j] -= factor[:, None] * matrix[:, i]
                    v[:, :, j] -= factor[:, None] * v[:, :, i]
            v /= matrix[:, np.arange(self.n), np.arange(self.n)].real[:, None]
        mean = v.reshape(*v.shape[:2], -1).conj() @ g.reshape(*g.shape[:2], -1).mT / draws
        # |v' g|^2 is the inner product of v v' and g g', so one real product gives all second moments.
        outer_v, outer_g = self._packed(v, 2), self._packed(g, 1)
        second = outer_v @ outer_g.mT / draws
        outer = v @ v.conj().mT / draws
        second += (outer.reshape(*v.shape[:2], -1).conj() @ self.error[aps].reshape(len(g), self.k, -1).mT).real
        return np.stack([abs(mean) ** 2, second]) / np.einsum("mkii->mk", outer).real.clip(1e-30)[..., None]

    def _packed(self, x: np.ndarray, twice: int) -> np.ndarray:
        parts = [x.real**2 + x.imag**2]
        parts += [(twice * x[:, :, i : i + 1].conj() * x[:, :, :i]).view(np.float32) for i in range(1, self.n)]
        return np.concatenate([part.reshape(*x.shape[:2], -1) for part in parts], axis=2)

    def run(self, draws: int, aps_at_once: int, threads: int) -> np.ndarray:
        """[squared mean or mean square, AP, served UE, UE], for beams of unit norm."""
        parts = [slice(first, first + aps_at_once) for first in range(0, self.m, aps_at_once)]
        return np.concatenate(self.in_parallel(lambda aps: self._some_aps(aps, draws), parts, threads), axis=1)


class Central(Estimates):
    def __init__(self, net: Any) -> None:
        super().__init__(net)
        self.cohorts = []
        for serves in np.unique(self.serves, axis=1).T:
            aps, members = np.flatnonzero(serves), np.flatnonzero((serves == self.serves.T).all(1))
            regarded = np.flatnonzero(self.serves[aps].any(0) | (not self.partial))
            inverse = np.linalg.inv(self.error[aps][:, regarded].sum(1) + np.eye(self.n))
            errors = np.complex64(self.error[aps].transpose(0, 2, 3, 1).reshape(-1, self.k))
            self.cohorts.append((aps, members, regarded, np.complex64(inverse), errors))

    def _some_draws(self, first: int, count: int) -> np.ndarray:
        g, sums = self.draw(np.random.default_rng(first), count), np.zeros((3, self.k, self.k))
        g = np.ascontiguousarray(g.transpose(3, 0, 2, 1))
        for aps, members, regarded, inverse, errors in self.cohorts:
            own = g if len(aps) == self.m else g[:, aps]
            solved = (inverse * own if self.n == 1 else inverse @ own).reshape(count, -1, self.k)
            gram = own.reshape(solved.shape).conj().mT @ solved
            identity = np.eye(self.k, dtype=np.complex64)
            mix = np.zeros((count, self.k, len(members)), np.complex64)
            system = (gram + identity)[:, regarded[:, None], regarded]
            mix[:, regarded] = np.linalg.solve(system, identity[regarded[:, None], members])
            gains, v = (gram @ mix).mT, (solved @ mix).reshape(count, len(aps), self.n, -1).transpose(3, 1, 2, 0)
            outer = (v.conj() * v).sum(-1, keepdims=True) if self.n == 1 else v.conj() @ v.mT
            sums[0, members] += gains.sum(0).real
            sums[1, members] += (gains.real**2 + gains.imag**2).sum(0) + (outer.reshape(len(v), -1) @ errors).real
            sums[2, members] += np.einsum("kmii->k", outer).real[:, None]
        return sums

    def run(self, draws: int, draws_at_once: int, threads: int) -> np.ndarray:
        """Each UE's SINR."""
        firsts = list(range(0, draws, draws_at_once))
        sums = self.in_parallel(lambda at: self._some_draws(at, min(draws_at_once, draws - at)), firsts, threads)
        mean, second, norm = sum(sums) / draws
        return mean.diagonal() ** 2 / (second.sum(1) - mean.diagonal() ** 2 + norm.diagonal())
