"""System and hardware parameters."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.checks import Array, filled, real_array, real_number, require_known, whole_number
from ...support.errors import InputError
from .quantizer import MAX_BITS, distortion_of
from .ranges import CHECKS, above_zero, none_from_text, one_or_many
from .schemes import SCHEMES, Scheme

_THERMAL_NOISE_W_PER_HZ = 1.380649e-23 * 290
PerDevice = float | Sequence[float] | np.ndarray


@dataclass(frozen=True, kw_only=True)
class Params:
    """Everything but the gains, in SI units. It is immutable, and the defaults are the paper's.

    A field that is "per" a device takes one value, or one for each. You may write ``_dbm`` for any ``_w``,
    ``p_w`` or ``p_dbm`` for both data powers, and ``_db`` after any ``gamma``, ``leakage`` or chain's distortion.

    Parameters
    ----------
    n_tx, n_rx : int, per AP
        Antennas. An AP with 0 does not serve that direction.
    coherence_samples, coherence_time_s : int, float
        The coherence block. The fronthaul's rate counts their ratio in samples a second.
    pilots_dl, pilots_ul : int or None
        The pilots' lengths. None is one for each UE. With fewer, UEs share them.
    bandwidth_hz, noise_power_w : float
        The noise does not follow the bandwidth by itself. The alias ``noise_figure_db`` sets it to ``k 290 K B`` times
        that figure.
    p_dl_w, p_ul_w, p_pilot_w : float
        The most power per AP and per uplink UE, and the pilot power per UE.
    gamma_ri, gamma_si : float
        What is left of the interference between APs, and of an AP's with itself. None makes the second the first.
    bits : int per AP, or None
        The quantizers' width. None is a perfect fronthaul.
    fronthaul_bps : float, per AP
    p_fronthaul_fixed_w, p_fronthaul_traffic_w, p_chain_ap_w, p_chain_dl_w, p_chain_ul_w : float
        What is consumed by a fronthaul link, by its traffic at full capacity, by an AP's antenna, and by a UE.
    pa_efficiency_ap, pa_efficiency_ul, idle_power_share : float
        The amplifiers' efficiencies, and the share of its power that idle hardware draws.
    downlink_distortion : "paper", "exact" or "coherent"
        Theorem 1 as printed, scrambled quantizers, or plain ones.
    pilot_assignment : "master", "search", "greedy", "cyclic" or "random"
    clusters : "paper", "dcc", "all" or int
        The rule for the serving sets. A number is each UE's strongest APs.
    processing : "mr", "pzf", "zf", "mmse", "pmmse" or "przf"
        The beams. Under ``"pzf"``, an AP nulls the pilots that hold ``zf_share`` of its gain.
    uplink_weights : "equal" or "lsfd"
    central : bool
        Whether the central unit forms the beams, and not each AP.
    time_division, band_division : bool
        Whether the two directions take turns; or run at once in sub-bands of their own (SBFD).
    dl_share : float
        The downlink's share under either division.
    leakage_ap, leakage_ue : float
        Under band division, the power density that a receiver hears in its sub-band, over that in the transmitter's.
    rx_distortion, tx_distortion : float, per AP
        What a receive chain adds, over all the power that enters it; and what a transmit chain adds, over its wanted
        signal (the squared EVM). The aliases ``adc_bits`` and ``dac_bits`` set them from ``optimal_quantizer``.
    gamma_si_analog : float
        What is left of an AP's own signal before its converters. It is part of ``gamma_si``.
    cancel_at : "ap" or "central"
        Where the other APs' signals are cancelled: before the fronthaul's quantizers, or after them.
    angular_spread_deg, antenna_spacing : float
        Local scattering, with the spacing in wavelengths. A spread of None is uncorrelated fading.
    rician_factor : float or "distance"
    moment_draws : int
        For moments that have no closed form.

    Raises
    ------
    InputError
        If a name is unknown or a value is out of range.

    Examples
    --------
    >>> fd.Params(n_tx=4, p_dbm=20).replace(bits=None).p_ul_w
    0.1
    """

    n_tx: int | Sequence[int] | np.ndarray = 2
    n_rx: int | Sequence[int] | np.ndarray = 2
    coherence_samples: int = 200
    coherence_time_s: float = 1e-3
    pilots_dl: int | None = None
    pilots_ul: int | None = None
    bandwidth_hz: float = 20e6
    noise_power_w: float = 10**-12.14
    p_dl_w: PerDevice = 1.0
    p_ul_w: PerDevice = 1.0
    p_pilot_w: PerDevice = 0.2
    gamma_ri: float = 0.01
    bits: int | Sequence[int] | np.ndarray | None = 2
    fronthaul_bps: PerDevice = 100e6
    p_fronthaul_traffic_w: float = 10.0
    p_fronthaul_fixed_w: PerDevice = 0.825
    p_chain_ap_w: PerDevice = 0.2
    pa_efficiency_ap: PerDevice = 0.4
    p_chain_dl_w: PerDevice = 0.2
    p_chain_ul_w: PerDevice = 0.2
    pa_efficiency_ul: PerDevice = 0.4
    downlink_distortion: str = "paper"
    pilot_assignment: str = "master"
    clusters: str | int = "paper"
    processing: str = "mr"
    zf_share: float = 0.9
    uplink_weights: str = "equal"
    idle_power_share: float = 1.0
    time_division: bool = False
    angular_spread_deg: float | None = None
    antenna_spacing: float = 0.5
    rician_factor: float | str = 0.0
    moment_draws: int = 1000
    central: bool = False
    gamma_si: float | None = None
    rx_distortion: PerDevice = 0.0
    tx_distortion: PerDevice = 0.0
    gamma_si_analog: float = 1.0
    cancel_at: str = "ap"
    band_division: bool = False
    dl_share: float = 0.5
    leakage_ap: float = 10**-4.5
    leakage_ue: float = 1e-3

    def __post_init__(self) -> None:
        for name, check in CHECKS.items():
            value = getattr(self, name)
            if value is not getattr(Params, name):
                object.__setattr__(self, name, check(name, value))

    def replace(self, **settings: Any) -> "Params":
        """A copy with some fields changed, by name or by alias."""
        return dataclasses.replace(self, **resolve_aliases(settings, self.bandwidth_hz))

    def as_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in CHECKS}

    @property
    def scheme(self) -> Scheme:
        """The row of the table of schemes that ``processing`` names."""
        return SCHEMES[self.processing]

    @property
    def is_divided(self) -> bool:
        """Whether the directions share the time or the band."""
        return self.time_division or self.band_division

    @property
    def duty(self) -> float:
        """The share of the data samples that a direction has, as the mean of the two."""
        return 0.5 if self.is_divided else 1.0

    @property
    def shares(self) -> tuple[float, float]:
        """Of the data samples: the downlink's and the uplink's."""
        return (self.dl_share, 1 - self.dl_share) if self.is_divided else (1.0, 1.0)

    @property
    def time_shares(self) -> tuple[float, float]:
        """Likewise of the time, in which a direction's amplifiers and chains are on."""
        return self.shares if self.time_division else (1.0, 1.0)

    @property
    def band_shares(self) -> tuple[float, float]:
        """Likewise of the band, into which all of a direction's power goes."""
        return self.shares if self.band_division else (1.0, 1.0)

    def most(self, name: str) -> float:
        """The largest value of a per-device field."""
        value = getattr(self, name)
        return max(value, default=0.0) if isinstance(value, tuple) else value

    def spread(self, name: str, count: int) -> Array:
        """A per-device field as ``count`` values."""
        value = getattr(self, name)
        if not isinstance(value, tuple):
            return filled(count, np.nan if value is None else value)
        if len(value) != count:
            raise InputError(
                f"{name} has {len(value)} values but the network has {count} {PER_DEVICE[name]}; "
                f"give one value or {count}"
            )
        return np.array(value, float)


