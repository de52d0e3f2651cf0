"""A reflecting surface with fixed phases, for UEs whose direct paths are blocked. Channels are direct plus cascaded."""

import matplotlib.pyplot as plt
import numpy as np

import fdcf_fast as fd

n_aps, n_ues, antennas, draws = 16, 4, 2, 1000
site = fd.drop(n_aps, 0, n_ues, seed=1, side_km=0.5)
direct_gain = 3e-3 * site.beta_ul  # blocked by 25 dB
to_surface, from_surface = 1e-7, 1e-7  # the gains of one element: from each UE, and to each AP
params = fd.Params(n_rx=antennas, bits=None, central=True)  # central, as all APs share the paths to the surface
rng = np.random.default_rng(0)


def rayleigh(gain, *shape):
    return np.sqrt(gain / 2) * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def with_surface(elements):
    """The network's gains must be the whole channels' mean powers."""
    beta = direct_gain + elements * to_surface * from_surface
    net = fd.Network(fd.Gains(site.beta_dl, beta, site.beta_ap, site.beta_ue), params)
    incoming = rayleigh(to_surface, draws, 1, n_ues, elements)
    outgoing = rayleigh(from_surface, draws, n_aps, elements, antennas)
    channels = rayleigh(direct_gain[..., None], draws, n_aps, n_ues, antennas) + incoming @ outgoing
    pilot_noise = params.noise_power_w / (n_ues * params.p_pilot_w)
    estimates = (beta / (beta + pilot_noise))[..., None] * (channels + rayleigh(pilot_noise, *channels.shape))
    return net, net.with_beams(ul=(channels, estimates))


sizes = [0, 4, 16, 64, 256]
found = np.array([[fd.max_min_se(each).metrics.min_se for each in with_surface(size)] for size in sizes])
print(f"Least SE: {found[0, 1]:.2f} bit/s/Hz without the surface, {found[-1, 1]:.2f} with {sizes[-1]} elements")

figure, ax = plt.subplots(figsize=(5.6, 3.6), layout="constrained")
ax.plot(list(map(str, sizes)), found[:, 1], "o-", label="With the surface")
ax.plot(found[:, 0], "C7--", label="Independent Rayleigh fading with the same gains")
ax.set(xlabel="Elements", ylabel="Max-min SE (bit/s/Hz)", ylim=(0, None))
ax.legend(fontsize=8)
figure.savefig("surface.png", dpi=130)
