"""The text that Octave's ``save`` writes by default."""

import functools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..support.errors import InputError
from .source import Cells, FromMatlab, Variables, require_entries

NAME_LINE = re.compile(r"^[#%] name: ", re.MULTILINE)
_HEADER_LINE = re.compile(r"^[#%] (\w+): (.*)\n", re.MULTILINE)


class _Block(NamedTuple):
    name: str
    header: dict[str, str]
    body: str
    children: list["_Block"]

    @property
    def kind(self) -> str:
        return self.header["type"].removeprefix("global ")

    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.header:
            return tuple(map(int, self.body.partition("\n")[0].split()))
        return int(self.header.get("rows", 1)), int(self.header.get("columns", 1))

    def n_children(self) -> int:
        if self.kind == "cell":
            return math.prod(self.shape())
        return int(self.header.get("length", 0)) if self.kind.endswith(("struct", "class", "handle")) else 0


def _blocks(text: str) -> Iterator[_Block]:
    for part in NAME_LINE.split(text)[1:]:
        name, _, rest = part.partition("\n")
        header = {key: value.strip() for key, value in _HEADER_LINE.findall(rest)}
        yield _Block(name.strip(), header, _HEADER_LINE.sub("", rest), [])


def _adopt_children(block: _Block, blocks: Iterator[_Block]) -> _Block:
    for _ in range(block.n_children()):
        block.children.append(_adopt_children(next(blocks), blocks))
    return block


def _complex(word: str) -> complex:
    return complex(*map(float, word.strip("()").split(",")))


def _load(key: str, block: _Block, limit: float) -> np.ndarray | str | Cells:
    kind = block.kind
    if kind == "cell":
        return Cells((_load(key, child, limit) for child in block.children), block.shape())
    if kind.endswith("string"):
        return block.body.strip()
    if not kind.endswith(("matrix", "scalar", "bool")) or "permutation" in kind:
        raise InputError(f"{key} is of Octave type {kind!r}; save it as a numeric matrix")
    shape = block.shape()
    require_entries(key, shape, limit)
    words = block.body.replace("NA", "NaN").split()
    numbers = np.array(list(map(_complex, words))) if "complex" in kind else np.array(words, dtype=float)
    if "diagonal" in kind:
        array = np.zeros(shape, numbers.dtype)
        np.fill_diagonal(array, numbers.reshape(min(shape)))
        return array
    if "sparse" in kind:
        rows, columns, values = numbers.reshape(int(block.header["nnz"]), 3).T
        array = np.zeros(shape, numbers.dtype)
        array.put(np.ravel_multi_index((rows.real.astype(int) - 1, columns.real.astype(int) - 1), shape), values)
        return array
    return numbers[len(shape) :].reshape(shape, order="F") if "ndims" in block.header else numbers.reshape(shape)


def list_octave_text(text: str, limit: float) -> Variables:
    if not text.rstrip(" \t").endswith("\n"):
        raise EOFError("its last line is cut short")
    variables = FromMatlab()
    blocks = _blocks(text)
    for block in blocks:
        _adopt_children(block, blocks)
        if not block.kind.endswith("struct"):
            variables[block.name] = functools.partial(_load, block.name, block, limit)
            continue
        for field in block.children:
            key = f"{block.name}.{field.name}"
            alone = block.kind == "struct" and len(field.children) == 1  # a struct array keeps its fields in cells
            variables[key] = functools.partial(_load, key, field.children[0] if alone else field, limit)
    return variables
