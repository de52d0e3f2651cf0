"""From positions to the four arrays of gains."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.fading.propagation import BREAK_KM, NEAR_KM, path_gains
from ...support.checks import Array, real_array, require_nonnegative
from ...support.errors import InputError
from .shadowing import NO_WRAP_KM, gaussian_field, gaussian_fields

Law = Callable[[Array], Array]
_UMI_LEAST_KM = 0.001


class Site(NamedTuple):
    aps: Array
    dl: Array
    ul: Array
    wrap_km: float | None
    height_km: float
    shadowing_db: float
    decorrelation_km: float
    stream: Callable[[int], np.random.Generator]


def _distances(site: Site, rows: Array, columns: Array, height_km: float) -> Array:
    squares = np.full((len(rows), len(columns)), height_km**2)
    for axis in range(2):
        offset = np.abs(rows[:, None, axis] - columns[:, axis])
        squares += (offset if site.wrap_km is None else np.minimum(offset, site.wrap_km - offset)) ** 2
    return np.sqrt(squares, out=squares)


def _own_gains(law: Law, distances_km: Array) -> Array:
    gains = real_array("the result of path_loss", law(distances_km)) if distances_km.size else distances_km
    if gains.shape != distances_km.shape:
        raise InputError(f"path_loss returned shape {gains.shape} for distances of shape {distances_km.shape}")
    require_nonnegative("the result of path_loss", gains, ". It looks like dB: return linear gains, 10**(dB / 10)")
    return gains


def _reciprocal_draws(n_aps: int, rng: np.random.Generator) -> Array:
    """A unit Gaussian for each pair of APs."""
    pairs = np.zeros((n_aps, n_aps))
    pairs[np.tri(n_aps, k=-1, dtype=bool)] = rng.standard_normal(n_aps * (n_aps - 1) // 2)
    return pairs + pairs.T


def two_component_gains(site: Site, law: Law | None) -> list[Array]:
    """Each end of a link gives half the shadowing's variance. Without a ``law``, the paper's three slopes."""

    def with_shadowing(points: Array, index: int) -> Array:
        ends = np.ones((3, len(points)))  # rows x, y and a factor
        ends[:2] = points.T
        if site.shadowing_db and site.decorrelation_km:
            field = gaussian_field(points, site.wrap_km or NO_WRAP_KM, site.decorrelation_km, site.stream(index))
            ends[2] = 10 ** (field * (site.shadowing_db * math.sqrt(0.5) / 10))
        return ends

    def link_gains(rows: Array, columns: Array, height_km: float) -> Array:
        if law is not None:
            distances = _distances(site, rows[:2].T, columns[:2].T, height_km)
            # An AP's path to itself, or between two UEs at one spot, is taken as 10 m, as in the paper.
            distances[distances == 0] = NEAR_KM
            return _own_gains(law, distances) * rows[2, :, None] * columns[2]
        gains = np.empty((rows.shape[1], columns.shape[1]))
        path_gains(rows, columns, site.wrap_km or NO_WRAP_KM, height_km, gains, operations=gains.size)
        return gains

    aps, ues, height = (
        with_shadowing(site.aps, 3),
        with_shadowing(np.concatenate([site.dl, site.ul]), 4),
        site.height_km,
    )
    dl, ul = ues[:, : len(site.dl)].copy(), ues[:, len(site.dl) :].copy()
    links = ((aps, dl, height), (aps, ul, height), (aps, aps, 0.0), (dl, ul, 0.0))
    arrays = [link_gains(*link) for link in links]
    if not site.decorrelation_km:
        for index, ((rows, columns, above), gains) in enumerate(zip(links, arrays, strict=True)):
            rng = site.stream(3 + index)
            draws = _reciprocal_draws(len(gains), rng) if rows is columns else rng.standard_normal(gains.shape)
            if law is None:
                draws *= _distances(site, rows[:2].T, columns[:2].T, above) > BREAK_KM
            gains *= 10 ** (site.shadowing_db * draws / 10)
    return arrays


def umi_gains(site: Site) -> list[Array]:
    """3GPP's urban microcell. Shadowing is independent between APs and correlated between UEs."""

    def gains(distances_km: Array, shadowing: Array) -> Array:
        return 10 ** ((-30.5 - 36.7 * np.log10(1e3 * distances_km) + site.shadowing_db * shadowing) / 10)

    ues, n_aps, n_dl = np.concatenate([site.dl, site.ul]), len(site.aps), len(site.dl)
    fields = gaussian_fields(ues, site.wrap_km or NO_WRAP_KM, site.decorrelation_km, site.stream(3), n_aps)
    to_ues = gains(np.maximum(_distances(site, site.aps, ues, site.height_km), _UMI_LEAST_KM), fields)
    # Links between like devices have a shadowing each, and are taken as at least 10 m long.
    pairs = _reciprocal_draws(n_aps, site.stream(4))
    between_aps = gains(np.maximum(_distances(site, site.aps, site.aps, 0.0), NEAR_KM), pairs)
    apart = np.maximum(_distances(site, site.dl, site.ul, 0.0), NEAR_KM)
    between_ues = gains(apart, site.stream(5).standard_normal(apart.shape))
    return [to_ues[:, :n_dl].copy(), to_ues[:, n_dl:].copy(), between_aps, between_ues]
