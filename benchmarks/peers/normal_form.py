"""NumPy that knows that a UE hears only each transmitter's total power."""

import numpy as np

from .printed import Printed


class NormalForm:
    """For the paper's distortion model. The uplink's columns are divided by ``F``."""

    def __init__(self, model: Printed) -> None:
        t, p, g = model.tensors, model.params, model.gains
        self.model = model
        from_aps = model.rho_d * p.gamma_ri * g.beta_ap.T @ (model.b * p.n_rx * model.gamma_u) / t.f_ul
        self.ap_coupling = np.hstack([model.rho_d * g.beta_dl, from_aps])
        self.ue_coupling = np.hstack([t.d_dl.T, (t.b_ul.T + np.diag(t.e_ul)) / t.f_ul])
        self.gain_ul = t.a_ul / t.f_ul

    def wsee(self, eta: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """For one allocation or a batch, by way of every SINR, SE and power."""
        model = self.model
        loads = np.einsum("...mk,mk->...m", eta, model.load_per_eta)
        noise = 1 + loads @ self.ap_coupling + theta @ self.ue_coupling
        amplitude = np.einsum("...mk,mk->...k", np.sqrt(eta), model.tensors.a_dl)
        se = model.tau_f * np.log2(1 + np.concatenate([amplitude**2, self.gain_ul * theta], axis=-1) / noise)
        radiated = [np.einsum("...mk,mk->...k", eta, model.watts_per_eta), model.watts_per_theta * theta]
        return model.params.bandwidth_hz * (se / (model.fixed_power + np.concatenate(radiated, axis=-1))).mean(-1)
