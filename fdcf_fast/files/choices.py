"""The serving sets, pilots and nulls that a file may hold beside its gains."""

from typing import Any

import numpy as np

from ..model.site.gains import Gains
from ..support.checks import counted, first_entry, real_array
from ..support.errors import InputError
from .source import Cells, Readings
from .stacks import by_drop
from .variables import Contents


def _pilots_by_drop(name: str, value: Any, order: list[str], count: int, n_ues: int) -> Any:
    if isinstance(value, Cells):
        return value
    pilots = real_array(name, value[0] if isinstance(value, Readings) else value)
    if count == 1 or pilots.size in (0, n_ues):
        return None
    drops_last = "drop" in order and order.index("ue") < order.index("drop")
    for stack in (pilots.squeeze().T, pilots.squeeze()) if drops_last else (pilots.squeeze(), pilots.squeeze().T):
        if stack.ndim and len(stack) == count:
            return list(stack)
    raise InputError(f"{name} has shape {pilots.shape}, but the gains are {count} networks of {n_ues} such UEs")


def _pilots(name: str, value: Any, first: int) -> np.ndarray:
    pilots = real_array(name, value).ravel()
    if (pilots < first).any():
        entry = first_entry(name, pilots, pilots < first)
        raise InputError(f"{entry}, but pilots count from {first} in {'MATLAB' if first else 'this kind of file'}")
    return pilots - first


def _matrix(name: str, value: Any, n_aps: int, ue_first: bool) -> np.ndarray:
    matrix = real_array(name, value)
    if matrix.squeeze().ndim < 2 and n_aps in (1, matrix.size):  # a vector's direction is not trusted
        return matrix.reshape(n_aps, -1)
    return matrix.T if ue_first and matrix.shape[-1] == n_aps else matrix


def choices_by_drop(contents: Contents, order: list[str], drops: list[Gains]) -> list[dict[str, Any]]:
    """As the arguments of ``Network``, which checks them. An empty array leaves the choice to its rule."""
    found: list[dict[str, Any]] = [{} for _ in drops]
    for name, load in contents.choices.items():
        value, are_pilots = load(), name.startswith("pilot")
        if are_pilots:
            stack = _pilots_by_drop(name, value, order, len(drops), getattr(drops[0], f"n_{name[-2:]}"))
        else:
            stack = by_drop(name, name, value, order)
        if stack is not None and len(stack) != len(drops):
            raise InputError(f"{name} has {len(stack)} drops, and the gains have {len(drops)}")
        for index, (choices, gains) in enumerate(zip(found, drops, strict=True)):
            own = value if stack is None else stack[index]
            own = own[0] if isinstance(own, Readings) else own
            if 0 in np.shape(own):
                continue
            try:
                ue_first = order.index("ue") < order.index("ap")
                choices[name] = (
                    _pilots(name, own, contents.first_pilot)
                    if are_pilots
                    else _matrix(name, own, gains.n_aps, ue_first)
                )
            except InputError as error:
                raise InputError(str(error) if stack is None else f"in drop {counted(index)}, {error}") from None
    return found
