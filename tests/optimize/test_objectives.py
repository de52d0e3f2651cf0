"""Every objective on both methods, with and without the model's options; several starts; and hard verdicts."""

import numpy as np
import pytest
from scipy.optimize import minimize

import fdcf_fast as fd
from benchmarks.drops import widened
from benchmarks.peers.wide import Wide
from fdcf_fast.optimize import feasibility
from fdcf_fast.optimize.conic import solvers
from fdcf_fast.optimize.conic.adapter import ConeResult
from tests.support import SOLVERS, assert_feasible, case, network, varied_network, wide_network

OPTIMIZERS = {
    fd.maximize_wsee: lambda found, weights: 1e7 * weights @ (found.se / found.power),
    fd.maximize_sum_se: lambda found, weights: weights @ found.se,
    fd.maximize_gee: lambda found, weights: 1e7 * weights @ found.se / found.power.sum(),
    fd.maximize_proportional_fairness: lambda found, weights: (
        weights @ np.log(found.se + 1e-300)
    ),  # SciPy tries zero power
    fd.minimize_power: lambda found, weights: weights @ found.power,
}


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize(
    ("build", "seed"), [(varied_network, 1), (varied_network, 6), *[(wide_network, s) for s in (0, 2, 7)]]
)
def test_newton_and_sca_agree_and_report_the_objective(optimizer, build, seed):
    net, rng = build(seed), np.random.default_rng(seed)
    weights, floors = (
        rng.uniform(0.5, 2, net.n_ues),
        fd.max_min_se(net).metrics.min_se * rng.choice([0.3, 0.8], net.n_ues),
    )
    solver = SOLVERS[1].values[0] if seed % 2 else "auto"
    newton, sca = (optimizer(net, min_se=floors, weights=weights, method=m, solver=solver) for m in ("newton", "sca"))
    for solution in (newton, sca):
        assert_feasible(net, solution.allocation, floors)
        value = OPTIMIZERS[optimizer](Wide(net).evaluate(*solution.allocation.as_dict().values()), weights)
        assert solution.history[-1] == pytest.approx(value, rel=1e-5, abs=1e-5)
        assert (np.diff(solution.history) * (-1 if optimizer is fd.minimize_power else 1) >= 0).all()
    assert newton.history[-1] == pytest.approx(sca.history[-1], rel=3e-3, abs=1e-2)


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_scipy_finds_nothing_better_nearby(optimizer):
    net = network(4, 2, 2, side_km=0.3, pilots_dl=1, pilots_ul=1, uplink_weights="lsfd", bandwidth_hz=1e7, seed=3)
    best, model, weights = optimizer(net, weights=1, tol=1e-8), Wide(net), np.ones(4)
    full, sign = fd.equal_power(net), -1 if optimizer is fd.minimize_power else 1

    def powers(x):
        return full.eta * x[:8].reshape(4, 2) ** 2, x[8:] ** 2

    start = np.sqrt(np.r_[(best.allocation.eta / full.eta).ravel(), best.allocation.theta]) + 0.01
    slacks = {"type": "ineq", "fun": lambda x: np.r_[model.evaluate(*powers(x)).se - 0.1, 1 - model.loads(*powers(x))]}
    size = abs(best.history[-1])
    found = minimize(
        lambda x: -sign * OPTIMIZERS[optimizer](model.evaluate(*powers(x)), weights) / size,
        start,
        constraints=slacks,
        tol=1e-12,
        bounds=[(0, 99)] * 10,
        options={"maxiter": 300},
    )
    assert -found.fun == pytest.approx(sign * best.history[-1] / size, abs=2e-5)


def test_least_power_silences_ues_without_a_floor_and_meets_the_others_exactly():
    net, floors = network(), np.array([0.2, 0, 0.1, 0, 0.3])
    for method in ("newton", "sca"):
        np.testing.assert_allclose(fd.minimize_power(net, min_se=floors, method=method).metrics.se, floors, rtol=1e-3)
        assert fd.minimize_power(net, min_se=0, method=method).history[-1] == pytest.approx(net.fixed_power_w.sum())


def test_the_default_tolerance_leaves_the_wsee_within_a_ten_millionth_and_tol_keeps_its_meaning():
    for net in (case("paper.mat"), case("large.npz")):
        tight = fd.maximize_wsee(net, tol=1e-9)
        assert tight.kkt_residual <= 1e-9
        assert fd.maximize_wsee(net).metrics.wsee == pytest.approx(tight.metrics.wsee, rel=1e-7)


def test_more_starts_escape_rival_optima_reproducibly():
    gains = []
    for net, floor in map(widened, range(250)):
        if floor == 0:
            one, many, again = (fd.maximize_wsee(net, min_se=0, starts=n) for n in (1, 8, 8))
            assert many.metrics.wsee == again.metrics.wsee == pytest.approx(many.history[-1])
            assert_feasible(net, many.allocation, 0)
            gains.append(many.metrics.wsee / one.metrics.wsee)
    assert min(gains) >= 1 and max(gains) > 1.01


def test_a_drop_far_below_its_floors_is_decided_and_the_weakest_ue_is_named():
    gains = fd.drop(32, 9, 8, seed=1059992, side_km=2, shadowing_db=8)
    net = fd.Network(gains, fd.Params(bits=3, fronthaul_bps=1e7, gamma_ri=1, n_rx=1, p_dl_dbm=36, p_ul_dbm=14))
    with pytest.raises(fd.InfeasibleError, match="held down by uplink UE") as caught:
        fd.maximize_wsee(net)
    error = caught.value
    assert error.best_min_se == pytest.approx(0.00703, abs=1e-5) and error.proved
    floors = np.where(np.isin(range(17), error.limiting_ues), 0, 2 * error.best_min_se)
    assert_feasible(net, fd.maximize_wsee(net, min_se=floors).allocation, floors)


@pytest.mark.parametrize("seed", range(12))
def test_the_limit_is_sharp_with_any_model_and_only_lsfd_may_lack_a_proof(seed):
    net = wide_network(seed)
    limit = fd.max_min_se(net, method="newton").metrics.min_se
    assert fd.max_min_se(net, method="socp").metrics.min_se == pytest.approx(limit, rel=2e-4)
    assert_feasible(net, fd.maximize_wsee(net, min_se=0.99 * limit).allocation, 0.99 * limit)
    for floor in (1.01 * limit, 30):
        with pytest.raises(fd.InfeasibleError) as caught:
            fd.maximize_wsee(net, min_se=floor)
        assert caught.value.proved or (net.params.uplink_weights == "lsfd" and floor < 30)
        assert caught.value.proved != ("no proof" in str(caught.value))


def test_a_solvers_word_for_infeasibility_is_not_taken(monkeypatch):
    def claim(self, program):
        self.duals = np.ones(len(program.h))
        return [ConeResult(np.append(np.full(len(program.c) - 1, 0.1), -1.0), True)]

    monkeypatch.setattr(feasibility, "_MOST_STEPS", 1)
    monkeypatch.setattr(solvers.Solvers, "attempts", claim)
    with pytest.raises(fd.SolverError, match="no proof"):
        fd.maximize_wsee(case("uneven.npz"), min_se=0.1059)
