"""Trading antennas for quiet: each AP's precoders avoid the strongest modes of its channel to itself."""

import numpy as np

import fdcf_fast as fd

n_aps, n_antennas = 6, 6
gains = fd.drop(n_aps, 3, 3, seed=1, side_km=0.4)
# The other APs are cancelled well, but an AP's own signal is not.
net = fd.Network(
    gains, fd.Params(n_tx=n_antennas, n_rx=n_antennas, bits=None, uplink_weights="lsfd", gamma_ri_db=-50, gamma_si=1)
)

# H is [AP, receive antenna, transmit antenna]. Each mode is 15 dB below the one before, as for arrays close together.
rng = np.random.default_rng(0)
left, right = (np.linalg.qr(rng.normal(size=(n_aps, n_antennas, n_antennas, 2)) @ [1, 1j]).Q for _ in range(2))
strengths = 10 ** (-1.5 * np.arange(n_antennas))
H = left * np.sqrt(strengths / strengths.sum() * n_antennas**2 * gains.beta_ap[0, 0]) @ right


def avoiding(n_modes):
    loud = np.linalg.svd(H).Vh[:, :n_modes]  # [AP, mode, antenna]
    return lambda draws: draws.estimates - draws.estimates @ loud.mT @ loud.conj()


found = {}
for n_modes in range(4):
    own = net.with_beams(dl=avoiding(n_modes), ul=lambda draws: draws.estimates, self_interference=H)
    found[n_modes] = metrics = fd.evaluate(own, fd.equal_power(own))
    print(f"{n_modes} modes avoided: {metrics.se_dl.sum():.1f} down and {metrics.se_ul.sum():.1f} up, in bit/s/Hz")
