"""Run SCA with a conic solver of your own; here SCS, through CVXPY."""

import cvxpy as cp
import numpy as np

import fdcf_fast as fd


def solve(p3):
    z = cp.Variable(len(p3.c))
    slack = p3.h - p3.G @ z
    heads = p3.n_linear + np.cumsum([0, *p3.soc_sizes[:-1]])
    cones = [cp.SOC(slack[at], slack[at + 1 : at + size]) for at, size in zip(heads, p3.soc_sizes, strict=True)]
    cp.Problem(cp.Minimize(p3.c @ z), [slack[: p3.n_linear] >= 0, *cones]).solve(solver=cp.SCS, eps=1e-6)
    return z.value


net = fd.Network(fd.drop(8, 3, 2, seed=1, side_km=0.5))
allocation = fd.max_min_se(net).allocation  # a start that meets the floors
for _ in range(15):
    p3 = fd.build_p3(net, allocation, min_se=0.1)
    allocation = p3.allocation(solve(p3))
print(f"SCS: {fd.evaluate(net, allocation).wsee / 1e6:.4f} Mbit/J")
print(f"maximize_wsee: {fd.maximize_wsee(net).metrics.wsee / 1e6:.4f} Mbit/J")
