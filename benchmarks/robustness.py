"""Many hard drops, each checked by independent equations: ``python -m benchmarks.robustness``.

It exits with 1 if any drop is undecided, unconverged or outside a constraint.
"""

import argparse
import warnings
from collections import defaultdict

import numpy as np

import fdcf_fast as fd
from fdcf_fast.optimize.by_name import optimize

from .drops import widened
from .peers.correlated import rebuilt_sinr
from .peers.wide import Wide

FAULTS = ("undecided", "unconverged", "outside a constraint", "infeasible, but a cone program disputes it")


def _best_of_random_starts(net: fd.Network, floor: float, seed: int) -> float:
    rng, full = np.random.default_rng(seed), fd.equal_power(net)
    starts = [
        fd.Allocation(full.eta * 10 ** rng.uniform(-4, 0, net.n_dl), 10 ** rng.uniform(-4, 0, net.n_ul))
        for _ in range(12)
    ]
    return max(fd.maximize_wsee(net, min_se=floor, start=start).metrics.wsee for start in starts)


def _judged(net: fd.Network, allocation: fd.Allocation, from_tensors: bool) -> tuple[float, np.ndarray]:
    """The peak load and the SEs. What `Wide` lacks, such as sampled moments, is read from the public tensors."""
    if not from_tensors:
        model = Wide(net)
        return model.loads(allocation.eta, allocation.theta).max(), model.evaluate(allocation.eta, allocation.theta).se
    dl_w = fd.to_watts(net, allocation)[0]
    ap_watts = net.stages.moments_dl.share @ dl_w if net.params.central else dl_w.sum(1)
    se = np.repeat([net.data_fraction_dl, net.data_fraction_ul], [net.n_dl, net.n_ul])
    se *= np.log2(1 + rebuilt_sinr(net, allocation))
    return np.append(ap_watts / net.params.p_dl_w, allocation.theta).max(), se


def outcomes(index: int, args: argparse.Namespace) -> dict[str, bool]:
    kinds = {"fading": args.fading, "central": args.central, "hardware": args.hardware}
    net, floor = widened(index, beyond_the_paper=args.model_options, **kinds)
    try:
        solution = optimize(net, args.objective, {} if args.objective == "min_se" else {"min_se": floor})
    except fd.InfeasibleError as error:
        disputed = args.sca and fd.max_min_se(net, method="socp").metrics.min_se >= floor
        return {"proved infeasible" if error.proved else "infeasible without proof": True, FAULTS[3]: disputed}
    except fd.SolverError:
        return {FAULTS[0]: True}
    load, se = _judged(net, solution.allocation, any(kinds.values()))
    if args.objective == "min_se":  # it has no floor, but must give what it claims, to its tolerance
        floor = solution.history[-1] * (1 - 1e-6)
    inside = load <= 1 + 1e-7 and se.min() >= floor - 1e-7
    found = {"feasible": True, FAULTS[1]: solution.status != "converged", FAULTS[2]: not inside}
    found["fell back to SCA"] = solution.fell_back
    if args.sca:
        sca = fd.maximize_wsee(net, min_se=floor, method="sca").metrics.wsee
        found["over 0.1% below SCA"] = solution.metrics.wsee < 0.999 * sca
        found["over 0.1% above SCA"] = solution.metrics.wsee > 1.001 * sca
    if args.rivals:
        best = _best_of_random_starts(net, floor, index)
        found["over 1% below the best of 12 random starts"] = solution.metrics.wsee < 0.99 * best
        found["the same with starts=8"] = fd.maximize_wsee(net, min_se=floor, starts=8).metrics.wsee < 0.99 * best
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--objective", default="wsee")
    parser.add_argument("--model-options", action="store_true", help="also draw pilots, clusters, nulls and LSFD")
    parser.add_argument("--fading", action="store_true", help="those, and correlated fading and local MMSE")
    parser.add_argument("--central", action="store_true", help="those, under central processing")
    parser.add_argument("--hardware", action="store_true", help="also draw converters, divisions and searched pilots")
    parser.add_argument("--sca", action="store_true", help="compare the WSEE and the verdicts with conic solvers")
    parser.add_argument("--rivals", action="store_true", help="compare the WSEE with that of random starts")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # unconverged drops are counted, and the others are odd on purpose
    seeds: dict[str, list[int]] = defaultdict(list, {fault: [] for fault in FAULTS[:3]})
    for index in range(args.first, args.first + args.drops):
        for outcome, happened in outcomes(index, args).items():
            seeds[outcome] += [index] * bool(happened)
    for outcome, found in seeds.items():
        print(f"{outcome}: {len(found)}" + (f", first at {found[:8]}" if 0 < len(found) < args.drops / 50 else ""))
    return int(any(seeds[fault] for fault in FAULTS))


if __name__ == "__main__":
    raise SystemExit(main())
