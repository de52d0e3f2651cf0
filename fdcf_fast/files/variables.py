"""Finding the gains among a file's variables."""

from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..model.setup.choices import CHOICES
from ..model.site.covariances import COVARIANCES
from ..model.site.gains import GAIN_AXES
from ..support.checks import require_known
from ..support.errors import InputError
from .conventions import Conventions
from .covariance_layouts import looks_like_matrices
from .covariances import arranged
from .formats import FORMAT_VERSIONS, list_variables, require_version
from .places import PLACES
from .source import Cells, FromMatlab, Variables
from .tables import TABLE_SUFFIXES, list_tables


class Contents(NamedTuple):
    """The gains in a file. ``keys`` has the file's name for each, and ``ours`` says that this package wrote it.

    ``choices`` and ``places`` load what else it may hold: serving sets, pilots and nulls, and the geometry.
    """

    values: dict[str, Any]
    keys: dict[str, str]
    unused: list[str]
    ours: bool
    choices: Variables
    places: Variables
    first_pilot: int
    covariances: dict[str, Any]  # with any stack as Cells
    drops_last: bool  # whether those show that the stacks have MATLAB's order


def stem(key: str) -> str:
    """A key without its file extension, or without the struct or group that holds it."""
    is_file = key.lower().endswith((*TABLE_SUFFIXES, ".npy"))
    return (Path(key).stem if is_file else key.rpartition(".")[2]).strip().lower()


def _locate(keys: Collection[str], sought: Iterable[str], conventions: Conventions) -> dict[str, str]:
    found, names = {}, conventions.own_names
    for name in sought:
        wanted = [names[name].lower()] if name in names else [name, f"{name}_db"]
        matches = [key for key in keys if key.lower() in wanted or stem(key) in wanted]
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


def _beside(
    keys: Collection[str], gains: Collection[str], sought: Iterable[str], conventions: Conventions
) -> dict[str, str]:
    """Where several structs or groups hold a name, the one meant is that with the gains."""
    holders = {key.rpartition(".")[0] for key in gains}
    near = [key for key in keys if key.rpartition(".")[0] in holders or key in conventions.own_names.values()]
    counts = Counter(map(stem, keys))
    return _locate([key for key in keys if counts[stem(key)] == 1 or key in near], sought, conventions)


def _covariances(variables: Variables, keys: dict[str, str], conventions: Conventions) -> dict[str, tuple[str, Any]]:
    """The key and the value by name. Beside a direction's gains, one that cannot be read is not needed."""
    found = {}
    for name in (name for name in COVARIANCES if name.endswith(conventions.direction or "")):
        try:
            for key in _beside(variables, keys.values(), [name], conventions).values():
                found[name] = (key, variables[key]())
        except InputError:
            if f"beta_{name[-2:]}" not in keys or name in conventions.own_names:
                raise
    return found


def _explain_lone_variable(key: str, value: Any) -> None:
    if looks_like_matrices(value):
        raise InputError(
            f'no beta_dl or beta_ul found, and {key} seems to hold covariances; pass direction="dl" or "ul" '
            f"(--direction), or for both directions names={{'r_dl': {key!r}, 'r_ul': {key!r}}} (--var r_dl={key})"
        )
    if isinstance(value, Cells) or getattr(value, "ndim", 0) == 3:
        raise InputError(
            f"no beta_dl or beta_ul found, and {key} seems to hold many networks; read it with load_drops "
            'and direction="dl" or "ul" (--direction), and name its three axes, as in axes="drop,ap,ue" (--axes)'
        )


def select(variables: Variables, conventions: Conventions) -> Contents:
    ours = "format" in variables and "format_version" in variables and _is_gain_file(variables)
    direction, from_matlab = conventions.direction, isinstance(variables, FromMatlab)
    keys = _locate(variables, [f"beta_{direction}"] if direction else GAIN_AXES, conventions)
    beside = _beside(variables, keys.values(), (*CHOICES, *PLACES), conventions)
    covariances = _covariances(variables, keys, conventions)
    used = [*keys.values(), *beside.values(), *(key for key, _ in covariances.values())]
    unused = [key for key in variables if key not in used]
    fading = {name: value for name, (_, value) in covariances.items()}
    if not (keys or fading) and len(unused) == 1:
        lone = variables[unused[0]]()  # a lone pickle or oversized struct explains itself
        if direction is None:
            _explain_lone_variable(unused[0], lone)
        elif looks_like_matrices(lone):
            fading, unused = {f"r_{direction}": lone}, []
        else:
            variables = variables | {unused[0]: lambda: lone}
            keys = {f"beta_{direction}": unused.pop()}
    keys = {name: key for name, key in keys.items() if name not in conventions.zero}
    choices = {name: variables[beside[name]] for name in CHOICES if name in beside and name.endswith(direction or "")}
    places = {name: variables[beside[name]] for name in PLACES if name in beside}
    values = {name: variables[key]() for name, key in keys.items()}
    fading, drops_last = arranged(fading, values, from_matlab and not ours, conventions.axes is not None)
    return Contents(values, keys, unused, ours, choices, places, int(from_matlab), fading, drops_last)


def _is_gain_file(variables: Variables) -> bool:
    if np.ravel(variables["format"]()).tolist() != ["fdcf-fast gains"]:
        return False
    require_version(variables["format_version"](), FORMAT_VERSIONS["gains"])
    return True


def read_contents(path: Path, conventions: Conventions, limit: float) -> Contents:
    if not path.is_dir():
        variables = list_variables(path, limit)
        contents = select(variables, conventions)
        if contents.values and path.name in variables:  # a lone array, which may have been meant as one of several
            others = {entry.name for entry in path.parent.iterdir() if stem(entry.name) != stem(path.name)}
            contents.unused.extend(sorted(name for name in others if name.lower().startswith("beta_")))
        return contents
    tables = list_tables(path, limit)
    contents = select(tables, conventions)
    contents.unused.extend(sorted(entry.name for entry in path.iterdir() if entry.name not in tables))
    return contents
