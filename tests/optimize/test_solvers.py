"""P3, and the solvers' adapters."""

import clarabel
import numpy as np
import pytest
from scipy import sparse

import fdcf_fast as fd
from benchmarks.peers.cvxpy_p3 import solve_p3
from benchmarks.peers.printed import Printed
from fdcf_fast.kernels.support.jit import serial_kernels
from fdcf_fast.optimize.conic import solvers
from fdcf_fast.optimize.conic.adapter import ConeResult
from fdcf_fast.optimize.conic.p3 import Subproblem
from fdcf_fast.optimize.methods.iterate import equal_power_start
from fdcf_fast.optimize.problem import pose
from tests.support import SOLVERS, assert_feasible, case, needs_ecos, network, varied_network


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(4))
def test_one_step_has_the_optimum_of_the_printed_p3(solver, seed):
    net = varied_network(seed)
    start = fd.equal_power(net)
    now = fd.evaluate(net, start)
    printed = solve_p3(Printed(net), start.eta, start.theta, 0.9 * now.min_se)[2]
    bounds = {}
    for rate_bound in ("exp", "soc"):
        p3 = fd.build_p3(net, start, min_se=0.9 * now.min_se, rate_bound=rate_bound)
        z, optimal = solvers.ADAPTERS[solver](p3).solve()
        if (solver, rate_bound, optimal) == ("ecos", "exp", False):
            pytest.xfail("ECOS often fails on exponential cones")
        bounds[rate_bound] = p3.wsee_bound(z)
        assert fd.evaluate(net, p3.allocation(z)).wsee >= bounds[rate_bound] > now.wsee
        assert_feasible(net, p3.allocation(z), 0.899 * now.min_se)
    assert bounds["exp"] == pytest.approx(printed, rel=1e-5) and bounds["soc"] < bounds["exp"]


def solve_mosek_task_with_clarabel(task):
    """Rebuild the program from what MOSEK itself holds."""
    import mosek

    n = task.getnumvar()
    rows, columns, values = task.getatrip()
    linear = sparse.csr_matrix((values, (rows, columns)), shape=(task.getnumcon(), n))
    keys, least, _ = task.getconboundslice(0, task.getnumcon())
    assert set(keys) == {mosek.boundkey.lo}
    rows, columns, values = task.getaccftrip()
    offsets = [task.getaccb(i) for i in range(task.getnumacc())]
    constants = np.array(task.getaccgvector()) - np.concatenate(offsets)
    matrix = sparse.csr_matrix((values, (rows, columns)), shape=(len(constants), n))
    order, cones = [], []
    for index, offset in enumerate(offsets):
        kind, own = task.getdomaintype(task.getaccdomain(index)), len(order) + np.arange(len(offset))
        exponential = kind == mosek.domaintype.primal_exp_cone
        order += list(own[::-1] if exponential else own)
        assert exponential or kind == mosek.domaintype.quadratic_cone
        cones.append(clarabel.ExponentialConeT() if exponential else clarabel.SecondOrderConeT(len(own)))
    keys, lower, _ = task.getvarboundslice(0, n)
    assert keys == [mosek.boundkey.fx] + [mosek.boundkey.fr] * (n - 1) and task.getobjsense() == mosek.objsense.minimize
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    a = sparse.vstack([sparse.eye(1, n), -linear, -matrix[order]]).tocsc()
    b = np.r_[lower[0], -np.array(least), constants[order]]
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(least)), *cones]
    return (
        clarabel.DefaultSolver(sparse.csc_matrix((n, n)), np.array(task.getc()), a, b, cones, settings).solve().obj_val
    )


@needs_ecos
@pytest.mark.parametrize("rate_bound", ["soc", "exp"])
@pytest.mark.parametrize("model", [{}, {"downlink_distortion": "exact", "pilots_dl": 2}])
def test_the_fusion_model_holds_the_same_program_after_each_update(rate_bound, model):
    pytest.importorskip("mosek")
    problem = pose(network(fronthaul_bps=4e6, **model), 0.01, None)
    x = equal_power_start(problem)
    subproblem = Subproblem(problem, x, rate_bound)
    fusion, optima = solvers.Mosek(subproblem.program), []
    for _ in range(3):
        subproblem.centre(x)
        fusion.update()
        z = solvers.Ecos(subproblem.program).solve().z
        optima.append(subproblem.program.c @ z)
        assert solve_mosek_task_with_clarabel(fusion.model.getTask()) == pytest.approx(optima[-1], rel=1e-6)
        x = subproblem.variables(z)
    assert np.diff(optima).min() > 1e-4


