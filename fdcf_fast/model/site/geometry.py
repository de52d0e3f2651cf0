"""Random drops of APs and UEs on a square."""

import inspect

import numpy as np
from numpy.typing import ArrayLike

from ...support.checks import (
    Array,
    first_entry,
    frozen,
    real_array,
    real_number,
    require_known,
    require_type,
    whole_number,
)
from ...support.errors import InputError
from .gains import Gains, Origin, Positions, require_size
from .path_loss import Law, Site, two_component_gains, umi_gains


class _Unset(float):
    """A default that a law may replace, unlike an equal value that the caller gave."""


_UNSET_SHADOWING, _UNSET_DECORRELATION = _Unset(2.0), _Unset(0.1)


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


def drop(
    n_aps: int,
    n_dl: int,
    n_ul: int,
    *,
    seed: int,
    side_km: float = 1.0,
    shadowing_db: float = _UNSET_SHADOWING,
    decorrelation_km: float = _UNSET_DECORRELATION,
    ap_positions_km: ArrayLike | None = None,
    dl_positions_km: ArrayLike | None = None,
    ul_positions_km: ArrayLike | None = None,
    path_loss: str | Law = "three_slope",
    ap_height_m: float | None = None,
    wrap: bool = True,
) -> Gains:
    """Place APs and UEs at random on a square, and draw their gains from path loss and shadowing.

    With the same seed, a larger network keeps the positions of a smaller one, and adds more.

    Parameters
    ----------
    n_aps, n_dl, n_ul : int
        The numbers of APs, downlink UEs and uplink UEs. One of the last two may be 0.
    seed : int
    side_km : float
    shadowing_db, decorrelation_km : float
        Under ``"umi"`` the defaults are 4 dB and 9 m. With a distance of 0, each link has a shadowing of its own.
    ap_positions_km, dl_positions_km, ul_positions_km : array, optional
        Rows of ``(x, y)``, or ``x + iy``, in place of random positions.
    path_loss : "three_slope", "umi" or function
        A function takes an array of distances in km, and returns linear gains.
    ap_height_m : float, optional
        Above the UEs. The default is 0, or 10 under ``"umi"``.
    wrap : bool
        Whether distances go the shortest way round the square.

    Returns
    -------
    Gains
        With the ``positions``.

    Raises
    ------
    InputError
        If an argument is invalid, or the network is too large.

    Examples
    --------
    >>> fd.drop(32, 10, 4, seed=1).beta_ul.shape
    (32, 4)
    """
    counts = [whole_number(*entry) for entry in (("n_aps", n_aps, 1), ("n_dl", n_dl, 0), ("n_ul", n_ul, 0))]
    require_size(*counts)
    if not callable(path_loss):
        require_known("path_loss", path_loss, ("three_slope", "umi"))
    if wrap not in (True, False):
        require_type("wrap", wrap, bool)
    umi = not callable(path_loss) and path_loss == "umi"
    if umi:
        shadowing_db = 4.0 if shadowing_db is _UNSET_SHADOWING else shadowing_db
        decorrelation_km = 0.009 if decorrelation_km is _UNSET_DECORRELATION else decorrelation_km
    height_km = real_number("ap_height_m", 10 * umi if ap_height_m is None else ap_height_m, positive=False) / 1e3
    side_km = real_number("side_km", side_km, most=1e6)
    shadowing_db = real_number("shadowing_db", shadowing_db, positive=False, most=50)
    decorrelation_km = real_number("decorrelation_km", decorrelation_km, positive=False, most=1e6)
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

    site = Site(aps, dl, ul, side_km if wrap else None, height_km, shadowing_db, decorrelation_km, stream)
    arrays = umi_gains(site) if umi else two_component_gains(site, path_loss if callable(path_loss) else None)
    return Gains._adopt(arrays, Positions(aps, dl, ul, side_km), Origin(wraps=bool(wrap), ap_height_m=1e3 * height_km))


PAPER_SIZE = {"n_aps": 32, "n_dl": 10, "n_ul": 10}
DROP_ARGUMENTS = tuple(name for name in inspect.signature(drop).parameters if name != "seed")
