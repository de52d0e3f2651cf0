"""A training set: Rayleigh interference channels, each labelled with the powers that maximise its sum SE."""

import numpy as np

import fdcf_fast as fd

n_channels, n_links = 100_000, 10
gains = np.random.default_rng(0).exponential(size=(n_channels, n_links, n_links))  # [channel, receiver, sender]
signal = np.einsum("nkk->nk", gains)
interference = gains * (1 - np.eye(n_links))

batch = fd.from_sinr(signal, interference, noise=0.01, axes="listener,source", p_max_w=1)
best = fd.maximize_sum_se(batch, min_se=0, progress=True)
np.savez("labelled_channels.npz", format_version=1, gains=gains, powers_w=best.powers_w, sum_se=best.metrics.sum_se)

# A network's predictions are judged with the same call.
at_full_power = fd.evaluate(batch, np.ones(n_links))
print(f"Mean sum SE: {best.metrics.sum_se.mean():.2f} with the labels, {at_full_power.sum_se.mean():.2f} at full power")
