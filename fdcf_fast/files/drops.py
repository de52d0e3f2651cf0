"""Many networks from one file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.gains import INTERFERENCE, LINKS, Gains
from ..support.checks import counted, real_number, real_view, require_known
from ..support.errors import InputError
from ..support.notices import each_once
from .conventions import READING_OPTIONS, Conventions
from .gains import holds_many, one_network
from .source import MAX_BYTES, Cells, PathLike, Readings, as_path, reading
from .variables import Contents, read_contents


def _by_drop(name: str, key: str, value: Any, order: list[str]) -> Sequence[Any] | None:
    """A variable's value in each drop, or None if all drops share it."""
    if isinstance(value, Cells):
        return value
    if isinstance(value, Readings):
        return None
    array = real_view(key, value)
    if array.ndim > 3:
        raise InputError(f"{key} has shape {array.shape}; a stack of networks has three axes")
    if array.ndim == 2 and name in LINKS and "drop" in order[:2]:
        array = array[..., None]  # MATLAB leaves out a last axis of length one
    if array.ndim < 3 or not array.size:
        return None
    if "drop" not in order:
        raise InputError(f'{key} has shape {array.shape}; name its three axes, as in axes="drop,ap,ue"')
    return list(np.moveaxis(array, order.index("drop"), 0))


def many_networks(contents: Contents, conventions: Conventions, source: str) -> list[Gains]:
    order = conventions.order if conventions.axes else ["drop", "ap", "ue"]
    if conventions.axes is None and not any(np.ndim(v) == 3 for v in contents.values.values() if hasattr(v, "ndim")):
        order = ["ap", "ue"]  # plain matrices are one network
    split = {name: _by_drop(name, contents.keys[name], value, order) for name, value in contents.values.items()}
    stacks = {name: values for name, values in split.items() if values is not None}
    counts = {contents.keys[name]: len(values) for name, values in stacks.items()}
    if len(set(counts.values())) > 1 or 0 in counts.values():
        listed = ", ".join(f"{key} has {count}" for key, count in counts.items())
        raise InputError(f"the arrays must have one number of drops, but {listed}; is axes={','.join(order)!r} right?")
    drops: list[Gains] = []
    for index in range(max(counts.values(), default=1)):
        values = contents.values | {name: stack[index] for name, stack in stacks.items()}
        try:
            gains = one_network(contents._replace(values=values), conventions, source)
        except InputError as error:
            raise InputError(
                f"in drop {counted(index)}, {error}" if stacks and contents.values else str(error)
            ) from None
        if drops:
            gains._share(drops[0], [name for name in INTERFERENCE if name not in stacks])
        drops.append(gains)
    return drops


def networks_in(contents: Contents, conventions: Conventions, source: str) -> Gains | list[Gains]:
    """One network or many, whichever the contents and the axes say."""
    many = "drop" in conventions.order or holds_many(contents)
    with each_once():
        return many_networks(contents, conventions, source) if many else one_network(contents, conventions, source)


def load_drops(path: PathLike, *, axes: str | None = None, max_bytes: float = MAX_BYTES, **options: Any) -> list[Gains]:
    """Read many networks from 3-D arrays, cell arrays or a struct array, with the options of ``load_gains``.

    ``axes`` is ``"drop,ap,ue"`` unless given, and may be in any order. A 3-D ``beta_ap`` or ``beta_ue`` has its
    drops on the same axis, and its other two in their usual order. One that is 2-D is shared by all drops.
    """
    source, limit = as_path("path", path), real_number("max_bytes", max_bytes)
    for name in options:
        require_known("option", name, READING_OPTIONS)
    conventions = Conventions(axes=axes, **options)
    with reading(source), each_once():
        return many_networks(read_contents(source, conventions, limit), conventions, str(source))
