"""A study written as TOML."""

import tomllib
from pathlib import Path
from typing import Any

from ..files.drops import read_drops
from ..files.source import PathLike, as_path, read_text, reading
from ..model.setup.choices import Drop
from ..model.setup.params import SETTINGS, Params
from ..model.setup.ranges import none_from_text
from ..model.site.gains import Gains
from ..support.checks import require_known
from ..support.errors import InputError
from .settings import STUDY_SETTINGS

_KEYS = ("drops", "seed", "schemes", "ergodic_draws", "per_ue", "gains", "grid", "fixed")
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


def _drops_in_file(entry: Any, folder: Path, settings: dict[str, Any]) -> list[Gains | Drop]:
    options = dict(entry) if isinstance(entry, dict) else {"path": entry}
    path = as_path("gains, or path under [gains],", options.pop("path", None))
    of_noise = [name for name in SETTINGS if name.startswith(("noise", "bandwidth")) and name in settings]
    params = Params(**{name: settings[name] for name in of_noise})
    drops = read_drops(folder / path, choices=True, **{"noise_power_w": params.noise_power_w, **options})
    return [drop if drop.choices else drop.gains for drop in drops]


def read_study(path: PathLike) -> dict[str, Any]:
    """Read a study file.

    Parameters
    ----------
    path : str or Path
        A TOML file.

    Returns
    -------
    dict
        The keyword arguments of ``sweep``.

    Raises
    ------
    InputError
        If the file cannot be read, or has an unknown name.
    """
    source = as_path("path", path)
    with reading(source):
        try:
            study = tomllib.loads(read_text(source, _MAX_BYTES))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}") from None
        for key in study:
            require_known("key", key, (*_KEYS, *STUDY_SETTINGS))
        grid, fixed = _table(study, "grid"), _table(study, "fixed")
        for key in ("seed",) if "gains" in study else ("drops", "seed"):
            if key not in study:
                raise InputError(f"{key} is missing; add a line such as `{key} = 100` above the first table")
        for key in fixed.keys() & study.keys():
            raise InputError(f"{key} is set both at the top and in [fixed]; keep one")
        gains = {"gains": _drops_in_file(study.pop("gains"), source.parent, study | fixed)} if "gains" in study else {}
    return {"grid": grid, **{key: none_from_text(value) for key, value in study.items()}, **fixed, **gains}
