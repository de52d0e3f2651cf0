"""Whatever leaves the package and comes back must give the same SEs and WSEE."""

import dataclasses
import json
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import fdcf_fast as fd
from fdcf_fast.cli.main import main
from tests.round_trips import BASE, GAINS, OPTIONS, build, covering_settings
from tests.support import import_torch

WEIGHTS = np.arange(1.0, 7.0)


@pytest.fixture(scope="module")
def cases():
    """Each network with unequal powers, and the figures that every way back must give."""
    found = []
    for net in map(build, covering_settings()):
        powers = fd.random_power(net, seed=1)
        found.append((net, powers, fd.evaluate(net, powers, weights=WEIGHTS)))
    return found


def assert_same(net, se, wsee, expected, rtol=1e-9):
    assert_allclose(np.append(se, wsee), np.append(expected.se, expected.wsee), rtol=rtol, err_msg=str(net.params))


def assert_same_on(model, net, powers, expected, rtol=1e-9):
    found = fd.evaluate(model, powers, weights=WEIGHTS)
    assert_same(net, found.se, found.wsee, expected, rtol)


def test_every_parameter_is_covered_with_every_other():
    assert set(OPTIONS) == {field.name for field in dataclasses.fields(fd.Params)}
    for name, values in OPTIONS.items():
        assert {settings[name] for settings in covering_settings() if name in settings} == set(values)


def test_tensors(cases):
    for net, powers, expected in cases:
        model = fd.from_coefficients(fd.coefficients(net, allocation=powers), like=net)
        assert_same_on(model, net, powers, expected, rtol=1e-6)


def test_watts(cases):
    for net, powers, expected in cases:
        assert_same_on(net, net, fd.from_watts(net, *fd.to_watts(net, powers)), expected)


def test_pickles(cases):
    for net, powers, expected in cases:
        for stored in (net, net.sinr_model):
            assert_same_on(pickle.loads(pickle.dumps(stored)), net, powers, expected)


@pytest.mark.parametrize("suffix", ["mat", "npz", "json", "csv"])
def test_result_files(cases, suffix, tmp_path):
    fd.save_gains(tmp_path / "gains.npz", GAINS)
    for net, powers, expected in cases:
        fd.save_result(tmp_path / f"result.{suffix}", net, powers, weights=WEIGHTS)
        saved = fd.load_result(tmp_path / f"result.{suffix}")
        assert saved.params == net.params and (saved.weights == WEIGHTS).all()
        assert_same_on(saved.network(fd.load_gains(tmp_path / "gains.npz")), net, saved.allocation, expected)


def with_its_own_beams(net):
    return net.with_beams(**{way: lambda d, way=way: fd.form_beams(net, way, d.estimates) for way in ("dl", "ul")})


@pytest.mark.slow
def test_its_own_beams(cases):
    for net, _, _ in cases:
        net = fd.Network(net.gains, net.params.replace(moment_draws=20_000), seed=3)
        own = with_its_own_beams(net)
        powers = fd.random_power(net, seed=1)
        found, expected = (fd.evaluate(each, fd.Allocation(powers.eta * 0.9, powers.theta)) for each in (own, net))
        assert_allclose(found.se, expected.se, rtol=0.05, atol=0.01, err_msg=str(net.params))
        assert found.wsee == pytest.approx(expected.wsee, rel=0.02)


def test_own_beams_in_files_and_pickles(cases, tmp_path):
    for net, _, _ in cases:
        own = with_its_own_beams(net)
        powers = fd.random_power(own, seed=1)
        expected = fd.evaluate(own, powers, weights=WEIGHTS)
        fd.save_result(tmp_path / "result.npz", own, powers)
        tensors = fd.from_coefficients(fd.coefficients(own, allocation=powers), like=own)
        for back in (fd.load_result(tmp_path / "result.npz").network(GAINS), pickle.loads(pickle.dumps(own)), tensors):
            assert_same_on(back, net, powers, expected, rtol=1e-6)


