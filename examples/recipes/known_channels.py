"""Channels that are known on each subcarrier, as from ray tracing, at a full-duplex AP that nulls its own signal.

Each subcarrier is one problem of a batch. Its streams are the downlink UEs', and then the uplink UEs'.
"""

import numpy as np

import fdcf_fast as fd

n_subcarriers, n_antennas, n_ues = 64, 8, 2  # the UEs are per direction
rng = np.random.default_rng(0)


def traced(rows, columns, gain_db):
    """In place of your ray tracer: four paths, as [subcarrier, row, column], over the noise's amplitude."""
    paths = rng.normal(size=(4, rows, columns, 2)) @ [1, 1j]
    return np.fft.fft(paths, n_subcarriers, axis=0) * np.sqrt(10 ** (gain_db / 10) / 8)


def hermitian(matrices):
    return matrices.conj().swapaxes(1, 2)


def zero_forcing(channels):
    """Beams of norm one. Each hears its own column of `channels`, and no other."""
    beams = hermitian(np.linalg.pinv(channels))
    return beams / np.linalg.norm(beams, axis=1, keepdims=True)


h_dl, h_ul = traced(n_antennas, n_ues, 10), traced(n_antennas, n_ues, 10)
h_self, h_ues = traced(n_antennas, n_antennas, 40), traced(n_ues, n_ues, 15)
precoders = zero_forcing(h_dl)
own_signal = h_self @ precoders  # as it reaches the receive antennas


def subcarriers(combiners):
    """`gains[n, k, q]` is `|v' h|^2`: what listener k hears of a watt of stream q."""
    to_ues = np.concatenate([hermitian(h_dl) @ precoders, h_ues], axis=2)
    to_ap = hermitian(combiners) @ np.concatenate([own_signal, h_ul], axis=2)
    gains = abs(np.concatenate([to_ues, to_ap], axis=1)) ** 2
    signal, interference = np.einsum("nkk->nk", gains), gains * (1 - np.eye(2 * n_ues))
    ap_budget = {"budgets": np.repeat([1, 0], n_ues), "budget_w": 1}
    return fd.from_sinr(signal, interference, noise=1, axes="listener,source", p_max_w=1, **ap_budget)


batches = {
    "Zero forcing": subcarriers(zero_forcing(h_ul)),
    "Nulling its own signal too": subcarriers(zero_forcing(np.concatenate([h_ul, own_signal], axis=2))[..., :n_ues]),
}
full_power = np.repeat([1 / n_ues, 1], n_ues)
for name, batch in batches.items():
    plain = fd.evaluate(batch, full_power).sum_se.mean()
    controlled = fd.maximize_sum_se(batch, min_se=0).metrics.sum_se.mean()
    print(f"{name}: a mean sum SE of {plain:.1f} at full power, and {controlled:.1f} with power control")
