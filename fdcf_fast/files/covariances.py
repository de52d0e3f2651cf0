"""The covariances and lines of sight that a file may hold in place of the APs' gains, or beside them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model.covariances import checked_covariances, complex_view, matrices_last, vectors_last
from ..support.checks import Array, counted
from ..support.errors import InputError, UnitsWarning
from ..support.notices import warn
from .conventions import Conventions
from .source import Cells, Readings

_ROUNDING = 1e-4


def split_stacks(values: Mapping[str, Any]) -> tuple[dict[str, Any], bool]:
    """Each stack as ``Cells``, and whether they were in MATLAB's order, which has the drops last."""
    found = {name: value[0] if isinstance(value, Readings) else value for name, value in values.items()}
    drops_last = False
    for matrices, sight in (("r_dl", "los_dl"), ("r_ul", "los_ul")):
        shape = None
        if getattr(found.get(matrices), "ndim", 0) == 5:
            stack, drops_last = matrices_last(matrices, complex_view(matrices, found[matrices]))
            found[matrices], shape = Cells(stack), stack.shape[1:4]
        if getattr(found.get(sight), "ndim", 0) == 4:
            found[sight] = Cells(vectors_last(sight, complex_view(sight, found[sight]), shape, drops_last))
    return found, drops_last


def in_place_of(way: str, values: Mapping[str, Any], conventions: Conventions) -> tuple[dict[str, Any], Array | None]:
    """One direction's covariances by name, and its gains."""
    for name, value in values.items():
        if name.endswith(way) and isinstance(value, Cells):
            raise InputError(f"{name} holds {len(value)} networks; read it with load_drops")
    arrays, beta = checked_covariances(way, values.get(f"r_{way}"), values.get(f"los_{way}"))
    if beta is None:
        return {}, None
    order, unit = (0, 1) if conventions.ue_first else (0, 0), conventions.unit
    scaled = {name: array.swapaxes(*order) * unit ** (0.5 if array.ndim == 3 else 1) for name, array in arrays.items()}
    return {name: np.ascontiguousarray(array) for name, array in scaled.items()}, beta.swapaxes(*order) * unit


def beside(way: str, values: Mapping[str, Any], conventions: Conventions, beta: Array) -> dict[str, np.ndarray]:
    """Those that fit the gains. The names may mean something else, such as rates or flags, which is no error."""
    names = [name for name in values if name.endswith(way)]
    try:
        arrays, own = in_place_of(way, values, conventions)
        if own is not None and own.shape != beta.shape:
            raise InputError(f"they are for {own.shape} links, and beta_{way} is {beta.shape}")
        for ap, ue in [] if own is None else np.argwhere(abs(own - beta) > _ROUNDING * beta)[:1]:
            raise InputError(
                f"their power per antenna between AP {counted(ap)} and UE {counted(ue)} is not beta_{way}'s, "
                "and covariances must include the gain"
            )
    except InputError as error:
        if any(getattr(values[name], "ndim", 0) > 2 for name in names):
            warn(f"{' and '.join(names)} went unused: {error}", UnitsWarning, "covariances")
        return {}
    return arrays