@pytest.fixture
def fresh_probe():
    solvers._obstacle.cache_clear()
    yield
    solvers._obstacle.cache_clear()


def test_auto_asks_about_mosek_once_and_a_named_solver_says_how_to_get_it(monkeypatch, fresh_probe):
    probes = []
    monkeypatch.setattr(solvers.Mosek, "obstacle", lambda: probes.append(1) or "get a licence")
    for _ in range(2):
        assert fd.maximize_wsee(network(), method="sca").solver == fd.available_solvers()[0] != "mosek"
    with pytest.raises(fd.InputError, match="'mosek' cannot be used: get a licence"):
        fd.maximize_wsee(network(), solver="mosek")
    assert len(probes) == 1


@pytest.mark.skipif("mosek" in fd.available_solvers(), reason="MOSEK is licensed")
def test_mosek_without_a_licence_says_where_one_goes():
    with pytest.raises(fd.MissingDependencyError, match="mosek.lic"):
        fd.maximize_wsee(network(), solver="mosek")


@needs_ecos
@pytest.mark.parametrize("answer", [np.nan, 1e3])
def test_a_failing_solver_is_replaced_only_under_auto(monkeypatch, fresh_probe, answer):
    monkeypatch.setattr(solvers.Mosek, "obstacle", lambda: "absent")
    monkeypatch.setattr(solvers.Ecos, "solve", lambda self: ConeResult(np.full(len(self.program.c), answer), False))
    net = case("paper.mat")
    rescued = fd.maximize_wsee(net, method="sca")
    assert (rescued.solver, rescued.status) == ("ecos+clarabel", "converged")
    with pytest.warns(fd.ConvergenceWarning, match="stalled"):
        stuck = fd.maximize_wsee(net, solver="ecos")
    assert stuck.solver == "ecos"
    assert_feasible(net, stuck.allocation)


def test_p3_refuses_a_silent_ue_and_a_failed_solve():
    net = network()
    with pytest.raises(fd.InputError, match="UE 4 no signal"):
        fd.build_p3(net, fd.Allocation(fd.equal_power(net).eta, [1, 0]))
    with pytest.raises(fd.InputError, match="did the solver fail"):
        fd.build_p3(net, fd.equal_power(net)).allocation([np.nan])


@pytest.fixture
def failing_mosek(monkeypatch, fresh_probe):
    """MOSEK is taken to be usable, and its solve is replaced, so that no licence is involved."""
    fusion = pytest.importorskip("mosek.fusion")
    monkeypatch.setattr(solvers.Mosek, "obstacle", lambda: None)

    def solve(model):
        raise fusion.OptimizeError("rescode.err_license_expired(1001): The license has expired.")

    monkeypatch.setattr(fusion.Model, "solve", solve)


def test_a_licence_lost_in_a_solve_is_reported(failing_mosek):
    with pytest.raises(fd.MissingDependencyError, match="licence was lost.*expired"):
        fd.maximize_wsee(network(), solver="mosek")
    with pytest.warns(UserWarning, match="going on without mosek") as caught:
        solution = fd.maximize_wsee(network(), method="sca")
    assert solution.status == "converged" and "mosek" not in solution.solver and len(caught) == 1


def test_mosek_survives_a_bad_update_and_takes_one_thread_in_a_worker(failing_mosek):
    import mosek

    program = fd.build_p3(network(), fd.equal_power(network()))
    with serial_kernels():
        adapter = solvers.Mosek(program)
    assert adapter.model.getTask().getintparam(mosek.iparam.num_threads) == 1
    program.h[0] = np.nan
    assert not adapter.solve().optimal
