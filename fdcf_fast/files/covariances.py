"""The covariances and lines of sight that a file may hold in place of the APs' gains, or beside them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model.site.covariances import checked_covariances, doubt_three_axes, has_unit_gains, warn_of_unit_gains
from ..support.checks import Array, counted, reciprocal
from ..support.errors import InputError, UnitsWarning
from ..support.notices import warn
from .conventions import BLOCKED, Conventions
from .covariance_layouts import arrange_matrices, arrange_vectors, looks_like_matrices, with_one_ap_or_ue
from .source import Cells, Readings

FadingArrays = dict[str, np.ndarray]  # by the names in COVARIANCES
_ROUNDING = 1e-4


def is_fading(value: Any) -> bool:
    """Whether it has the axes for it. Beside the gains, these names may mean rates or flags, which have fewer."""
    if isinstance(value, Cells):
        one_per_link = sum(size > 1 for size in value.layout) > 1 or looks_like_matrices(value)
        return one_per_link or any(map(is_fading, value))
    return getattr(value, "ndim", 0) > 2


def _one_drop_shape(value: Any) -> tuple[int, ...]:
    while isinstance(value, Cells | Readings) and value:
        value = value[0]
    return getattr(value, "shape", ())


def _link_shapes(matrices: Any, beta_shape: tuple[int, ...], n_aps: set[int]) -> list[tuple[int, ...]]:
    """What a line of sight's shape may begin with, by the most telling of the other arrays."""
    if matrices is not None:
        return [_one_drop_shape(matrices)[:3]]
    return [beta_shape] if len(beta_shape) == 2 else [(count,) for count in n_aps]


def _are_for_one_array(fading: Mapping[str, Any]) -> bool:
    """Both directions have the same APs, so last axes that differ must be the UEs."""
    dl, ul = _one_drop_shape(fading.get("r_dl")), _one_drop_shape(fading.get("r_ul"))
    are_square = len(dl) == len(ul) == 3 and dl[0] == dl[1] and ul[0] == ul[1]
    return are_square and dl[2] != ul[2] and all(np.all(np.asarray(fading[name]) != 0) for name in ("r_dl", "r_ul"))


def arranged(
    fading: Mapping[str, Any], gains: Mapping[str, Any], from_matlab: bool, has_axes: bool
) -> tuple[dict[str, Any], bool]:
    """The arrays in our layout, with stacks as ``Cells``; and whether the file has its drops last.

    ``gains`` are the file's other arrays, whose shapes decide where two layouts would fit. Beside a direction's
    gains, an array that may mean something else is passed on as it is.
    """
    shapes = {name: _one_drop_shape(value) for name, value in gains.items()}
    square = shapes.get("beta_ap", ())
    n_aps = {size for size in square if size > 1 and square.count(size) > 1}
    if _are_for_one_array(fading):
        n_aps = {1}
    found: dict[str, Any] = {}
    drops_last = False
    for name in sorted(fading, key=lambda name: name.startswith("los")):  # covariances tell more, so they go first
        value, beta_shape = fading[name], shapes.get(f"beta_{name[-2:]}", ())
        if (whole := with_one_ap_or_ue(name, value, beta_shape)) is not None:
            found[name] = whole
            continue
        if beta_shape and not is_fading(value):
            found[name] = value
            continue
        try:
            if name.startswith("r_"):
                layout = arrange_matrices(name, value, n_aps or beta_shape[:1])
                from_matlab = layout.matlab_order
                is_one_ue = getattr(layout.value, "shape", ())[1:2] == (1,)
                if is_one_ue and not (n_aps or beta_shape or has_axes):
                    remedy = 'pass axes="ue,ap" (--axes ue,ap); if not, confirm with axes="ap,ue"'
                    doubt_three_axes(name, _one_drop_shape(value), remedy)
            else:
                links = _link_shapes(found.get(f"r_{name[-2:]}"), beta_shape, n_aps)
                layout = arrange_vectors(name, value, links, from_matlab)
        except InputError as error:
            if not beta_shape:
                raise
            warn(f"{name} went unused: {error}", UnitsWarning, "covariances")
            continue
        found[name] = layout.value
        has_drop_axis = not isinstance(value, Cells) or len(value.layout) == 3
        drops_last |= layout.matlab_order and isinstance(layout.value, Cells) and has_drop_axis
    return found, drops_last


