"""How a coherence block is divided between pilots and data, and the fronthaul that carries it."""

from typing import NamedTuple

from ...support.errors import InputError
from .fronthaul import Fronthaul, describe_fronthaul
from .params import Params


class Frame(NamedTuple):
    pilots_dl: int  # samples
    pilots_ul: int
    data_fraction_dl: float  # the paper's tau_f, times the direction's share
    data_fraction_ul: float
    fronthaul: Fronthaul


def _pilot_length(name: str, given: int | None, n_ues: int) -> int:
    if given == 0 and n_ues:
        raise InputError(f"{name} is 0, but {n_ues} UEs need at least 1 pilot")
    return n_ues if given is None else given


def describe_frame(params: Params, n_aps: int, n_dl: int, n_ul: int) -> Frame:
    pilots_dl = _pilot_length("pilots_dl", params.pilots_dl, n_dl)
    pilots_ul = _pilot_length("pilots_ul", params.pilots_ul, n_ul)
    pilots = pilots_dl + pilots_ul
    if pilots >= params.coherence_samples:
        raise InputError(
            f"{pilots} pilots leave no samples for data in coherence_samples={params.coherence_samples}; "
            f"let UEs share fewer with pilots_dl and pilots_ul, or set coherence_samples above {pilots}"
        )
    share_dl, share_ul = params.shares
    for_data = 1 - pilots / params.coherence_samples
    fronthaul = describe_fronthaul(params, n_aps, params.coherence_samples - pilots)
    return Frame(pilots_dl, pilots_ul, share_dl * for_data, share_ul * for_data, fronthaul)
