"""Print our ratios to the peers as a Markdown table. Run it on an idle machine: ``python -m benchmarks.compare``."""

import argparse
import os
import platform

from .comparisons import (
    analysis,
    cold_start,
    design,
    duplex,
    layer,
    max_min,
    mmse,
    optimizers,
    own_beams,
    own_sinrs,
    pilot_search,
    quantizers,
    release,
    small_problems,
    workflows,
)

PARTS = {
    part.__name__: part
    for part in (
        analysis.monte_carlo,
        analysis.closed_forms,
        analysis.batches,
        analysis.pilots,
        pilot_search.pilot_gains,
        pilot_search.pilot_times,
        quantizers.quantizers,
        optimizers.lbfgs,
        optimizers.models,
        max_min.max_min,
        mmse.local_moments,
        mmse.central_moments,
        mmse.mmse_solves,
        mmse.mmse_scaling,
        mmse.textbook_figure,
        small_problems.small_problems,
        small_problems.small_optima,
        own_sinrs.one_problem,
        own_sinrs.many_streams,
        own_sinrs.own_tensors,
        own_beams.sample_moments,
        own_beams.all_means,
        release.last_release,
        release.first_run,
        cold_start.cold_start,
        design.design,
        design.coherent_design,
        duplex.hardware,
        duplex.mode_optima,
        duplex.mode_times,
        layer.layer,
        optimizers.cvxpy,
        optimizers.sca,
        optimizers.ipopt,
        optimizers.scaling,
        workflows.command,
        workflows.sweeps,
        workflows.octave,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to run (default all)")
    chosen = parser.parse_args().only
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Work; peer | Ours | Peer | Result |\n|---|---|---|---|")
    for name in chosen:
        for row in PARTS[name]():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
