"""Both methods on many hard drops at S: ``python -m benchmarks.robustness``. It exits with 1 if a target is missed."""

import argparse
import itertools
import warnings

import numpy as np

import fdcf_fast as fd

from .peers.printed import Printed

MIN_SE = 0.1
GRID = list(itertools.product([10, 20, 30, 40, 50], [1, 2, 3, 4], [10e6, 100e6], [2, 8]))


def hard_network(index: int) -> fd.Network:
    """The grid, over and over. Every fourth pass has no suppression of residual interference, and 8 antennas."""
    dbm, bits, capacity, shadowing = GRID[index % len(GRID)]
    leaky = {"gamma_ri": 1, "n_tx": 8} if index // len(GRID) % 4 == 1 else {}
    params = fd.Params(bits=bits, fronthaul_bps=capacity).replace(p_dbm=dbm, **leaky)
    return fd.Network(fd.drop(32, 10, 10, seed=index, shadowing_db=shadowing), params)


def _breaks_a_constraint(net: fd.Network, solution: fd.Solution) -> bool:
    model, eta, theta = Printed(net), solution.allocation.eta, solution.allocation.theta
    return not (model.loads(eta, theta).max() <= 1 + 1e-7 and model.evaluate(eta, theta).se.min() >= MIN_SE - 1e-8)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    args = parser.parse_args()
    warnings.simplefilter("ignore", fd.ConvergenceWarning)  # counted below
    pairs, infeasible, disputed, broken, failures = [], 0, 0, 0, 0
    for net in map(hard_network, range(args.first, args.first + args.drops)):
        try:
            pairs.append([fd.maximize_wsee(net, min_se=MIN_SE, method=method) for method in ("auto", "sca")])
            broken += any(_breaks_a_constraint(net, solution) for solution in pairs[-1])
        except fd.InfeasibleError:
            infeasible += 1
            disputed += fd.max_min_se(net, method="socp").metrics.min_se >= MIN_SE
        except fd.SolverError:
            failures += 1
    ratios = np.array([auto.metrics.wsee / sca.metrics.wsee for auto, sca in pairs])
    near, fallbacks = np.mean(ratios >= 0.999), np.mean([auto.fell_back for auto, _ in pairs])
    unconverged = np.sum([[solution.status != "converged" for solution in pair] for pair in pairs], axis=0)
    steps = np.median([[solution.iterations for solution in pair] for pair in pairs], axis=0)
    print(f"Feasible: {len(pairs)}; proved infeasible: {infeasible}, of which the cone program disputes {disputed}")
    print(f"Solver failures: {failures}; broken constraints: {broken}")
    print(
        f"Newton within 0.1% of SCA or above: {near:.1%}; least ratio {ratios.min():.4f}, greatest {ratios.max():.4f}"
    )
    print(f"Fallbacks to SCA: {fallbacks:.1%}")
    print(f"Not converged: Newton {unconverged[0]}, SCA {unconverged[1]}; median steps {steps[0]:g} and {steps[1]:g}")
    return int(bool(failures or broken or disputed or near < 0.98 or ratios.min() < 0.98 or fallbacks >= 0.01))


if __name__ == "__main__":
    raise SystemExit(main())
