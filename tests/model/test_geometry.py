import numpy as np
import pytest

import fdcf_fast as fd
from fdcf_fast.model.site.shadowing import correlation_root, gaussian_field


def torus_distances(rows, columns, side):
    shifts = side * np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)])
    return np.linalg.norm(rows[:, None, None] - columns[None, :, None] + shifts, axis=-1).min(-1)


def path_loss_db(d):
    near = -140.7 - 15 * np.log10(0.05) - 20 * np.log10(np.maximum(d, 0.01))
    return np.where(d > 0.05, -140.7 - 35 * np.log10(np.maximum(d, 0.05)), near)


def test_every_link_follows_three_slope_path_loss_round_the_torus():
    gains = fd.drop(60, 20, 15, seed=3, side_km=0.3, shadowing_db=0)
    aps, dl, ul, side = gains.positions
    for beta, ends in zip(gains.as_dict().values(), [(aps, dl), (aps, ul), (aps, aps), (dl, ul)], strict=True):
        np.testing.assert_allclose(10 * np.log10(beta), path_loss_db(torus_distances(*ends, side)), atol=1e-9)
    assert 10 * np.log10(gains.beta_ap[0, 0]) == pytest.approx(-81.1846, abs=1e-4)


def test_shadowing_has_the_two_component_covariance_and_spares_near_links():
    aps, ues = np.array([[0.1, 0.1], [0.2, 0.1]]), np.array([[0.6, 0.6], [0.6, 0.8], [0.11, 0.12]])
    loss = path_loss_db(torus_distances(aps, ues, 1))
    drops = [fd.drop(2, 3, 0, seed=s, shadowing_db=8, ap_positions_km=aps, dl_positions_km=ues) for s in range(3000)]
    z = np.array([(10 * np.log10(gains.beta_dl) - loss) / 8 for gains in drops])
    expected = 0.5 * np.kron([[1, 0.5], [0.5, 1]], np.ones((2, 2))) + 0.5 * np.tile([[1, 0.25], [0.25, 1]], (2, 2))
    np.testing.assert_allclose(np.cov(z[:, :, :2].reshape(-1, 4).T), expected, atol=0.08)
    np.testing.assert_allclose(z[:, 0, 2], 0, atol=1e-9)


def test_an_indefinite_correlation_gets_a_nearby_one_with_unit_variance():
    points = np.random.default_rng(0).random((100, 2)) * 0.2
    wanted = 2 ** (-torus_distances(points, points, 0.2) / 0.1)
    root = correlation_root(points, 0.2, 0.1)
    assert np.linalg.eigvalsh(wanted)[0] < -0.1
    np.testing.assert_allclose(np.diag(root @ root.T), 1)
    np.testing.assert_allclose(root @ root.T, wanted, atol=0.06)


def test_the_field_for_many_points_has_the_same_correlation():
    rng = np.random.default_rng(0)
    points = rng.random((600, 2)) * 0.5
    distance = torus_distances(points, points, 0.5)
    fields = np.array([gaussian_field(points, 0.5, 0.1, rng) for _ in range(400)])
    products = fields.T @ fields / len(fields)
    for d in (0, 0.05, 0.1, 0.2):
        assert products[abs(distance - d) < 0.002].mean() == pytest.approx(2 ** (-d / 0.1), abs=0.05)


def test_drops_are_seeded_reciprocal_and_nested():
    small, large = fd.drop(8, 3, 2, seed=5), fd.drop(16, 3, 2, seed=5)
    np.testing.assert_array_equal(small.beta_dl, fd.drop(8, 3, 2, seed=5).beta_dl)
    np.testing.assert_array_equal(small.positions.aps_km, large.positions.aps_km[:8])
    np.testing.assert_allclose(large.beta_ap, large.beta_ap.T, rtol=1e-14)
    assert (small.beta_dl != fd.drop(8, 3, 2, seed=6).beta_dl).all()


@pytest.mark.parametrize(
    ("sizes", "options", "message"),
    [
        ((10**7, 1, 1), {}, "limit of 10,000"),
        ((4, 0, 0), {}, "0 UEs"),
        ((4.5, 1, 1), {}, "n_aps"),
        ((4, 1, 1), {"side_km": np.nan}, "side_km"),
        ((1, 1, 1), {"ap_positions_km": [[300, 20]]}, "in km"),
    ],
)
def test_bad_arguments(sizes, options, message):
    with pytest.raises(fd.InputError, match=message):
        fd.drop(*sizes, seed=0, **options)
