"""A new term in the SINR: each uplink UE sends a share kappa of its power as signal, and the rest as noise.

Its pilot is distorted too. That noise falls on every pilot, so a strong UE spoils the estimates of the weak ones.
"""

import numpy as np

import fdcf_fast as fd

net = fd.Network(fd.drop(32, 0, 10, seed=1), fd.Params(bits=None))
beta, n_rx, rho = net.gains.beta_ul, net.params.n_rx, net.rho_ul
rho_pilot = net.params.p_pilot_w / net.params.noise_power_w


def impaired(kappa):
    energy, distortion = kappa * net.pilots_ul * rho_pilot, (1 - kappa) * rho_pilot
    # An estimate is c times what the AP receives on the UE's pilot.
    c = np.sqrt(energy) * beta / (energy * beta + distortion * beta.sum(axis=1, keepdims=True) + 1)
    gamma = np.sqrt(energy) * beta * c
    own = rho * (n_rx * gamma.sum(axis=0)) ** 2
    b_ul = rho * (n_rx * gamma.T @ beta + distortion * (n_rx * c.T @ beta) ** 2)
    tensors = {"a_ul": kappa * own, "b_ul": b_ul, "e_ul": (1 - kappa) * own, "f_ul": n_rx * gamma.sum(axis=0)}
    return fd.from_coefficients(tensors, like=net)


for kappa in (1, 0.99, 0.9):
    print(f"kappa = {kappa}: a max-min SE of {fd.max_min_se(impaired(kappa)).metrics.min_se:.2f} bit/s/Hz")
