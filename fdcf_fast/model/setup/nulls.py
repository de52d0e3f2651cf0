"""Local zero forcing: which pilots each AP nulls."""

import numpy as np

from ...support.checks import Array, counted
from ...support.errors import InputError
from .params import NULLING, Params
from .pilots import sum_by_pilot


def choose_nulls(params: Params, beta: Array, pilot_of: np.ndarray, n_pilots: int, antennas: Array) -> np.ndarray:
    """AP by pilot."""
    shape = (len(beta), n_pilots)
    if params.processing not in NULLING or not len(pilot_of):
        return np.zeros(shape, dtype=bool)
    if params.processing == "zf":
        return np.ones(shape, dtype=bool)
    summed = sum_by_pilot(beta, pilot_of, n_pilots)
    strongest_first = np.argsort(-summed, axis=1, kind="stable")
    in_order = np.take_along_axis(summed, strongest_first, axis=1)
    held = in_order.cumsum(axis=1)
    needed = held - in_order < params.zf_share * held[:, -1:]
    nulls = np.empty(shape, dtype=bool)
    chosen = needed & (in_order > 0) & (np.arange(n_pilots) < antennas[:, None] // 2)
    np.put_along_axis(nulls, strongest_first, chosen, axis=1)
    return nulls


def spare_antennas(name: str, antennas: Array, nulls: np.ndarray) -> Array:
    """What the nulls leave for array gain."""
    nulled = nulls.sum(axis=1)
    spare = antennas - nulled
    if spare.min() < 1:
        ap = spare.argmin()
        raise InputError(
            f"AP {counted(ap)} has {name}={antennas[ap]:.0f} antennas, too few to null {nulled[ap]} pilots; "
            f'{name}={nulled.max() + 1} would do, or use fewer pilots or processing="pzf"'
        )
    return spare
