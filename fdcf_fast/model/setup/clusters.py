"""Which APs serve which UEs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...support.checks import Array, boolean_matrix, counted
from ...support.errors import InputError


def strongest_aps(beta: Array, count: int) -> np.ndarray:
    wanted = np.zeros(beta.shape, dtype=bool)
    np.put_along_axis(wanted, np.argsort(-beta, axis=0, kind="stable")[:count], True, axis=0)
    return wanted


def wanted_links(rule: str | int, beta: Array, pilot_of: np.ndarray) -> np.ndarray | None:
    """The links that a rule asks for, before the fronthaul's limit. None is all of them."""
    if rule in ("paper", "all"):
        return None
    if rule != "dcc":
        return strongest_aps(beta, int(rule))
    wanted = strongest_aps(beta, 1)
    for pilot in np.unique(pilot_of):
        group = np.flatnonzero(pilot_of == pilot)
        wanted[np.arange(len(beta)), group[beta[:, group].argmax(axis=1)]] = True
    return wanted


def select_aps(beta: Array, limit: np.ndarray, wanted: np.ndarray | None = None) -> np.ndarray:
    """Each AP keeps its ``limit`` strongest wanted UEs; then Algorithm 1 finds a place for any UE left out.

    There must be at least as many slots as UEs.
    """
    serves = np.ones(beta.shape, dtype=bool) if wanted is None else wanted.copy()
    if limit.min() >= beta.shape[1] or (serves.sum(axis=1) <= limit).all():
        return serves
    strongest_first = np.argsort(-beta, axis=1, kind="stable")
    in_order = np.take_along_axis(serves, strongest_first, axis=1)
    within_limit = in_order.cumsum(axis=1) <= limit[:, None]
    np.put_along_axis(serves, strongest_first, in_order & within_limit, axis=1)
    aps_per_ue = serves.sum(axis=0)
    for ue in np.flatnonzero(aps_per_ue == 0):
        for ap in np.argsort(-beta[:, ue], kind="stable"):
            if serves[ap].sum() >= limit[ap]:
                order = strongest_first[ap]
                served_elsewhere_too = order[serves[ap, order] & (aps_per_ue[order] > 1)]
                if not served_elsewhere_too.size:
                    continue
                weakest = served_elsewhere_too[-1]
                serves[ap, weakest] = False
                aps_per_ue[weakest] -= 1
            serves[ap, ue] = True
            aps_per_ue[ue] = 1
            break
    return serves


def checked_serving_sets(name: str, value: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    serves = boolean_matrix(name, value, shape, "(APs, UEs)")
    if not serves.any(axis=0).all():
        raise InputError(f"{name} leaves UE {counted(np.argmin(serves.any(axis=0)))} with no AP; give it at least one")
    return serves


class Clusters(NamedTuple):
    """UEs sorted into groups that can share a computation, such as those with the same APs."""

    first_ue: np.ndarray  # [cluster]
    of_ue: np.ndarray  # [UE]: its cluster


def group_equal_rows(keys: np.ndarray) -> Clusters:
    """``keys`` has a row for each UE."""
    numbers: dict[bytes, int] = {}
    of_ue = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in keys], dtype=np.int64)
    return Clusters(np.unique(of_ue, return_index=True)[1], of_ue)
