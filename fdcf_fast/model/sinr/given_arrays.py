"""Checking the arrays of a user's own SINRs."""

from typing import Any

import numpy as np

from ...support.checks import Array, first_entry, real_array, real_view, require_memory, require_nonnegative
from ...support.errors import InputError
from ..site.gains import MAX_UES

_MOST_SNR = 1e30


def require_stream_count(name: str, count: int) -> None:
    if not 1 <= count <= MAX_UES:
        raise InputError(f"{name} is for {count:,} streams; from 1 to the limit of {MAX_UES:,} would do")


def checked_tensor(name: str, value: Any, shape: tuple[int, ...], axes: str) -> Array:
    """A copy with no negative entry. A plain 0 stands for zeros, and last axes of length one may be missing."""
    require_memory(name, 8 * np.prod(shape, dtype=float))
    if value is None and 0 not in shape:
        raise InputError(f"{name} is missing; give an array of ({axes}) = {shape}, or 0 if there is no such term")
    given = real_view(name, 0 if value is None else value)
    if (0 in shape and not given.size) or (given.size == 1 and given.item() == 0):
        return np.zeros(shape)
    if given.shape + (1,) * (len(shape) - given.ndim) != shape:
        hint = "; it looks transposed" if given.shape == shape[::-1] else ""
        raise InputError(f"{name} has shape {given.shape} but must be ({axes}) = {shape}{hint}")
    array = real_array(name, given).reshape(shape)
    require_nonnegative(name, array)
    return array


def one_each(name: str, value: Any, count: int, of: str, *, positive: bool = False, most: float = np.inf) -> Array:
    """``count`` values, from one number or from a vector in any direction."""
    given = real_array(name, value)
    if given.size not in (1, count) or (given.size > 1 and given.size not in given.shape):
        raise InputError(f"{name} has shape {given.shape}; give one number, or one for each of the {count} {of}")
    values = given.reshape(() if given.size == 1 else count)
    require_nonnegative(name, values)
    wrong = (values > most) | (positive & (values == 0))
    if wrong.any():
        span = f"above 0 and at most {most:g}" if most < np.inf else "above 0"
        raise InputError(f"{first_entry(name, values, wrong)}; it must be {span}")
    return np.full(count, values)


def require_computable(name: str, over_noise: Array) -> None:
    if not over_noise.max(initial=0) <= _MOST_SNR:
        raise InputError(f"at full power, {name} is over 300 dB above the noise; are the two in the same units?")
