"""IPOPT on the normal form, with ``u``, ``s``, ``I`` and ``P`` as variables so that its Hessian is sparse."""

import casadi as ca
import numpy as np
from scipy.sparse import csc_matrix

from .normal_form import NormalForm


class Ipopt:
    """Building the problem and its derivatives happens here, so that ``solve`` times the solver alone."""

    def __init__(self, form: NormalForm, eta: np.ndarray, theta: np.ndarray, min_se: float) -> None:
        model = form.model
        aps, ues = np.nonzero(model.load_per_eta)
        per_load, uplinks = 1 / model.load_per_eta[aps, ues], np.arange(model.n_ul)
        sender, stream = np.r_[aps, model.n_aps + uplinks], np.r_[ues, model.n_dl + uplinks]
        coupling = np.vstack([form.ap_coupling, form.ue_coupling]).T
        (k, n), links = coupling.shape, np.arange(len(sender))
        to_load = csc_matrix((np.ones(len(links)), (sender, links)))
        to_signal = csc_matrix(
            (np.r_[model.tensors.a_dl[aps, ues] * per_load**0.5, form.gain_ul**0.5], (stream, links))
        )
        to_power = csc_matrix((np.r_[model.watts_per_eta[aps, ues] * per_load, model.watts_per_theta], (stream, links)))

        x0 = np.sqrt(np.r_[eta[aps, ues] / per_load, theta])
        u0 = to_load @ x0**2
        s0, i0, p0 = to_signal @ x0, 1 + coupling @ u0, model.fixed_power + to_power @ x0**2
        # s, I and P are divided by their starting values.
        x, u, s, i, p = (ca.SX.sym(*pair) for pair in zip("xusip", (len(x0), n, k, k, k), strict=True))
        sinr = s0**2 / i0 * s**2 / i
        equalities = ca.vertcat(
            ca.DM(to_load) @ x**2 - u,
            ca.DM(to_signal) @ x / s0 - s,
            (1 + ca.DM(coupling) @ u) / i0 - i,
            (model.fixed_power + ca.DM(to_power) @ x**2) / p0 - p,
        )
        floors = s0 / np.sqrt(i0) * s / ca.sqrt(i) - np.sqrt(2 ** (min_se / model.tau_f) - 1)
        typical = np.mean(np.log1p(s0**2 / i0) / p0)
        self._unit = typical * model.params.bandwidth_hz * model.tau_f / np.log(2) / k
        problem = {
            "x": ca.vertcat(x, u, s, i, p),
            "f": -ca.sum1(ca.log1p(sinr) / (p0 * p)) / typical,
            "g": ca.vertcat(equalities, floors),
        }
        options = {"print_level": 0, "sb": "yes", "tol": 1e-7, "mu_strategy": "adaptive"}
        self._solver = ca.nlpsol(
            "wsee", "ipopt", problem, {"ipopt": options, "print_time": False, "error_on_fail": True}
        )
        self._arguments = {
            "x0": np.r_[x0, u0, np.ones(3 * k)],
            "lbx": np.r_[np.zeros(len(x0) + n + k), 1 / i0, model.fixed_power / p0],
            "ubx": np.r_[np.full(len(x0), np.inf), np.ones(n), np.full(3 * k, np.inf)],
            "lbg": 0,
            "ubg": np.r_[np.zeros(n + 3 * k), np.full(k, np.inf)],
        }

    def solve(self) -> float:
        """The WSEE in bit/J."""
        return -float(self._solver(**self._arguments)["f"]) * self._unit
