"""The MATLAB binding, in Octave."""

import shlex
import shutil
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat, savemat

import fdcf_fast as fd
from tests.support import CASES, EXPECTED, ROOT, case, network

pytestmark = pytest.mark.slow


@pytest.fixture
def run(octave, tmp_path):
    """Run code on the paper's case `g`; return its variables, and check that no temporary file is left."""

    def run_and_load(code, **variables):
        scratch = tmp_path / 'it\'s a "temp" $(dir) [1]'
        scratch.mkdir(exist_ok=True)
        script = f"g = load(getenv('CASE')); {code}; clear problem; save -v7 out.mat"
        octave(script, tmp_path, CASE=str(CASES / "paper.mat"), TMPDIR=str(scratch), **variables)
        assert not list(scratch.iterdir())
        return loadmat(tmp_path / "out.mat", simplify_cells=True)

    return run_and_load


def test_every_function_gives_pythons_result(run):
    found = run("""r = fdcf.optimize(g, 'bits', 3, 'min_se', 0.1); m = fdcf.evaluate(g, r, 'bits', 3);
        equal = fdcf.evaluate(g); c = fdcf.coefficients(g); d = fdcf.drop(6, 3, 2, 'seed', 4, 'side_km', 0.5);
        e = fdcf.ergodic_rates(g, r.eta, r.theta', 'bits', 3, 'draws', 200, 'seed', 1);
        warm = fdcf.optimize(g, 'Bits', int8(3), 'start', r, 'method', 'sca', 'accelerate', false);
        batch = fdcf.evaluate(g, cat(3, equal.eta, equal.eta / 2, equal.eta), [equal.theta, r.theta, r.theta]);
        assert(size(r.se_dl), [10, 1]); assert(size(batch.se_ul), [10, 3]); assert(islogical(r.serves_dl));
        for name = {'drop', 'evaluate', 'coefficients', 'ergodic_rates', 'optimize', 'design', 'stop'}
            assert(any(strfind(help(['fdcf.' name{1}]), 'See also')));
        end""")
    net = case("paper.mat", bits=3)
    best = fd.maximize_wsee(net)
    assert_allclose(found["r"]["eta"], best.allocation.eta, rtol=1e-6)
    assert_allclose([found[name]["wsee"] for name in ("r", "m", "warm")], best.metrics.wsee, rtol=1e-6)
    assert (found["r"]["status"], found["warm"]["method"]) == ("converged", "sca") and found["warm"]["iterations"] < 4
    assert_allclose([found["equal"]["wsee"], found["batch"]["wsee"][0]], EXPECTED["paper.mat"]["epa1_wsee"], rtol=1e-6)
    assert_allclose(found["c"]["d_ul"], fd.coefficients(case("paper.mat")).d_ul)
    assert_allclose(found["d"]["beta_ue"], fd.drop(6, 3, 2, seed=4, side_km=0.5).beta_ue)
    assert_allclose(found["e"]["se_ul"], fd.ergodic_rates(net, best.allocation, draws=200, seed=1).se_ul, rtol=1e-5)


def test_a_struct_array_gets_a_status_for_each_network(run):
    found = run("""g = fdcf.drop(8, 2, 2, 'seed', [1, 2; 3, 4], 'side_km', 0.3);
        g(2).beta_dl = 1e-9 * g(2).beta_dl; g(3).beta_ul(1) = NaN; g(4).beta_ul = []; g(4).beta_ue = [];
        r = fdcf.optimize(g, 'bits', []); [~, id] = lastwarn(); m = fdcf.evaluate(g, r, 'bits', []);
        assert(size(r), [2, 2]); assert(isempty(r(2).eta)); assert([m.wsee], [r.wsee]);
        statuses = {r.status}; wsee = [r.wsee]; limit = r(2).best_min_se; message = r(3).message""")
    assert list(found["statuses"]) == ["converged", "infeasible", "bad_input", "converged"]
    first = fd.maximize_wsee(fd.Network(fd.drop(8, 2, 2, seed=1, side_km=0.3), fd.Params(bits=None)))
    assert found["wsee"][0] == pytest.approx(first.metrics.wsee) and np.isnan(found["wsee"][1:3]).all()
    assert found["id"] == "fdcf:unsolved" and found["limit"] < 0.1 and "beta_ul(1, 1) is nan" in found["message"]


