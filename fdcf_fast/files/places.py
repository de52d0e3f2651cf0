"""The geometry that a file may hold beside its gains."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model.site.gains import Gains, Positions
from ..support.checks import frozen, real_array, real_number
from ..support.errors import InputError
from .source import Readings

_DEVICES = ("ap_positions_km", "dl_positions_km", "ul_positions_km")
PLACES = (*_DEVICES, "side_km", "ap_height_m", "wrap")


def places_of(gains: Gains) -> dict[str, Any]:
    if gains.positions is None:
        return {}
    values = (*gains.positions, gains._origin.ap_height_m, gains._origin.wraps)
    return {name: value for name, value in zip(PLACES, values, strict=True) if value is not None}


def _points(name: str, value: Any, count: int) -> np.ndarray:
    points = real_array(name, value) if count else np.zeros((0, 2))
    if points.shape != (count, 2) or not np.isfinite(points).all():
        raise InputError(f"{name} does not fit the gains")
    return frozen(points)


def with_places(gains: Gains, places: Mapping[str, Any]) -> Gains:
    """Positions that are incomplete or belong to other gains are left out: whatever needs them says so."""
    places = {name: value[0] if isinstance(value, Readings) else value for name, value in places.items()}
    counts = (gains.n_aps, gains.n_dl, gains.n_ul)
    try:
        aps, dl, ul = (_points(name, places.get(name), count) for name, count in zip(_DEVICES, counts, strict=True))
        numbers = {name: real_array(name, places[name]).item() for name in PLACES[3:] if name in places}
        positions = Positions(aps, dl, ul, real_number("side_km", numbers.get("side_km")))
        height = (
            real_number("ap_height_m", numbers["ap_height_m"], positive=False) if "ap_height_m" in numbers else None
        )
    except ValueError:
        return gains
    origin = gains._origin._replace(wraps=bool(numbers.get("wrap", True)), ap_height_m=height)
    return gains._with(positions=positions, origin=origin)
