"""A study written as TOML."""

import tomllib
from typing import Any

from ..checks import require_known
from ..errors import InputError
from ..files.source import PathLike, as_path, read_text, reading
from ..model.params import none_from_text
from .study import STUDY_SETTINGS

_KEYS = ("drops", "seed", "schemes", "ergodic_draws", "per_ue", "grid", "fixed")
_MAX_BYTES = 1e7


def _table(study: dict[str, Any], name: str) -> dict[str, Any]:
    table = study.pop(name, {})
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a table: write [{name}] on a line, and its settings below")
    for key in table:
        for part in key.split(",") if name == "grid" else [key]:
            if part in _KEYS:
                raise InputError(f"{part} is under [{name}]; move it above the first table")
            require_known(f"key in [{name}]", part.strip(), STUDY_SETTINGS)
    return {key: none_from_text(value) for key, value in table.items()}


def read_study(path: PathLike) -> dict[str, Any]:
    """A study file's contents as keyword arguments of ``sweep``."""
    source = as_path("path", path)
    with reading(source):
        try:
            study = tomllib.loads(read_text(source, _MAX_BYTES))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}") from None
        for key in study:
            require_known("key", key, (*_KEYS, *STUDY_SETTINGS))
        grid, fixed = _table(study, "grid"), _table(study, "fixed")
        for key in ("drops", "seed"):
            if key not in study:
                raise InputError(f"{key} is missing; add a line such as `{key} = 100` above the first table")
        for key in fixed.keys() & study.keys():
            raise InputError(f"{key} is set both at the top and in [fixed]; keep one")
    return {"grid": grid, **{key: none_from_text(value) for key, value in study.items()}, **fixed}
