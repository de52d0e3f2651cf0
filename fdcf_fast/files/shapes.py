"""Deciding what each array's shape is, when a file leaves room for doubt."""

import itertools
from collections.abc import Mapping

from ..model.site.gains import GAIN_AXES
from ..support.checks import Array
from ..support.errors import InputError


def is_plain_zero(name: str, array: Array) -> bool:
    return name in ("beta_ap", "beta_ue") and array.size == 1 and array.item() == 0


def _as_stored(array: Array) -> list[Array]:
    if array.ndim > 2:
        array = array.reshape(array.shape[:2]) if array.size == array.shape[0] * array.shape[1] else array.squeeze()
    return [array] if array.ndim > 1 else _either_way(array)


def _either_way(array: Array) -> list[Array]:
    """A vector's direction is not trusted, because squeezing it and saving it makes a row of a column."""
    if array.squeeze().ndim > 1:
        return _as_stored(array)
    return [array.reshape(-1, 1), array.reshape(1, -1)][: min(array.size, 2)]


def _agree(arrays: Mapping[str, Array]) -> bool:
    sizes: dict[str, int] = {}
    return all(
        is_plain_zero(name, array)
        or (
            array.ndim == 2
            and all(sizes.setdefault(*pair) == pair[1] for pair in zip(GAIN_AXES[name], array.shape, strict=True))
        )
        for name, array in arrays.items()
    )


def fit_shapes(readings: Mapping[str, list[Array]]) -> dict[str, Array]:
    """The one choice of readings whose shapes agree. If none does, the likeliest, for ``Gains`` to explain."""
    for forms in (_as_stored, _either_way):
        options = [[form for array in arrays for form in forms(array)] for arrays in readings.values()]
        choices = (dict(zip(readings, choice, strict=True)) for choice in itertools.product(*options))
        agreeing = list(filter(_agree, choices))
        if len(agreeing) == 1:
            return agreeing[0]
        if agreeing:
            name = next(name for name in readings if agreeing[0][name] is not agreeing[1][name])
            raise InputError(
                f"{name} is ambiguous: it could have shape {agreeing[0][name].shape} or {agreeing[1][name].shape}. "
                f"Save it as a 2-D array of ({', '.join(GAIN_AXES[name])}); in a table, use decimal points "
                "and put text, not numbers, in headers and labels"
            )
    return {name: _as_stored(arrays[0])[0] for name, arrays in readings.items()}
