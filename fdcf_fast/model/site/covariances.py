"""Checking a user's own covariances and lines of sight."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...support.checks import Array, counted, frozen, require_memory
from ...support.errors import InputError, UnitsWarning
from ...support.notices import warn

COVARIANCES = ("r_dl", "r_ul", "los_dl", "los_ul")
_ROUNDING = 1e-5  # of a matrix's trace: what single precision or six printed digits leave


def complex_view(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers ({error})") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, got {value!r:.60}")
    require_memory(name, 16 * array.size)
    return array


def _refuse(name: str, wrong: np.ndarray, problem: str) -> None:
    if wrong.any():
        ap, ue = np.argwhere(wrong)[0]
        raise InputError(f"{name} between AP {counted(ap)} and UE {counted(ue)} {problem}")


def is_hermitian(matrices: np.ndarray) -> np.ndarray:
    """For each matrix. One that is not finite passes, and is refused for that later."""
    with np.errstate(invalid="ignore"):
        size = abs(matrices.diagonal(0, -2, -1)).sum(axis=-1)
        asymmetry = abs(matrices - matrices.conj().mT).max(axis=(-2, -1))
        return ~(asymmetry > _ROUNDING * size)


def has_unit_gains(power: Array) -> bool:
    """Whether every link's power per antenna is one, as that of a correlation matrix is."""
    return power.size > 1 and bool((abs(power - 1) < 1e-3).all())


def warn_of_unit_gains(names: Iterable[str], power: Array, remedy: str) -> None:
    if has_unit_gains(power):
        message = f"{' and '.join(names)} has a power of one per antenna on every link, so every gain is one"
        warn(f"{message}. If the gains are kept apart, {remedy}", UnitsWarning, "unit gains")


def doubt_three_axes(name: str, shape: tuple[int, ...], remedy: str) -> None:
    """For ``N x N x n``, where nothing else tells whether the last axis is the APs or the UEs."""
    if len(shape) == 3 and shape[0] == shape[1] and shape[2] > 1:
        warn(
            f"{name} has shape {shape}, and is taken as {shape[2]} APs with one UE. If it is one array with "
            f"{shape[2]} UEs, {remedy}",
            UnitsWarning,
            "three axes",
        )


def matrices_last(name: str, array: np.ndarray) -> tuple[np.ndarray, bool]:
    """From MATLAB's ``N x N x L x K [x n]``, if it is that, to ``([n,] M, K, N, N)``; and whether it was."""
    if array.ndim not in (2, 3, 4, 5):
        raise InputError(f"{name} has shape {array.shape} but must be (APs, UEs, N, N), or N x N x APs x UEs")
    whole = array.reshape(array.shape + (1,) * (4 - array.ndim))  # MATLAB leaves out last axes of length one
    readings: list[tuple[np.ndarray, bool]] = [(whole, False), (np.moveaxis(whole, (2, 3, 0, 1), range(-4, 0)), True)]
    square = [reading for reading in readings if reading[0].shape[-1] == reading[0].shape[-2]]
    if not square:
        raise InputError(f"{name} has shape {array.shape} but must be (APs, UEs, N, N), or N x N x APs x UEs")
    if len(square) == 1:
        return square[0]
    return max(square, key=lambda reading: is_hermitian(reading[0]).mean())


def vectors_last(name: str, array: np.ndarray, shape: tuple[int, ...] | None, matlab_order: bool) -> np.ndarray:
    """Likewise from ``N x L x K [x n]``. ``shape`` is what the covariances say that it must become."""
    whole = array.reshape(array.shape + (1,) * (3 - array.ndim))
    if whole.ndim in (3, 4):
        readings = [whole, whole.transpose(*range(3, whole.ndim), 1, 2, 0)]
        for reading in reversed(readings) if matlab_order else readings:
            if shape in (None, reading.shape[-3:]):
                return reading
    raise InputError(f"{name} has shape {array.shape} but must be (APs, UEs, N){f' = {shape}' if shape else ''}")


def _checked_matrices(name: str, given: np.ndarray) -> np.ndarray:
    matrices = np.array(given, dtype=complex, order="C")
    _refuse(name, ~np.isfinite(matrices).all(axis=(2, 3)), "is not finite")
    _refuse(name, ~is_hermitian(matrices), "is not Hermitian")
    matrices = (matrices + matrices.conj().mT) / 2
    least, size = np.linalg.eigvalsh(matrices)[..., 0], abs(matrices.diagonal(0, 2, 3)).sum(axis=2)
    _refuse(name, least < -_ROUNDING * size, "is not positive semidefinite")
    rounded = least < -1e-13 * size
    values, vectors = np.linalg.eigh(matrices[rounded])
    matrices[rounded] = (vectors * values.clip(0)[:, None]) @ vectors.conj().mT
    return matrices


def checked_covariances(direction: str, matrices: Any, los: Any) -> tuple[dict[str, np.ndarray], Array | None]:
    """One direction's arrays by name, and the gains that they imply. A missing or empty array is zero."""
    r_name, los_name = f"r_{direction}", f"los_{direction}"
    found, powers = {}, []  # each power is [AP, UE, antenna]
    matlab_order = False
    if matrices is not None and (array := complex_view(r_name, matrices)).size:
        array, matlab_order = matrices_last(r_name, array)
        if array.ndim > 4:
            raise InputError(f"{r_name} has shape {np.shape(matrices)}; give one network's, or a file to load_drops")
        found[r_name] = frozen(_checked_matrices(r_name, array))
        powers.append(found[r_name].diagonal(0, 2, 3).real)
    if los is not None and (array := complex_view(los_name, los)).size:
        array = vectors_last(los_name, array, found[r_name].shape[:3] if found else None, matlab_order)
        if array.ndim > 3:
            raise InputError(f"{los_name} has shape {np.shape(los)}; give one network's, or a file to load_drops")
        _refuse(los_name, ~np.isfinite(array).all(axis=2), "is not finite")
        found[los_name] = frozen(np.array(array, dtype=complex, order="C"))
        powers.append(abs(found[los_name]) ** 2)
    return found, np.sum(powers, axis=0).mean(axis=2) if found else None
