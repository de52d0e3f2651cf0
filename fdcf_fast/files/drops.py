"""Many networks from one file."""

import functools
from typing import Any

from ..model.network import Network
from ..model.setup.choices import Drop
from ..model.setup.params import DEFAULT_PARAMS, Params
from ..model.site.gains import INTERFERENCE, Gains
from ..support.checks import counted, real_number, require_known, require_type
from ..support.errors import InputError
from ..support.notices import each_once
from .choices import choices_by_drop
from .conventions import READING_OPTIONS, Conventions
from .covariances import is_fading
from .gains import holds_many, mention_choices, one_network
from .source import MAX_BYTES, Cells, PathLike, as_path, reading
from .stacks import DEFAULT_ORDER, MATLAB_ORDER, by_drop, doubt_default_order, likely_axes
from .variables import Contents, read_contents


def _order(contents: Contents, conventions: Conventions) -> list[str]:
    stacked = any(getattr(value, "ndim", 0) == 3 for value in contents.values.values())
    stacked |= any(isinstance(value, Cells) for value in contents.covariances.values())
    if conventions.axes is None and contents.drops_last:
        return MATLAB_ORDER
    return DEFAULT_ORDER if conventions.axes is None and stacked else conventions.order


def _in_drop(index: int, value: Any) -> Any:
    return value[index] if isinstance(value, Cells) and index < len(value) else None


def _place_in(index: int, load: Any) -> Any:
    return _in_drop(index, load())


def many_networks(contents: Contents, conventions: Conventions, source: str) -> list[Gains]:
    order = _order(contents, conventions)
    advice = f". {hint}" if order is DEFAULT_ORDER and (hint := likely_axes(contents)) else ""
    split = {name: by_drop(name, contents.keys[name], value, order) for name, value in contents.values.items()}
    stacks = {name: values for name, values in split.items() if values is not None}
    counts = {contents.keys[name]: len(values) for name, values in stacks.items()}
    fading = {name: cells for name, cells in contents.covariances.items() if isinstance(cells, Cells)}
    for name, cells in fading.items():
        gains_name = f"beta_{name[-2:]}"
        if gains_name not in contents.values or is_fading(cells):
            counts[name] = len(cells)
            if gains_name in contents.values and gains_name not in stacks:
                counts[contents.keys[gains_name]] = 1
    if len(set(counts.values())) > 1 or 0 in counts.values():
        listed = ", ".join(f"{key} has {count}" for key, count in counts.items())
        raise InputError(
            f"the arrays must have one number of drops, but {listed}; is axes={','.join(order)!r} right{advice or '?'}"
        )
    places = {name: functools.cache(load) for name, load in contents.places.items()}
    drops: list[Gains] = []
    for index in range(max(counts.values(), default=1)):
        one = contents._replace(values=contents.values | {name: stack[index] for name, stack in stacks.items()})
        one = one._replace(
            covariances=one.covariances | {name: _in_drop(index, cells) for name, cells in fading.items()}
        )
        if counts:
            one = one._replace(
                places={name: functools.partial(_place_in, index, load) for name, load in places.items()}
            )
        try:
            gains = one_network(one, conventions, source, stacked="drop" in order)
        except InputError as error:
            raise InputError(f"in drop {counted(index)}, {error}{advice}" if counts else str(error)) from None
        if drops:
            gains._share(drops[0], [name for name in INTERFERENCE if name not in stacks])
        drops.append(gains)
    if order is DEFAULT_ORDER:
        doubt_default_order(contents, source)
    return drops


def _with_choices(contents: Contents, order: list[str], drops: list[Gains]) -> list[Drop]:
    return list(map(Drop, drops, choices_by_drop(contents, order, drops)))


def networks_in(contents: Contents, conventions: Conventions, source: str) -> Drop | list[Drop]:
    """One network or many, whichever the contents and the axes say."""
    with each_once():
        if "drop" in conventions.order or holds_many(contents):
            return _with_choices(contents, _order(contents, conventions), many_networks(contents, conventions, source))
        return _with_choices(contents, conventions.order, [one_network(contents, conventions, source)])[0]


def read_drops(path: PathLike, *, choices: bool, max_bytes: float = MAX_BYTES, **options: Any) -> list[Drop]:
    source, limit = as_path("path", path), real_number("max_bytes", max_bytes)
    for name in options:
        require_known("option", name, READING_OPTIONS)
    conventions = Conventions(**options)
    with reading(source), each_once():
        contents = read_contents(source, conventions, limit)
        if not choices:
            mention_choices(contents, str(source))
            contents = contents._replace(choices={})
        return _with_choices(contents, _order(contents, conventions), many_networks(contents, conventions, str(source)))


def load_drops(path: PathLike, *, axes: str | None = None, max_bytes: float = MAX_BYTES, **options: Any) -> list[Gains]:
    """Read many networks' gains from 3-D arrays, cell arrays or a struct array.

    Parameters
    ----------
    path : str or Path
    axes : str, optional
        ``"drop,ap,ue"``, or those words in another order. A 3-D ``beta_ap`` or ``beta_ue`` has its drops on the same
        axis. One that is 2-D is shared by all drops.
    max_bytes, **options
        As for ``load_gains``.

    Returns
    -------
    list of Gains

    Raises
    ------
    InputError
        As ``load_gains`` does.
    """
    return [drop.gains for drop in read_drops(path, choices=False, axes=axes, max_bytes=max_bytes, **options)]


def load_networks(path: PathLike, params: Params = DEFAULT_PARAMS, *, seed: int = 0, **options: Any) -> list[Network]:
    """Read networks, with any ``serves_*``, ``pilot_of_*`` and ``nulls_*`` that the file holds.

    Those are stacked like the gains, or shared by all drops. A MAT file's pilots count from one.

    Parameters
    ----------
    path : str or Path
    params, seed
        As for ``Network``.
    **options
        As for ``load_drops``.

    Returns
    -------
    list of Network

    Raises
    ------
    InputError
        As ``load_gains`` and ``Network`` do.
    """
    require_type("params", params, Params)
    networks = []
    with each_once():
        drops = read_drops(path, choices=True, **{"noise_power_w": params.noise_power_w, **options})
        for index, (gains, choices) in enumerate(drops):
            try:
                networks.append(Network(gains, params, seed=seed, **choices))
            except InputError as error:
                raise type(error)(f"{path}: in drop {counted(index)}, {error}") from None
    return networks
