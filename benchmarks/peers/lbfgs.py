"""SciPy's L-BFGS-B on an augmented Lagrangian of the normal form, scaled by the Hessian's diagonal."""

import time

import numpy as np
from scipy.optimize import Bounds, minimize

import fdcf_fast as fd
from fdcf_fast.model.sinr.terms import sums_by_stream

from .printed import quantizer

_RENEWAL = 25  # iterations between updates of the scaling and the multipliers


class _Reached(Exception):
    pass


class Lbfgs:
    """For the paper's model with one bit width. Building the matrices happens here, and is not timed."""

    def __init__(self, net: fd.Network, min_se: float) -> None:
        g, p, (a, b) = net.gains, net.params, quantizer(net.params.bits)
        rho_d, rho_u, self.n_aps, self.n_dl = (
            p.p_dl_w / p.noise_power_w,
            p.p_ul_w / p.noise_power_w,
            net.n_aps,
            net.n_dl,
        )
        combined = p.n_rx * net.gamma_ul * net.serves_ul
        share = combined / combined.sum(0)
        self.signal_dl = np.sqrt(rho_d * p.n_tx * a * a / b * net.gamma_dl * net.serves_dl)
        self.signal_ul = np.sqrt(rho_u * a * a / b * combined.sum(0))
        own = np.diag(rho_u * (1 - a * a / b) * (share * combined).sum(0))
        self.coupling = np.block(
            [
                [rho_d * g.beta_dl, rho_d * p.gamma_ri * g.beta_ap.T @ share],
                [rho_u * g.beta_ue.T, rho_u * g.beta_ul.T @ share + own],
            ]
        )
        self.watts_dl, self.watts_ul = p.p_dl_w / b / p.pa_efficiency_ap, p.p_ul_w / p.pa_efficiency_ul
        self.fixed, self.floor = net.fixed_power_w, np.expm1(min_se * np.log(2) / net.data_fraction)
        self.unit = p.bandwidth_hz * net.data_fraction / np.log(2) / net.n_ues

    def _state(self, x: np.ndarray) -> tuple[np.ndarray, ...]:
        dl, ul = x[: self.signal_dl.size].reshape(self.signal_dl.shape), x[self.signal_dl.size :]
        squares = dl * dl
        loads = np.concatenate([squares.sum(1), ul * ul])
        signal = np.concatenate([np.einsum("mk,mk->k", self.signal_dl, dl), self.signal_ul * ul])
        power = self.fixed + np.concatenate([self.watts_dl * squares.sum(0), self.watts_ul * ul * ul])
        return loads, signal, 1 + loads @ self.coupling, power

    def _share_prices(self, prices: np.ndarray, by_noise: np.ndarray) -> np.ndarray:
        return prices

    def _bounds(self, count: int) -> Bounds | None:
        return None

    def _lagrangian(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        loads, signal, noise, power = self._state(x)
        sinr = signal * signal / noise
        efficiency = np.log1p(sinr) / power
        excess = np.concatenate([np.log(self.floor / sinr), loads - 1])
        self.prices = np.maximum(self.duals + self.penalty * excess, 0)
        if efficiency.sum() * self.unit >= self.goal and excess.max() <= 1e-6:
            raise _Reached
        by_sinr = self.scale / power / (1 + sinr) + self.prices[: len(sinr)] / sinr
        by_signal, by_power = 2 * by_sinr * signal / noise, self.scale * efficiency / power
        by_noise, m, k = by_sinr * sinr / noise, self.n_aps, self.n_dl
        by_load = self.coupling @ by_noise + self.prices[len(sinr) :]
        by_share = self._share_prices(by_load[:m, None] + self.watts_dl * by_power[:k], by_noise)
        diagonal = [by_share.ravel(), by_load[m:] + self.watts_ul * by_power[k:]]
        self.diagonal = 2 * np.concatenate(diagonal)
        gain = np.concatenate([(self.signal_dl * by_signal[:k]).ravel(), self.signal_ul * by_signal[k:]])
        value = (self.prices @ self.prices - self.duals @ self.duals) / (
            2 * self.penalty
        ) - self.scale * efficiency.sum()
        return value, self.diagonal * x - gain

    def seconds_to(self, wsee: float, start: np.ndarray, *, penalty: float, memory: int, rounds: int = 40) -> float:
        """The time until it first evaluates a point with this WSEE that keeps every constraint to 1e-6.

        Being told when to stop favours it. The time is infinite if it does not get there. SciPy sets bounds up in
        Python at each call, which a better driver would do once, so that time is left out.
        """
        bounds = self._bounds(len(start))
        started, x = time.perf_counter(), start
        self.set_up_seconds = 0.0
        _, signal, noise, power = self._state(x)
        self.goal, self.penalty, self.scale = wsee, penalty, len(power) / (np.log1p(signal**2 / noise) / power).sum()
        self.duals = np.zeros(len(power) + len(self.coupling))
        try:
            self._lagrangian(x)
            for _ in range(rounds):
                x = self._descend(x, bounds, memory)
                self.duals = self.prices
        except _Reached:
            return time.perf_counter() - started - self.set_up_seconds
        return np.inf

    def _descend(self, x: np.ndarray, bounds: Bounds | None, memory: int) -> np.ndarray:
        size, in_scipy_since = self.diagonal**-0.5, [time.perf_counter()]

        def scaled(y: np.ndarray) -> tuple[float, np.ndarray]:
            if bounds is not None and len(in_scipy_since) <= 2:  # the set-up is before and after the first point
                self.set_up_seconds += time.perf_counter() - in_scipy_since[-1]
            value, gradient = self._lagrangian(y * size)
            gradient *= size
            in_scipy_since.append(time.perf_counter())
            return value, gradient

        options = {"maxiter": _RENEWAL, "maxcor": memory, "ftol": 1e-9, "gtol": 0}
        return size * minimize(scaled, x / size, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x


class CoupledLbfgs(Lbfgs):
    """On the terms of a local MMSE network with orthogonal pilots, one width and equal weights."""

    def __init__(self, net: fd.Network, min_se: float) -> None:
        super().__init__(net, min_se)
        terms = net.terms
        uplink, links = terms.uplink, np.nonzero(np.ones_like(net.serves_dl))
        self.signal_dl, self.signal_ul = terms.downlink.signal, uplink.signal
        self.coupling[: net.n_aps, : net.n_dl] = 0.0
        self.coupling[:, net.n_dl :] = np.vstack([uplink.from_aps, uplink.from_ues + np.diag(uplink.own_distortion)])
        self.served = np.flatnonzero(net.serves_dl) if net.serves_dl.mean() < 0.7 else slice(None)
        self.by_link = terms.link_coupling(*links)[self.served].astype(float)

    def _state(self, x: np.ndarray) -> tuple[np.ndarray, ...]:
        loads, signal, noise, power = super()._state(x)
        noise[: self.n_dl] += x[: self.signal_dl.size][self.served] ** 2 @ self.by_link
        return loads, signal, noise, power

    def _share_prices(self, prices: np.ndarray, by_noise: np.ndarray) -> np.ndarray:
        prices.ravel()[self.served] += self.by_link @ by_noise[: self.n_dl]
        return prices


class CoherentLbfgs(CoupledLbfgs):
    """With squared sums too, for beams that have a mean on every UE."""

    def __init__(self, net: fd.Network, min_se: float) -> None:
        super().__init__(net, min_se)
        sums = net.terms.downlink.sums
        self.by_sum = np.ascontiguousarray(sums_by_stream(sums, net.serves_dl))  # [q, slot, AP]
        self.listener = sums.listener.clip(0)

    def _state(self, x: np.ndarray) -> tuple[np.ndarray, ...]:
        loads, signal, noise, power = super()._state(x)
        self.sums = (self.by_sum @ x[: self.signal_dl.size].reshape(self.signal_dl.shape).T[..., None])[..., 0]
        noise[: self.n_dl] += np.bincount(self.listener.ravel(), self.sums.ravel() ** 2, self.n_dl)
        return loads, signal, noise, power

    def _share_prices(self, prices: np.ndarray, by_noise: np.ndarray) -> np.ndarray:
        self.by_amplitude = 2 * ((by_noise[self.listener] * self.sums)[:, None] @ self.by_sum)[:, 0].T
        return super()._share_prices(prices, by_noise)

    def _lagrangian(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = super()._lagrangian(x)
        gradient[: self.signal_dl.size] += self.by_amplitude.ravel()
        return value, gradient

    def _bounds(self, count: int) -> Bounds | None:
        return Bounds(np.zeros(count), np.full(count, np.inf))
