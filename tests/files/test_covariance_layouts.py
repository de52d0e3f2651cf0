"""Covariances in the layouts that published codes ship."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat
from scipy.linalg import block_diag

import fdcf_fast as fd
from tests.files.test_covariances import CASE, assert_same_fading

R, LOS = CASE["r_dl"], CASE["los_dl"]  # 14 APs, 5 UEs, 3 antennas
EXPECTED = fd.Gains.from_covariances(r_ul=R)
BETA, IN_MATLAB = EXPECTED.beta_ul, np.moveaxis(R, (0, 1), (2, 3))
BLOCKS = np.stack([block_diag(*R[:, ue]) for ue in range(5)], axis=2)
pytestmark = pytest.mark.filterwarnings("error::fdcf_fast.UnitsWarning")


def cells(array):
    found = np.empty(array.shape[:2], object)
    for link in np.ndindex(found.shape):
        found[link] = array[link].reshape(3, -1)
    return found


@pytest.fixture
def saved(tmp_path):
    def save(**variables):
        savemat(tmp_path / "given.mat", variables)
        return tmp_path / "given.mat"

    return save


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"r_ul": cells(R)}, {}),
        ({"R": cells(R)}, {"direction": "ul"}),
        ({"r_ul": cells(R), "beta_ul": BETA}, {}),
        ({"r_ul": cells(R).T}, {"axes": "ue,ap"}),
        ({"r_ul": IN_MATLAB.swapaxes(2, 3), "beta_ul": BETA}, {}),
        ({"r_ul": IN_MATLAB / BETA, "beta_ul": BETA}, {}),
        ({"r_ul": IN_MATLAB / BETA, "beta_ul_db": 10 * np.log10(BETA / 1e-12)}, {"noise_normalized": True}),
        ({"r_ul": BLOCKS}, {}),
        ({"R": BLOCKS}, {"direction": "ul"}),
        ({"r_ul": BLOCKS, "beta_ul": BETA}, {}),
    ],
)
def test_each_layout_gives_the_same_gains(saved, variables, options):
    assert_same_fading(fd.load_gains(saved(**variables), noise_power_w=1e-12, **options), EXPECTED)


def test_one_variable_serves_both_directions(saved):
    both = fd.load_gains(saved(R=IN_MATLAB), names={"r_dl": "R", "r_ul": "R"}, zero=["beta_ap", "beta_ue"])
    assert_same_fading(both, fd.Gains.from_covariances(r_dl=R, r_ul=R, beta_ap=0, beta_ue=0))
    with pytest.raises(fd.InputError, match="seems to hold covariances"):
        fd.load_gains(saved(R=cells(R)))


@pytest.mark.parametrize("stored", [np.moveaxis(LOS, 2, 0), cells(LOS)])
def test_a_line_of_sight_alone_follows_the_files_order(saved, tmp_path, stored):
    expected = fd.Gains.from_covariances(los_ul=LOS)
    assert_same_fading(fd.load_gains(saved(los_ul=stored)), expected)
    assert_same_fading(fd.load_gains(saved(los_ul=LOS, beta_ul=expected.beta_ul)), expected)
    fd.save_gains(tmp_path / "ours.mat", expected)
    assert_same_fading(fd.load_gains(tmp_path / "ours.mat"), expected)


def test_doubtful_layouts_draw_a_warning(saved):
    with pytest.warns(fd.UnitsWarning, match="more UEs than APs"):
        fd.load_gains(saved(r_ul=IN_MATLAB.swapaxes(2, 3)))
    with pytest.warns(fd.UnitsWarning, match="every gain is one"):
        fd.load_gains(saved(r_ul=IN_MATLAB / BETA), noise_power_w=1)
    with pytest.warns(fd.UnitsWarning, match="every gain is one"):
        fd.Gains.from_covariances(r_ul=IN_MATLAB / BETA)
    with pytest.raises(fd.InputError, match="cut it into N x N x M x K"):
        fd.load_gains(saved(r_ul=BLOCKS * np.eye(42)[..., None]))


def test_covariances_and_gains_must_have_the_same_drops(saved):
    two = np.stack([IN_MATLAB] * 2, axis=4)
    with pytest.warns(fd.UnitsWarning, match="r_ul went unused.*2 networks"):
        fd.load_gains(saved(r_ul=two, beta_ul=BETA))
    for gains in (BETA, np.stack([BETA] * 3, axis=2)):
        with pytest.raises(fd.InputError, match="one number of drops"):
            fd.load_drops(saved(r_ul=two, beta_ul=gains))
    shared = fd.load_drops(saved(r_ul=IN_MATLAB / BETA, beta_ul=np.stack([BETA, 2 * BETA], axis=2)), axes="ap,ue,drop")
    assert_allclose(shared[1].covariances["r_ul"], 2 * EXPECTED.covariances["r_ul"], rtol=1e-9, atol=1e-25)
    assert_same_fading(fd.load_drops(saved(r_ul=np.stack([cells(2 * R), cells(R)], axis=2)))[1], EXPECTED)


def test_nan_can_mean_no_path(saved):
    blocked = IN_MATLAB.copy()
    blocked[..., 2, 1] = np.nan
    assert_same_fading(
        fd.load_gains(saved(r_ul=blocked), blocked="nan"), fd.Gains.from_covariances(r_ul=np.nan_to_num(blocked))
    )
    with pytest.raises(fd.InputError, match="AP 2 and UE 1.*blocked"):
        fd.load_gains(saved(r_ul=blocked))


@pytest.mark.slow
def test_octave_passes_and_saves_a_cell_of_matrices(octave, saved, tmp_path):
    saved(r_ul=cells(R), beta_ul=BETA)
    code = "g = load('given.mat'); save('-text', 'g.txt', '-struct', 'g');"
    code += "m = fdcf.evaluate(g, 'n_rx', 3); printf('%.12g', m.sum_se)"
    net = fd.Network(EXPECTED, fd.Params(n_rx=3))
    assert float(octave(code, tmp_path)) == pytest.approx(fd.evaluate(net, fd.equal_power(net)).sum_se)
    assert_same_fading(fd.load_gains(tmp_path / "g.txt"), EXPECTED)
