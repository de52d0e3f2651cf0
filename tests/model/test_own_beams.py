"""A user's own channels and beams, against the built-in ones, published values and plain NumPy."""

import copy
import functools
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fdcf_fast as fd

PUBLISHED = np.load(Path(__file__).parents[1] / "cases" / "own" / "published.npz")
BASE = fd.Params(n_tx=4, n_rx=4, bits=3, pilots_dl=3, pilots_ul=3, moment_draws=3000)
LSFD, CORRELATED = {"uplink_weights": "lsfd"}, {"angular_spread_deg": 15, "rician_factor": 1}
SCHEMES = {
    "mr": {},
    "mr, correlated": CORRELATED | LSFD,
    "mr, uneven and coherent": {"n_tx": (4, 2) * 5, "n_rx": (0, 4) * 5, "downlink_distortion": "coherent"},
    "pzf": {"processing": "pzf", "n_tx": 6, "n_rx": 6, "clusters": "dcc"} | LSFD,
    "zf, idle pilots": {"processing": "zf", "n_tx": 10, "n_rx": 10, "pilots_dl": 6, "pilots_ul": 6},
    "mmse": {"processing": "mmse"} | CORRELATED,
    "pmmse": {"processing": "pmmse", "clusters": "dcc"} | LSFD,
    "przf": {"processing": "przf", "clusters": "dcc", "time_division": True},
    "central mr": {"central": True},
    "central mmse": {"central": True, "processing": "mmse", "bits": (3, 4) * 5} | CORRELATED,
    "central pmmse": {"central": True, "processing": "pmmse", "clusters": "dcc"},
    "central przf": {"central": True, "processing": "przf", "clusters": "dcc"},
}


def network(n_dl=5, n_ul=4, n_aps=10, seed=0, **settings):
    return fd.Network(fd.drop(n_aps, n_dl, n_ul, seed=2, side_km=0.4), BASE.replace(**settings), seed=seed)


def passed_back(net, ways=("dl", "ul")):
    return net.with_beams(**{way: lambda draws, way=way: fd.form_beams(net, way, draws.estimates) for way in ways})


@functools.cache
def scheme(name):
    """The built-in network, and the same with its beams given back. Honest beams draw no warning."""
    net = network(**SCHEMES[name])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*(above what real quantizers|Theorem 1)")
        return net, passed_back(net)


def stderr(net, allocation):
    return np.concatenate(fd.sampling_error(net, allocation)[:2])


def gaussian(rng, shape):
    return rng.normal(scale=0.5**0.5, size=(*shape, 2)) @ [1, 1j]


def fixed_sight(beta, draws, seed=0, antennas=4):
    """Channels with a line of sight that never turns, and noisy estimates of them."""
    rng = np.random.default_rng(seed)
    sight = np.exp(2j * np.pi * np.random.default_rng(7).random((*beta.shape, antennas)))
    size = np.sqrt(beta / 2)[..., None]
    channels = size * (sight + gaussian(rng, (draws, *sight.shape)))
    return channels, channels + 0.3 * size * gaussian(rng, channels.shape)


@pytest.mark.parametrize("name", SCHEMES)
def test_our_beams_passed_back_give_our_ses(name):
    net, own = scheme(name)
    equal = fd.equal_power(net)
    half = fd.Allocation(equal.eta / 2, equal.theta / 2)
    errors = np.hypot(stderr(net, half), stderr(own, half))
    assert (errors < 0.04 * fd.evaluate(net, half).se).all()
    assert (abs(fd.evaluate(own, half).se - fd.evaluate(net, half).se) < 5 * errors).all()


@pytest.mark.parametrize("name", ["mr", "pzf", "mmse", "central mmse"])
def test_ergodic_rates_of_a_function_are_those_of_our_beams(name):
    net, own = scheme(name)
    half = fd.Allocation(fd.equal_power(net).eta / 2, np.ones(net.n_ul))
    for knows in ["channel"] + ["estimates"] * net.params.central:
        ours, theirs = (fd.ergodic_rates(each, half, draws=1500, seed=1, knows=knows) for each in (net, own))
        gap = np.append(ours.se_dl - theirs.se_dl, ours.se_ul - theirs.se_ul)
        assert (abs(gap) < 6 * np.append(ours.stderr_dl, ours.stderr_ul) + 0.02).all()


def test_only_pairs_with_a_mean_cost_time():
    net, own = scheme("mr")
    assert len(fd.coherent_terms(own).listener) == len(fd.coherent_terms(net).listener)


