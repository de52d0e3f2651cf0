"""Shared pilots, zero forcing and LSFD in plain NumPy, on dense tensors.

Only gains, parameters, serving sets, pilots, nulls and the quantizers' steps are taken in.
"""

import functools
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.stats import norm

import fdcf_fast as fd

from .printed import quantizer


@functools.cache
def _errors_on_a_grid(first: int, second: int) -> float:
    """Both outputs are constant between neighbouring thresholds."""
    steps = [fd.optimal_quantizer(bits).step for bits in (first, second)]
    edges = np.unique(np.r_[np.arange(2**first) * steps[0], np.arange(2**second) * steps[1], 40])
    middle, outputs = (edges[1:] + edges[:-1]) / 2, []
    for bits, step in zip((first, second), steps, strict=True):
        outputs.append(np.minimum(np.floor(middle / step) + 0.5, 2 ** (bits - 1) - 0.5) * step)
    return 2 * np.diff(norm.cdf(edges)) @ (outputs[0] * outputs[1]) - quantizer(first)[0] * quantizer(second)[0]


def error_covariances(bits: np.ndarray) -> np.ndarray:
    """Between each two APs."""
    return np.vectorize(_errors_on_a_grid)(bits[:, None], bits)


class Wide:
    def __init__(self, net: Any) -> None:
        self.gains, self.params = g, p = net.gains, net.params
        (self.n_aps, self.n_dl), self.n_ul = g.beta_dl.shape, g.beta_ul.shape[1]
        self.dl = self._way(g.beta_dl, p.pilots_dl, p.n_tx, net.pilot_of_dl, net.nulls_dl, net.serves_dl)
        self.ul = self._way(g.beta_ul, p.pilots_ul, p.n_rx, net.pilot_of_ul, net.nulls_ul, net.serves_ul)
        self.tau_f = 1 - (self.dl.tau + self.ul.tau) / p.coherence_samples
        self.rho_d = np.broadcast_to(p.p_dl_w, self.n_aps) / p.noise_power_w
        self.rho_u = np.broadcast_to(p.p_ul_w, self.n_ul) / p.noise_power_w
        bits = np.broadcast_to(0 if p.bits is None else p.bits, self.n_aps)
        self.a, self.b = np.array([quantizer(int(width)) if width else (1.0, 1.0) for width in bits]).T
        self.as_printed = p.downlink_distortion == "paper" and p.processing == "mr" and not net.nulls_dl.any()

        sends, receives = net.serves_dl.sum(1), net.serves_ul.sum(1)
        self.fronthaul_rate = 2 * bits * (sends + receives) * self.tau_f * p.coherence_samples / p.coherence_time_s
        on = [np.where(busy > 0, 1, p.idle_power_share) for busy in (sends, receives, sends + receives)]
        per_ap = np.array(p.p_chain_ap_w) * (self.dl.antennas * on[0] + self.ul.antennas * on[1])
        per_ap = (
            per_ap + on[2] * p.p_fronthaul_fixed_w + p.p_fronthaul_traffic_w * self.fronthaul_rate / p.fronthaul_bps
        )
        chains = np.r_[np.broadcast_to(p.p_chain_dl_w, self.n_dl), np.broadcast_to(p.p_chain_ul_w, self.n_ul)]
        self.fixed_power = per_ap.sum() / (self.n_dl + self.n_ul) + chains

    def _way(self, beta: np.ndarray, tau: Any, antennas: Any, pilot: Any, nulls: Any, serves: Any) -> SimpleNamespace:
        tau = beta.shape[1] if tau is None else tau
        energy, same = tau * self.params.p_pilot_w / self.params.noise_power_w, pilot[:, None] == pilot
        gamma = energy * beta**2 / (energy * beta @ same + 1)
        antennas = np.broadcast_to(antennas, self.n_aps)
        n = antennas - nulls.sum(1)
        return SimpleNamespace(
            beta=beta,
            tau=tau,
            energy=energy,
            pilot=pilot,
            nulls=nulls,
            serves=serves,
            antennas=antennas,
            n=n,
            gamma=gamma,
            leak=beta - nulls[:, pilot] * gamma,
            mean=n[:, None, None] * np.sqrt(gamma[:, :, None] * gamma[:, None]) * same,
        )

    def loads(self, eta: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return np.r_[self.b * self.dl.n * (self.dl.gamma * self.dl.serves * eta).sum(1), theta]

    def _downlink(self, eta: np.ndarray, theta: np.ndarray) -> np.ndarray:
        dl, sent = self.dl, self.rho_d[:, None] * eta * self.dl.serves
        coherent = np.einsum("m,mkq,mq->kq", self.a, dl.mean, np.sqrt(sent)) ** 2
        distortion = np.einsum("m,mkq,mq->kq", self.b - self.a**2, dl.mean**2, sent)
        if self.params.downlink_distortion == "coherent" and self.params.bits is not None:
            errors = error_covariances(np.broadcast_to(self.params.bits, self.n_aps))
            each = dl.mean * np.sqrt(sent)[:, None]
            distortion = np.einsum("mkq,mi,ikq->kq", each, errors, each, optimize=True)
        others = ~np.eye(self.n_dl, dtype=bool)
        noise = 1 + np.einsum("m,mk,mq->k", self.b * dl.n, dl.leak, dl.gamma * sent)
        noise += self.gains.beta_ue @ (self.rho_u * theta) + (coherent * others).sum(1)
        return coherent.diagonal() / (noise + (distortion * (others | (not self.as_printed))).sum(1))

    def uplink(self, eta: np.ndarray, theta: np.ndarray) -> SimpleNamespace:
        """The SINRs, the weights, and the distortion's power at each AP's output for each UE."""
        ul, sent, loads = self.ul, self.rho_u * theta, self.loads(eta, theta)[: self.n_aps]
        at_antenna = 1 + ul.leak @ sent + self.params.gamma_ri * self.gains.beta_ap @ (self.rho_d * loads)
        diffuse, direct = ul.n[:, None] * ul.gamma * at_antenna[:, None], ul.mean**2 @ sent
        d = self.b[:, None] * diffuse + (self.b - self.a**2)[:, None] * direct
        weights, sinr = np.zeros((self.n_aps, self.n_ul)), np.zeros(self.n_ul)
        for l in range(self.n_ul):
            aps = np.flatnonzero(ul.serves[:, l] & (ul.gamma[:, l] > 0))
            v = self.a[aps, None] * ul.mean[aps, l]
            covariance = np.diag(d[aps, l]) + (v * sent * (np.arange(self.n_ul) != l)) @ v.T
            c, size = np.ones(len(aps)), np.sqrt(d[aps, l])
            if self.params.uplink_weights == "lsfd":
                c = np.linalg.solve(covariance / size / size[:, None], v[:, l] / size) / size
            weights[aps, l] = c
            sinr[l] = sent[l] * (c @ v[:, l]) ** 2 / (c @ covariance @ c) if len(aps) else 0
        return SimpleNamespace(
            sinr=sinr, weights=weights, distortion=(self.b - self.a**2)[:, None] * (diffuse + direct)
        )

    def evaluate(self, eta: np.ndarray, theta: np.ndarray, weights: Any = None) -> SimpleNamespace:
        p, dl = self.params, self.dl
        sinr = np.r_[self._downlink(eta, theta), self.uplink(eta, theta).sinr]
        se = self.tau_f * np.log1p(sinr) / np.log(2)
        watts = (self.rho_d * dl.n / p.pa_efficiency_ap) @ (dl.gamma * dl.serves * eta)
        power = self.fixed_power + p.noise_power_w * np.r_[watts, self.rho_u * theta / p.pa_efficiency_ul]
        ee = p.bandwidth_hz * se / power
        return SimpleNamespace(sinr=sinr, se=se, power=power, wsee=ee.mean() if weights is None else weights @ ee)
