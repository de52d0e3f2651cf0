"""Which settings apply under each kind of duplexing, and which contradict each other."""

from ...support.errors import InputError, UnitsWarning
from ...support.notices import warn
from .params import Params

_CANCELLING = ("gamma_ri", "gamma_si", "cancel_at")
_LEAKAGES = ("leakage_ap", "leakage_ue")


def unused_settings(params: Params) -> tuple[str, ...]:
    if params.time_division:
        return (*_CANCELLING, *_LEAKAGES, "gamma_si_analog")
    return _CANCELLING if params.band_division else (*_LEAKAGES, "dl_share")


def check_duplex(params: Params) -> None:
    if params.time_division and params.band_division:
        raise InputError("time_division and band_division are both True; the directions can be divided in one way")
    if params.is_divided:
        return
    name, total = ("gamma_ri", params.gamma_ri) if params.gamma_si is None else ("gamma_si", params.gamma_si)
    if params.gamma_si_analog < min(total, 1.0) * (1 - 1e-12):
        raise InputError(
            f"gamma_si_analog={params.gamma_si_analog:.4g} is below {name}={total:.4g}, but is a part of that "
            f"suppression; set gamma_si to {params.gamma_si_analog:.4g} or less"
        )
    if idle := [name for name in unused_settings(params) if getattr(params, name) != getattr(Params, name)]:
        needed = "band_division=True" + " or time_division=True" * (idle == ["dl_share"])
        warn(f"{' and '.join(idle)} can have no effect in full duplex; set {needed}", UnitsWarning, "no division")