def test_beams_that_harden_get_the_exact_distortion():
    def normalised(draws):
        return draws.estimates / np.linalg.norm(draws.estimates, axis=3, keepdims=True)

    paper, exact = (network(downlink_distortion=kind).with_beams(dl=normalised) for kind in ("paper", "exact"))
    assert_allclose(fd.evaluate(paper, fd.equal_power(paper)).se, fd.evaluate(exact, fd.equal_power(exact)).se)


@pytest.mark.parametrize("settings", [{}, CORRELATED, {"central": True}, {"n_rx": (4, 2) * 5}])
def test_draws_have_the_stated_statistics(settings):
    net = network(**settings)
    batches = list(fd.draw_channels(net, "ul", draws=4000, seed=3))
    h, estimates, observed = (
        np.concatenate([getattr(batch, name) for batch in batches]).astype(complex)
        for name in ("channels", "estimates", "observations")
    )
    antennas, beta = net.params.spread("n_rx", 10)[:, None], net.gains.beta_ul
    assert len(h) == 4000 and len(batches) > 1
    assert_allclose((abs(h) ** 2).sum(axis=3).mean(axis=0) / antennas, beta, rtol=0.07)
    assert_allclose((abs(estimates) ** 2).sum(axis=3).mean(axis=0) / antennas, net.gamma_ul, rtol=0.07)
    covariance = np.einsum("dmki,dmkj->mkij", h - estimates, (h - estimates).conj()) / 4000
    size = abs(covariance).max(axis=(2, 3), keepdims=True)
    assert_allclose(covariance / size, batches[0].error_covariance / size, atol=0.08)
    if not net.params.central:
        noise = observed - np.einsum("kq,dmqn->dmkn", net.pilot_of_ul[:, None] == net.pilot_of_ul, h)
        expected = net.params.noise_power_w / 3 / net.params.p_pilot_w
        assert_allclose((abs(noise) ** 2).sum(axis=3).mean(axis=0) / antennas, expected, rtol=0.07)
    assert_array_equal(next(fd.draw_channels(net, "ul", draws=5, seed=3)).channels, h[:5])


def rician_network(way):
    beta = PUBLISHED["scattered"] + PUBLISHED["los"] ** 2
    params = fd.Params(n_tx=1, n_rx=1, bits=None, clusters="all", noise_power_w=1, p_ul_w=0.1, p_pilot_w=0.1)
    params = params.replace(p_dl_w=1e3, coherence_samples=200, **{f"pilots_{way}": 3})
    absent = np.zeros((24, 0))
    dl, ul = (beta, absent) if way == "dl" else (absent, beta)
    gains = fd.Gains(dl, ul, np.zeros((24, 24)), np.zeros((dl.shape[1], ul.shape[1])))
    return fd.Network(gains, params, **{f"pilot_of_{way}": PUBLISHED["pilot_of"]})


@pytest.mark.parametrize("key", ["ul_ls", "ul_lmmse", "dl_ls"])
def test_published_estimators_on_rician_fading(key):
    way, rng = key[:2], np.random.default_rng(0)
    net, same_pilot = rician_network(way), PUBLISHED["pilot_of"][:, None] == PUBLISHED["pilot_of"]
    beta = PUBLISHED["scattered"] + PUBLISHED["los"] ** 2

    def batches():
        for _ in range(10):
            shape = (4000, 24, 6)
            h = PUBLISHED["los"] * np.exp(2j * np.pi * rng.random(shape))
            h = h + np.sqrt(PUBLISHED["scattered"]) * gaussian(rng, shape)
            estimates = h @ same_pilot + gaussian(rng, (4000, 24, 3))[..., PUBLISHED["pilot_of"]] / np.sqrt(0.3)
            factor = beta / (beta @ same_pilot + 1 / 0.3) if key == "ul_lmmse" else 1
            yield h[..., None], (factor * estimates)[..., None]

    own = net.with_beams(**{way: batches()})
    powers = fd.from_watts(own, PUBLISHED["dl_w"], None) if way == "dl" else fd.equal_power(own)
    assert (abs(fd.evaluate(own, powers).se - PUBLISHED[key]) < 5 * stderr(own, powers)).all()
    assert_allclose(fd.evaluate(own, powers).se, PUBLISHED[key], rtol=0.03)


