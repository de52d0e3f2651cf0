import itertools

import numpy as np
import pytest

import fdcf_fast as fd
from benchmarks.drops import hard_network
from benchmarks.peers.normal_form import NormalForm
from benchmarks.peers.printed import Printed
from fdcf_fast.optimize import climb
from tests.support import EXPECTED, SOLVERS, assert_feasible, case, network, varied_network

METHODS = ["newton", "sca"]


def check(net, solution, min_se=0.1):
    assert solution.status == "converged" and len(solution.history) == solution.iterations + 1
    assert (np.diff(solution.history) >= 0).all()
    assert_feasible(net, solution.allocation, min_se)
    return solution.history[-1]


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.parametrize("solver", ["auto", *SOLVERS])
def test_the_cases_reach_the_best_known_wsee(name, solver):
    solution = fd.maximize_wsee(case(name), solver=solver)
    assert check(case(name), solution) == pytest.approx(solution.metrics.wsee, rel=1e-12)
    assert solution.metrics.wsee == pytest.approx(EXPECTED[name]["best_known_wsee"], rel=2e-3)
    assert (solution.method, solution.solver) == (("newton", "none") if solver == "auto" else ("sca", solver))
    assert solution.kkt_residual <= 1e-4 if solver == "auto" else 0 < solution.solver_seconds < solution.seconds


@pytest.mark.parametrize("options", [{"accelerate": False}, {"rate_bound": "exp", "solver": "clarabel"}])
def test_the_papers_own_iteration_gets_there_from_an_infeasible_equal_power(options):
    net = case("paper.mat")
    assert fd.evaluate(net, fd.equal_power(net)).min_se < 0.1
    solution = fd.maximize_wsee(net, **options)
    assert solution.method == "sca"
    assert check(net, solution) == pytest.approx(EXPECTED["paper.mat"]["best_known_wsee"], rel=2e-3)


@pytest.mark.parametrize("seed", range(14))
@pytest.mark.parametrize("optimizer", [fd.maximize_wsee, fd.maximize_sum_se])
def test_the_methods_agree_with_any_hardware_weights_and_floors(seed, optimizer):
    net, rng = varied_network(seed), np.random.default_rng(seed)
    weights = rng.random(net.n_ues) * (np.arange(net.n_ues) % 4 != 1)
    floors = fd.max_min_se(net).metrics.min_se * rng.choice([0, 0.3, 0.9], net.n_ues)
    newton, sca = (optimizer(net, min_se=floors, weights=weights, method=method) for method in METHODS)
    ours, scas = check(net, newton, floors), check(net, sca, floors)
    if (seed, optimizer) == (4, fd.maximize_wsee):
        # Rival local optima: Newton's must be the better, and each method must accept the other's.
        assert scas < ours < 1.03 * scas
        for method, theirs in (("newton", sca), ("sca", newton)):
            again = optimizer(net, min_se=floors, weights=weights, method=method, start=theirs.allocation)
            assert check(net, again, floors) == pytest.approx(theirs.history[-1], rel=1e-4)
    else:
        assert ours == pytest.approx(scas, rel=3e-3)
    value = newton.metrics.wsee if optimizer is fd.maximize_wsee else weights @ newton.metrics.se
    assert newton.history[-1] == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("sizes", [(1, 1, 1), (2, 1, 1), (1, 2, 1), (2, 0, 3), (3, 1, 0), (1, 1, 0), (1, 0, 1)])
@pytest.mark.parametrize("method", METHODS)
def test_a_grid_search_finds_nothing_better(sizes, method):
    net = network(*sizes, side_km=0.25, seed=2)
    model, n_links = Printed(net), net.n_aps * net.n_dl
    axes = [np.geomspace(1e-4, 1, 40)] * (n_links + net.n_ul)
    for zoom in (2, 1.2, 1.04, 1.01):
        shares = np.array([*itertools.product(*axes)])
        shares = shares[(shares[:, :n_links].reshape(len(shares), net.n_aps, net.n_dl).sum(2) <= 1).all(1)]
        eta = shares[:, :n_links].reshape(len(shares), net.n_aps, net.n_dl) / model.load_per_eta
        theta = shares[:, n_links:]
        values = NormalForm(model).wsee(eta, theta) * (fd.evaluate(net, fd.Allocation(eta, theta)).min_se >= 0.1)
        axes = [np.geomspace(best / zoom, min(best * zoom, 1), 40) for best in shares[values.argmax()]]
    assert values.max() * (1 - 1e-4) <= check(net, fd.maximize_wsee(net, method=method)) <= values.max() * 1.001


