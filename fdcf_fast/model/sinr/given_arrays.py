"""Checking the arrays of a user's own SINRs."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...kernels.streams.batch import MOST_SNR
from ...support.checks import (
    Array,
    counted,
    filled,
    first_entry,
    real_array,
    real_view,
    require_memory,
    require_nonnegative,
)
from ...support.errors import InputError, SolverError
from ..site.gains import MAX_UES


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
    if require_nonnegative(name, values) > most or (positive and not values.all()):
        wrong = (values > most) | (positive & (values == 0))
        span = f"above 0 and at most {most:g}" if most < np.inf else "above 0"
        raise InputError(f"{first_entry(name, values, wrong)}; it must be {span}")
    return values if values.ndim else filled(count, values.item())


def in_problem(problem: Any, message: object) -> str:
    return f"in problem {counted(problem)}, {message}"


def _own_rows(name: str, given: np.ndarray, n_problems: int, count: int, of: str) -> np.ndarray | None:
    """A batch's array as ``[problem, 1 or count]``, or None if all problems share it."""
    if given.size == 1 or given.shape in ((count,), (1, count)):
        return None
    if given.shape in ((n_problems, count), (n_problems, 1), (n_problems,)):
        return given.reshape(n_problems, -1)
    if given.shape == (count, 1):
        return None
    hint = "; it looks transposed" if given.shape == (count, n_problems) else ""
    raise InputError(
        f"{name} has shape {given.shape}; give one number, one for each of the {count} {of}, or "
        f"(problems, {of}) = {(n_problems, count)}{hint}"
    )


def per_problem(
    name: str, value: Any, n_problems: int | None, count: int, of: str, *, positive: bool = False, most: float = np.inf
) -> Array:
    """``one_each`` as ``[problem, count]``, with one row where it is shared. ``n_problems`` is None outside a batch."""
    if type(value) in (int, float) and (value > 0 if positive else value >= 0) and value <= most and value < 1e300:
        return filled((1, count), value)
    given = real_view(name, value)
    rows = None if n_problems is None else _own_rows(name, given, n_problems, count, of)
    if rows is None:
        return one_each(name, given, count, of, positive=positive, most=most)[None]
    least, highest = rows.min(), rows.max()
    if not ((least > 0 if positive else least >= 0) and highest <= most and highest < np.inf):
        fits = np.isfinite(rows) & (rows > 0 if positive else rows >= 0) & (rows <= most)
        with naming_the_problem(problem := int(fits.all(axis=1).argmin())):
            one_each(name, rows[problem], count, of, positive=positive, most=most)
    return np.array(np.broadcast_to(rows, (len(rows), count)), np.float64, order="C")


@contextlib.contextmanager
def naming_the_problem(problem: int | None) -> Iterator[None]:
    """Put a batch's problem in front of an error's message."""
    try:
        yield
    except (InputError, SolverError) as error:
        if problem is None:
            raise
        raise type(error)(in_problem(problem, error)) from None


def require_computable(name: str, over_noise: Array) -> None:
    if not over_noise.max(initial=0) <= MOST_SNR:
        raise InputError(f"at full power, {name} is over 300 dB above the noise; are the two in the same units?")
