"""The downlink's sum SE at the paper's optimum: three closed forms, and real quantizers with and without scrambling."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fdcf_fast as fd

drops, sizes = int(sys.argv[1]) if len(sys.argv) > 1 else 10, [16, 32, 64, 128, 256]
forms = {"Theorem 1": "paper", '"exact"': "exact", '"coherent"': "coherent"}
fronthauls = {"Simulated, with scrambling": True, "Simulated, plain": False}


def sums(gains, seed):
    net = fd.Network(gains)
    best = fd.maximize_wsee(net, min_se=0)
    rates = [fd.evaluate(fd.Network(gains, fd.Params(downlink_distortion=form)), best) for form in forms.values()]
    rates += [fd.simulate_symbols(net, best, blocks=300, seed=seed, scramble=way) for way in fronthauls.values()]
    return [rate.se_dl.sum() for rate in rates]


means = np.mean([[sums(fd.drop(n, 10, 10, seed=seed), seed) for n in sizes] for seed in range(drops)], axis=0).T
figure, ax = plt.subplots(figsize=(5.6, 3.8), layout="constrained")
looks = ["C7--", "C0-", "C1-", "C0o", "C1s"]
for name, curve, look in zip([*forms, *fronthauls], means, looks, strict=True):
    ax.semilogx(sizes, curve, look, label=name)
    print(f"{name:27}", *(f"{value:6.1f}" for value in curve))
ax.set(xlabel="Number of APs", ylabel="Downlink sum SE (bit/s/Hz)", ylim=(0, None))
ax.set_xticks(sizes, map(str, sizes))
ax.minorticks_off()
ax.legend(fontsize=8)
figure.savefig("quantizers.png", dpi=130)
