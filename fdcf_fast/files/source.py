"""What every reader shares. A reader lists a file's variables, and loads only those that are asked for."""

import codecs
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..support.errors import InputError

PathLike = str | os.PathLike[str]
# From a name, or `struct.field`, to the function that loads its value.
Variables = dict[str, Callable[[], Any]]
MAX_BYTES = 2e9
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class FromMatlab(Variables):
    """Variables whose indices count from one."""


class Cells(list[Any]):
    """The items of a cell array or a struct array, by column. Usually each is a variable's value in one network."""

    def __init__(self, items: Iterable[Any], layout: Sequence[int] | None = None) -> None:
        super().__init__(items)
        self.layout = (len(self),) if layout is None else tuple(layout)  # the cell array's own shape


class Readings(list[Any]):
    """Every plausible reading of one table."""


def as_path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or value == "":
        raise InputError(f"{name} must be a path, got {value!r:.60}")
    return Path(os.path.expanduser(value))


def require_bytes(what: str, size: float, limit: float) -> None:
    if size > limit:
        raise InputError(f"{what} takes {size:,} bytes, over the limit max_bytes={limit:,.0f}; raise it to go on")


def require_entries(name: str, shape: Sequence[int], limit: float) -> None:
    require_bytes(f"{name}, of shape {tuple(map(int, shape))},", 8 * math.prod(map(int, shape)), limit)


def refusal(message: str) -> Callable[[], Any]:
    """A loader for a variable that cannot be used. It matters only if that variable is wanted."""

    def refuse() -> Any:
        raise InputError(message)

    return refuse


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name on every error. The libraries underneath raise almost anything on a damaged file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except (MemoryError, Warning):
        raise
    except Exception as error:
        detail = f"{type(error).__name__}: {error}"
        raise InputError(f"{path}: the file is truncated or damaged ({detail:.200}); save or copy it again") from error


def decode(data: bytes) -> str:
    """Text in any Unicode encoding, with its line ends made uniform.

    Other bytes are read as Windows-1252. That is safe, as only labels and comments can hold them.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:200]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def read_text(path: Path, limit: float) -> str:
    require_bytes("the file", path.stat().st_size, limit)
    return decode(path.read_bytes())