@pytest.mark.parametrize("sizes", ["1, 1, 1", "4, 1, 0", "4, 0, 1", "1, 0, 3"])
def test_singleton_and_empty_dimensions(run, sizes):
    found = run(f"""g = fdcf.drop({sizes}, 'seed', 1, 'side_km', 0.1); r = fdcf.optimize(g, 'min_se', 0);
        m = fdcf.evaluate(g, r)""")
    assert found["m"]["wsee"] == found["r"]["wsee"] > 0


@pytest.mark.parametrize(
    ("call", "identifier", "message"),
    [
        ("fdcf.optimize(g, 'min_se', 2)", "fdcf:infeasible", "0.259"),
        ("fdcf.optimize([g, g], 'bitz', 2)", "fdcf:input", "did you mean 'bits'"),
        ("fdcf.optimize(g, 'method', '100%s\\n')", "fdcf:input", "100%s"),
        ("fdcf.optimize(g, 'bits')", "fdcf:input", "pairs"),
        ("fdcf.evaluate(g.beta_dl)", "fdcf:input", "struct"),
        ("g.beta_dl = g.beta_dl'; fdcf.coefficients(g)", "fdcf:input", "transposed"),
        ("setenv('FDCF_PYTHON', 'absent; touch ran'); fdcf.drop()", "fdcf:python", "FDCF_PYTHON"),
    ],
)
def test_errors_have_identifiers(run, tmp_path, call, identifier, message):
    found = run(f"try, {call}; catch problem, id = problem.identifier; message = problem.message; end")
    assert found["id"] == identifier and message in found["message"] and not (tmp_path / "ran").exists()


def test_awkward_paths_and_warnings(run, tmp_path):
    folder = tmp_path / 'Zoë\'s "tools" $HOME `x` %PATH%'
    shutil.copytree(ROOT / "bindings" / "matlab", folder)
    python = folder / "python 3"
    python.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} "$@"\n')
    python.chmod(0o755)
    found = run(
        "r = fdcf.optimize(g, 'max_iter', 1); [~, id] = lastwarn()", BINDING=str(folder), FDCF_PYTHON=str(python)
    )
    assert (found["r"]["status"], found["id"]) == ("max_iter", "fdcf:convergence")


def test_structs_take_the_reading_options_and_warn(run):
    found = run("""lastwarn(''); loss = -10 * log10(g.beta_dl'); loss(1) = NaN;
        a = fdcf.evaluate(loss, 'direction', 'dl', 'path_loss_db', true, 'axes', 'ue,ap', 'blocked', 'nan');
        s.betas = cat(3, g.beta_dl, 2 * g.beta_dl) / 1e-9;
        b = fdcf.evaluate(s, 'names', struct('beta_dl', 'betas'), 'axes', 'ap,ue,drop', 'noise_normalized', 'mw', ...
            'noise_power_w', 1e-12);
        c = fdcf.evaluate(struct('beta_dl', {{g.beta_dl, g.beta_dl}})); quiet = isempty(lastwarn());
        fdcf.evaluate(struct('beta_dl', g.beta_dl, 'beta_up', g.beta_ul)); [half, id] = lastwarn();
        fdcf.evaluate(struct('beta_dl', 1e13 * g.beta_dl)); above = lastwarn();
        d = fdcf.drop(2, 1, 1, 'seed', 1, 'ap_positions_km', [0.1 + 0.2i; 0.3]); b = [b.wsee]; c = [c.wsee]""")
    beta = case("paper.mat").gains.beta_dl

    def wsee(beta, **params):
        net = fd.Network(fd.Gains(beta), fd.Params(**params))
        return fd.evaluate(net, fd.equal_power(net)).wsee

    assert_allclose(found["a"]["wsee"], wsee(beta * (np.arange(beta.size) > 0).reshape(beta.shape)))
    assert_allclose(found["b"], [wsee(factor * beta, noise_power_w=1e-12) for factor in (1, 2)])
    assert_allclose(found["c"], [wsee(beta)] * 2)
    assert found["quiet"] and found["id"] == "fdcf:units" and "beta_up" in found["half"] and "above 1" in found["above"]
    assert_allclose(found["d"]["ap_positions_km"], [[0.1, 0.2], [0.3, 0]])


