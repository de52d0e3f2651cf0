"""A precoder that we lack: maximum ratio with the same norm in every draw."""

import numpy as np

import fdcf_fast as fd


def normalised(draws):
    return draws.estimates / np.linalg.norm(draws.estimates, axis=3, keepdims=True)


net = fd.Network(fd.drop(32, 8, 0, seed=1), fd.Params(n_tx=2, bits=None))
own = net.with_beams(dl=normalised)

for name, each in {"Maximum ratio": net, "Normalised": own}.items():
    print(f"{name}: {fd.max_min_se(each).metrics.min_se:.2f} bit/s/Hz for every UE")
