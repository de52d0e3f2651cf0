"""Local zero forcing: which pilots each AP nulls."""

import numpy as np

from ...support.checks import Array, counted
from ...support.errors import InputError
from .params import Params
from .pilots import sum_by_pilot
from .schemes import Nulls


def choose_nulls(params: Params, beta: Array, pilot_of: np.ndarray, n_pilots: int, antennas: Array) -> np.ndarray:
    """``[AP, pilot]``: whether the AP zero-forces that pilot."""
    rule = params.scheme.nulls if len(pilot_of) else Nulls.NONE
    if rule is Nulls.STRONGEST:
        return _strongest_pilots(sum_by_pilot(beta, pilot_of, n_pilots), params.zf_share, antennas)
    return np.full((len(beta), n_pilots), rule is Nulls.ALL)


def _strongest_pilots(pilot_gains: Array, share: float, antennas: Array) -> np.ndarray:
    """Each AP's strongest pilots, until they hold ``share`` of its gain or number half its antennas."""
    strongest_first = np.argsort(-pilot_gains, axis=1, kind="stable")
    in_order = np.take_along_axis(pilot_gains, strongest_first, axis=1)
    held = in_order.cumsum(axis=1)
    needed = held - in_order < share * held[:, -1:]
    affordable = np.arange(pilot_gains.shape[1]) < antennas[:, None] // 2
    nulls = np.empty(pilot_gains.shape, dtype=bool)
    np.put_along_axis(nulls, strongest_first, needed & affordable & (in_order > 0), axis=1)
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
