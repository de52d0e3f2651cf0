"""Drive SciPy's optimiser with our WSEE and its gradient, on a problem with budgets and no floors."""

import numpy as np
from scipy.optimize import minimize

import fdcf_fast as fd

net = fd.Network(fd.drop(16, 4, 4, seed=1, side_km=0.5))
full = fd.equal_power(net, 2)
shape, n_links = full.eta.shape, full.eta.size


def allocation(x):
    """Each x is an amplitude from 0 to 1, relative to EPA 2, so that simple bounds keep every budget."""
    return fd.Allocation(full.eta * x[:n_links].reshape(shape) ** 2, x[n_links:] ** 2)


def loss(x):
    gradient = fd.wsee_gradient(net, allocation(x))
    slope = np.append(gradient.sqrt_eta * np.sqrt(full.eta), gradient.sqrt_theta)
    return -gradient.wsee / 1e6, -slope / 1e6


start = np.full(n_links + net.n_ul, 0.2)
result = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * len(start))
print(f"SciPy: {fd.evaluate(net, allocation(result.x)).wsee / 1e6:.4f} Mbit/J")
print(f"maximize_wsee: {fd.maximize_wsee(net, min_se=0).metrics.wsee / 1e6:.4f} Mbit/J")
