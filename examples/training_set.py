"""Gains labelled with their optimal powers, for training a network that predicts them."""

import sys

import numpy as np

import fdcf_fast as fd

count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
samples = []
for seed in range(count):
    net = fd.Network(fd.drop(32, 10, 10, seed=seed))
    try:
        best = fd.maximize_wsee(net)
    except fd.InfeasibleError:
        continue
    samples.append({"seed": seed, **net.gains.as_dict(), **best.allocation.as_dict(), "wsee": best.metrics.wsee})

arrays = {name: np.array([sample[name] for sample in samples]) for name in samples[0]}
np.savez("training_set.npz", format_version=1, **arrays)
print(f"training_set.npz holds {len(samples)} networks; {count - len(samples)} more were infeasible")
