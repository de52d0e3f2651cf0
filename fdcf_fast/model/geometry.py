"""Random drops of APs and UEs on a square that wraps round."""

import inspect
import math

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array, first_entry, frozen, real_array, real_number, whole_number
from ..errors import InputError
from ..kernels.fading.propagation import path_gains
from .gains import Gains, Positions, require_size
from .shadowing import gaussian_field


def _place(name: str, given: ArrayLike | None, count: int, side_km: float, rng: np.random.Generator) -> Array:
    drawn = rng.random((count, 2)) * side_km
    if given is None:
        return frozen(drawn)
    if np.iscomplexobj(given):  # x + iy, as MATLAB code often has them
        given = np.stack([np.real(given).ravel(), np.imag(given).ravel()], axis=1)
    points = real_array(name, given)
    if points.shape != (count, 2) and (count or points.size):
        raise InputError(f"{name} has shape {points.shape}; give {count} rows of (x, y), or as many x + iy")
    outside = ~((points >= 0) & (points <= side_km))
    if outside.any():
        raise InputError(f"{first_entry(name, points, outside)}; positions are in km, from 0 to side_km={side_km:g}")
    return frozen(points.reshape(count, 2))


def _link_gains(rows: Array, columns: Array, side_km: float) -> Array:
    gains = np.empty((rows.shape[1], columns.shape[1]))
    path_gains(rows, columns, side_km, gains, operations=gains.size)
    return gains


def drop(
    n_aps: int,
    n_dl: int,
    n_ul: int,
    *,
    seed: int,
    side_km: float = 1.0,
    shadowing_db: float = 2.0,
    decorrelation_km: float = 0.1,
    ap_positions_km: ArrayLike | None = None,
    dl_positions_km: ArrayLike | None = None,
    ul_positions_km: ArrayLike | None = None,
) -> Gains:
    """Draw a network's gains from three-slope path loss and two-component correlated shadowing.

    Positions that are not given are uniform, and all are kept in ``Gains.positions``. With the same seed,
    more APs or UEs are added to those of the smaller network, which stay where they are.
    """
    counts = [whole_number(*entry) for entry in (("n_aps", n_aps, 1), ("n_dl", n_dl, 0), ("n_ul", n_ul, 0))]
    require_size(*counts)
    side_km = real_number("side_km", side_km, most=1e6)
    shadowing_db = real_number("shadowing_db", shadowing_db, positive=False, most=50)
    decorrelation_km = real_number("decorrelation_km", decorrelation_km, most=1e6)
    # Far-apart stretches of one generator serve as independent streams, and cost less than several.
    source = np.random.PCG64(whole_number("seed", seed, 0))
    rng, origin = np.random.Generator(source), source.state

    def stream(index: int) -> np.random.Generator:
        source.state = origin
        source.advance(index * 0x9E3779B97F4A7C15F39CC0605CEDC835 % 2**128)
        return rng

    aps = _place("ap_positions_km", ap_positions_km, counts[0], side_km, stream(0))
    dl = _place("dl_positions_km", dl_positions_km, counts[1], side_km, stream(1))
    ul = _place("ul_positions_km", ul_positions_km, counts[2], side_km, stream(2))

    def with_shadowing(points: Array, index: int) -> Array:
        """Rows x, y and a factor: each end of a link gives half the variance, so the shadowing is a product."""
        ends = np.ones((3, len(points)))
        ends[:2] = points.T
        if shadowing_db:
            field = gaussian_field(points, side_km, decorrelation_km, stream(index))
            ends[2] = 10 ** (field * (shadowing_db * math.sqrt(0.5) / 10))
        return ends

    ap_ends, ue_ends = with_shadowing(aps, 3), with_shadowing(np.concatenate([dl, ul]), 4)
    dl_ends, ul_ends = ue_ends[:, : len(dl)].copy(), ue_ends[:, len(dl) :].copy()
    pairs = ((ap_ends, dl_ends), (ap_ends, ul_ends), (ap_ends, ap_ends), (dl_ends, ul_ends))
    return Gains._adopt([_link_gains(*pair, side_km) for pair in pairs], Positions(aps, dl, ul, side_km))


PAPER_SIZE = {"n_aps": 32, "n_dl": 10, "n_ul": 10}
DROP_ARGUMENTS = tuple(name for name in inspect.signature(drop).parameters if name != "seed")
