"""What plots call schemes, settings and results."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

SCHEME_NAMES = {
    "opa": "OPA",
    "epa1": "EPA 1",
    "epa2": "EPA 2",
    "rpa": "RPA",
    "sum_se": "Max sum SE",
    "max_min": "Max-min",
    "gee": "Max global EE",
    "fairness": "Proportional fairness",
    "power": "Least power",
    "fpc": "Fractional power",
    "design": "Design",
    "modes": "Half-duplex APs",
}
LABELS = {
    "wsee": "WSEE (Mbit/J)",
    "gee": "Global EE (Mbit/J)",
    "sum_se": "Sum SE (bit/s/Hz)",
    "sum_se_dl": "Downlink sum SE (bit/s/Hz)",
    "sum_se_ul": "Uplink sum SE (bit/s/Hz)",
    "total_power_w": "Total power (W)",
    "min_se": "Least SE (bit/s/Hz)",
    "ergodic_sum_se": "Ergodic sum SE (bit/s/Hz)",
    "ergodic_min_se": "Least ergodic SE (bit/s/Hz)",
    "symbol_sum_se": "Simulated sum SE (bit/s/Hz)",
    "symbol_min_se": "Least simulated SE (bit/s/Hz)",
    "fairness": "Sum of log SEs",
    "power": "Total power (W)",
    "n_aps": "Number of APs",
    "min_se_setting": "SE floor (bit/s/Hz)",
    "bits": "Quantizer bits",
}
# Other names are made of a stem and a unit.
_STEMS = {
    "p": "Transmit power",
    "p_dl": "AP power",
    "p_ul": "Uplink UE power",
    "p_pilot": "Pilot power",
    "p_chain_ap": "AP chain power",
    "p_chain_dl": "Downlink UE chain power",
    "p_chain_ul": "Uplink UE chain power",
    "p_fronthaul_fixed": "Fixed fronthaul power",
    "p_fronthaul_traffic": "Fronthaul traffic power",
    "pa_efficiency_ap": "AP amplifier efficiency",
    "pa_efficiency_ul": "UE amplifier efficiency",
    "gamma_ri": "Residual interference",
    "gamma_si": "Residual self-interference",
    "gamma_si_analog": "Self-interference before the ADC",
    "rx_distortion": "Receiver distortion",
    "tx_distortion": "Transmitter distortion",
    "adc_bits": "ADC bits",
    "dac_bits": "DAC bits",
    "dl_share": "Downlink share",
    "leakage_ap": "Leakage between APs",
    "leakage_ue": "Leakage between UEs",
    "fronthaul": "Fronthaul capacity",
    "n_dl": "Downlink UEs",
    "n_ul": "Uplink UEs",
    "n_tx": "Transmit antennas",
    "n_rx": "Receive antennas",
    "pilots_dl": "Downlink pilots",
    "pilots_ul": "Uplink pilots",
    "ap_height": "AP height",
    "zf_share": "Nulled share of the gain",
    "retune": "Retunings",
    "rician_factor": "Rician factor",
    "tol": "Tolerance",
    "max_iter": "Most iterations",
}
_MEANING_OF_NONE = {"angular_spread_deg": "uncorrelated", "pilots_dl": "one per UE", "pilots_ul": "one per UE"}
_MEANING_OF_NONE |= {"adc_bits": "ideal", "dac_bits": "ideal"}
_UNITS = {"db": "dB", "dbm": "dBm", "w": "W", "hz": "Hz", "km": "km", "m": "m", "s": "s", "bps": "bit/s", "deg": "°"}


# What a legend says for a setting's value.
_WORDS: dict[str, dict[Any, str]] = {
    "processing": {
        "mr": "maximum ratio",
        "pzf": "partial zero forcing",
        "zf": "zero forcing",
        "mmse": "MMSE",
        "pmmse": "partial MMSE",
        "przf": "partial RZF",
    },
    "uplink_weights": {"equal": "equal weights", "lsfd": "LSFD"},
    "central": {False: "local", True: "central"},
    "duplex": {"full": "full-duplex APs", "half": "half-duplex APs"},
    "time_division": {False: "full duplex", True: "time division"},
    "band_division": {False: "full duplex", True: "sub-bands"},
    "cancel_at": {"ap": "cancelled at the APs", "central": "cancelled centrally"},
    "pilot_assignment": {"master": "master-AP pilots", "search": "searched pilots"}
    | {rule: f"{rule} pilots" for rule in ("greedy", "cyclic", "random")},
    "clusters": {"paper": "the paper's links", "dcc": "DCC", "all": "all links"},
    "downlink_distortion": {"paper": "Theorem 1", "exact": "scrambled quantizers", "coherent": "plain quantizers"},
    "design_objective": {"wsee": "for the WSEE", "gee": "for the global EE", "sum_se": "for the sum SE"}
    | {"power": "for least power", "min_se": "for max-min", "fairness": "for fairness"},
    "bits": {"perfect": "perfect fronthaul"},
    "adc_bits": dict.fromkeys(("perfect", "default"), "ideal ADCs"),
    "dac_bits": dict.fromkeys(("perfect", "default"), "ideal DACs"),
}
_COUNTS = {
    "bits": "{} bit",
    "adc_bits": "{}-bit ADC",
    "dac_bits": "{}-bit DAC",
    "n_aps": "{} AP",
    "n_dl": "{} downlink UE",
    "n_ul": "{} uplink UE",
    "n_tx": "{} transmit antenna",
    "n_rx": "{} receive antenna",
    "pilots_dl": "{} downlink pilot",
    "pilots_ul": "{} uplink pilot",
}


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def label_of(name: str) -> str:
    if name in LABELS:
        return LABELS[name]
    stem, _, unit = name.rpartition("_")
    stem, unit = (stem, f" ({_UNITS[unit]})") if stem and unit in _UNITS else (name.removesuffix("_setting"), "")
    words = _STEMS.get(stem, stem.replace("_", " "))
    return capitalised(words) + unit


def shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def shown_setting(name: str, value: Any) -> str:
    return _MEANING_OF_NONE.get(name, value) if value == "default" else shown(value)


def _setting_text(name: str, value: Any) -> str:
    """As in ``maximum ratio``, ``1 bit`` or ``residual interference: -20 dB``."""
    if value in _WORDS.get(name, ()):
        return _WORDS[name][value]
    if name in _COUNTS and isinstance(value, Real):
        return _COUNTS[name].format(shown(value)) + "s" * (value != 1 or name.endswith("_bits"))
    words, _, unit = label_of(name).partition(" (")
    words = words if words[1:2].isupper() else words[:1].lower() + words[1:]
    if isinstance(value, str):  # a word has no unit
        return f"{words}: {shown_setting(name, value)}"
    return f"{words}: {shown(value)} {unit.rstrip(')')}".strip().replace(" °", "°")


def setting_texts(settings: Mapping[str, Any]) -> list[str]:
    texts = list(dict.fromkeys(_setting_text(name, value) for name, value in settings.items()))
    is_divided = "time division" in texts or "sub-bands" in texts
    return [text for text in texts if not (is_divided and text == "full duplex")]
