"""How often the optimisers miss the best known optimum under LSFD in full duplex: ``python -m benchmarks.rivals``.

The best known is the best of every result here and of 32 starts that mute a random 20 to 90% of the APs by 10 to 50 dB.
"""

import argparse
import warnings
from functools import partial

import numpy as np

import fdcf_fast as fd

from .suites.sizes import small_lsfd_network

OBJECTIVES = {
    "max-min": (fd.max_min_se, lambda metrics: metrics.min_se),
    "WSEE": (fd.maximize_wsee, lambda metrics: metrics.wsee),
    "sum SE": (fd.maximize_sum_se, lambda metrics: metrics.sum_se),
    "fairness": (fd.maximize_proportional_fairness, lambda metrics: np.exp(np.log(metrics.se).mean())),
}


def muted(net: fd.Network, rng: np.random.Generator) -> fd.Allocation:
    is_muted, equal = rng.random(net.n_aps) < rng.uniform(0.2, 0.9), fd.equal_power(net)
    return fd.Allocation(equal.eta * np.where(is_muted, 10 ** -rng.uniform(1, 5), 1.0)[:, None], equal.theta)


def shares_of_the_best(name: str, index: int) -> np.ndarray:
    """By default and with ``starts=16``. They are NaN where the floors are infeasible."""
    (optimizer, measure), net, rng = OBJECTIVES[name], small_lsfd_network(index), np.random.default_rng(index)
    solve = partial(optimizer, net)
    try:
        found = [solve(), solve(starts=16), *(solve(start=muted(net, rng)) for _ in range(32))]
    except fd.InfeasibleError:
        return np.full(2, np.nan)
    values = np.array([measure(solution.metrics) for solution in found])
    return values[:2] / values.max()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=200)
    parser.add_argument("--first", type=int, default=2000, help="the first seed; the search was tuned on lower ones")
    parser.add_argument("--only", nargs="+", choices=OBJECTIVES, default=OBJECTIVES)
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    print(
        "| Objective | Over 1% below the best known | At worst | With `starts=16` | At worst |\n|---|---|---|---|---|"
    )
    for name in args.only:
        shares = np.array([shares_of_the_best(name, args.first + index) for index in range(args.drops)])
        shares = shares[~np.isnan(shares[:, 0])]
        cells = [f"{np.mean(column < 0.99):.1%} | {1 - column.min():.1%} below" for column in shares.T]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
