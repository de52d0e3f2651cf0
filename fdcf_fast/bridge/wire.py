"""Requests and replies as MAT files in a folder. A MAT variable holds 2 GB at most, so large ones go in parts."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, savemat

from ..files.results import Record, to_matlab
from ..support.errors import InputError

_MOST_BYTES = 2**31 - 2**20


def _load(path: Path) -> Record:
    contents = loadmat(path, spmatrix=False)
    path.unlink()
    return contents


def _save(path: Path, variables: Record) -> None:
    stream = io.BytesIO()  # savemat seeks twice for every field
    savemat(stream, variables)
    path.write_bytes(stream.getbuffer())


def _whole(value: Any, folder: Path) -> Any:
    """Put back the parts that ``write_request.m`` took out."""
    if not isinstance(value, np.ndarray) or not value.dtype.hasobject:
        return value
    if value.dtype.names == ("fdcf_parts", "fdcf_size"):
        numbers, shape = (value[name].item().ravel().astype(int) for name in ("fdcf_parts", "fdcf_size"))
        parts = [_whole(_load(folder / f"request-{number}.mat")["part"], folder) for number in numbers]
        return np.concatenate([part.ravel(order="F") for part in parts]).reshape(shape, order="F")
    for items in [value[name] for name in value.dtype.names or ()] or [value]:
        for index in np.ndindex(items.shape):
            items[index] = _whole(items[index], folder)
    return value


def read_request(folder: Path) -> Record:
    in_parts = (folder / "request-1.mat").exists()
    request = _load(folder / "request.mat")
    return {name: _whole(value, folder) for name, value in request.items()} if in_parts else request


def _struct_array(results: list[Record], names: Record) -> np.ndarray:
    array = np.empty((len(results), 1), dtype=[(name, object) for name in names])
    for row, result in zip(array, results, strict=True):
        for name, value in (names | result).items():
            row[name][0] = value
    return array


def _groups(results: list[Record], part_bytes: float) -> Iterator[list[Record]]:
    group: list[Record] = []
    total = 0
    for result in results:
        size = sum(getattr(value, "nbytes", 0) + 100 for value in result.values())
        if size > _MOST_BYTES:
            raise InputError(f"one network's result takes {size / 1e9:.1f} GB, and a MAT file carries 2 GB at most")
        if group and total + size > part_bytes:
            yield group
            group, total = [], 0
        group.append(result)
        total += size
    yield group


def write_reply(folder: Path, reply: Record, results: list[Record], part_bytes: float) -> None:
    """``results`` become one struct array, in which a missing field is empty."""
    converted = [to_matlab(result) for result in results]
    names = to_matlab(dict.fromkeys(name for result in converted for name in result))
    first, *more = _groups(converted, part_bytes)
    for number, group in enumerate(more, 1):
        _save(folder / f"reply-{number}.mat", {"results": _struct_array(group, names)})
    found = {"results": _struct_array(first, names)} if first else {}
    _save(folder / "reply.mat", {**reply, **found, "more_parts": float(len(more))})
