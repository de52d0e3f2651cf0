"""MATLAB's files from v5 to v7, through SciPy."""

import functools
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .source import Cells, FromMatlab, Variables, refusal, require_bytes, require_entries

_HEADER_BYTES, _COMPRESSED = 128, 15
_STRUCT, _OBJECTS, _OPAQUE = 2, (3, 16, 17), 17


class _Entry(NamedTuple):
    name: str
    kind: int
    size: int


def _entry(head: bytes, order: str) -> _Entry:
    """A variable begins with its tag and three elements: flags, dimensions (which an opaque object lacks) and name."""
    elements, at = [], 8
    for _ in range(3):
        kind, size = struct.unpack_from(f"{order}II", head, at)
        small = kind >> 16  # such an element packs its size and data into the tag
        elements.append(head[at + 4 : at + 4 + small] if small else head[at + 8 : at + 8 + size])
        at += 8 if small else 8 + -(-size // 8) * 8
    kind = struct.unpack_from(f"{order}I", elements[0])[0] & 0xFF
    name = elements[1 if kind == _OPAQUE else 2].decode("latin1")
    return _Entry(name, kind, struct.unpack_from(f"{order}II", head)[1])


def _entries(path: Path) -> Iterator[_Entry]:
    """Walk the tags, so that a short or huge file is refused before it is unpacked. ``whosmat`` raises on objects."""
    end = path.stat().st_size
    with open(path, "rb") as stream:
        order = "<" if stream.read(_HEADER_BYTES)[-2:] == b"IM" else ">"
        while stream.tell() < end:
            tag = stream.read(8)
            kind, size = struct.unpack(f"{order}II", tag)
            following = stream.tell() + size
            if following > end:
                raise EOFError(f"it has {end:,} bytes, and a variable runs to byte {following:,}")
            head = stream.read(min(size, 4096))
            stream.seek(following)
            yield _entry(zlib.decompressobj().decompress(head, 4096) if kind == _COMPRESSED else tag + head, order)


def dense(name: str, value: Any, limit: float) -> Any:
    """A value from ``loadmat`` as an array, or as ``Cells`` of arrays."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        return Cells((dense(name, cell, limit) for cell in value.ravel(order="F")), value.shape)
    if not hasattr(value, "toarray"):
        return value
    require_entries(name, value.shape, limit)
    value = value.tocsc()
    value.check_format(full_check=True)  # toarray trusts the indices
    return value.toarray()


def list_mat(path: Path, limit: float) -> Variables:
    from scipy.io import loadmat

    def load(name: str, size: int) -> Any:
        require_bytes(name, size, limit)
        return dense(name, loadmat(path, variable_names=[name], appendmat=False, spmatrix=False)[name], limit)

    variables = FromMatlab()
    for name, kind, size in list(_entries(path)):
        if not name:  # where MATLAB keeps the insides of its objects
            continue
        if kind in _OBJECTS:
            variables[name] = refusal(f"{name} is a string, table or other object; save it as a numeric matrix")
        elif kind != _STRUCT or size > limit:
            variables[name] = functools.partial(load, name, size)
        else:
            try:
                value = load(name, size)
            except (TypeError, ValueError) as error:  # SciPy fails on some sound structs, which may not be wanted
                variables[name] = refusal(f"the struct {name} cannot be read ({error}); save the gains outside it")
                continue
            for field in getattr(getattr(value, "dtype", None), "names", None) or ():
                key, cells = f"{name}.{field}", value[field]
                variables[key] = functools.partial(dense, key, cells.item() if cells.size == 1 else cells, limit)
    return variables
