"""Your own channels: a line of sight whose phase never changes. Measured or ray-traced ones go in the same way."""

import numpy as np

import fdcf_fast as fd

gains = fd.drop(16, 0, 6, seed=1, side_km=0.5)
params = fd.Params(n_rx=4, bits=None, uplink_weights="lsfd")
net = fd.Network(gains, params)
rician_factor = 3

# The scattered part is Rayleigh fading, so a network with its gains can draw it and estimate it.
scattered = fd.Network(
    fd.Gains(gains.beta_dl, gains.beta_ul / (1 + rician_factor), gains.beta_ap, gains.beta_ue), params
)
angles = np.random.default_rng(0).uniform(-np.pi, np.pi, (16, 6, 1))
sight = np.sqrt(rician_factor * scattered.gains.beta_ul)[..., None] * np.exp(1j * np.pi * np.arange(4) * np.sin(angles))

batches = fd.draw_channels(scattered, "ul", draws=2000, seed=0)
own = net.with_beams(ul=((sight + draws.channels, sight + draws.estimates) for draws in batches))

for name, each in {"Rayleigh": net, "Fixed line of sight": own}.items():
    print(f"{name}: {fd.maximize_sum_se(each).metrics.sum_se:.1f} bit/s/Hz in all")
