"""HDF5: plain files, and MATLAB's v7.3, which has the axes reversed."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..support.errors import InputError
from .mat import dense
from .source import Cells, FromMatlab, Variables, decode, require_bytes, require_entries


def _values(key: str, dataset: Any, limit: float) -> np.ndarray:
    require_entries(key, dataset.shape or (), limit)
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{key} is stored outside the file; save it again in one piece")
    array = np.asarray(dataset[()])
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array


def _from_matlab(key: str, node: Any, limit: float, *, nested: bool = False) -> Any:
    from scipy.sparse import csc_matrix

    if "MATLAB_sparse" in node.attrs:
        starts = _values(key, node["jc"], limit).astype(np.int64)
        data, rows = (_values(key, node[part], limit) if part in node else np.zeros(0) for part in ("data", "ir"))
        shape = (int(node.attrs["MATLAB_sparse"]), len(starts) - 1)
        return dense(key, csc_matrix((data, rows.astype(np.int64), starts), shape), limit)
    if node.attrs.get("MATLAB_empty", 0):
        return np.zeros((0, 0))
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        return "".join(map(chr, _values(key, node, limit).ravel()))
    if "MATLAB_object_decode" in node.attrs or not hasattr(node, "dtype") or (nested and node.dtype.kind == "O"):
        raise InputError(f"{key} is a table, an object or a nest of cells; save it as a numeric matrix")
    if node.dtype.kind != "O":
        return _values(key, node, limit).T
    cells = [node.file[reference] for reference in _values(key, node, limit).ravel()]
    require_bytes(key, sum(8 * getattr(cell, "size", 0) for cell in cells), limit)
    return Cells((_from_matlab(key, cell, limit, nested=True) for cell in cells), node.shape[::-1])


def _load(path: Path, location: bytes, key: str, matlab: bool, limit: float) -> Any:
    import h5py

    with h5py.File(path, "r") as file:
        return _from_matlab(key, file[location], limit) if matlab else _values(key, file[location], limit)


def _members(group: Any) -> Iterator[tuple[bytes, Any]]:
    """Its datasets and groups. Names stay bytes, as they need not be UTF-8, and links elsewhere are not followed."""
    import h5py

    for name in group.id:
        own = not name.startswith(b"#") and group.id.links.get_info(name).type == h5py.h5l.TYPE_HARD
        if own and isinstance(member := group[name], h5py.Dataset | h5py.Group):
            yield name, member


def _locations(group: Any, prefix: bytes, depth: int) -> Iterator[bytes]:
    for name, member in _members(group):
        if hasattr(member, "dtype") or "MATLAB_sparse" in member.attrs:
            yield prefix + name
        elif depth:
            yield from _locations(member, prefix + name + b"/", depth - 1)


def list_hdf5(path: Path, limit: float, matlab_header: bool) -> Variables:
    import h5py

    with h5py.File(path, "r") as file:
        marks = {mark for _, member in _members(file) for mark in member.attrs}
        if "OCTAVE_NEW_FORMAT" in marks:
            raise InputError("this is Octave's own kind of HDF5; save with -v7")
        matlab = matlab_header or "MATLAB_class" in marks
        found = {decode(place).replace("/", "."): place for place in _locations(file, b"", 1 if matlab else 4)}
    variables: Variables = {key: functools.partial(_load, path, at, key, matlab, limit) for key, at in found.items()}
    return FromMatlab(variables) if matlab else variables