PER_DEVICE = {
    **dict.fromkeys(["bits", "fronthaul_bps", "p_fronthaul_fixed_w", "p_chain_ap_w", "pa_efficiency_ap"], "APs"),
    **dict.fromkeys(["n_tx", "n_rx", "p_dl_w", "rx_distortion", "tx_distortion"], "APs"),
    "p_chain_dl_w": "downlink UEs",
    "p_pilot_w": "UEs",
    **dict.fromkeys(["p_ul_w", "p_chain_ul_w", "pa_efficiency_ul"], "uplink UEs"),
}
ALIASES = {
    **{f"{name[:-2]}_dbm": (name,) for name in CHECKS if name.endswith("_w")},
    "p_w": ("p_dl_w", "p_ul_w"),
    "p_dbm": ("p_dl_w", "p_ul_w"),
    **{f"{name}_db": (name,) for name in CHECKS if name.startswith(("gamma_", "leakage_", "rx_", "tx_"))},
    "adc_bits": ("rx_distortion",),
    "dac_bits": ("tx_distortion",),
    "noise_figure_db": ("noise_power_w",),
}
SETTINGS = (*CHECKS, *ALIASES)
_NOT_PARAMETERS = {
    **{name: f"{name} is an argument of the optimisers;" for name in ("min_se", "weights", "method", "solver")},
    **{name: f"{name} is an argument of drop;" for name in ("n_aps", "n_dl", "n_ul", "side_km", "seed")},
}


