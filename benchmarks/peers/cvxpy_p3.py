"""P3 as printed, vectorised in CVXPY, with every variable scaled to order one."""

import warnings

import cvxpy as cp
import numpy as np

from .printed import Printed


def solve_p3(model: Printed, eta: np.ndarray, theta: np.ndarray, min_se: float) -> tuple[np.ndarray, np.ndarray, float]:
    """One full-duplex step from a feasible point: the new ``eta`` and ``theta``, and P3's optimum in bit/J."""
    t, n_dl, n_ues = model.tensors, model.n_dl, model.n_dl + model.n_ul
    noise, now = model.signal_and_noise(eta, theta)[1], model.evaluate(eta, theta)
    per_load = np.divide(1, model.load_per_eta, out=np.zeros_like(eta), where=model.load_per_eta > 0)
    x, y = cp.Variable(eta.shape, nonneg=True), cp.Variable(model.n_ul, nonneg=True)  # c, scaled, and theta
    f, psi, zeta, lam = (cp.Variable(n_ues) for _ in range(4))  # each over its value at the current point
    squares = cp.square(x)
    from_aps = (np.concatenate([t.b_dl, t.d_ul]) * per_load).reshape(n_ues, -1) / noise[:, None]
    from_ues = np.vstack([t.d_dl, t.b_ul + np.diag(t.e_ul)]) / noise[:, None]
    radiated = [
        cp.sum(cp.multiply(model.watts_per_eta * per_load, squares), axis=0),
        cp.multiply(model.watts_per_theta, y),
    ]
    amplitude = t.a_dl * np.sqrt(per_load) / np.sqrt(now.sinr * noise)[:n_dl]
    constraints = [
        cp.multiply(now.sinr, zeta) >= 2 ** (min_se / model.tau_f) - 1,
        cp.square(psi) <= cp.log1p(cp.multiply(now.sinr, zeta)) / np.log1p(now.sinr),
        lam[:n_dl] <= cp.sum(cp.multiply(amplitude, x), axis=0),
        cp.square(lam[n_dl:]) <= y / theta,
        from_aps @ cp.vec(squares, order="C") + from_ues @ y + np.r_[np.ones(n_dl), t.f_ul] / noise <= 2 * lam - zeta,
        (model.fixed_power + cp.hstack(radiated)) / now.power <= 2 * psi - f,
        cp.sum(squares, axis=1) <= 1,
        y <= 1,
    ]
    problem = cp.Problem(cp.Maximize(now.ee / now.ee.sum() @ f), constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a step of reduced accuracy is still used
        problem.solve(solver=cp.CLARABEL)
    return x.value**2 * per_load, y.value, problem.value * now.wsee


def sca(model: Printed, eta: np.ndarray, theta: np.ndarray, min_se: float, tol: float) -> tuple[float, int]:
    """Iterate until the WSEE gains less than ``tol`` of itself; return it and the number of steps."""
    history = [model.evaluate(eta, theta).wsee]
    while len(history) < 2 or history[-1] > history[-2] * (1 + tol):
        eta, theta, _ = solve_p3(model, eta, theta, min_se)
        history.append(model.evaluate(eta, theta).wsee)
    return max(history), len(history) - 1
