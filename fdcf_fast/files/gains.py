"""Gains from users' files."""

import functools
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from ..checks import (
    Array,
    first_entry,
    real_array,
    real_number,
    require_known,
    require_nonnegative,
    require_type,
)
from ..errors import InputError, caller_level
from ..model.gains import GAIN_AXES, Gains
from ..model.params import Params
from .formats import list_variables
from .shapes import fit_shapes, is_plain_zero
from .source import MAX_BYTES, PathLike, Variables, as_path, read_text, reading
from .tables import read_table

_INTERFERENCE = ("beta_ap", "beta_ue")


def _table(path: Path, limit: float) -> list[Array]:
    with reading(Path(path.name)):
        return read_table(read_text(path, limit))


def _list_tables(folder: Path, limit: float) -> Variables:
    files = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in (".csv", ".tsv", ".txt")]
    return {path.name: functools.partial(_table, path, limit) for path in files if path.is_file()}


def _locate(keys: Collection[str], names: Mapping[str, str], stems: Mapping[str, str]) -> dict[str, str]:
    """The key that holds each gain. ``stems`` is each key without its struct or its extension."""
    found = {}
    for name in GAIN_AXES:
        wanted = [names[name].lower()] if name in names else [name, f"{name}_db"]
        matches = [key for key in keys if key.lower() in wanted or stems[key].lower() in wanted]
        if names.get(name) in matches:
            matches = [names[name]]
        if len(matches) > 1:
            raise InputError(
                f"{' and '.join(matches)} could each be {name}; choose one with names={{{name!r}: {matches[0]!r}}} "
                f"(--var {name}={matches[0]})"
            )
        if matches:
            found[name] = matches[0]
        elif name in names:
            require_known("variable", names[name], keys)
    return found


def _require_complete(present: Collection[str], zero: Collection[str], unused: list[str]) -> None:
    held = f"it also holds {', '.join(unused[:20])}; " if unused else ""
    mapping = "name other variables with names={{'{0}': 'BETAA'}} (--var {0}=BETAA)".format
    directions = [name for name in ("beta_dl", "beta_ul") if name not in present]
    if len(directions) == 2 or (directions and "beta_ue" in present):
        raise InputError(f"no {' or '.join(directions)} found; {held}{mapping(directions[0])}")
    missing = [name for name in _INTERFERENCE if name not in present and name not in zero]
    if missing and not directions:
        flags = " ".join(f"--zero {name}" for name in missing)
        raise InputError(
            f"a full-duplex network needs {' and '.join(missing)}. If there is no such interference, declare it zero "
            f"with zero={missing} ({flags}), or store a plain 0. Otherwise {held}{mapping(missing[0])}"
        )
    if directions and (strays := [key for key in unused if "beta" in key.lower()]):
        message = f"no {directions[0]} found, so the network is half duplex and {', '.join(strays)} went unused"
        warnings.warn(message, stacklevel=caller_level())


def _linear(key: str, array: Array, in_db: bool, normalized: bool) -> Array:
    if not in_db:
        hint = ". These look like dB: pass db=True (--db), or end the name in _db"
        require_nonnegative(key, array, hint)
        return array
    wrong = ~(array < (600 if normalized else 0))
    if wrong.any():
        raise InputError(
            f"{first_entry(key, array, wrong)} dB, but a gain is below 0 dB (and -inf for none). Negate path losses; "
            "for gains over the noise pass noise_normalized=True (--noise-normalized)"
        )
    return 10 ** (array / 10)


def load_gains(
    path: PathLike,
    *,
    names: Mapping[str, str] | None = None,
    db: bool = False,
    noise_normalized: bool = False,
    noise_power_w: float = Params.noise_power_w,
    zero: str | Collection[str] = (),
    max_bytes: float = MAX_BYTES,
) -> Gains:
    """Read a MAT file (v5 to v7.3), Octave text, an ``.npz`` archive, or a folder of CSV or TSV files.

    ``names`` maps ``beta_dl`` and the rest to the file's own names. ``db`` says that all are in dB, as a
    ``_db`` suffix does for one. ``noise_normalized`` gains are multiplied by ``noise_power_w``. ``zero`` lists
    which of ``beta_ap`` and ``beta_ue`` are to be zero. No array or text file may exceed ``max_bytes``.
    """
    source, limit = as_path("path", path), real_number("max_bytes", max_bytes)
    noise = real_number("noise_power_w", noise_power_w)
    names, zero = {} if names is None else names, [zero] if isinstance(zero, str) else list(zero)
    require_type("names", names, Mapping)
    for name, key in names.items():
        require_known("gain (a key of names)", name, GAIN_AXES)
        require_type(f"names[{name!r}]", key, str)
    for name in zero:
        require_known("interference in zero", name, _INTERFERENCE)

    with reading(source):
        tables = source.is_dir()
        variables = _list_tables(source, limit) if tables else list_variables(source, limit)
        stems = {key: Path(key).stem.strip() if tables else key.rpartition(".")[2] for key in variables}
        keys = _locate(variables, names, stems)
        unused = [key for key in variables if key not in keys.values()]
        if not keys and len(unused) == 1:
            variables[unused[0]]()  # a lone pickle or oversized struct explains itself
        readings = {}
        for name, key in keys.items():
            if name not in zero:
                value = variables[key]()
                readings[name] = value if tables else [real_array(key, value)]
        readings = {name: arrays for name, arrays in readings.items() if arrays[0].size}
        present = [name for name, arrays in readings.items() if not is_plain_zero(name, arrays[0])]
        _require_complete(present, [*zero, *readings], unused)

        arrays: dict[str, Array] = dict.fromkeys(zero, np.zeros(()))
        for name, array in fit_shapes(readings).items():
            suffixed = stems[keys[name]].lower().endswith("_db")
            if is_plain_zero(name, array) and not suffixed:
                arrays[name] = np.zeros(())
            else:
                linear = _linear(keys[name], array, db or suffixed, noise_normalized)
                arrays[name] = linear * noise if noise_normalized else linear
        gains = Gains(**arrays)
    if not noise_normalized and noise == Params.noise_power_w and max(map(np.max, arrays.values())) > 1:
        hint = "if they are divided by the noise, pass noise_normalized=True (--noise-normalized)"
        warnings.warn(f"{source} has gains above 1; {hint}", stacklevel=caller_level())
    return gains
