"""What choosing each AP's bits, links and sleep gains: on one map, against the APs, and against the floor."""

import sys

import matplotlib.pyplot as plt

import fdcf_fast as fd

drops = int(sys.argv[1]) if len(sys.argv) > 1 else 20
params = fd.Params(downlink_distortion="exact")

gains, sleepy = fd.drop(32, 10, 10, seed=1), params.replace(idle_power_share=0.1)
design = fd.design_network(gains, sleepy)
sides = {"The paper's": (fd.Network(gains, sleepy), design.paper), "Designed": (design.network, design.solution)}
figure, axes = plt.subplots(1, 2, figsize=(10.5, 3.9), layout="constrained")
for ax, (name, (net, solution)) in zip(axes, sides.items(), strict=True):
    title = f"{name}: {solution.metrics.wsee / 1e6:.2f} Mbit/J, sum SE {solution.metrics.sum_se:.1f} bit/s/Hz"
    fd.plot_network(net, strongest=None, ax=ax).set_title(title, size=9)
    print(title)
figure.savefig("design_map.png", dpi=130)

for name, values in {"n_aps": [16, 32, 64, 128, 256], "min_se": [0, 0.4, 0.8, 1.0, 1.2, 1.4]}.items():
    size = {} if name == "n_aps" else {"n_aps": 64}
    grid = {name: values, "idle_power_share": [1, 0.1]}
    table = fd.sweep(grid, drops=drops, seed=0, schemes=["opa", "design"], params=params, **size)
    # On the paper's selection no AP is idle.
    table = table[(table.scheme == "design") | (table.idle_power_share == 1)]
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    for ax, value in zip(axes, ("wsee", "sum_se"), strict=True):
        fd.plot_sweep(table, y=value, ax=ax)
    axes[1].get_legend().remove()
    figure.savefig(f"design_{name}.png", dpi=130)
