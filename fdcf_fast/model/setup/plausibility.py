"""Checks for inputs that are well formed, but probably not what was meant."""

import math

import numpy as np

from ...support.checks import counted
from ...support.errors import InputError, ModelWarning, UnitsWarning
from ...support.notices import warn
from ..site.gains import Gains
from .duplex import check_duplex
from .params import Params
from .pilots import is_shared

# Thermal noise over 1 THz is 4e-9 W. Anything far above is a normalisation, as in noise_power_w=1.
_MOST_PHYSICAL_NOISE_W = 1e-6
_LEAST_BEST_SNR = 0.01
_LEAST_REAL_SELF_INTERFERENCE = 1e-16
# Antennas times the distortion-to-signal ratio. The paper's figures reach 1.14, with one bit and two antennas.
_MOST_OMITTED_DISTORTION = 2.0
# The simulation's single precision holds signal-to-noise ratios up to this.
_MOST_SNR = 1e24
NOISE_OPTIONS = (
    "noise_normalized=True (--noise-normalized) if it was in W, "
    'or noise_normalized="mw" (--noise-normalized-mw) if in mW'
)


# What has no meaning under central processing: the value that is refused, and the one that stands for none.
LOCAL_ONLY = {"uplink_weights": ("lsfd", "equal"), "downlink_distortion": ("coherent", "exact")}


def require_options_combine(params: Params) -> None:
    check_duplex(params)
    if not params.central:
        return
    for name, (refused, plain) in LOCAL_ONLY.items():
        if getattr(params, name) == refused:
            raise InputError(
                f"{name}={refused!r} has no meaning with central=True, where the fronthaul carries each antenna's "
                f"samples and one beam spans all APs; {name}={plain!r} would do"
            )


def _check_suppression(params: Params) -> None:
    for name, residual in (("gamma_ri", params.gamma_ri), ("gamma_si", params.gamma_si or 0.0)):
        if residual > 1:
            decibels = 10 * math.log10(residual)
            warn(
                f"{name} is {decibels:+.4g} dB, which amplifies the APs' interference. It is what is left after "
                f"suppression, so its sign is negative: for {decibels:.4g} dB less, set {name}_db={-decibels:.4g}",
                UnitsWarning,
                name,
            )


def _check_total_cancellation(gains: Gains, params: Params) -> None:
    name, residual = ("gamma_ri", params.gamma_ri) if params.gamma_si is None else ("gamma_si", params.gamma_si)
    if not 0 < residual < 1e-3:
        return
    own_path = gains.beta_ap.diagonal().max()
    if 0 < residual * own_path < _LEAST_REAL_SELF_INTERFERENCE:
        given_db, path_db = 10 * math.log10(residual), 10 * math.log10(own_path)
        warn(
            f"{name} of {given_db:.0f} dB multiplies the {path_db:.0f} dB on the diagonal of beta_ap, which makes "
            f"{given_db + path_db:.0f} dB, past any real radio. For {given_db:.0f} dB in total, set "
            f"gamma_si_db={given_db - path_db:.4g}",
            UnitsWarning,
            "total cancellation",
        )


def _check_noise_bandwidth(params: Params) -> None:
    if params.bandwidth_hz != Params.bandwidth_hz and params.noise_power_w == Params.noise_power_w:
        warn(
            f"bandwidth_hz is {params.bandwidth_hz:.4g}, but the noise is still the paper's for 20 MHz, so the rates "
            "and the WSEE just scale with it; set noise_figure_db (the paper's is 9.6) or noise_power_w",
            UnitsWarning,
            "bandwidth",
        )


def require_computable(gains: Gains, params: Params) -> None:
    if gains.n_dl and gains.n_ul and not params.is_divided:
        _check_suppression(params)
        _check_total_cancellation(gains, params)
    _check_noise_bandwidth(params)
    p_dl, p_ul = params.most("p_dl_w"), params.most("p_ul_w")
    residual = max(params.gamma_ri, params.gamma_si or 0.0, params.most("rx_distortion"), params.most("tx_distortion"))
    sent = {"beta_dl": p_dl, "beta_ul": p_ul, "beta_ue": p_ul, "beta_ap": p_dl * residual}
    for name, peak in gains.peaks.items():
        if peak * sent[name] / params.noise_power_w > _MOST_SNR:
            raise InputError(
                f"{name} gives a signal-to-noise ratio above {10 * math.log10(_MOST_SNR):.0f} dB; gains are linear, "
                "and gains already divided by the noise need noise_power_w=1 (W) or 1e-3 (mW)"
            )


