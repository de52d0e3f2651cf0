"""The layouts in which codes ship covariances and lines of sight, and the way from each to ours.

Ours is ``[AP, UE, antenna, antenna]`` for covariances and ``[AP, UE, antenna]`` for lines of sight. A stack of drops
becomes ``Cells`` of those.
"""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from ..model.site.covariances import complex_view, is_hermitian, matrices_last
from ..support.errors import InputError
from .source import Cells, Readings


class Arranged(NamedTuple):
    value: Any  # an array, or Cells of them
    matlab_order: bool  # whether the antennas came first, and any drops last


def _first_reading(value: Any) -> Any:
    return value[0] if isinstance(value, Readings) else value


def _common_shape(cells: Cells) -> tuple[int, ...] | None:
    shapes = {getattr(item, "shape", None) for item in cells}
    return shapes.pop() if len(shapes) == 1 else None


def is_cell_of_matrices(value: Any) -> bool:
    """Whether it is a cell array with one square matrix for each link."""
    shape = _common_shape(value) if isinstance(value, Cells) else None
    return shape is not None and len(shape) == 2 and shape[0] == shape[1]


def looks_like_matrices(value: Any) -> bool:
    """Whether a variable with no telling name holds covariances, and not gains."""
    if is_cell_of_matrices(value):
        return len(value[0]) > 1 and bool(is_hermitian(complex_view("the cells", list(value))).all())
    shape: tuple[int, ...] = getattr(value, "shape", ())
    if len(shape) == 3 and shape[0] == shape[1] and np.iscomplexobj(value):
        return bool(is_hermitian(np.moveaxis(value, 2, 0)).all())
    return sum(size > 1 for size in shape) > 3


def _joined(name: str, cells: Cells, item_shape: tuple[int, ...]) -> Any:
    """An ``M x K [x n]`` cell array as one array with those axes first."""
    if len(cells.layout) > 3:
        raise InputError(f"{name} is a cell array of shape {cells.layout}; it must be APs x UEs, or APs x UEs x drops")
    n_aps, n_ues, n_drops = (*cells.layout, 1, 1)[:3]
    by_column = complex_view(name, list(cells)).reshape(n_drops, n_ues, n_aps, *item_shape)
    drops = by_column.swapaxes(1, 2)
    return drops[0] if n_drops == 1 else Cells(drops)


def _block_size(matrices: np.ndarray) -> int:
    """The least size of equal diagonal blocks that hold all entries of ``[UE, row, column]``."""
    rows, columns = np.nonzero((np.nan_to_num(matrices) != 0).any(axis=0))
    order = matrices.shape[-1]
    return next(size for size in range(1, order + 1) if order % size == 0 and (rows // size == columns // size).all())


def _from_block_diagonal(name: str, array: np.ndarray, n_aps: Collection[int]) -> np.ndarray | None:
    """From ``MN x MN x K``, if it is that. Otherwise three axes are the ``N x N x M`` of a single UE."""
    ues_last = array.shape[0] == array.shape[1]
    matrices = np.moveaxis(array, 2, 0) if ues_last else array  # [UE, row, column]
    n_ues, order, columns = matrices.shape
    if order != columns:
        return None
    least = _block_size(matrices)
    fitting = [order // count for count in n_aps if order % (count * least) == 0 and count != n_ues]
    if fitting:
        size = fitting[0]
    elif least == order or (n_ues in n_aps and order // least not in n_aps):
        return None
    elif least > 1 or order in n_aps:
        size = least
    elif (matrices == matrices[:, :1, :1] * np.eye(order)).all():  # uncorrelated fading at one AP
        return None
    else:
        raise InputError(
            f"{name} has shape {array.shape} and is diagonal, so the number of antennas per AP does not show. If it is "
            "block-diagonal, MN x MN x K, give the gains beside it, or cut it into N x N x M x K: "
            "R4(:, :, m, k) = R((m-1)*N + (1:N), (m-1)*N + (1:N), k)"
        )
    blocks = matrices.reshape(n_ues, order // size, size, order // size, size)
    return np.einsum("kmimj->mkij", blocks)


def with_one_ap_or_ue(name: str, value: Any, links: tuple[int, ...]) -> np.ndarray | None:
    """Where the gains are a vector, codes leave out the axis of length one. ``links`` is the gains' shape."""
    array, count = _first_reading(value), math.prod(links)
    if isinstance(array, Cells) or count not in links or len(links) > 2 or np.size(array) <= count:
        return None
    n_axes = 3 if name.startswith("r_") else 2
    if np.ndim(array) != n_axes and (count > 1 or np.ndim(array) != n_axes - 1):
        return None
    array = np.reshape(array, np.shape(array) + (1,) * (n_axes - np.ndim(array)))
    for by_link in (np.moveaxis(array, -1, 0), array):
        if len(by_link) == count and by_link.shape[1] == by_link.shape[-1]:
            return by_link.reshape(*(*links, 1)[:2], *by_link.shape[1:])
    return None


def arrange_matrices(name: str, value: Any, n_aps: Collection[int]) -> Arranged:
    """``n_aps`` has the numbers of APs that the file's other arrays allow."""
    value = _first_reading(value)
    if is_cell_of_matrices(value):
        return Arranged(_joined(name, value, value[0].shape), True)
    if isinstance(value, Cells):
        drops = [arrange_matrices(name, item, n_aps) for item in value]
        return Arranged(Cells(drop.value for drop in drops), any(drop.matlab_order for drop in drops))
    array = complex_view(name, value)
    if not array.size:
        return Arranged(array, False)
    if array.ndim == 3 and (blocks := _from_block_diagonal(name, array, n_aps)) is not None:
        return Arranged(blocks, array.shape[0] == array.shape[1])
    array, matlab_order = matrices_last(name, array)
    return Arranged(Cells(array) if array.ndim == 5 else array, matlab_order)


def arrange_vectors(name: str, value: Any, links: Collection[tuple[int, ...]], matlab_order: bool) -> Arranged:
    """``links`` has what other arrays say that the shape begins with. If that does not decide, the order does."""
    value = _first_reading(value)
    if isinstance(value, Cells):
        shape = _common_shape(value)
        if shape is not None and len(shape) == 2 and 1 in shape:
            return Arranged(_joined(name, value, (max(shape),)), True)
        drops = [arrange_vectors(name, item, links, matlab_order) for item in value]
        return Arranged(Cells(drop.value for drop in drops), any(drop.matlab_order for drop in drops))
    array = complex_view(name, value)
    if not array.size:
        return Arranged(array, False)
    if array.ndim > 4:
        raise InputError(f"{name} has shape {array.shape} but must be (APs, UEs, N), or N x APs x UEs")
    array = array.reshape(array.shape + (1,) * (3 - array.ndim))  # MATLAB leaves out last axes of length one
    readings = {False: array, True: array.transpose(*range(3, array.ndim), 1, 2, 0)}
    fitting = [
        order
        for order in (matlab_order, not matlab_order)
        if any(readings[order].shape[-3:][: len(start)] == start for start in links)
    ]
    chosen = fitting[0] if fitting else matlab_order
    return Arranged(Cells(readings[chosen]) if array.ndim == 4 else readings[chosen], chosen)
