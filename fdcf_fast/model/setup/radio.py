"""The transmitters, the quantizers and the paths between the directions. Powers are in units of the noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.checks import Array
from ..site.gains import Gains
from .fronthaul import Fronthaul
from .params import Params
from .paths import Paths, describe_paths, distortion_share
from .quantizer import error_factor


@dataclass(frozen=True, eq=False, kw_only=True)
class Radio:
    """A transmitter's *load* is the share of its power budget that it uses."""

    rho_dl: Array  # [AP]: what its streams have at full load, over the noise in their part of the band
    rho_ul: Array  # [uplink UE]
    watts_dl: Array  # [AP]: what its amplifier draws at full load
    watts_ul: Array  # [uplink UE]
    a: Array  # [AP]: of its quantizer
    b: Array
    distortion: Array  # [AP]: b / a^2 - 1
    paths: Paths
    quantizes: bool
    as_printed: bool  # whether a downlink UE's own distortion is left out, as in Theorem 1
    shared_widths: np.ndarray | None  # [AP]: its bits, if APs of one width make the same error in the downlink
    stream_gain: Array | float = 1.0  # [AP]: rho_dl, over its budget in units of the whole band's noise

    def __new__(cls, *flat: Any, **fields: Any) -> "Radio":
        """Earlier releases pickled a tuple, with the paths' arrays in its middle."""
        radio = super().__new__(cls)
        if flat:
            ap_power, between_aps, ues_to_ues = flat[7:10]
            paths = Paths(np.ones(len(ap_power)), between_aps, ap_power, ues_to_ues)
            vars(radio).update(zip(cls.__annotations__, (*flat[:7], paths, *flat[10:]), strict=False))
        return radio

    def shared_errors(self, sends: np.ndarray) -> Array:
        """``[AP, part]``: each sending AP's error as a mix of independent parts. No parts if the APs' are unrelated."""
        if self.shared_widths is None or not sends.any():
            return np.zeros((len(sends), 0))
        widths = np.unique(self.shared_widths[sends])
        by_width = error_factor(tuple(widths.tolist()))
        return by_width.take(np.searchsorted(widths, self.shared_widths), axis=0, mode="clip")


def describe_radio(
    gains: Gains, params: Params, fronthaul: Fronthaul, beta_dl: Array, beta_ul: Array, any_nulls: bool
) -> Radio:
    p_dl = params.spread("p_dl_w", gains.n_aps)
    p_ul = params.spread("p_ul_w", gains.n_ul)
    (band_dl, band_ul), (time_dl, time_ul) = params.band_shares, params.time_shares
    stream_gain = (1 - distortion_share(params, gains.n_aps) if params.tx_distortion else 1.0) / band_dl
    distortion = fronthaul.distortion
    # Theorem 1 is for local maximum ratio. Under other processing, what it leaves out would be most of the noise.
    papers_processing = params.scheme.is_maximum_ratio and not any_nulls and not params.central
    shares_errors = params.downlink_distortion == "coherent" and params.bits is not None
    return Radio(
        rho_dl=p_dl / params.noise_power_w * stream_gain,
        rho_ul=p_ul / (params.noise_power_w * band_ul),
        watts_dl=time_dl * p_dl / (fronthaul.b * params.spread("pa_efficiency_ap", gains.n_aps)),
        watts_ul=time_ul * p_ul / params.spread("pa_efficiency_ul", gains.n_ul),
        a=fronthaul.a,
        b=fronthaul.b,
        distortion=distortion,
        paths=describe_paths(gains, params, distortion, beta_dl, beta_ul),
        quantizes=bool(np.count_nonzero(distortion)),
        as_printed=params.downlink_distortion == "paper" and papers_processing,
        shared_widths=params.spread("bits", gains.n_aps).astype(int) if shares_errors else None,
        stream_gain=stream_gain,
    )
