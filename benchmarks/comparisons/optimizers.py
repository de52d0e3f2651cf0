"""Newton's method against L-BFGS, IPOPT and SCA, and SCA against CVXPY. The peers are given our feasible start."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import fdcf_fast as fd
from fdcf_fast.optimize.conic.solvers import Solvers
from fdcf_fast.optimize.feasibility import feasible_start
from fdcf_fast.optimize.methods.iterate import allocation_of
from fdcf_fast.optimize.problem import pose

from ..peers import cvxpy_p3
from ..peers.ipopt import Ipopt
from ..peers.lbfgs import Lbfgs
from ..peers.normal_form import NormalForm
from ..peers.printed import Printed
from ..suites.sizes import LONG_FRAME, MODELS, floor, network
from .timing import Row, figure, once, peak_megabytes, ratio, shown, side_by_side

SEEDS = {"S": range(1, 11), "M": range(1, 4), "L": [1]}


def _start(net: fd.Network, min_se: float = 0.1) -> tuple[np.ndarray, np.ndarray]:
    problem = pose(net, min_se, None)
    allocation = allocation_of(problem, feasible_start(problem, Solvers("auto")))
    return allocation.eta, allocation.theta


def newton_seconds(net: fd.Network, min_se: float = 0.1) -> float:
    return side_by_side(partial(fd.maximize_wsee, net, min_se=min_se, method="newton"), rounds=3)[0]


def _require_no_worse(ours: fd.Solution, peer_wsee: float) -> None:
    if ours.status != "converged" or ours.metrics.wsee < 0.998 * peer_wsee:
        raise AssertionError(f"a time means nothing at a worse optimum: {ours} against {peer_wsee}")


def lbfgs_seconds(net: fd.Network, min_se: float = 0.1, kind: type[Lbfgs] = Lbfgs) -> float:
    """To within 1e-6 of our optimum, with the best of its settings for this very network."""
    peer, (eta, theta) = kind(net, min_se), _start(net, min_se)
    start = np.sqrt(np.append(eta * net.terms.load_per_eta, theta))
    goal = (1 - 1e-6) * fd.maximize_wsee(net, min_se=min_se, tol=1e-8).metrics.wsee
    times = []
    for penalty, memory, threads in itertools.product((0.1, 1.0, 10.0), (3, 10), (1, 2)):
        run = partial(peer.seconds_to, goal, start, penalty=penalty, memory=memory)
        with threadpool_limits(threads, "blas"):
            times.append((run(), threads, run))
    seconds, threads, run = min(times, key=lambda entry: entry[0])
    with threadpool_limits(threads, "blas"):
        return float(np.median([run() for _ in range(3)])) if np.isfinite(seconds) else seconds


def lbfgs() -> Iterator[Row]:
    for size, drops in (("S", 21), ("M", 9), ("L", 9), ("XL", 3)):
        nets = [network(size, seed) for seed in range(1, drops + 1)]
        times = [(newton_seconds(net, floor(size)), lbfgs_seconds(net, floor(size))) for net in nets]
        yield ratio(f"Newton at {size}; L-BFGS in NumPy, to 1e-6", *np.median(times, axis=0))


def models() -> Iterator[Row]:
    for name, settings in MODELS.items():
        pairs = [(network("L", seed, **settings), network("L", seed)) for seed in range(1, 8)]
        ours, plain = np.median(
            [side_by_side(*(partial(fd.maximize_wsee, n) for n in pair), rounds=3) for pair in pairs], axis=0
        )
        yield figure(f"WSEE at L, {name}; orthogonal pilots", ours / plain, "x as long", shown(ours), shown(plain))
    frame = fd.Params(**LONG_FRAME)
    few, many = (
        np.median([newton_seconds(fd.Network(fd.drop(1024, k, k, seed=s), frame), 0.02) for s in range(1, 6)])
        for k in (40, 400)
    )
    yield figure("WSEE at 1,024 APs with 400 + 400 UEs; 40 + 40", many / few, "x as long", shown(many), shown(few))
    net = "fd.Network(fd.drop(1024, 500, 500, seed=1), fd.Params(pilots_dl=20, pilots_ul=20))"
    code = f"fd.maximize_wsee({net}, min_se=0.02)"
    (seconds,) = side_by_side(partial(exec, code, {"fd": fd}), rounds=3)
    work = "1,024 APs, 500 + 500 UEs, 20 + 20 pilots, from `drop` to `Solution`"
    yield figure(work, peak_megabytes(code), " MB", shown(seconds))


def cvxpy() -> Iterator[Row]:
    fd.maximize_wsee(network("S"), solver="ecos")
    cvxpy_p3.solve_p3(Printed(network("S")), *_start(network("S")), 0.1)
    times = []
    for net in map(partial(network, "S"), SEEDS["S"]):
        model, start, results = Printed(net), _start(net), []
        ours = fd.maximize_wsee(net, solver="ecos")
        plain = fd.maximize_wsee(net, solver="ecos", accelerate=False, start=fd.Allocation(*start))
        peer = once(
            partial(lambda into, *arguments: into.extend(cvxpy_p3.sca(*arguments)), results, model, *start, 0.1, 1e-5)
        )
        _require_no_worse(ours, results[0])
        times.append((ours.seconds, plain.seconds, peer))
    ours, plain, peer = np.mean(times, axis=0)
    yield ratio("SCA on ECOS at S; printed P3 in CVXPY with Clarabel", ours, peer)
    yield ratio("The same with `accelerate=False`", plain, peer)


def sca() -> Iterator[Row]:
    fd.maximize_wsee(network("S"), solver="ecos")
    for size in SEEDS:
        times = []
        for net in map(partial(network, size), SEEDS[size]):
            solution = fd.maximize_wsee(net, solver="ecos")
            _require_no_worse(fd.maximize_wsee(net), solution.metrics.wsee)
            _require_no_worse(solution, fd.maximize_wsee(net).metrics.wsee)
            times.append((newton_seconds(net), solution.seconds, solution.solver_seconds))
        newton, whole, inside = np.mean(times, axis=0)
        yield ratio(f"Newton at {size}; our SCA on ECOS", newton, whole)
        if size != "S":
            yield figure(f"SCA's time outside the solver at {size}", 100 * (1 - inside / whole), "%")
    code = "fd.maximize_wsee(fd.Network(fd.drop(512, 40, 40, seed=1)), solver='ecos')"
    yield figure("SCA at L, peak memory of the process", peak_megabytes(code), " MB")


def ipopt_seconds(net: fd.Network) -> float:
    solver, values = Ipopt(NormalForm(Printed(net)), *_start(net), 0.1), []
    seconds = once(lambda: values.append(solver.solve()))
    _require_no_worse(fd.maximize_wsee(net), values[0])
    return min(seconds, once(solver.solve)) if seconds < 1 else seconds


def ipopt() -> Iterator[Row]:
    for size in SEEDS:
        times = [(newton_seconds(net), ipopt_seconds(net)) for net in map(partial(network, size), SEEDS[size])]
        yield ratio(f"Newton at {size}; IPOPT, solve time only", *np.mean(times, axis=0))


def scaling() -> Iterator[Row]:
    small, large = (
        np.mean([newton_seconds(fd.Network(fd.drop(m, 40, 40, seed=s))) for s in range(1, 6)]) for m in (200, 2000)
    )
    yield figure("Newton at 2,000 APs; at 200 (40 + 40 UEs)", large / small, "x", shown(large), shown(small))
    for n_aps in (2000, 10_000):
        code = f"fd.maximize_wsee(fd.Network(fd.drop({n_aps}, 40, 40, seed=1)))"
        (seconds,), peak = side_by_side(partial(exec, code, {"fd": fd}), rounds=3), peak_megabytes(code)
        work = f"{n_aps:,} APs from `drop` to `Solution`, peak memory of the process"
        yield (
            figure(work, peak, " MB", shown(seconds))
            if n_aps == 2000
            else Row(work, shown(seconds), "", f"{peak:.0f} MB")
        )
    for size in ("S", "L"):
        net = network(size)
        max_min, wsee = side_by_side(partial(fd.max_min_se, net), partial(fd.maximize_wsee, net))
        yield Row(
            f"`max_min_se` at {size}; `maximize_wsee`",
            shown(max_min),
            shown(wsee),
            f"{max_min / wsee:.2g}x as long",
        )