def test_the_wider_model_with_pilots_from_one(run):
    found = run("""o = {'pilots_dl', 2, 'pilots_ul', 2, 'n_tx', 4:2:14, 'processing', 'pzf', 'uplink_weights', 'lsfd'};
        g = fdcf.drop(6, 3, 2, 'seed', 4, 'side_km', 0.2, 'path_loss', 'umi', 'wrap', false);
        r = fdcf.optimize(g, o{:}, 'pilot_of_dl', [2, 1, 2], 'clusters', 'dcc', 'objective', 'gee', 'starts', 2);
        g.pilot_of_dl = r.pilot_of_dl; c = fdcf.coefficients(g, r, o{:}); clear o""")
    params = fd.Params(
        pilots_dl=2, pilots_ul=2, n_tx=range(4, 15, 2), processing="pzf", uplink_weights="lsfd", clusters="dcc"
    )
    net = fd.Network(fd.drop(6, 3, 2, seed=4, side_km=0.2, path_loss="umi", wrap=False), params, pilot_of_dl=[1, 0, 1])
    assert found["r"]["gee"] == pytest.approx(fd.maximize_gee(net, starts=2).metrics.gee)
    assert found["r"]["pilot_of_dl"].tolist() == [2, 1, 2] and found["c"]["listener"].tolist() == [3, 1]


def test_a_result_carries_its_network_only_when_asked_and_a_design_always(run):
    found = run("""g = fdcf.drop(8, 3, 2, 'seed', 1, 'side_km', 0.5); o = {'downlink_distortion', 'exact', 'n_tx', 4};
        r = fdcf.optimize(g, o{:}, 'bits', 3, 'serves_ul', eye(8, 2), 'weights', 1:5, 'min_se', 0, 'pilots_dl', 2);
        plain = fdcf.evaluate(g, r); same = fdcf.evaluate(g, r, 'inherit', true);
        nulled = fdcf.evaluate(g, r, 'inherit', true, 'processing', 'zf', 'n_rx', 4);
        warm = fdcf.optimize(g, 'start', r, 'inherit', true, 'min_se', 0);
        d = fdcf.design(g, o{:}, 'bits', 2:4, 'duplex', 'half', 'max_solves', 20); m = fdcf.evaluate(g, d);
        for floor = 1:2, gathered(floor) = fdcf.optimize(g, 'min_se', floor^9 / 10, 'errors', 'status'); end
        statuses = {gathered.status}; half = fdcf.drop(4, 2, 0, 'seed', 1, 'side_km', 0.1);
        h = fdcf.optimize(half, 'bits', []); k = fdcf.evaluate(half, h, 'inherit', true); assert(k.wsee, h.wsee);
        clear o gathered""")
    assert found["same"]["wsee"] == found["r"]["wsee"] == pytest.approx(found["warm"]["wsee"], rel=1e-6)
    assert (found["plain"]["params"]["bits"], found["same"]["params"]["bits"]) == (2, 3)
    assert found["nulled"]["nulls_dl"].all() and found["nulled"]["serves_ul"].sum() == 2
    params = fd.Params(downlink_distortion="exact", n_tx=4)
    design = fd.design_network(network().gains, params, bits=[2, 3, 4], duplex="half", max_solves=20)
    assert found["m"]["wsee"] == found["d"]["wsee"] == pytest.approx(design.solution.metrics.wsee)
    assert found["d"]["paper_wsee"] == pytest.approx(design.paper.metrics.wsee)
    assert_allclose(found["d"]["bits"], design.network.params.spread("bits", 8))
    assert list(found["statuses"]) == ["converged", "infeasible"]


def test_large_requests_and_replies_go_in_parts_with_the_same_results(run):
    found = run("""for limit = {'', '1000'}
            setenv('FDCF_PART_BYTES', limit{1}); g = fdcf.drop(12, 3, 2, 'seed', [1, 2, 3; 4, 5, 6], 'side_km', 0.3);
            g(2).beta_dl(1) = -1; r = rmfield(fdcf.optimize(g), 'seconds'); m = fdcf.evaluate(g, r, 'inherit', true);
            stack = fdcf.evaluate(struct('beta_dl', cat(3, g(3:6).beta_dl)), 'axes', 'ap,ue,drop');
            cells = fdcf.evaluate(struct('beta_dl', {{g(3:6).beta_dl}}));
            if isempty(limit{1}), whole = {g, r, m, stack, cells}; end
        end
        assert(isequaln(whole, {g, r, m, stack, cells})); wsee = [m.wsee]; clear -x wsee""")
    assert np.isnan(found["wsee"]).tolist() == [False, True, False, False, False, False]