def numpy_sinrs(net, way, channels, beams, amplitudes):
    """The APs' outputs are added draw by draw. ``amplitudes`` is [AP, UE], on the beams as they are given."""
    outputs = np.einsum("dmkn,mk,dmqn->dkq", beams.conj(), amplitudes.conj(), channels, optimize=True)
    signal, power = abs(outputs.mean(axis=0).diagonal()) ** 2, (abs(outputs) ** 2).mean(axis=0)
    if way == "dl":
        return lambda theta: signal / (power.sum(axis=0) - signal + net.params.noise_power_w)
    noise = (abs(beams * amplitudes[..., None]) ** 2).sum(axis=(1, 3)).mean(axis=0) / net.rho_ul
    return lambda theta: theta * signal / (power @ theta - theta * signal + noise)


@pytest.mark.parametrize("way", ["dl", "ul"])
@pytest.mark.parametrize(("central", "draws", "rtol"), [(False, 4000, 0.03), (True, 500, 1e-9), (False, 1, 1e-9)])
def test_a_fixed_line_of_sight_against_plain_numpy(way, central, draws, rtol):
    net = network(5 * (way == "dl"), 5 * (way == "ul"), bits=None, central=central, clusters="all")
    channels, beams = fixed_sight(getattr(net.gains, f"beta_{way}"), draws)
    if draws == 1 and way == "dl":
        beams = channels  # others would be turned
    own = net.with_beams(**{way: (channels, beams)})
    best = fd.maximize_sum_se(own, min_se=0.05)
    norms = (abs(beams) ** 2).sum(axis=3).mean(axis=0)
    amplitudes = np.ones(norms.shape)
    if way == "dl":
        amplitudes *= np.sqrt(fd.to_watts(own, best)[0] / (norms.sum(axis=0) if central else norms))
    expected = numpy_sinrs(net, way, channels, beams, amplitudes)(best.allocation.theta)
    assert_allclose(getattr(best.metrics, f"sinr_{way}"), expected, rtol=rtol)


def test_lsfd_undoes_the_phases_that_equal_weights_suffer():
    turn = np.exp(2j * np.pi * np.random.default_rng(1).random((10, 4, 1)))
    found = {}
    for weights in ("equal", "lsfd"):
        net = network(0, 4, bits=None, uplink_weights=weights, clusters="all")
        channels, beams = fixed_sight(net.gains.beta_ul, 2000)
        nets = [net.with_beams(ul=(channels, beams * factor)) for factor in (1, turn)]
        found[weights] = [fd.evaluate(each, fd.equal_power(each)).sinr_ul for each in nets]
    assert_allclose(*found["lsfd"], rtol=1e-6)
    assert_allclose(
        found["equal"][1], numpy_sinrs(net, "ul", channels, beams * turn, np.ones((10, 4)))(np.ones(4)), 0.1
    )


@pytest.mark.parametrize("central", [False, True])
def test_every_form_and_precision_gives_the_same(central):
    net = network(0, 18, central=central, clusters="all", bits=None)
    channels, beams = fixed_sight(net.gains.beta_ul, 300)
    sources = [
        (channels, beams),
        (channels.astype(np.complex64), 1e20 * beams),
        (np.asfortranarray(channels), beams.astype(np.complex64)),
        [(channels[:0], beams[:0]), (channels[:1], beams[:1]), (channels[1:], beams[1:])],
        ((h[None], v[None]) for h, v in zip(channels, beams, strict=True)),
    ]
    first, *others = (fd.evaluate(net.with_beams(ul=source), fd.equal_power(net)).sinr_ul for source in sources)
    assert_allclose(others, [first] * len(others), rtol=1e-4)


def test_a_tiny_variance_survives_single_precision():
    net = network(0, 1, n_aps=1, bits=None, noise_power_w=1e-30)
    ripple = 1e-4 * gaussian(np.random.default_rng(0), (2000, 1, 1, 4))
    channels = np.sqrt(net.gains.beta_ul)[..., None] * (1 + ripple)
    own = net.with_beams(ul=(channels.astype(np.complex64), np.ones(channels.shape)))
    assert_allclose(fd.evaluate(own, fd.equal_power(own)).sinr_ul, 4e8, rtol=0.1)


def test_the_stated_error_is_the_spread_over_seeds():
    nets = [passed_back(network(seed=seed, moment_draws=500, **LSFD)) for seed in range(30)]
    equal = fd.equal_power(nets[0])
    spread = np.std([fd.evaluate(net, equal).se for net in nets], axis=0, ddof=1)
    stated = np.sqrt(np.mean([stderr(net, equal) ** 2 for net in nets[:6]], axis=0))
    assert 0.8 < np.mean(stated / spread) < 1.25


