"""MATLAB's files: v5 to v7 through SciPy, and v7.3, which is HDF5 with the axes reversed."""

import functools
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .source import Variables, refusal, require_bytes, require_entries

_HEADER_BYTES, _COMPRESSED = 128, 15


def _many_networks(name: str) -> str:
    return f"{name} is a struct array; save one network, such as {name}(1)"


def _unpacked_sizes(path: Path) -> Iterator[int]:
    """Walk the variables' tags, so that a short or huge file is refused before it is unpacked."""
    end = path.stat().st_size
    with open(path, "rb") as stream:
        tag = struct.Struct("<II" if stream.read(_HEADER_BYTES)[-2:] == b"IM" else ">II")
        while stream.tell() < end:
            kind, size = tag.unpack(stream.read(tag.size))
            following = stream.tell() + size
            if following > end:
                raise EOFError(f"it has {end:,} bytes, and a variable runs to byte {following:,}")
            if kind == _COMPRESSED:
                size = tag.unpack(zlib.decompressobj().decompress(stream.read(min(size, 4096)), tag.size))[1]
            stream.seek(following)
            yield size


def _dense(name: str, value: Any, limit: float) -> Any:
    if not hasattr(value, "toarray"):
        return value
    require_entries(name, value.shape, limit)
    value = value.tocsc()
    value.check_format(full_check=True)  # toarray trusts the indices
    return value.toarray()


def list_mat(path: Path, limit: float) -> Variables:
    from scipy.io import loadmat, whosmat

    def load(name: str, size: int) -> Any:
        require_bytes(name, size, limit)
        return _dense(name, loadmat(path, variable_names=[name], appendmat=False, spmatrix=False)[name], limit)

    sizes = list(_unpacked_sizes(path))
    variables: Variables = {}
    for (name, shape, kind), size in zip(whosmat(path, appendmat=False), sizes, strict=False):
        if kind != "struct" or size > limit:
            variables[name] = functools.partial(load, name, size)
            continue
        value = load(name, size)
        for field in value.dtype.names or ():
            key = f"{name}.{field}"
            single = shape == (1, 1)
            variables[key] = (
                functools.partial(_dense, key, value[field][0, 0], limit) if single else refusal(_many_networks(name))
            )
    return variables


def _load_hdf5(path: Path, key: str, limit: float) -> Any:
    import h5py
    from scipy.sparse import csc_matrix

    def values(dataset: Any) -> np.ndarray:
        require_entries(key, dataset.shape[::-1], limit)
        if dataset.external or dataset.is_virtual:
            raise InputError(f"{key} is stored outside the file; save it again from MATLAB")
        array = dataset[()]
        return array["real"] + 1j * array["imag"] if array.dtype.names else array

    with h5py.File(path, "r") as file:
        node = file[key.replace(".", "/")]
        if "MATLAB_sparse" in node.attrs:
            starts = values(node["jc"]).astype(np.int64)
            data, rows = (values(node[part]) if part in node else np.zeros(0) for part in ("data", "ir"))
            shape = (int(node.attrs["MATLAB_sparse"]), len(starts) - 1)
            return _dense(key, csc_matrix((data, rows.astype(np.int64), starts), shape), limit)
        if node.attrs.get("MATLAB_empty", 0):
            return np.zeros((0, 0))
        kind = node.attrs.get("MATLAB_class", b"double")
        if kind in (b"char", "char"):
            return "".join(map(chr, values(node).ravel()))
        if node.dtype.kind == "O" and "." in key and "MATLAB_class" not in node.attrs:
            raise InputError(_many_networks(key.partition(".")[0]))
        if "MATLAB_object_decode" in node.attrs or node.dtype.kind == "O":
            raise InputError(f"{key} is a cell, table or object; save it as a numeric matrix")
        return values(node).T


def list_hdf5(path: Path, limit: float) -> Variables:
    import h5py

    def keys(group: Any, prefix: str) -> Iterator[str]:
        for name in group:
            if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            if isinstance(group[name], h5py.Dataset) or "MATLAB_sparse" in group[name].attrs:
                yield prefix + name
            elif not prefix:
                yield from keys(group[name], f"{name}.")

    with h5py.File(path, "r") as file:
        found = list(keys(file, ""))
        if not file.userblock_size and not any("MATLAB_class" in file[name].attrs for name in file):
            raise InputError("this HDF5 file is not MATLAB's, so its axis order is unknown; save with -v7, or as .npz")
    return {key: functools.partial(_load_hdf5, path, key, limit) for key in found}
