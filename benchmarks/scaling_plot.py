"""Plot the solve time against the number of APs: ``python -m benchmarks.scaling_plot docs/images/scaling.png``."""

import argparse

from matplotlib.figure import Figure

import fdcf_fast as fd
from fdcf_fast.studies.plots import dress, style

from .comparisons.optimizers import ipopt_seconds, lbfgs_seconds, newton_seconds

CURVES = {
    "IPOPT": (ipopt_seconds, (128, 256)),
    "SCA on ECOS": (lambda net: fd.maximize_wsee(net, solver="ecos").seconds, (128, 256, 512)),
    "L-BFGS in NumPy": (lbfgs_seconds, (128, 256, 512, 1024, 2048, 4096)),
    "Newton": (newton_seconds, (128, 256, 512, 1024, 2048, 4096, 8192)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", help="the picture to write")
    out = parser.parse_args().out
    fd.maximize_wsee(fd.Network(fd.drop(32, 10, 10, seed=1)), solver="ecos")
    figure = Figure(figsize=(5.4, 3.3), layout="constrained")
    ax = figure.subplots()
    for index, (label, (seconds, sizes)) in enumerate(CURVES.items()):
        times = [seconds(fd.Network(fd.drop(n_aps, 40, 40, seed=1))) for n_aps in sizes]
        print(label, dict(zip(sizes, times, strict=True)), flush=True)
        ax.loglog(sizes, times, label=label, **style(len(CURVES) - 1 - index))
    ax.set_xticks(sizes, labels=map(str, sizes))
    ax.minorticks_off()
    ax.yaxis.set_major_formatter("{x:g}")
    dress(ax, "Number of APs (40 + 40 UEs)", "Time to maximise the WSEE (s)")
    figure.savefig(out, dpi=130)


if __name__ == "__main__":
    main()
