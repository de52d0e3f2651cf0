"""The textbook's uplink max-min: divide each power by its SINR, and scale the largest to one.

The matrices are built beforehand, untimed. Under LSFD, UEs with the same APs and pilot share one Woodbury system.
"""

import numpy as np

import fdcf_fast as fd


class FixedPoint:
    """For maximum ratio on uncorrelated fading, with a perfect fronthaul on which every AP serves every UE."""

    def __init__(self, net: fd.Network) -> None:
        p, pilot = net.params, net.pilot_of_ul
        rho, same = p.p_ul_w / p.noise_power_w, pilot[:, None] == pilot
        self.beta, gamma, self.lsfd = rho * net.gains.beta_ul, p.n_rx * net.gamma_ul, p.uplink_weights == "lsfd"
        roots = np.sqrt(gamma)
        coherent = rho * (roots.T @ roots) ** 2 * same
        signal = coherent.diagonal().copy()
        self.coupling = (gamma.T @ self.beta + coherent - np.diag(signal)) / signal[:, None]
        self.noise, self.shared = gamma.sum(0) / signal, same.sum() > len(same)
        self.place = np.tril(same, -1).sum(1)
        self.heard = np.zeros((pilot.max() + 1, self.place.max() + 1, net.n_aps))
        self.heard[pilot, self.place], self.pilot, self.power = np.sqrt(rho) * roots.T, pilot, rho * gamma.T

    def _per_sinr(self, theta: np.ndarray) -> np.ndarray:
        """``theta / SINR``."""
        if not self.lsfd:
            return self.coupling @ theta + self.noise
        per_floor = 1 / (self.beta @ theta + 1)
        if not self.shared:
            return 1 / (self.power @ per_floor)
        gram, inverse_powers = (self.heard * per_floor) @ self.heard.mT, np.ones(self.heard.shape[:2])
        inverse_powers[self.pilot, self.place] = 1 / theta
        gram.reshape(len(gram), -1)[:, :: gram.shape[1] + 1] += inverse_powers
        error = np.linalg.inv(gram).diagonal(0, 1, 2)[self.pilot, self.place]  # of the linear MMSE estimate
        return theta * error / (theta - error)

    def run(self, tol: float = 1e-6) -> float:
        """The least SINR, once the highest is within ``tol`` of it, which bounds the optimum."""
        theta = np.ones(len(self.noise))
        while True:
            for _ in range(3):  # the test costs as much as a round
                theta = self._per_sinr(theta)
                theta /= theta.max()
            following = self._per_sinr(theta)
            sinr, theta = theta / following, following / following.max()
            if sinr.max() <= sinr.min() * (1 + tol):
                return sinr.min()
