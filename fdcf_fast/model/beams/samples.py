"""Reading what a user gives to ``with_beams`` as checked pairs of channels and beams."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...support.checks import frozen, subscript
from ...support.errors import InputError
from ..channels.direction import Direction
from ..channels.draws import ChannelDraws, link_shape, seeded_sampler
from ..channels.fading import ANTENNAS_NAME, antenna_mask

BeamFunction = Callable[[ChannelDraws], Any]
Beams = BeamFunction | tuple[Any, Any] | Iterable[tuple[Any, Any]]
Pair = tuple[np.ndarray, np.ndarray]
_FORMS = "a function of ChannelDraws, a pair (channels, beams), or an iterable of such pairs"


class Samples(NamedTuple):
    pairs: Iterator[Pair]
    draws: int | None  # if that is known ahead


def _shape_advice(shape: tuple[int, ...], direction: Direction) -> str:
    needed = n_aps, n_ues, n_antennas = link_shape(direction)
    if shape == needed:
        return "for one draw, add an axis in front with [None]"
    if len(shape) == 3 and (shape[0], shape[2]) == (n_aps * n_antennas, n_ues):
        return f"from (M N, draws, K), use .reshape({n_aps}, {n_antennas}, -1, {n_ues}).transpose(2, 0, 3, 1)"
    if len(shape) == 3 and shape[1:] == (n_aps, n_ues):
        return "the axis for the antennas is missing"
    for order in itertools.permutations(range(4)) if len(shape) == 4 else ():
        if tuple(shape[axis] for axis in order[1:]) == needed:
            return f"the axes look out of order; try .transpose{order}"
    if shape[1:-1] == (n_aps, n_ues):
        return f"for {shape[-1]} antennas, set {ANTENNAS_NAME[direction.name]}={shape[-1]}"
    return f"the network has {n_aps} APs, {n_ues} UEs in that direction and {n_antennas} antennas"


def checked_samples(name: str, value: Any, direction: Direction) -> np.ndarray:
    """An array of numbers, ``[draw, AP, UE, antenna]``. It is not copied, and its values are not yet read."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} have masked entries; fill them with numbers")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} must be an array of complex numbers ({error})") from None
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must be an array of complex numbers, got {value!r:.60}")
    if array.ndim != 4 or array.shape[1:] != link_shape(direction):
        needed = ", ".join(map(str, link_shape(direction)))
        raise InputError(
            f"{name} have shape {array.shape}, but must be [draw, AP, UE, antenna] = (draws, {needed}); "
            + _shape_advice(array.shape, direction)
        )
    return array


def require_finite(name: str, samples: np.ndarray, first_draw: int = 0) -> None:
    is_bad = ~np.isfinite(samples)
    if is_bad.any():
        index = tuple(np.argwhere(is_bad)[0])
        raise InputError(
            f"{name}{subscript(first_draw + index[0], *index[1:])} is {samples[index]}, but every entry must be "
            "finite; was something divided by zero?"
        )


def _checked_pair(names: tuple[str, str], pair: Any, direction: Direction) -> Pair:
    channels, beams = checked_samples(names[0], pair[0], direction), checked_samples(names[1], pair[1], direction)
    if len(channels) != len(beams):
        raise InputError(f"{names[1]} have {len(beams)} draws, but {names[0]} have {len(channels)}")
    ap, antenna = np.nonzero(~antenna_mask(direction.antennas))
    if len(ap) and (channels[:, ap, :, antenna].any() or beams[:, ap, :, antenna].any()):
        raise InputError(
            f"{names[0]} or {names[1]} use antennas that some APs lack by {ANTENNAS_NAME[direction.name]}; "
            "pad them with zeros"
        )
    return channels, beams


def beams_of(function: BeamFunction, draws: ChannelDraws, direction: Direction) -> Pair:
    """The function may change the estimates in place, but not the channels that its beams are judged on."""
    frozen(draws.channels)
    names = ("the drawn channels", f"the beams that the function {direction.name} returned")
    return _checked_pair(names, (draws.channels, function(draws)), direction)


def _is_pair(value: Any) -> bool:
    """Two pairs are a sequence of two as well, but each of those is no array."""
    return isinstance(value, tuple | list) and len(value) == 2 and any(hasattr(part, "shape") for part in value)


def _pairs_in(iterable: Iterable[Any], names: tuple[str, str], direction: Direction) -> Iterator[Pair]:
    for item in iterable:
        if not (isinstance(item, tuple | list) and len(item) == 2):
            raise InputError(f"{direction.name} must be {_FORMS}, but it holds a {type(item).__name__}")
        yield _checked_pair(names, item, direction)


def read_samples(source: Any, direction: Direction, moment_draws: int, seed: int) -> Samples:
    names = (f"the {direction.name} channels", f"the {direction.name} beams")
    if callable(source):
        batches = seeded_sampler(direction, seed).batches(moment_draws)
        return Samples((beams_of(source, draws, direction) for draws in batches), moment_draws)
    if _is_pair(source):
        pair = _checked_pair(names, source, direction)
        return Samples(iter([pair]), len(pair[0]))
    if isinstance(source, np.ndarray | str) or not isinstance(source, Iterable):
        raise InputError(f"{direction.name} must be {_FORMS}, got a single {type(source).__name__}")
    return Samples(_pairs_in(source, names, direction), None)
