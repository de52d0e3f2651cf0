"""A new term in the SINR: each uplink UE sends a share kappa of its data's power as signal, and the rest as noise."""

import fdcf_fast as fd

net = fd.Network(fd.drop(32, 10, 10, seed=1))


def impaired(kappa):
    c = fd.coefficients(net)
    return fd.from_coefficients(c._replace(a_ul=kappa * c.a_ul, e_ul=c.e_ul + (1 - kappa) * c.a_ul), like=net)


for kappa in (1, 0.9, 0.7):
    print(f"kappa = {kappa}: {fd.maximize_wsee(impaired(kappa)).metrics.wsee / 1e6:.2f} Mbit/J")
