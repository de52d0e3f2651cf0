"""SCA against CVXPY, and Newton's method against IPOPT and SCA. The peers are given our feasible start."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fdcf_fast as fd
from fdcf_fast.optimize.conic.solvers import Solvers
from fdcf_fast.optimize.feasibility import feasible_start
from fdcf_fast.optimize.problem import Problem

from ..peers import cvxpy_p3
from ..peers.ipopt import Ipopt
from ..peers.normal_form import NormalForm
from ..peers.printed import Printed
from ..suites.sizes import network
from .timing import Row, limit, once, peak_megabytes, ratio, shown, side_by_side

SEEDS = {"S": range(1, 11), "M": range(1, 4), "L": [1]}


def _start(net: fd.Network) -> tuple[np.ndarray, np.ndarray]:
    problem = Problem(net, 0.1, None)
    allocation = problem.allocation(feasible_start(problem, Solvers("auto")))
    return allocation.eta, allocation.theta


def newton_seconds(net: fd.Network) -> float:
    return side_by_side(partial(fd.maximize_wsee, net, method="newton"), rounds=3)[0]


def _require_no_worse(ours: fd.Solution, peer_wsee: float) -> None:
    if ours.status != "converged" or ours.metrics.wsee < 0.998 * peer_wsee:
        raise AssertionError(f"a time means nothing at a worse optimum: {ours} against {peer_wsee}")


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
    yield ratio("SCA on ECOS at S; printed P3 in CVXPY with Clarabel", ours, peer, 15)
    yield ratio("The same with `accelerate=False`", plain, peer, None)


def sca() -> Iterator[Row]:
    fd.maximize_wsee(network("S"), solver="ecos")
    for size, target in (("S", 25), ("M", None), ("L", 200)):
        times = []
        for net in map(partial(network, size), SEEDS[size]):
            solution = fd.maximize_wsee(net, solver="ecos")
            _require_no_worse(fd.maximize_wsee(net), solution.metrics.wsee)
            _require_no_worse(solution, fd.maximize_wsee(net).metrics.wsee)
            times.append((newton_seconds(net), solution.seconds, solution.solver_seconds))
        newton, whole, inside = np.mean(times, axis=0)
        yield ratio(f"Newton at {size}; our SCA on ECOS", newton, whole, target)
        if size != "S":
            yield limit(f"SCA's time outside the solver at {size}", 100 * (1 - inside / whole), 10, "%")
    code = "fd.maximize_wsee(fd.Network(fd.drop(512, 40, 40, seed=1)), solver='ecos')"
    yield limit("SCA at L, peak memory of the process", peak_megabytes(code), 1000, " MB")


def ipopt_seconds(net: fd.Network) -> float:
    solver, values = Ipopt(NormalForm(Printed(net)), *_start(net), 0.1), []
    seconds = once(lambda: values.append(solver.solve()))
    _require_no_worse(fd.maximize_wsee(net), values[0])
    return min(seconds, once(solver.solve)) if seconds < 1 else seconds


def ipopt() -> Iterator[Row]:
    for size, target in (("S", 15), ("M", 50), ("L", 500)):
        times = [(newton_seconds(net), ipopt_seconds(net)) for net in map(partial(network, size), SEEDS[size])]
        yield ratio(f"Newton at {size}; IPOPT, solve time only", *np.mean(times, axis=0), target)


def scaling() -> Iterator[Row]:
    small, large = (
        np.mean([newton_seconds(fd.Network(fd.drop(m, 40, 40, seed=s))) for s in range(1, 6)]) for m in (200, 2000)
    )
    yield limit("Newton at 2,000 APs; at 200 (40 + 40 UEs)", large / small, 12, "x", shown(large), shown(small))
    for n_aps in (2000, 10_000):
        code = f"fd.maximize_wsee(fd.Network(fd.drop({n_aps}, 40, 40, seed=1)))"
        (seconds,), peak = side_by_side(partial(exec, code, {"fd": fd}), rounds=3), peak_megabytes(code)
        work = f"{n_aps:,} APs from `drop` to `Solution`, peak memory of the process"
        yield (
            limit(work, peak, 1000, " MB", shown(seconds))
            if n_aps == 2000
            else Row(work, shown(seconds), "", f"{peak:.0f} MB", "")
        )
    for size in ("S", "L"):
        net = network(size)
        max_min, wsee = side_by_side(partial(fd.max_min_se, net), partial(fd.maximize_wsee, net))
        yield Row(
            f"`max_min_se` at {size}; `maximize_wsee`",
            shown(max_min),
            shown(wsee),
            f"{max_min / wsee:.2g}x as long",
            "",
        )
