"""The edges of the fading and of MMSE, and what is refused."""

import pickle

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import fdcf_fast as fd
from benchmarks.peers.correlated import Correlated
from fdcf_fast.kernels.support.jit import ParallelKernel, serial_kernels
from tests.support import spatial_network

SPOT = {"dl_positions_km": [[0.1, 0.1]] * 2, "ul_positions_km": [[0.2, 0.2]] * 2, "shadowing_db": 0}
EDGES = {
    "one antenna": ((6, 2, 2), {}, {"n_tx": 1, "n_rx": 1}),
    "64 antennas": ((2, 2, 2), {}, {"n_tx": 64, "angular_spread_deg": None, "fronthaul_bps": 1e9}),
    "rank one": ((5, 3, 3), {}, {"angular_spread_deg": 1e-6}),
    "pure line of sight": ((5, 3, 3), {}, {"rician_factor": np.inf}),
    "co-pilot UEs at one spot": ((5, 2, 2), SPOT, {"pilots_dl": 1, "pilots_ul": 1}),
    "70 dB": ((5, 2, 2), {}, {"n_tx": 4, "n_rx": 4, "bits": None, "gamma_ri": 0}),
    "one AP": ((1, 2, 2), {}, {}),
    "one UE": ((4, 1, 1), {}, {}),
    "more UEs than antennas": ((2, 7, 7), {}, {}),
}
PLACES = pytest.mark.parametrize("central", [False, True])


@PLACES
@pytest.mark.parametrize("edge", [pytest.param(edge, marks=[pytest.mark.slow] * ("dB" in edge)) for edge in EDGES])
def test_an_edge_agrees_with_the_slow_simulation_and_is_optimised(edge, central):
    sizes, geometry, settings = EDGES[edge]
    gains = fd.drop(*sizes, seed=3, side_km=0.3, ap_height_m=10, **geometry)
    params = fd.Params(processing="mmse", central=central, angular_spread_deg=20, bits=4, moment_draws=4000)
    params = params.replace(**settings, **({"noise_power_w": gains.beta_ul.max() / 1e7} if edge == "70 dB" else {}))
    net = fd.Network(gains, params)
    equal = fd.equal_power(net)
    slow = Correlated(net, 300 if "64" in edge else 4000, height_m=10).se(*fd.to_watts(net, equal))
    np.testing.assert_allclose(fd.evaluate(net, equal).se, slow, rtol=0.1, atol=0.01)
    solution = fd.maximize_wsee(net, min_se=0.9 * slow.min() / 2)
    assert solution.status == "converged" and solution.metrics.wsee > fd.evaluate(net, equal).wsee


@PLACES
@pytest.mark.parametrize("processing", ["mr", "mmse", "przf"])
def test_links_and_ues_without_gain_carry_nothing(central, processing):
    g = fd.drop(6, 3, 3, seed=1, side_km=0.3)
    mask = np.outer(np.arange(6) > 0, np.arange(3) != 1)[..., None, None] * np.array([[1, 0.5j], [-0.5j, 1]])
    arrays = {f"r_{way}": getattr(g, f"beta_{way}")[..., None, None] * mask for way in ("dl", "ul")}
    gains = fd.Gains.from_covariances(**arrays, beta_ap=g.beta_ap, beta_ue=g.beta_ue)
    net = fd.Network(gains, fd.Params(processing=processing, central=central, pilots_ul=2))
    solution, heard = fd.maximize_wsee(net, min_se=0), np.arange(6) % 3 != 1
    assert not solution.metrics.se[~heard].any() and solution.metrics.sum_se > 2
    knows = "estimates" if central else "channel"
    for rates in (
        fd.ergodic_rates(net, fd.fractional_power(net), draws=20, seed=0, knows=knows),
        fd.simulate_symbols(net, fd.equal_power(net), blocks=20, seed=0),
    ):
        se = np.append(rates.se_dl, rates.se_ul)
        assert (se[heard] > 0.05).all() and (se[~heard] < 0.01).all()
    with pytest.raises(fd.InfeasibleError, match="no gain"):
        fd.maximize_wsee(net)


