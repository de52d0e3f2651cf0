"""Argument checks shared by every public function."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Collection, Mapping
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[np.float64]
MAX_TENSOR_BYTES = 2e9
_ROUNDING = 1e-14
_FEW = 32  # entries, which Python looks through in less time than NumPy takes to start
# The caller's language decides how messages count: from zero in Python, from one in MATLAB.
first_index = ContextVar("first_index", default=0)


def counted(index: Any) -> int:
    return int(index) + first_index.get()


def subscript(*index: Any) -> str:
    inner = ", ".join(str(counted(position)) for position in index)
    return "" if not index else f"({inner})" if first_index.get() else f"[{inner}]"


def _is_real_but_for_rounding(array: np.ndarray) -> bool:
    """Where no entry has any imaginary part, the complex type shows that channels were given in place of powers."""
    return bool(array.imag.any() and abs(array.imag).max() <= _ROUNDING * abs(array.real).max())


def real_view(name: str, value: Any) -> np.ndarray:
    """Any real array-like as an array, which may share the caller's memory."""
    if type(value) is np.ndarray and value.dtype.kind == "f":
        return value
    if hasattr(value, "toarray"):
        value = value.toarray()
    if getattr(value, "requires_grad", False):
        raise InputError(f"{name} is a tensor that requires a gradient; give its .detach(), or use fdcf_fast.torch")
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them with numbers")
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and all(isinstance(item, numbers.Real) for item in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers ({error})") from None
    if array.dtype.kind == "c" and _is_real_but_for_rounding(array):
        return array.real  # as in `h' * h`, which rounding leaves complex
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex; give real values (for channels h, the mean of abs(h)**2)")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, got {reprlib.repr(value)}")
    return array


def real_array(name: str, value: Any) -> Array:
    """A fresh C-ordered float64 copy of any real array-like."""
    return np.array(real_view(name, value), dtype=np.float64, order="C")


def first_entry(name: str, array: np.ndarray, where: np.ndarray) -> str:
    """Name the first flagged entry, as in ``beta_dl[3, 1] is nan``."""
    index = np.unravel_index(int(np.argmax(where)), array.shape)
    return f"{name}{subscript(*index)} is {array[index]:g}"


def require_nonnegative(name: str, array: Array, negative_hint: str = "") -> float:
    """Return the largest entry."""
    if array.size == 0:
        return 0.0
    if array.size <= _FEW:
        values = array.ravel().tolist()
        if min(values) >= 0 and sum(values) < math.inf:
            return float(max(values))
    if array.min() >= 0 and (peak := float(array.max())) < math.inf:
        return peak
    if (np.isnan(array) | np.isposinf(array)).any():
        raise InputError(f"{first_entry(name, array, ~np.isfinite(array))}; every entry must be finite")
    raise InputError(f"{first_entry(name, array, array < 0)}; it cannot be negative{negative_hint}")


def _is_real(value: Any) -> bool:
    return type(value) in (int, float) or (isinstance(value, numbers.Real) and not isinstance(value, bool))


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if not (_is_real(value) and least <= value <= most and value != math.inf and value == int(value)):
        span = f"of at least {least}" if most == math.inf else f"from {least} to {int(most):,}"
        raise InputError(f"{name} must be a whole number {span}, got {reprlib.repr(value)}")
    return int(value)


def real_number(name: str, value: Any, *, positive: bool = True, most: float = math.inf) -> float:
    """A finite number above zero (or from zero, if not ``positive``) up to ``most``."""
    if not (_is_real(value) and 0 <= value < 1e300 and value <= most and (value > 0 or not positive)):
        span = ("above 0" if positive else "of at least 0") + (f", up to {most:g}" if most < math.inf else "")
        raise InputError(f"{name} must be a finite number {span}, got {reprlib.repr(value)}")
    return float(value)


def truth_value(name: str, value: Any) -> bool:
    """Files and the command line hold a truth value as a number or a word."""
    known: Any = {"true": True, "false": False}.get(value.lower()) if isinstance(value, str) else value
    if np.ndim(known) or known not in (True, False):
        raise InputError(f"{name} must be True or False, got {value!r:.40}")
    return bool(known)


def filled(shape: int | tuple[int, ...], value: float) -> Array:
    """``np.full`` for doubles, in a third of its time."""
    array = np.empty(shape)
    array.fill(value)
    return array


def per_ue(name: str, value: Any, n_dl: int, n_ul: int) -> Array:
    """One non-negative number per UE; a single number is shared by all."""
    if isinstance(value, (float, int)) and 0 <= value < 1e300:
        return filled(n_dl + n_ul, value)
    array = real_array(name, value)
    require_nonnegative(name, array)
    if array.ndim == 0:
        return np.full(n_dl + n_ul, array)
    if array.shape != (n_dl + n_ul,):
        order = f", the {n_dl} downlink UEs and then the {n_ul} uplink UEs" if n_dl and n_ul else ", one each"
        raise InputError(f"{name} has shape {array.shape}; give {n_dl + n_ul} values{order}")
    return array


def boolean_matrix(name: str, value: Any, shape: tuple[int, ...], axes: str) -> np.ndarray:
    array = real_view(name, value)
    if array.shape != shape and (array.size or 0 not in shape):
        raise InputError(f"{name} has shape {array.shape} but must be {axes} = {shape}")
    if array.dtype != bool and not np.isin(array, (0, 1)).all():
        raise InputError(f"{name} must hold only True and False, or 1 and 0")
    return np.array(array.reshape(shape), dtype=bool, order="C")


def require_known(kind: str, name: Any, known: Collection[str], elsewhere: Mapping[str, str] | None = None) -> None:
    """Refuse a name outside ``known``, suggesting the nearest. ``elsewhere`` has advice for names of other kinds."""
    if isinstance(name, str) and name in known:
        return
    advice = {**{other: f"did you mean {other!r}?" for other in known}, **(elsewhere or {})}
    nearest = difflib.get_close_matches(str(name).lower(), advice, n=1, cutoff=0.6)
    hint = f"{advice[nearest[0]]} " if nearest else ""
    raise InputError(f"unknown {kind} {name!r}; {hint}valid: {', '.join(known)}")


def require_type(name: str, value: Any, expected: type) -> None:
    if not isinstance(value, expected):
        raise InputError(f"{name} must be of type {expected.__name__}, got {type(value).__name__}")


def require_memory(what: str, size: float) -> None:
    if size > MAX_TENSOR_BYTES:
        raise InputError(
            f"{what} would take {size / 1e9:.1f} GB, over the memory limit of {MAX_TENSOR_BYTES / 1e9:.0f} GB for one "
            "tensor; use fewer APs, UEs or antennas"
        )


def frozen(array: np.ndarray) -> np.ndarray:
    array.setflags(write=False)
    return array


def reciprocal(values: Array) -> Array:
    """Zero where there is none."""
    return np.divide(1.0, values, out=np.zeros(values.shape, values.dtype), where=values > 0)
