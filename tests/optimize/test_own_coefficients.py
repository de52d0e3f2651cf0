"""``from_coefficients``: the paper's tensors, edited or a user's own."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdcf_fast as fd
from fdcf_fast.optimize.by_name import optimize
from tests.support import network, spatial_network, varied_network, wide_network

NETWORKS = [(varied_network, seed) for seed in range(7)] + [(wide_network, seed) for seed in range(15)]
NETWORKS += [(spatial_network, seed) for seed in range(8)]


def sinrs(model, allocation):
    metrics = fd.evaluate(model, allocation)
    return np.append(metrics.sinr_dl, metrics.sinr_ul)


def theorem_1(c, coherent, eta, theta):
    noise_dl = np.einsum("kmq,mq->k", c.b_dl, eta) + c.d_dl @ theta + 1
    for listener, stream, row in zip(*coherent, strict=True):
        noise_dl[listener] += (row @ np.sqrt(eta[:, stream])) ** 2
    noise_ul = c.b_ul @ theta + np.einsum("lmk,mk->l", c.d_ul, eta) + c.e_ul * theta + c.f_ul
    return np.append((c.a_dl * np.sqrt(eta)).sum(axis=0) ** 2 / noise_dl, c.a_ul * theta / noise_ul)


@pytest.mark.parametrize(("make", "seed"), NETWORKS)
def test_a_networks_tensors_give_its_sinrs_its_optima_and_its_structure(make, seed):
    net = make(seed)
    powers = fd.random_power(net, seed=0)
    model = fd.from_coefficients(
        fd.coefficients(net, allocation=powers), coherent_terms=fd.coherent_terms(net), like=net
    )
    assert_allclose(sinrs(model, powers), sinrs(net, powers), rtol=1e-10)
    assert fd.evaluate(model, powers).wsee == pytest.approx(fd.evaluate(net, powers).wsee, rel=1e-10)
    if make is not spatial_network and net.params.downlink_distortion != "coherent":
        assert model.normal_form.form.link_gain is None

    fixed = fd.Network(net.gains, net.params.replace(uplink_weights="equal"), seed=net.seed)
    model = fd.from_coefficients(fd.coefficients(fixed), coherent_terms=fd.coherent_terms(fixed), like=fixed)
    floor = 0.5 * fd.max_min_se(fixed).metrics.min_se
    for objective, options in (("min_se", {}), ("wsee", {"min_se": floor}), ("power", {"min_se": floor})):
        ours, theirs = (optimize(each, objective, options).history[-1] for each in (model, fixed))
        assert ours == pytest.approx(theirs, rel=1e-4)


@pytest.mark.parametrize("edited", ["all", "d_ul", "b_dl"])
@pytest.mark.parametrize("settings", [{}, {"pilots_dl": 2, "downlink_distortion": "exact", "clusters": 3}])
def test_edited_tensors_follow_theorem_1_and_newton_agrees_with_sca(settings, edited):
    net, rng = network(9, 4, 3, side_km=0.3, **settings), np.random.default_rng(0)
    c, coherent = fd.coefficients(net), fd.coherent_terms(net)
    names = c._fields if edited == "all" else [edited]
    c = c._replace(**{name: getattr(c, name) * rng.uniform(0.5, 2, getattr(c, name).shape) for name in names})
    if edited == "all":
        coherent = coherent._replace(c_dl=coherent.c_dl * rng.uniform(-1, 2, coherent.c_dl.shape))
    model = pickle.loads(pickle.dumps(fd.from_coefficients(c, coherent_terms=coherent, like=net)))
    powers = fd.random_power(net, seed=1)
    assert_allclose(sinrs(model, powers), theorem_1(c, coherent, powers.eta, powers.theta), rtol=1e-10)
    again = fd.coefficients(model)
    assert_allclose(theorem_1(again, fd.coherent_terms(model), powers.eta, powers.theta), sinrs(model, powers))
    limit = fd.max_min_se(model).metrics.min_se
    assert fd.max_min_se(model, method="socp").metrics.min_se == pytest.approx(limit, rel=1e-4)
    for objective in ("wsee", "fairness", "power"):
        newton = optimize(model, objective, {"min_se": 0.9 * limit, "method": "newton"})
        sca = optimize(model, objective, {"min_se": 0.9 * limit, "method": "sca", "tol": 1e-8})
        assert newton.history[-1] == pytest.approx(sca.history[-1], rel=1e-3, abs=1e-3)
    with pytest.raises(fd.InfeasibleError) as raised:
        fd.maximize_wsee(model, min_se=1.01 * limit)
    assert raised.value.proved


@pytest.mark.parametrize("sizes", [(3, 2), (3, 0), (0, 2)])
@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_without_a_network_the_budgets_are_arguments_and_their_scale_is_free(sizes, scale):
    net = network(8, *sizes, bits=None)
    c = fd.coefficients(net)
    own = {name: value * scale for name, value in c._asdict().items() if value.size}
    if net.n_dl:
        own["a_dl"] = c.a_dl * scale**0.5
    if all(sizes):
        own |= {"d_dl": c.d_dl, "d_ul": c.d_ul * scale**2}
    model = fd.from_coefficients(
        own,
        load_per_eta=scale * 2 * net.gamma_dl if net.n_dl else None,
        data_fraction=net.data_fraction,
        bandwidth_hz=20e6,
        pa_efficiency=0.4,
        fixed_power_w=net.fixed_power_w,
    )
    ours, theirs = fd.maximize_wsee(model), fd.maximize_wsee(net)
    assert ours.metrics.wsee == pytest.approx(theirs.metrics.wsee, rel=1e-6)
    assert_allclose(ours.powers_w, theirs.powers_w, rtol=1e-3)


def test_bad_input_names_its_array():
    net = network()
    c = fd.coefficients(net)
    for tensors, options, message in (
        (c._replace(b_dl=c.b_dl[:, :, :2]), {"like": net}, "b_dl has shape"),
        (c._replace(d_ul=-c.d_ul), {"like": net}, "d_ul.*negative"),
        (c._replace(a_ul=c.a_ul * 1j), {"like": net}, "a_ul is complex"),
        (c._replace(f_ul=0 * c.f_ul), {"like": net}, "f_ul.*above 0"),
        (c._replace(d_dl=None), {"like": net}, "d_dl is missing"),
        (c, {"like": net, "coherent_terms": ([3], [0], np.ones((1, 8)))}, "listener.*from 0 to 2"),
        (c, {"like": network(9)}, "like needs"),
        (c, {"like": net, "data_fraction": 1}, "like already sets data_fraction"),
        (c, {}, "give load_per_eta"),
        (c, {"load_per_eta": np.eye(8, 3)}, "no limit"),
        ({"a_dl": np.broadcast_to(1.0, (2000, 900))}, {}, "memory limit"),
        ({"a_up": 1}, {}, "did you mean 'a_ul'"),
    ):
        with pytest.raises(fd.InputError, match=message):
            fd.from_coefficients(tensors, **options)