@pytest.mark.parametrize("seed", [2, 4, 5])
def test_a_seed_gives_the_same_bits_on_any_number_of_threads_and_after_pickling(seed, monkeypatch):
    def numbers(net):
        equal = fd.equal_power(net)
        return [*fd.evaluate(net, equal).se, *fd.ergodic_rates(net, equal, draws=70, seed=0).se_ul]

    monkeypatch.setattr(ParallelKernel, "MIN_OPERATIONS", 0)
    net = spatial_network(seed)
    net = net.tuned_to(fd.random_power(net, seed=0))
    with serial_kernels():
        serial = numbers(pickle.loads(pickle.dumps(net)))
    assert numbers(net) == serial != numbers(fd.Network(net.gains, net.params, seed=99, **net.choices()))


@pytest.mark.parametrize("central", [False, True])
def test_the_threads_of_blas_change_no_bit_of_the_moments(central):
    params = fd.Params(processing="mmse", central=central, angular_spread_deg=10, moment_draws=16, clusters=4)
    gains, found = fd.drop(300, 60, 60, seed=1), []
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            net = fd.Network(gains, params)
        found.append(fd.evaluate(net, fd.fractional_power(net)).se.tolist())
    assert found[0] == found[1]


def covariances(entry):
    r = np.tile(1e-10 * np.eye(2, dtype=complex), (4, 3, 1, 1))
    r[2, 1] = 1e-10 * np.array(entry)
    return r


@pytest.mark.parametrize(
    ("entry", "problem"),
    [
        ([[1, 0.5], [0, 1]], "not Hermitian"),
        ([[1, 2], [2, 1]], "not positive semi"),
        ([[1, 0], [0, np.nan]], "not finite"),
    ],
)
def test_a_bad_covariance_is_named(entry, problem):
    with pytest.raises(fd.InputError, match=f"r_ul between AP 2 and UE 1 is {problem}"):
        fd.Gains.from_covariances(r_ul=covariances(entry))


def test_rounding_is_forgiven_and_matlabs_order_is_taken():
    r = covariances([[1, 1 + 1e-7], [1, 1]])
    for given in (r, r.transpose(2, 3, 0, 1)):
        kept = fd.Gains.from_covariances(r_dl=given).covariances["r_dl"]
        assert np.linalg.eigvalsh(kept).min() > -1e-24
        np.testing.assert_allclose(kept, r, rtol=1e-6)


@pytest.mark.parametrize(
    ("gains", "settings", "message"),
    [
        (lambda: fd.Gains.from_covariances(r_dl=covariances(np.eye(2))), {"n_tx": 3}, "set n_tx=2"),
        (lambda: fd.Gains.from_covariances(r_dl=covariances(np.eye(2))), {"n_tx": [2, 1, 2, 2]}, "AP 1 and UE 0"),
        (lambda: fd.Gains.from_covariances(r_dl=covariances(np.eye(2))), {"rician_factor": 2}, "own covariances"),
        (lambda: fd.Gains(np.full((4, 2), 1e-10)), {"angular_spread_deg": 10}, "positions"),
        (lambda: fd.drop(4, 2, 2, seed=0), {"angular_spread_deg": 10, "processing": "pzf"}, "przf"),
        (lambda: fd.drop(4, 2, 2, seed=0), {"central": True, "uplink_weights": "lsfd"}, "'equal' would do"),
        (lambda: fd.drop(4, 2, 2, seed=0), {"central": True, "downlink_distortion": "coherent"}, "'exact' would do"),
        (lambda: fd.drop(500, 40, 1, seed=0), {"processing": "mmse", "n_tx": 256}, "memory limit of 2 GB"),
        (lambda: fd.drop(500, 900, 1, seed=0), {"processing": "mmse", "pilots_dl": 9}, "memory limit of 2 GB"),
    ],
)
def test_what_cannot_be_done_says_what_would(gains, settings, message):
    with pytest.raises(fd.InputError, match=message):
        fd.Network(gains(), fd.Params(**settings))


def test_a_spread_in_radians_is_doubted():
    with pytest.warns(fd.UnitsWarning, match="radians"):
        fd.Network(fd.drop(4, 2, 2, seed=0), fd.Params(angular_spread_deg=np.radians(15)))


def test_a_central_fronthaul_names_a_capacity_and_a_width_that_do():
    gains, params = fd.drop(4, 30, 2, seed=0), fd.Params(central=True, bits=4, fronthaul_bps=4e6, pilots_dl=5)
    with pytest.raises(fd.FronthaulError, match="fronthaul_bps=6288000 would do, or bits=2"):
        fd.Network(gains, params)
    for change in ({"fronthaul_bps": 6288000}, {"bits": 2}):
        assert fd.Network(gains, params.replace(**change)).serves_dl.all()