def test_the_layer(cases):
    import_torch()
    from fdcf_fast.torch import Networks

    for central in (False, True):
        group = [case for case in cases if case[0].params.central == central]
        for together in (group, *([case] for case in group)):
            nets, powers, expected = zip(*together, strict=True)
            found = Networks(nets)(
                np.array([p.eta for p in powers]), np.array([p.theta for p in powers]), weights=WEIGHTS
            )
            for row, net in enumerate(nets):
                assert_same(net, found.se[row], found.wsee[row], expected[row], rtol=1e-6)


def test_a_sweeps_row(cases):
    for net, _, _ in cases:
        study = {"seed": 0, "schemes": ["epa1"], "per_ue": True, "weights": WEIGHTS, "progress": False}
        with warnings.catch_warnings(record=True, action="always") as caught:
            row = fd.sweep({}, gains=[net], **study).iloc[0]
        is_told = any("pilots anew" in str(warning.message) for warning in caught)
        redrawn = fd.Network(net.gains, net.params, seed=row["drop_seed"], **({} if is_told else net.choices()))
        expected = fd.evaluate(redrawn, fd.equal_power(redrawn), weights=WEIGHTS)  # sampled from the sweep's seed
        assert_same(net, row.filter(regex="^se_").to_numpy(float), row["wsee"], expected)


def as_text(value):
    return ",".join(map(str, value)) if isinstance(value, tuple) else str(value)


def test_the_command_line(cases, tmp_path, capsys):
    gains, result = str(tmp_path / "gains.mat"), str(tmp_path / "result.json")
    fd.save_gains(gains, GAINS)
    for settings, (net, powers, expected) in zip(covering_settings(), cases, strict=True):
        fd.save_result(result, net, powers, weights=WEIGHTS)
        flags = [f"--set={name}={as_text(value)}" for name, value in (BASE | settings).items()]
        flags += ["--seed=3", "--weights=1,2,3,4,5,6"]
        equal = fd.evaluate(net, fd.equal_power(net), weights=WEIGHTS)
        for arguments, metrics in ((["--allocation", result], expected), (flags, equal)):
            assert main(["evaluate", gains, "--json", *arguments]) == 0
            found = json.loads(capsys.readouterr().out)
            assert_same(net, found["se_dl"] + found["se_ul"], found["wsee"], metrics)


def in_octave(value):
    if isinstance(value, str):
        return f"'{value}'"
    return "[]" if value is None else f"[{as_text(value).lower()}]"


@pytest.mark.slow
def test_octave(cases, octave, tmp_path):
    fd.save_gains(tmp_path / "gains.mat", GAINS)
    lines = ["g = load('gains.mat'); w = 1:6; found = {};"]
    for index, (settings, (net, powers, _)) in enumerate(zip(covering_settings(), cases, strict=True)):
        fd.save_result(tmp_path / f"r{index}.mat", net, powers, weights=WEIGHTS)
        options = ", ".join(f"'{name}', {in_octave(value)}" for name, value in (BASE | settings).items())
        lines.append(f"""r = load('r{index}.mat'); o = {{{options}, 'seed', 3}};
            c = fdcf.coefficients(g, r, o{{:}}); c.like = g; m = fdcf.evaluate(g, r, o{{:}}, 'weights', w);
            back = [m, fdcf.evaluate(g, r, 'inherit', true), fdcf.evaluate(g, m, 'inherit', true), ...
                    fdcf.evaluate(c, r, 'weights', w)];
            found{{end + 1}} = [back.se_dl; back.se_ul; back.wsee];""")
    (tmp_path / "trips.m").write_text("\n".join([*lines, "save -v7 found.mat found"]))
    octave("trips", tmp_path)
    for found, (net, _, expected) in zip(loadmat(tmp_path / "found.mat")["found"][0], cases, strict=True):
        for column in found.T:
            assert_same(net, column[:-1], column[-1], expected, rtol=1e-6)
