"""The paper's equations in plain NumPy, on dense tensors. Only gains, parameters and serving sets are taken in."""

import functools
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import norm


@functools.cache
def quantizer(bits: int) -> tuple[float, float]:
    """``a`` and ``b`` at the step of least squared error, integrated cell by cell."""

    def moments(step: float) -> tuple[float, float]:
        lower = step * np.arange(2 ** (bits - 1))
        upper, level = np.append(lower[1:], np.inf), lower + step / 2
        return 2 * level @ (norm.pdf(lower) - norm.pdf(upper)), 2 * level**2 @ (norm.sf(lower) - norm.sf(upper))

    def error(step: float) -> float:
        a, b = moments(step)
        return 1 - 2 * a + b

    return moments(minimize_scalar(error, bounds=(2.0**-bits, 20 * 2.0**-bits), options={"xatol": 1e-12}).x)


class Printed:
    def __init__(self, net: Any) -> None:
        self.gains, self.params = g, p = net.gains, net.params
        (self.n_aps, self.n_dl), self.n_ul = g.beta_dl.shape, g.beta_ul.shape[1]
        self.rho_d, self.rho_u, rho_t = np.array([p.p_dl_w, p.p_ul_w, p.p_pilot_w]) / p.noise_power_w
        tau_d = self.n_dl if p.pilots_dl is None else p.pilots_dl
        tau_u = self.n_ul if p.pilots_ul is None else p.pilots_ul
        self.tau_f = (p.coherence_samples - tau_d - tau_u) / p.coherence_samples
        # Zero where the AP does not serve, so that sums over all APs are the paper's sums over serving sets.
        self.gamma_d = tau_d * rho_t * g.beta_dl**2 / (tau_d * rho_t * g.beta_dl + 1) * net.serves_dl
        self.gamma_u = tau_u * rho_t * g.beta_ul**2 / (tau_u * rho_t * g.beta_ul + 1) * net.serves_ul
        bits = np.broadcast_to(0 if p.bits is None else p.bits, self.n_aps)
        self.a, self.b = np.array([quantizer(int(width)) if width else (1.0, 1.0) for width in bits]).T[:, :, None]
        served = net.serves_dl.sum(1) + net.serves_ul.sum(1)
        self.fronthaul_rate = 2 * bits * served * self.tau_f * p.coherence_samples / p.coherence_time_s
        traffic = p.p_fronthaul_traffic_w * self.fronthaul_rate / np.array(p.fronthaul_bps)
        per_ap = np.array(p.p_fronthaul_fixed_w) + (p.n_tx + p.n_rx) * np.array(p.p_chain_ap_w) + traffic
        chains = np.r_[np.broadcast_to(p.p_chain_dl_w, self.n_dl), np.broadcast_to(p.p_chain_ul_w, self.n_ul)]
        self.fixed_power = per_ap.sum() / (self.n_dl + self.n_ul) + chains
        self.watts_per_eta = p.n_tx * p.p_dl_w * self.gamma_d / np.reshape(p.pa_efficiency_ap, (-1, 1))
        self.watts_per_theta = np.broadcast_to(p.p_ul_w / np.array(p.pa_efficiency_ul), self.n_ul)
        self.load_per_eta = self.b * p.n_tx * self.gamma_d
        self.tensors = self.coefficients()

    def coefficients(self) -> SimpleNamespace:
        g, p, a, b, gamma_d, gamma_u = self.gains, self.params, self.a, self.b, self.gamma_d, self.gamma_u
        sent, combined = b * p.n_tx * self.rho_d * gamma_d, b * p.n_rx * gamma_u
        # Built in C order, so that `sinrs` is one matrix product for each tensor.
        b_dl = np.ascontiguousarray(g.beta_dl.T)[:, :, None] * sent
        if p.downlink_distortion == "exact":
            own = np.arange(self.n_dl)
            b_dl[own, :, own] += ((b - a**2) * p.n_tx**2 * self.rho_d * gamma_d**2).T
        return SimpleNamespace(
            a_dl=a * p.n_tx * np.sqrt(self.rho_d) * gamma_d,
            b_dl=b_dl,
            d_dl=self.rho_u * g.beta_ue,
            a_ul=p.n_rx**2 * self.rho_u * (a * gamma_u).sum(0) ** 2,
            b_ul=self.rho_u * combined.T @ g.beta_ul,
            d_ul=(p.gamma_ri * combined.T @ g.beta_ap)[:, :, None] * sent,
            e_ul=p.n_rx**2 * self.rho_u * ((b - a**2) * gamma_u**2).sum(0),
            f_ul=combined.sum(0),
        )

    def signal_and_noise(self, eta: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        t, flat = self.tensors, eta.ravel()
        noise_dl = t.b_dl.reshape(self.n_dl, flat.size) @ flat + t.d_dl @ theta + 1
        noise_ul = t.b_ul @ theta + t.d_ul.reshape(self.n_ul, flat.size) @ flat + t.e_ul * theta + t.f_ul
        signal_dl = np.einsum("mk,mk->k", t.a_dl, np.sqrt(eta)) ** 2
        return np.concatenate([signal_dl, t.a_ul * theta]), np.concatenate([noise_dl, noise_ul])

    def evaluate(self, eta: np.ndarray, theta: np.ndarray, weights: Any = None) -> SimpleNamespace:
        signal, noise = self.signal_and_noise(eta, theta)
        sinr = signal / np.where(noise > 0, noise, 1)  # F is zero for a UE that no AP hears
        se = self.tau_f * np.log1p(sinr) / np.log(2)
        radiated = np.concatenate([np.einsum("mk,mk->k", self.watts_per_eta, eta), self.watts_per_theta * theta])
        power = self.fixed_power + radiated
        ee = self.params.bandwidth_hz * se / power
        return SimpleNamespace(
            sinr=sinr, se=se, power=power, ee=ee, wsee=ee.mean() if weights is None else weights @ ee
        )

    def loads(self, eta: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return np.concatenate([(self.load_per_eta * eta).sum(1), theta])
