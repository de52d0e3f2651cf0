"""Channel aging: the beams are formed from the channel at the pilots, and used on a later one."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import j0

import fdcf_fast as fd


def aged(net, doppler_times_delay):
    rho = float(j0(2 * np.pi * doppler_times_delay))
    at_pilots, fresh = (fd.draw_channels(net, "ul", draws=1000, seed=seed) for seed in (0, 1))
    pairs = (
        (rho * old.channels + (1 - rho**2) ** 0.5 * new.channels, fd.form_beams(net, "ul", old.estimates))
        for old, new in zip(at_pilots, fresh, strict=True)
    )
    return net.with_beams(ul=pairs)


gains = fd.drop(32, 0, 8, seed=1, side_km=0.5)
params = fd.Params(n_rx=4, bits=None, uplink_weights="lsfd")
nets = {"Local MMSE": fd.Network(gains, params.replace(processing="mmse")), "Maximum ratio": fd.Network(gains, params)}
delays = np.linspace(0, 0.3, 7)

figure, ax = plt.subplots(figsize=(5.6, 3.6), layout="constrained")
for name, net in nets.items():
    sum_ses = [fd.maximize_sum_se(aged(net, delay), min_se=0).metrics.sum_se for delay in delays]
    ax.plot(delays, sum_ses, "o-", label=name)
    print(f"{name}: from {sum_ses[0]:.1f} to {sum_ses[-1]:.1f} bit/s/Hz")
ax.set(xlabel="Doppler shift times delay, $f_D t$", ylabel="Uplink sum SE (bit/s/Hz)", ylim=(0, None))
ax.legend()
figure.savefig("aging.png", dpi=130)
