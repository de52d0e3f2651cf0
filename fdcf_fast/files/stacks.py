"""Which axis of a file's arrays counts the drops."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.site.gains import GAIN_AXES, LINKS
from ..support.checks import real_view
from ..support.errors import InputError, UnitsWarning
from ..support.notices import warn
from .source import Cells, Readings
from .variables import Contents

DEFAULT_ORDER, MATLAB_ORDER = ["drop", "ap", "ue"], ["ap", "ue", "drop"]


def by_drop(name: str, key: str, value: Any, order: list[str]) -> Sequence[Any] | None:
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


def _sizes_under(contents: Contents, order: Sequence[str]) -> dict[str, int] | None:
    """The numbers of drops and devices if the axes are in this order, or None if the arrays then disagree."""
    sizes: dict[str, int] = {}
    for name, (rows, columns) in GAIN_AXES.items():
        shape = getattr(contents.values.get(name), "shape", ())
        if len(shape) < 2 or np.prod(shape) < 2:
            continue
        axes = [columns, rows] if name in LINKS and order.index("ue") < order.index("ap") else [rows, columns]
        if len(shape) > 2:
            axes.insert(order.index("drop"), "drops")
        if any(sizes.setdefault(axis, size) != size for axis, size in zip(axes, shape, strict=False)):
            return None
    return sizes


def _described(sizes: dict[str, int]) -> str:
    ues = " + ".join(str(sizes[axis]) for axis in ("downlink UEs", "uplink UEs") if axis in sizes)
    return f"{sizes['drops']} networks of {sizes.get('APs')} APs and {ues} UEs"


def likely_axes(contents: Contents) -> str:
    """Advice on the likeliest order, other than the default, that the arrays allow."""
    for order in (MATLAB_ORDER, *map(list, itertools.permutations(DEFAULT_ORDER))):
        if order != DEFAULT_ORDER and (sizes := _sizes_under(contents, order)) and "drops" in sizes:
            return f'For {_described(sizes)}, pass axes="{",".join(order)}" (--axes {",".join(order)})'
    return ""


def doubt_default_order(contents: Contents, source: str) -> None:
    """MATLAB code puts the drops last, so the default needs an array that rules that out."""
    sizes = _sizes_under(contents, DEFAULT_ORDER)
    if sizes and "drops" in sizes and _sizes_under(contents, MATLAB_ORDER):
        taken = f'{source} is taken as {_described(sizes)}, which axes="drop,ap,ue" would confirm'
        warn(f"{taken}. {likely_axes(contents)}", UnitsWarning, "axes")