def all_means(**settings):
    net = network(**settings)
    return net.with_beams(dl=fixed_sight(net.gains.beta_dl, 400), ul=fixed_sight(net.gains.beta_ul, 400))


@pytest.mark.parametrize("settings", [{}, LSFD, {"central": True}, {"downlink_distortion": "coherent"}])
def test_every_objective_and_the_coefficients(settings):
    own = all_means(**settings)
    for solve in (fd.maximize_wsee, fd.maximize_gee, fd.maximize_proportional_fairness, fd.minimize_power):
        assert solve(own, min_se=0.05).metrics.min_se >= 0.05
    fairest = fd.max_min_se(own)
    assert_allclose(fairest.metrics.min_se, fd.max_min_se(own, method="socp").metrics.min_se, rtol=0.02)
    if not own.params.central:
        tensors = fd.coefficients(own, allocation=fairest)
        model = fd.from_coefficients(tensors, coherent_terms=fd.coherent_terms(own), like=own)
        assert_allclose(fd.evaluate(model, fairest.allocation).se, fairest.metrics.se, rtol=1e-5)


@pytest.mark.parametrize("settings", [{}, LSFD, {"central": True}])
def test_the_torch_layer(settings):
    torch = pytest.importorskip("torch")
    from fdcf_fast.torch import Networks

    nets = [all_means(**settings), passed_back(network(moment_draws=200, **settings), ["ul"])]
    powers = [fd.equal_power(net) for net in nets]
    eta, theta = (torch.tensor(np.array([getattr(each, name) for each in powers])) for name in ("eta", "theta"))
    expected = [fd.evaluate(net, each).wsee for net, each in zip(nets, powers, strict=True)]
    assert_allclose(Networks(nets).double()(eta, theta).wsee, expected, rtol=1e-5)


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".json", ".csv"])
@pytest.mark.parametrize("central", [False, True])
def test_results_and_pickles_keep_the_moments(tmp_path, suffix, central):
    own = passed_back(network(central=central, clusters="dcc", moment_draws=200), ["dl"])
    own = own.with_beams(ul=fixed_sight(own.gains.beta_ul, 200))
    best = fd.max_min_se(own)
    fd.save_result(tmp_path / f"r{suffix}", own, best)
    loaded, unpickled = fd.load_result(tmp_path / f"r{suffix}").network(own.gains), pickle.loads(pickle.dumps(own))
    for other in (loaded, unpickled, copy.deepcopy(own)):
        assert_allclose(fd.evaluate(other, best).se, best.metrics.se, rtol=1e-12)
    assert_allclose(stderr(unpickled, best), stderr(own, best), rtol=1e-5)
    with pytest.raises(fd.InputError, match="not their spread"):
        fd.sampling_error(loaded, best)
    with pytest.raises(fd.InputError, match="only their moments"):
        fd.ergodic_rates(unpickled, best, draws=10, seed=0)


def least_squares(net):
    own = net.with_beams(ul=lambda draws: draws.observations)
    return own, fd.max_min_se(own)


def test_a_sweeps_scheme_can_build_one():
    net = network(moment_draws=200)
    table = fd.sweep({}, seed=0, gains=[net.gains], params=net.params, schemes={"ls": least_squares}, workers=1)
    expected = least_squares(fd.Network(net.gains, net.params, seed=int(table["drop_seed"][0])))[1].metrics.min_se
    assert_allclose(table["min_se"], expected, rtol=1e-6)


def test_what_cannot_work_says_why():
    net, own = scheme("mmse")
    equal = fd.equal_power(net)
    for call, reason in [
        (lambda: own.tuned_to(equal), "cannot be retuned"),
        (lambda: fd.retune(own), "cannot be retuned"),
        (lambda: fd.design_network(own), "own beams"),
        (lambda: fd.choose_bits(own), "own beams"),
        (lambda: fd.sweep({}, seed=0, gains=[own]), "would lose your own beams"),
    ]:
        with pytest.raises(fd.InputError, match=reason):
            call()
    downlink_only = passed_back(net, ["dl"])
    assert_array_equal(fd.evaluate(downlink_only.tuned_to(equal), equal).se_dl, fd.evaluate(own, equal).se_dl)