def _converter_distortion(name: str, bits: Any) -> float:
    """None or infinity is an ideal converter."""
    is_ideal = none_from_text(bits) is None or bits == np.inf
    return 0.0 if is_ideal else distortion_of(whole_number(name, bits, 1, MAX_BITS))


def _linear(name: str, value: Any) -> Any:
    if name.endswith("_bits"):
        return one_or_many(_converter_distortion)(name, value)
    if not name.endswith(("_db", "_dbm")) or (name == "gamma_si_db" and none_from_text(value) is None):
        return value
    decibels = real_array(name, value)
    if not (decibels < 600).all():
        raise InputError(f"{name} must be a number of decibels below 600, got {value!r}")
    return (10 ** ((decibels - (30 if name.endswith("_dbm") else 0)) / 10)).tolist()


def resolve_aliases(settings: Mapping[str, Any], bandwidth_hz: float = Params.bandwidth_hz) -> dict[str, Any]:
    """Turn names in dB, dBm or bits, and the joint power ``p``, into ``Params`` fields."""
    fields: dict[str, Any] = {}
    source: dict[str, str] = {}
    for name, value in settings.items():
        require_known("parameter", name, SETTINGS, _NOT_PARAMETERS)
        for field in ALIASES.get(name, (name,)):
            if field in fields:
                raise InputError(f"{source[field]} and {name} both set {field}; keep one")
            fields[field], source[field] = _linear(name, value), name
    if "noise_figure_db" in settings:
        bandwidth_hz = above_zero("bandwidth_hz", fields.get("bandwidth_hz", bandwidth_hz))
        real_number("noise_figure_db", settings["noise_figure_db"], positive=False, most=100)
        fields["noise_power_w"] *= _THERMAL_NOISE_W_PER_HZ * bandwidth_hz
    return fields


_set_fields = Params.__init__


@functools.wraps(_set_fields)
def _set_fields_or_aliases(self: Params, **settings: Any) -> None:
    _set_fields(self, **(settings if settings.keys() <= CHECKS.keys() else resolve_aliases(settings)))


Params.__init__ = _set_fields_or_aliases  # type: ignore[method-assign]

DEFAULT_PARAMS = Params()