@pytest.mark.parametrize("dbm", [10, 50])
def test_binding_and_ample_budgets(dbm):
    net = network(32, 10, 10, side_km=1, p_dbm=dbm)
    newton, sca = (fd.maximize_wsee(net, method=method) for method in METHODS)
    assert check(net, newton) == pytest.approx(check(net, sca), rel=1e-3)
    assert newton.metrics.peak_load > 0.9999 if dbm == 10 else newton.metrics.peak_load < 0.02


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [1e-6, 1e-15, 1e-30, 1e-50, 0])
@pytest.mark.parametrize("name", ["beta_dl", "beta_ul"])
def test_a_ue_that_hears_almost_nothing(method, factor, name):
    arrays = {key: array.copy() for key, array in network().gains.as_dict().items()}
    arrays[name][:, 0] *= factor
    net = fd.Network(fd.Gains(**arrays))
    floors = np.where(np.arange(5) == (0 if name == "beta_dl" else 3), 0, 0.1)
    equal = fd.equal_power(net)
    for start in (None, equal):
        solution = fd.maximize_wsee(net, min_se=floors, method=method, start=start)
        assert check(net, solution, floors) > fd.evaluate(net, equal).wsee
    with pytest.raises(fd.InfeasibleError) as caught:
        fd.maximize_wsee(net, method=method)
    assert 0 <= caught.value.best_min_se < 1e-4


@pytest.mark.parametrize("method", METHODS)
def test_warm_starts(method):
    net = case("paper.mat")
    best = fd.maximize_wsee(net)
    again = fd.maximize_wsee(net, method=method, start=best.allocation)
    assert check(net, again) >= best.metrics.wsee * (1 - 1e-12) and again.iterations < 0.6 * best.iterations
    full = fd.equal_power(net)
    poor = [full, fd.Allocation(0 * full.eta, 0 * full.theta), fd.Allocation(50 * full.eta, [0, 9] * 5)]
    for start in poor:
        assert check(net, fd.maximize_wsee(net, method=method, start=start)) == pytest.approx(
            best.metrics.wsee, rel=2e-3
        )


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_stopping_early_warns_and_stays_feasible(method):
    with pytest.warns(fd.ConvergenceWarning, match="max_iter") as caught:
        solution = fd.maximize_wsee(case("paper.mat"), method=method, max_iter=2)
    assert (solution.status, solution.iterations, caught[0].filename) == ("max_iter", 2, __file__)
    assert_feasible(case("paper.mat"), solution.allocation)


def test_sca_takes_over_when_newton_does_not_converge(monkeypatch):
    monkeypatch.setattr(climb, "NEWTON_ITERATIONS", 3)
    solution = fd.maximize_wsee(case("paper.mat"))
    assert solution.method == "newton+sca" and solution.fell_back and solution.solver != "none"
    assert check(case("paper.mat"), solution) == pytest.approx(EXPECTED["paper.mat"]["best_known_wsee"], rel=2e-3)


def test_a_second_start_finds_the_better_of_two_rival_optima(monkeypatch):
    net = hard_network(121)
    both = check(net, fd.maximize_wsee(net))
    assert both >= 0.999 * fd.maximize_wsee(net, method="sca").metrics.wsee
    monkeypatch.setattr(climb, "_LONG_PATH", 1000)
    assert check(net, fd.maximize_wsee(net)) < 0.99 * both


def test_weights_are_used_as_given():
    net = network()
    base = fd.maximize_wsee(net).metrics.wsee
    assert fd.maximize_wsee(net, weights=[1e9] * 5).metrics.wsee == pytest.approx(5e9 * base)
    assert check(net, fd.maximize_wsee(net, weights=0)) == 0
    most = fd.maximize_sum_se(net)
    assert most.history[-1] == pytest.approx(most.metrics.sum_se) and most.metrics.wsee < base


def test_choose_bits_tries_every_width_that_fits():
    gains, params = network().gains, fd.Params(fronthaul_bps=4e6)
    choice = fd.choose_bits(gains, params)
    by_hand = {
        bits: fd.maximize_wsee(fd.Network(gains, params.replace(bits=bits))).metrics.wsee for bits in range(1, 6)
    }
    assert {row.bits: row.wsee for row in choice.table} == by_hand
    assert choice.bits == max(by_hand, key=by_hand.get) == choice.network.params.bits
    assert fd.choose_bits(gains, params, bits=[2, 6]).table[1].status == "no_fronthaul"
    with pytest.raises(fd.InfeasibleError) as caught:
        fd.choose_bits(gains, params, min_se=9)
    assert "infeasible" in [row.status for row in fd.choose_bits(gains, params, min_se=caught.value.best_min_se).table]
    with pytest.raises(fd.FronthaulError):
        fd.choose_bits(gains, fd.Params(fronthaul_bps=1e3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "newtn"}, "did you mean 'newton'"),
        ({"solver": "gurobi"}, "unknown solver"),
        ({"min_se": [0.1, 0.1]}, "give 5 values"),
        ({"min_se": -1}, "negative"),
        ({"weights": np.nan}, "finite"),
        ({"tol": 0}, "tol"),
        ({"max_iter": 0}, "max_iter"),
        ({"start": "epa1"}, "start must be of type Allocation"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(fd.InputError, match=message):
        fd.maximize_wsee(network(), **options)