def test_a_copy_of_the_first_releases_binding_still_works(run, tmp_path):
    found = run("r = fdcf.evaluate(g)", BINDING=str(CASES / "version_1" / "matlab"))
    assert found["r"]["wsee"] == pytest.approx(EXPECTED["paper.mat"]["epa1_wsee"])


@pytest.mark.slow
def test_a_result_made_with_other_parameters_draws_a_warning_unless_inherit_is_given(octave, tmp_path):
    code = """g = fdcf.drop(8, 3, 2, 'seed', 1, 'side_km', 0.4); o = {'processing', 'mmse', 'pilots_dl', 2};
    r = fdcf.optimize(g, o{:});
    calls = {{}, {'inherit', true}, {'inherit', false}, o, [o, {'seed', 3}], [o, {'pilot_of_dl', [2 2 1]}]};
    for i = 1:numel(calls)
        lastwarn('', ''); m = fdcf.evaluate(g, r, calls{i}{:}); [~, id] = lastwarn();
        printf('%d', strcmp(id, 'fdcf:model'));
    end
    d = fdcf.design(g, 'bits', [], 'max_solves', 10); printf(' %d', isempty(d.params.bits));"""
    assert octave(code, tmp_path) == "100011 1"


@pytest.mark.slow
def test_structs_of_sinrs_and_of_coefficients(octave, tmp_path):
    code = """s = struct('signal', [4 3], 'interference', [0 2; 1 0], 'noise', 0.1, 'axes', 'listener,source');
    s.p_max_w = 1; many = [s, s, s]; many(2).signal = [1 9]; many(3).axes = [];
    r = fdcf.optimize(many, 'objective', 'sum_se', 'min_se', 0);
    m = fdcf.evaluate(s, [1 0.5; 1 0]); again = fdcf.evaluate(s, r(1));
    printf('%g ', r(1).powers_w, r(2).powers_w, strcmp(r(3).status, 'bad_input'));
    printf('%g ', m.sinr_ul, again.sum_se - r(1).sum_se);
    g = fdcf.drop(8, 3, 2, 'seed', 1, 'side_km', 0.4); o = {'pilots_dl', 2};
    c = fdcf.coefficients(g, o{:}); c.like = g; own = fdcf.optimize(c, o{:}); built = fdcf.optimize(g, o{:});
    printf('%.4f ', own.wsee / built.wsee);
    try, fdcf.optimize(s, 'bits', 3); catch error, printf('%d', strcmp(error.identifier, 'fdcf:input')); end"""
    found = [float(number) for number in octave(code, tmp_path).split()]
    assert found == pytest.approx([1, 0, 0, 1, 1, 4 / 2.1, 3 / 1.1, 20, 0, 0, 1, 1], rel=1e-5)


@pytest.mark.slow
def test_a_third_dimension_of_interference_is_a_batch(octave, tmp_path):
    gains = np.random.default_rng(0).exponential(size=(3, 3, 3))  # as many problems as streams
    signal, interference = np.einsum("nkk->nk", gains), gains * (1 - np.eye(3))
    limits = {"p_max_w": [1.0, 2, 3], "budgets": [[1.0, 1, 0], [0, 1, 1]], "budget_w": 2.0, "noise": 0.1}
    savemat(tmp_path / "s.mat", {"signal": signal.T, "interference": interference.transpose(1, 2, 0), **limits})
    code = """s = load('s.mat'); s.axes = 'listener,source'; floors = repmat([0 9 0], 3, 1);
    r = fdcf.optimize(s, 'objective', 'sum_se', 'min_se', floors); lastwarn('');
    again = fdcf.evaluate(s, r); plain = fdcf.evaluate(s, r.powers_w);
    printf('%.9g ', r.powers_w, again.sum_se, plain.se_ul(:, 3), r.feasible, strcmp(r.status, 'infeasible'));
    printf('%d ', isempty(lastwarn())); s.signal(2, 3) = -1;
    try, fdcf.optimize(s); catch error, printf('%d', any(strfind(error.message, 'in problem 3, signal(2)'))); end"""
    batch = fd.from_sinr(signal, interference, axes="listener,source", **limits)
    best = fd.maximize_sum_se(batch, min_se=[[0], [9], [0]])
    expected = [*best.powers_w.ravel(), *best.metrics.sum_se, *best.metrics.se[2], 1, 0, 1, 0, 1, 0, 1, 1]
    assert [float(number) for number in octave(code, tmp_path).split()] == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
