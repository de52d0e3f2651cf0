"""What each field of ``Params`` may be."""

import functools
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from ...support.checks import real_array, real_number, require_known, subscript, truth_value, whole_number
from ...support.errors import InputError
from ..site.gains import MAX_ANTENNAS
from .quantizer import MAX_BITS
from .schemes import SCHEMES

LEAST_DRAWS = 16

_Check = Callable[[str, Any], Any]


def none_from_text(value: Any) -> Any:
    """TOML and the command line have no None, so they write ``none``, or ``perfect`` for the bits."""
    if isinstance(value, list):
        return [none_from_text(item) for item in value]
    return None if isinstance(value, str) and value.lower() in ("none", "null", "perfect") else value


def one_or_many(check: _Check) -> _Check:
    def checked(name: str, value: Any) -> Any:
        if value is None or isinstance(value, numbers.Real | str):
            return check(name, value)
        array = real_array(name, value)
        if array.ndim > 1:
            raise InputError(f"{name} has shape {array.shape}; give one number or a flat list")
        if array.ndim == 0:
            return check(name, array.item())
        items = array.tolist()
        checked_items = {}  # thousands of APs have few distinct values
        for index, item in enumerate(items):
            if item not in checked_items:
                checked_items[item] = check(name + subscript(index), item)
        return tuple(map(checked_items.__getitem__, items))

    return checked


def _optional(check: _Check) -> _Check:
    return lambda name, value: None if none_from_text(value) is None else check(name, value)


def _one_of(*known: str) -> _Check:
    def checked(name: str, value: Any) -> str:
        require_known(name, value, known)
        return str(value)

    return checked


def _clusters(name: str, value: Any) -> str | int:
    if isinstance(value, str):
        return _one_of("paper", "dcc", "all")(f"rule (or number of APs per UE) for {name}", value)
    return whole_number(name, value, 1, 1e9)


def _rician_factor(name: str, value: Any) -> str | float:
    if isinstance(value, str):
        return _one_of("distance")(f"law (or number) for {name}", value)
    pure = isinstance(value, float) and value == np.inf  # files hold no infinity
    return real_number(name, 1e30 if pure else value, positive=False, most=1e30)


def _share(name: str, value: Any) -> float:
    share = real_number(name, value)
    if not 0.001 <= share <= 0.999:
        raise InputError(
            f"{name} must be from 0.001 to 0.999, got {share:g}; for one direction, leave the other's UEs out"
        )
    return share


def _ratio(name: str, value: Any) -> float:
    """A part of some power. Above one, the sign of its decibels is likely to be wrong."""
    ratio = _from_zero(name, value)
    if ratio > 1:
        raise InputError(f"{name} is {ratio:.4g}, but it is a ratio of at most 1; in decibels, its sign is negative")
    return ratio


_antennas = one_or_many(functools.partial(whole_number, least=0, most=MAX_ANTENNAS))
_pilots = _optional(functools.partial(whole_number, least=0))
above_zero = functools.partial(real_number, most=1e60)
_from_zero = functools.partial(above_zero, positive=False)
_efficiency = one_or_many(functools.partial(real_number, most=1.0))
CHECKS: dict[str, _Check] = {
    "n_tx": _antennas,
    "n_rx": _antennas,
    "coherence_samples": functools.partial(whole_number, least=2, most=1e12),
    "coherence_time_s": above_zero,
    "pilots_dl": _pilots,
    "pilots_ul": _pilots,
    "bandwidth_hz": above_zero,
    "noise_power_w": above_zero,
    "p_dl_w": one_or_many(above_zero),
    "p_ul_w": one_or_many(above_zero),
    "p_pilot_w": one_or_many(above_zero),
    "gamma_ri": _from_zero,
    "bits": _optional(one_or_many(functools.partial(whole_number, least=1, most=MAX_BITS))),
    "fronthaul_bps": one_or_many(above_zero),
    "p_fronthaul_traffic_w": _from_zero,
    "p_fronthaul_fixed_w": one_or_many(_from_zero),
    "p_chain_ap_w": one_or_many(_from_zero),
    "pa_efficiency_ap": _efficiency,
    "p_chain_dl_w": one_or_many(_from_zero),
    "p_chain_ul_w": one_or_many(_from_zero),
    "pa_efficiency_ul": _efficiency,
    "downlink_distortion": _one_of("paper", "exact", "coherent"),
    "pilot_assignment": _one_of("master", "search", "greedy", "cyclic", "random"),
    "clusters": _clusters,
    "processing": _one_of(*SCHEMES),
    "zf_share": functools.partial(real_number, positive=False, most=1.0),
    "uplink_weights": _one_of("equal", "lsfd"),
    "idle_power_share": functools.partial(real_number, positive=False, most=1.0),
    "time_division": truth_value,
    "angular_spread_deg": _optional(functools.partial(real_number, positive=False, most=180)),
    "antenna_spacing": functools.partial(real_number, most=100),
    "rician_factor": _rician_factor,
    "moment_draws": functools.partial(whole_number, least=LEAST_DRAWS, most=1e9),
    "central": truth_value,
    "gamma_si": _optional(_from_zero),
    "rx_distortion": one_or_many(_ratio),
    "tx_distortion": one_or_many(_ratio),
    "gamma_si_analog": _ratio,
    "cancel_at": _one_of("ap", "central"),
    "band_division": truth_value,
    "dl_share": _share,
    "leakage_ap": _ratio,
    "leakage_ue": _ratio,
}
