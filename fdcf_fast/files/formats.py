"""Telling a file's format from its contents, and NumPy's archives."""

import functools
import re
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..support.errors import InputError
from .hdf5 import list_hdf5
from .mat import list_mat
from .octave_text import NAME_LINE, list_octave_text
from .source import Variables, decode, read_text, require_bytes, require_entries
from .tables import TABLE_SUFFIXES, read_table

FORMAT_VERSIONS = {"result": 5, "gains": 2}
_HDF5 = b"\x89HDF\r\n\x1a\n"
_PICKLED = "this is a PyTorch file or a pickle, and pickles are never opened; save the arrays with numpy.savez"


def _load_npy(name: str, stream: IO[bytes], limit: float) -> np.ndarray:
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = npy.read_array_header_1_0(stream) if old else npy.read_array_header_2_0(stream)
    if dtype.hasobject:
        raise InputError(f"{name} is pickled, and pickles are never opened; save numeric arrays with numpy.savez")
    require_entries(name, shape, limit)
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _load_lone_npy(path: Path, limit: float) -> np.ndarray:
    with open(path, "rb") as stream:
        return _load_npy(path.name, stream, limit)


def _load_npz(path: Path, member: zipfile.ZipInfo, limit: float) -> np.ndarray:
    name = member.filename.removesuffix(".npy")
    require_bytes(name, member.file_size, limit)
    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        return _load_npy(name, stream, limit)


def _list_npz(path: Path, limit: float) -> Variables:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members and any(name.endswith("data.pkl") for name in archive.namelist()):
            raise InputError(_PICKLED)
    if not members:
        raise InputError("this archive holds no NumPy arrays; if it is a workbook, save each sheet as CSV in a folder")
    return {member.filename[:-4]: functools.partial(_load_npz, path, member, limit) for member in members}


def _is_hdf5(path: Path) -> bool:
    """The signature follows any user block, whose size is a power of two from 512."""
    with open(path, "rb") as stream:
        for offset in (0, *(2**power for power in range(9, path.stat().st_size.bit_length()))):
            stream.seek(offset)
            if stream.read(len(_HDF5)) == _HDF5:
                return True
    return False


def list_variables(path: Path, limit: float) -> Variables:
    """The variables of a file, whatever its extension. A lone array or table goes by the name of its file."""
    if path.exists() and not path.is_file():
        raise InputError("this is not a regular file")
    with open(path, "rb") as stream:
        head = stream.read(4096)
    if head.startswith(b"PK"):
        return _list_npz(path, limit)
    if head.startswith(npy.MAGIC_PREFIX):
        return {f"{path.stem}.npy": functools.partial(_load_lone_npy, path, limit)}
    if head.startswith(b"MATLAB 7.3") or _is_hdf5(path):
        return list_hdf5(path, limit, head.startswith(b"MATLAB 7.3"))
    if head.startswith(b"MATLAB") or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        if len(head) < 128:
            raise EOFError("its header is cut short")
        return list_mat(path, limit)
    if NAME_LINE.search(decode(head.replace(b"\0", b"").lstrip(b"\xff\xfe"))):
        return list_octave_text(read_text(path, limit), limit)
    if re.match(rb"\x80[\x02-\x05]", head):
        raise InputError(_PICKLED)
    if not head:
        raise InputError("the file is empty")
    if path.suffix.lower() in TABLE_SUFFIXES:
        return {path.name: lambda: read_table(read_text(path, limit))}
    raise InputError(
        "this is not a MAT file (v5 to v7.3), Octave text, HDF5, .npz, .npy or a table; use save -v7 or numpy.savez"
    )


def require_version(stored: Any, newest: int) -> None:
    version = np.ravel(stored).item()
    if version not in range(1, newest + 1):
        raise InputError(f"it has format version {version!r}, and this release reads up to {newest}; upgrade")