def test_a_struct_with_channels_and_beams(octave, tmp_path):
    gains = fd.drop(6, 0, 3, seed=1, side_km=0.3)
    net = fd.Network(gains, fd.Params(n_rx=4, pilots_ul=2))
    draws = next(fd.draw_channels(net, "ul", draws=300, seed=0))
    pair = (draws.channels, draws.observations)
    channels, beams = (part.transpose(1, 3, 0, 2).reshape(24, 300, 3) for part in pair)
    savemat(tmp_path / "own.mat", {"beta_ul": gains.beta_ul, "channels_ul": channels, "beams_ul": beams})
    code = """g = load('own.mat'); o = {'n_rx', 4, 'pilots_ul', 2};
    r = fdcf.optimize(g, o{:}, 'objective', 'min_se'); m = fdcf.evaluate(g, r, 'inherit', true);
    printf('%.9g\\n', r.min_se, m.min_se);
    try, fdcf.evaluate(rmfield(g, {'channels_ul', 'beams_ul'}), r, o{:}); catch e, disp(e.message); end
    try, fdcf.optimize(g); catch e, disp(e.message); end
    try, fdcf.design(g, o{:}); catch e, disp(e.message); end"""
    solved, judged, lost, misshapen, designed = octave(code, tmp_path).splitlines()
    expected = fd.max_min_se(net.with_beams(ul=pair)).metrics.min_se
    np.testing.assert_allclose([float(solved), float(judged)], expected, rtol=1e-6)
    assert "made with your own beams" in lost and "(M N) x draws x K" in misshapen and "own beams" in designed


def test_results_and_tensors_keep_their_meaning(run):
    found = run("""c = fdcf.coefficients(g, 'bits', 4, 'n_tx', 4); c.like = g; tensors = fdcf.optimize(c);
        r = fdcf.optimize(g, 'weights', 1:20); lastwarn(''); plain = fdcf.evaluate(g, r); about_weights = lastwarn();
        r.powers_w = r.powers_w / 2; halved = fdcf.evaluate(g, r);
        s = struct('signal', [4; 3] + 1e-18i, 'interference', [0, 2; 1, 0], 'noise', 0.1, 'p_max_w', 2);
        o = {'axes', 'source,listener'}; r = fdcf.optimize(s, o{:}, 'objective', 'min_se');
        edited = r; edited.powers_w = [1; 1]; by_watts = fdcf.evaluate(s, edited, o{:});
        edited = r; edited.theta = [0.5; 0.5]; by_theta = fdcf.evaluate(s, edited, o{:});
        h = g; h.bits = 4; lastwarn(''); fdcf.evaluate(h); about_bits = lastwarn();
        try; fdcf.evaluate(g, 'central', true, 'uplink_weights', 'lsfd'); catch problem; hint = problem.message; end
        u = struct('beta_ul', [1, 2; 3, 4; 5, 6] * 1e-10); u.channels_ul = kron(sqrt(u.beta_ul), [1; 1i]);
        u.beams_ul = u.channels_ul; physical = fdcf.evaluate(u); noise = 10^-12.14;
        u.beta_ul = u.beta_ul / noise; u.channels_ul = u.channels_ul / sqrt(noise);
        normalized = fdcf.evaluate(u, 'noise_normalized', true);""")
    net = case("paper.mat")
    assert found["tensors"]["wsee"] == pytest.approx(fd.maximize_wsee(case("paper.mat", bits=4, n_tx=4)).metrics.wsee)
    half = fd.Allocation(found["plain"]["eta"] / 2, found["plain"]["theta"] / 2)
    assert found["halved"]["sum_se"] == pytest.approx(fd.evaluate(net, half).sum_se)
    assert_allclose([found["by_watts"]["sinr_ul"], found["by_theta"]["sinr_ul"]], [[4 / 1.1, 3 / 2.1]] * 2)
    assert "'weights', r.weights" in found["about_weights"] and "'bits', g.bits" in found["about_bits"]
    assert "'central', true" in found["hint"] and "=" not in found["hint"]
    assert_allclose(found["normalized"]["se_ul"], found["physical"]["se_ul"])