def _without_blocked_links(name: str, value: Any, conventions: Conventions) -> Any:
    if not is_fading(value) or not np.isnan(value).any():
        return value
    blocked = np.isnan(value).any(axis=tuple(range(2, value.ndim)), keepdims=True)
    if conventions.blocked is None:
        ap, ue = np.argwhere(blocked)[0, :2]
        raise InputError(f"{name} between AP {counted(ap)} and UE {counted(ue)} is not finite. {BLOCKED}")
    return np.where(blocked, 0, value)


def _as_stored(
    direction: str, values: Mapping[str, Any], conventions: Conventions
) -> tuple[FadingArrays, Array | None]:
    """One direction's arrays by name and their power per antenna, checked, but in the file's units."""
    own = []
    for name in (f"r_{direction}", f"los_{direction}"):
        value = values.get(name)
        if isinstance(value, Cells):
            raise InputError(f"{name} holds {len(value)} networks; read it with load_drops")
        own.append(_without_blocked_links(name, value[0] if isinstance(value, Readings) else value, conventions))
    return checked_covariances(direction, *own)


def _transposed(arrays: FadingArrays, power: Array) -> tuple[FadingArrays, Array]:
    return {name: array.swapaxes(0, 1) for name, array in arrays.items()}, power.T


def _scaled(arrays: FadingArrays, factor: Array) -> FadingArrays:
    """``factor`` is on the power of each link. A line of sight is an amplitude."""
    by_axes = {3: np.sqrt(factor)[..., None], 4: factor[..., None, None]}
    return {name: np.ascontiguousarray(array * by_axes[array.ndim]) for name, array in arrays.items()}


def in_place_of(
    direction: str, values: Mapping[str, Any], conventions: Conventions
) -> tuple[FadingArrays, Array | None]:
    """One direction's covariances by name, and the gains that follow from them."""
    arrays, power = _as_stored(direction, values, conventions)
    if power is None:
        return {}, None
    if conventions.ue_first:
        arrays, power = _transposed(arrays, power)
    warn_of_unit_gains(arrays, power, f"store them as beta_{direction}, or name them with names=")
    return _scaled(arrays, np.array(conventions.unit)), power * conventions.unit


def _fitted(direction: str, values: Mapping[str, Any], conventions: Conventions, beta: Array) -> FadingArrays:
    arrays, power = _as_stored(direction, values, conventions)
    if power is None:
        return {}
    as_stored, swapped = (arrays, power), _transposed(arrays, power)
    orders = [swapped, as_stored] if conventions.ue_first else [as_stored, swapped]
    orders = [order for order in orders if order[1].shape == beta.shape]
    if not orders:
        raise InputError(f"they are for {power.shape} links, and beta_{direction} is {beta.shape}")
    for arrays, power in orders:
        if (abs(power * conventions.unit - beta) <= _ROUNDING * beta).all():
            return _scaled(arrays, np.array(conventions.unit))
    arrays, power = orders[0]
    if has_unit_gains(power[beta > 0]) and any(is_fading(values[name]) for name in arrays):
        return _scaled(arrays, beta * reciprocal(power))
    ap, ue = np.argwhere(abs(power * conventions.unit - beta) > _ROUNDING * beta)[0]
    raise InputError(
        f"their power per antenna between AP {counted(ap)} and UE {counted(ue)} is neither beta_{direction}'s nor one"
    )


def beside(direction: str, values: Mapping[str, Any], conventions: Conventions, beta: Array) -> FadingArrays:
    """Those that fit the gains, or have unit power and take them. Others go unused."""
    try:
        return _fitted(direction, values, conventions, beta)
    except InputError as error:
        names = [name for name in values if name.endswith(direction)]
        if any(is_fading(values[name]) for name in names):
            warn(f"{' and '.join(names)} went unused: {error}", UnitsWarning, "covariances")
        return {}
