"""Correlated fading the slow way: send the pilots, draw every channel, and solve for every beam over all its antennas.

Only gains, parameters, serving sets, pilots, the tuning and the quantizers' constants are taken in.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

import fdcf_fast as fd

from .printed import quantizer
from .wide import error_covariances


def scattering(azimuth: np.ndarray, elevation: np.ndarray, n: int, spread_deg: float, spacing: float, nodes: int = 60):
    """By Gauss-Hermite quadrature."""
    offsets, weights = np.polynomial.hermite_e.hermegauss(nodes)
    offsets, weights = np.radians(spread_deg) * offsets, np.outer(weights, weights) / weights.sum() ** 2
    phase = np.sin(azimuth[..., None, None] + offsets[:, None]) * np.cos(elevation[..., None, None] + offsets)
    lags = np.stack(
        [(weights * np.exp(2j * np.pi * spacing * lag * phase)).sum((-2, -1)) for lag in range(1 - n, n)], -1
    )
    return lags[..., np.arange(n) - np.arange(n)[:, None] + n - 1]


def fading(net: Any, way: str, height_m: float) -> tuple[np.ndarray, np.ndarray]:
    p, gains = net.params, net.gains
    beta, antennas = getattr(gains, f"beta_{way}"), np.broadcast_to(p.n_tx if way == "dl" else p.n_rx, gains.n_aps)
    n, present = antennas.max(), np.arange(antennas.max()) < antennas[:, None]
    r, los = beta[..., None, None] * np.eye(n), np.zeros((*beta.shape, n))
    if gains.covariances:
        return gains.covariances.get(f"r_{way}", 0 * r), gains.covariances.get(f"los_{way}", los)
    if p.angular_spread_deg is not None or p.rician_factor:
        side = gains.positions.side_km
        offset = (getattr(gains.positions, f"{way}_km") - gains.positions.aps_km[:, None] + side / 2) % side - side / 2
        distance = np.sqrt(1e6 * (offset**2).sum(-1) + height_m**2)
        azimuth, elevation = np.angle(offset @ [1, 1j]), np.arcsin(height_m / distance)
        kappa = 10 ** (1.3 - 0.003 * distance) if p.rician_factor == "distance" else p.rician_factor + 0 * beta
        if p.angular_spread_deg is not None:
            r = beta[..., None, None] * scattering(azimuth, elevation, n, p.angular_spread_deg, p.antenna_spacing)
        phase = -2 * np.pi * p.antenna_spacing * (np.sin(azimuth) * np.cos(elevation))[..., None] * np.arange(n)
        r, los = r / (1 + kappa[..., None, None]), np.sqrt(beta * kappa / (1 + kappa))[..., None] * np.exp(1j * phase)
    return r * (present[:, None, :, None] & present[:, None, None]), los * present[:, None]


class Correlated:
    """Channels are in units of the noise's deviation, and powers in watts."""

    def __init__(self, net: Any, draws: int, seed: int = 0, height_m: float = 0.0) -> None:
        self.net, self.p, self.rng = net, net.params, np.random.default_rng(seed)
        self.bits = np.broadcast_to(0 if self.p.bits is None else self.p.bits, net.n_aps)
        self.a, self.b = np.array([quantizer(int(width)) if width else (1.0, 1.0) for width in self.bits]).T
        self.e = (self.b / self.a**2 - 1) * self.p.central
        self.p_dl, self.p_ul = np.broadcast_to(self.p.p_dl_w, net.n_aps), np.broadcast_to(self.p.p_ul_w, net.n_ul)
        pilot_w = np.broadcast_to(self.p.p_pilot_w, net.n_ues)
        self.dl = self._draw("dl", net.pilots_dl, pilot_w[: net.n_dl], draws, height_m)
        self.ul = self._draw("ul", net.pilots_ul, pilot_w[net.n_dl :], draws, height_m)
        tuning = np.ones(net.n_aps + net.n_ul) if net.tuning is None else net.tuning
        sent = self.p_ul * tuning[net.n_aps :]
        self.dl.v = self.beams(self.dl, pilot_w[: net.n_dl], 1 + self.e * (1 + self.dl.beta @ pilot_w[: net.n_dl]))
        self.ul.v = self.beams(self.ul, sent, self.white(self.p_dl * tuning[: net.n_aps], sent))

    def _gaussian(self, *shape: int) -> np.ndarray:
        return self.rng.standard_normal((*shape, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]

    def _draw(self, way: str, tau: int, pilot_w: np.ndarray, draws: int, height_m: float) -> SimpleNamespace:
        (r, los), pilot_of = fading(self.net, way, height_m), getattr(self.net, f"pilot_of_{way}")
        r, los, (m, k, n) = r / self.p.noise_power_w, los / self.p.noise_power_w**0.5, los.shape
        antennas = np.broadcast_to(self.p.n_tx if way == "dl" else self.p.n_rx, m)[:, None]
        beta = (np.einsum("mkii->mk", r).real + (abs(los) ** 2).sum(-1)) / antennas
        values, vectors = np.linalg.eigh(r)
        scattered = np.einsum(
            "mkij,dmkj->dmki", vectors * np.sqrt(values.clip(0))[:, :, None], self._gaussian(draws, m, k, n)
        )
        noise, same = 1 + self.e * (1 + beta @ pilot_w), pilot_of[:, None] == pilot_of
        received = np.einsum("kq,dmqi->dmki", same * np.sqrt(tau * pilot_w), scattered)
        received += np.sqrt(noise)[:, None, None] * self._gaussian(draws, m, tau, n)[:, :, pilot_of]
        psi = np.einsum("kq,mqij->mkij", same * tau * pilot_w, r) + noise[:, None, None, None] * np.eye(n)
        gain, direct = r @ np.linalg.inv(psi), np.exp(2j * np.pi * self.rng.random((draws, m, k, 1))) * los
        known = direct + np.sqrt(tau * pilot_w)[:, None] * np.einsum("mkij,dmkj->dmki", gain, received)
        error = r - (tau * pilot_w)[:, None, None] * gain @ r
        serves = getattr(self.net, f"serves_{way}")
        return SimpleNamespace(h=direct + scattered, known=known, error=error, beta=beta, serves=serves, same=same)

    def white(self, ap_watts: np.ndarray, sent: np.ndarray) -> np.ndarray:
        leaked = self.p.gamma_ri * self.net.gains.beta_ap @ ap_watts / self.p.noise_power_w * (self.net.n_dl > 0)
        return (1 + self.e) * (1 + leaked) + self.e * (self.ul.beta @ sent)

    def beams(self, way: SimpleNamespace, powers: np.ndarray, noise: np.ndarray) -> np.ndarray:
        v, n, kind = way.known * way.serves[..., None], way.known.shape[-1], self.p.processing
        for k in range(len(powers) * (kind != "mr")):
            own = np.flatnonzero(way.serves[:, k])
            for aps in [own] if self.p.central else own[:, None]:
                p = powers * (way.serves[aps].any(0) | (kind == "mmse"))
                g = way.known[:, aps].transpose(0, 1, 3, 2).reshape(len(v), len(aps) * n, -1)
                blocks = np.einsum("q,mqij->mij", p * (kind != "przf"), way.error[aps]) + noise[
                    aps, None, None
                ] * np.eye(n)
                solved = np.linalg.solve(g * p @ g.conj().mT + block_diag(*blocks), g[..., k : k + 1])
                v[:, aps, k] = solved.reshape(len(v), -1, n)
        return v

    def _central(self, dl_w: np.ndarray, ul_w: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        norms = (abs(self.dl.v) ** 2).sum(-1).mean(0)
        ap_watts, kept = norms / norms.sum(0) @ dl_w, self.a**2 / self.b
        gains = np.einsum("m,dmqi,dmki->dkq", np.sqrt(kept), self.dl.v.conj(), self.dl.h) * np.sqrt(dl_w / norms.sum(0))
        signal = abs(gains.mean(0).diagonal()) ** 2
        rest = (abs(gains) ** 2).mean(0).sum(1) - signal + (1 - kept) * ap_watts @ self.dl.beta
        gains = np.einsum("dmli,dmqi->dlq", self.ul.v.conj(), self.ul.h) * np.sqrt(ul_w)
        own, thermal = (
            abs(gains.mean(0).diagonal()) ** 2,
            self.white(ap_watts, ul_w) @ (abs(self.ul.v) ** 2).sum(-1).mean(0),
        )
        return signal, rest, own / ((abs(gains) ** 2).mean(0).sum(1) - own + thermal)

    def _local_downlink(self, dl_w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        norms = (abs(self.dl.v) ** 2).sum(-1).mean(0)
        scale = np.sqrt(dl_w / self.b[:, None] / np.where(norms > 0, norms, 1))
        each = np.einsum("dmqi,dmki,mq->dmkq", self.dl.v.conj(), self.dl.h, scale)
        mean, others = each.mean(0) * self.dl.same, ~np.eye(len(self.dl.same), dtype=bool)
        coherent, errors = abs(np.einsum("m,mkq->kq", self.a, mean)) ** 2, np.diag(self.b - self.a**2)
        if self.p.downlink_distortion == "coherent" and self.bits.any():
            errors = error_covariances(self.bits)
        distortion = np.einsum("mkq,mi,ikq->kq", mean, errors, mean.conj()).real
        as_printed = self.p.downlink_distortion == "paper" and self.p.processing == "mr"
        spread = np.einsum("m,mkq->k", self.b, (abs(each) ** 2).mean(0) - abs(mean) ** 2)
        return coherent.diagonal(), spread + (coherent * others + distortion * (others | (not as_printed))).sum(1)

    def _local_uplink(self, ap_watts: np.ndarray, ul_w: np.ndarray) -> np.ndarray:
        each = np.einsum("dmli,dmqi->dmlq", self.ul.v.conj(), self.ul.h) * np.sqrt(ul_w)
        mean, sinr = self.a[:, None, None] * each.mean(0) * self.ul.same, []
        output = (abs(each) ** 2).mean(0).sum(-1) + self.white(ap_watts, ul_w)[:, None] * (abs(self.ul.v) ** 2).sum(
            -1
        ).mean(0)
        for l, aps in enumerate(map(np.flatnonzero, self.ul.serves.T)):
            h, d = mean[aps, l], self.b[aps] * output[aps, l] - (abs(mean[aps, l]) ** 2).sum(1)
            others = np.delete(h, l, axis=1)
            covariance = np.diag(d) + others @ others.conj().T
            w = np.linalg.solve(covariance, h[:, l]) if self.p.uplink_weights == "lsfd" else np.ones(len(aps))
            sinr.append(abs(w.conj() @ h[:, l]) ** 2 / (w.conj() @ covariance @ w).real)
        return np.array(sinr)

    def se(self, dl_w: np.ndarray, ul_w: np.ndarray) -> np.ndarray:
        if self.p.central:
            signal, rest, uplink = self._central(dl_w, ul_w)
        else:
            (signal, rest), uplink = self._local_downlink(dl_w), self._local_uplink(dl_w.sum(1), ul_w)
        downlink = signal / (1 + rest + self.net.gains.beta_ue @ ul_w / self.p.noise_power_w)
        share = 1 - (self.net.pilots_dl + self.net.pilots_ul) / self.p.coherence_samples
        return share * np.log2(1 + np.append(downlink, uplink))


def rebuilt_sinr(net: fd.Network, allocation: fd.Allocation) -> np.ndarray:
    """From the public tensors, with none of the kernels that evaluate and optimise."""
    t, sums, eta, theta = (
        fd.coefficients(net, allocation=allocation),
        fd.coherent_terms(net),
        allocation.eta,
        allocation.theta,
    )
    squares = (sums.c_dl * np.sqrt(eta.T[sums.stream])).sum(1) ** 2
    noise = 1 + np.einsum("kmq,mq->k", t.b_dl, eta) + t.d_dl @ theta + np.bincount(sums.listener, squares, net.n_dl)
    heard = t.b_ul @ theta + np.einsum("lik,ik->l", t.d_ul, eta) + t.e_ul * theta + t.f_ul
    return np.append((t.a_dl * np.sqrt(eta)).sum(0) ** 2 / noise, t.a_ul * theta / np.where(heard > 0, heard, 1))
