"""Zero forcing over the antennas of all APs."""

import numpy as np

import fdcf_fast as fd


def zero_forcing(draws):
    gram = np.einsum("dmkn,dmqn->dkq", draws.estimates.conj(), draws.estimates, dtype=complex)
    return np.einsum("dmqn,dqk->dmkn", draws.estimates, np.linalg.inv(gram))


params = fd.Params(n_rx=4, bits=None, central=True)
net = fd.Network(fd.drop(16, 0, 8, seed=1, side_km=0.5), params)
own = net.with_beams(ul=zero_forcing)

for name, each in {"Maximum ratio": net, "Zero forcing": own}.items():
    print(f"{name}: {fd.maximize_sum_se(each).metrics.sum_se:.1f} bit/s/Hz in all")