def warn_of_gains_above_one(gains: Gains, noise_power_w: float, source: str = "the network") -> bool:
    peak = gains.peaks
    name = max(peak, key=peak.__getitem__)
    if peak[name] <= 1 or noise_power_w > _MOST_PHYSICAL_NOISE_W:
        return False
    warn(
        f"{source} has gains above 1 ({name} reaches {peak[name]:.3g}) with a physical noise power, "
        f"{noise_power_w:.3g} W. If they are divided by the noise, load them with {NOISE_OPTIONS}; for arrays in "
        "memory set noise_power_w=1 (W) or 1e-3 (mW). If they are SNRs at a transmit power of P watts, set "
        "noise_power_w=P instead, wherever it is taken. If they are losses in dB, load them with path_loss_db=True "
        "(--path-loss-db), or pass 10**(-loss / 10)",
        UnitsWarning,
        "above one",
    )
    return True


def _is_a_transmit_power(watts: float, params: Params) -> bool:
    """Whether two noise powers that differ by this factor were meant to, for gains that are SNRs at that power."""
    powers = [params.most(name) for name in ("p_dl_w", "p_ul_w", "p_pilot_w")]
    if params.noise_power_w == Params.noise_power_w:  # no round factor leads from this one to another by chance
        powers += [float(f"{watts:.3g}"), 10 ** (round(10 * math.log10(watts)) / 10)]
    return any(math.isclose(watts, power, rel_tol=1e-6) for power in powers)


def check_units(gains: Gains, params: Params) -> None:
    noise, origin = params.noise_power_w, gains._origin
    if origin.noise_power_w is not None and not math.isclose(origin.noise_power_w, noise, rel_tol=1e-3):
        if _is_a_transmit_power(noise / origin.noise_power_w, params):
            return
        warn(
            f"these gains were loaded as divided by a noise of {origin.noise_power_w:.4g} W, but noise_power_w is "
            f"{noise:.4g}, which shifts every SNR by {10 * math.log10(origin.noise_power_w / noise):+.1f} dB; "
            "give load_gains and Params the same noise_power_w",
            UnitsWarning,
            "another noise",
        )
        return
    if origin.warned_above_one or warn_of_gains_above_one(gains, noise):
        return
    best = max(gains.peaks["beta_dl"] * params.most("p_dl_w"), gains.peaks["beta_ul"] * params.most("p_ul_w")) / noise
    if best < _LEAST_BEST_SNR:
        depth = f"{-10 * math.log10(best):.0f} dB below the noise" if best else "zero, far below the noise"
        warn(
            f"even the best link is {depth} at full power. Were distances in metres given as km, or is "
            f"noise_power_w={noise:.3g} meant for gains that are divided by the noise?",
            UnitsWarning,
            "below the noise",
        )


def check_own_pilots(direction: str, pilot_of: np.ndarray, params: Params) -> None:
    # The two rules that draw pilots can repeat one too, and what they chose comes back here.
    if (
        getattr(params, f"pilots_{direction}") is None
        and params.pilot_assignment in ("master", "search", "cyclic")
        and is_shared(pilot_of)
    ):
        first = "" if pilot_of.min() == 0 else f". None is pilot {counted(0)}: the pilots here count from {counted(0)}"
        warn(
            f"pilot_of_{direction} uses {len(np.unique(pilot_of))} pilots, but without pilots_{direction} the "
            f"network pays for {len(pilot_of)}, one per UE; set pilots_{direction}{first}",
            UnitsWarning,
            f"unused pilots {direction}",
        )


def check_theorem(omitted_distortion: np.ndarray) -> None:
    """``omitted_distortion`` is per AP: what Theorem 1 leaves out, over the beamforming uncertainty that it keeps."""
    if omitted_distortion.max() > _MOST_OMITTED_DISTORTION:
        warn(
            "with this many antennas and so few bits, Theorem 1 as printed overstates the downlink SE, and can exceed "
            'the ergodic rate that it should bound; set downlink_distortion="exact"',
            ModelWarning,
            "theorem 1",
        )
