"""A network: gains and parameters, with everything that follows from them."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..blas_threads import blas_threads_for
from ..checks import Array, frozen, per_ue, require_type
from ..errors import InputError, ModelWarning, UnitsWarning
from ..kernels.form.streams import AMPLITUDE, DISTORTION, GAIN, POWER_SLOPE
from ..kernels.support.simd import DOUBLES, aligned_zeros
from ..notices import each_once
from .fronthaul import Fronthaul, checked_serving_sets, describe_fronthaul, select_aps
from .gains import Gains
from .params import Params
from .plausibility import check_theorem, check_units

# The kernels' single-precision steps hold signal-to-noise ratios up to this.
MAX_SNR = 1e24
# A link with a lower pilot SNR carries nothing, and its `eta` would overflow.
_LEAST_PILOT_SNR = 1e-60
DEFAULT_PARAMS = Params()


class NormalForm(NamedTuple):
    """Both directions in one form, with the APs and then the uplink UEs as transmitters.

    The arrays are described in ``kernels.streams``; uplink columns are divided by the paper's ``F``.
    """

    scale: Array
    coupling: Array
    transmitters: Array
    fixed_power: Array


def frame(params: Params, n_aps: int, n_dl: int, n_ul: int) -> tuple[int, int, Fronthaul]:
    """The two pilot lengths and the fronthaul of a network of this size."""
    pilots = []
    for name, given, n_ues in (("pilots_dl", params.pilots_dl, n_dl), ("pilots_ul", params.pilots_ul, n_ul)):
        if given is not None and given < n_ues:
            raise InputError(f"{name} is {given}, but {n_ues} UEs need at least {n_ues} orthogonal pilots")
        pilots.append(n_ues if given is None else given)
    if sum(pilots) >= params.coherence_samples:
        raise InputError(
            f"{sum(pilots)} pilots leave no samples for data in coherence_samples={params.coherence_samples}; "
            f"use fewer pilots or UEs, or coherence_samples above {sum(pilots)}"
        )
    return pilots[0], pilots[1], describe_fronthaul(params, n_aps, params.coherence_samples - sum(pilots))


def _estimate_variance(beta: Array, pilot_gain: float) -> Array:
    snr = pilot_gain * beta
    return frozen(np.where(snr > _LEAST_PILOT_SNR, beta * (snr / (snr + 1)), 0.0))


def _require_plausible_snr(name: str, snr: Array) -> None:
    if snr.size and not snr.max() <= MAX_SNR:
        raise InputError(
            f"{name} gives a signal-to-noise ratio above {10 * math.log10(MAX_SNR):.0f} dB; gains are linear, "
            "and gains already divided by the noise need noise_power_w=1 (W) or 1e-3 (mW)"
        )


class Network:
    """Serving sets, channel estimates and the power model for some gains and parameters. It is immutable.

    ``serves_dl`` and ``serves_ul`` (AP by UE) replace the paper's AP selection when given.
    ``gamma_dl`` and ``gamma_ul`` are the MMSE estimates' variances, served or not. ``data_fraction`` is the
    paper's ``tau_f``. ``fronthaul_rate_bps`` is per AP, and zero for a perfect fronthaul.
    """

    def __init__(
        self,
        gains: Gains,
        params: Params = DEFAULT_PARAMS,
        *,
        serves_dl: ArrayLike | None = None,
        serves_ul: ArrayLike | None = None,
    ) -> None:
        require_type("gains", gains, Gains)
        require_type("params", params, Params)
        self.gains, self.params = gains, params
        self.n_aps, self.n_dl, self.n_ul = gains.n_aps, gains.n_dl, gains.n_ul
        self.n_ues = self.n_dl + self.n_ul
        self.rho_dl, self.rho_ul = params.p_dl_w / params.noise_power_w, params.p_ul_w / params.noise_power_w
        self.pilots_dl, self.pilots_ul, self.fronthaul = frame(params, self.n_aps, self.n_dl, self.n_ul)
        self.data_fraction = 1 - (self.pilots_dl + self.pilots_ul) / params.coherence_samples
        self.se_per_nat = self.data_fraction / math.log(2)

        self.serves_dl = self._serving_sets("serves_dl", serves_dl, gains.beta_dl)
        self.serves_ul = self._serving_sets("serves_ul", serves_ul, gains.beta_ul)
        ues_per_ap = self.serves_dl.sum(axis=1) + self.serves_ul.sum(axis=1)
        self.fronthaul_rate_bps = frozen(self.fronthaul.rate_bps(ues_per_ap))

        rho_pilot = params.p_pilot_w / params.noise_power_w
        with np.errstate(over="ignore", invalid="ignore"):  # reported by the check of the SNRs
            self.gamma_dl = _estimate_variance(gains.beta_dl, self.pilots_dl * rho_pilot)
            self.gamma_ul = _estimate_variance(gains.beta_ul, self.pilots_ul * rho_pilot)
            with blas_threads_for(self.n_aps):
                self.normal_form = self._normal_form()
        check_units(gains, params)
        if self.n_dl and params.downlink_distortion == "paper":
            check_theorem(params.n_tx * (self.fronthaul.b / self.fronthaul.a**2 - 1))
        self._equal_weights = np.full(self.n_ues, 1 / self.n_ues)
        self._built = True

    def __setattr__(self, name: str, value: Any) -> None:
        if "_built" in self.__dict__:
            raise AttributeError(f"a Network is immutable; build a new one to change {name}")
        self.__dict__[name] = value

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.gains, self.params, self.serves_dl, self.serves_ul)

    def __repr__(self) -> str:
        return f"Network({self.n_aps} APs, {self.n_dl} downlink and {self.n_ul} uplink UEs)"

    def checked_weights(self, weights: ArrayLike | None) -> Array:
        return self._equal_weights if weights is None else per_ue("weights", weights, self.n_dl, self.n_ul)

    def _serving_sets(self, name: str, given: ArrayLike | None, beta: Array) -> np.ndarray:
        if given is not None:
            return frozen(checked_serving_sets(name, given, beta.shape))
        limit = self.fronthaul.ue_limit(beta.shape[1])
        if limit.sum() < beta.shape[1]:
            self.fronthaul.require_room(self.n_dl, self.n_ul)
        return frozen(select_aps(beta, limit))

    def _fixed_power(self) -> Array:
        params, n_aps = self.params, self.n_aps
        per_ap = (
            params.spread("p_fronthaul_fixed_w", n_aps)
            + (params.n_tx + params.n_rx) * params.spread("p_chain_ap_w", n_aps)
            + params.p_fronthaul_traffic_w * self.fronthaul_rate_bps / self.fronthaul.capacity_bps
        )
        chains = [params.spread("p_chain_dl_w", self.n_dl), params.spread("p_chain_ul_w", self.n_ul)]
        fixed = per_ap.sum() / self.n_ues + np.concatenate(chains)
        if not fixed.all():
            raise InputError("a UE has no fixed power, so its efficiency is undefined; set p_chain_ap_w above 0")
        return fixed

    def _normal_form(self) -> NormalForm:
        gains, params, n_aps, n_dl, n_ues = self.gains, self.params, self.n_aps, self.n_dl, self.n_ues
        a, b = self.fronthaul.a, self.fronthaul.b
        # Each AP's share of an uplink UE's F. It is zero for a UE that no AP hears.
        combined = params.n_rx * self.gamma_ul * self.serves_ul
        f_ul = b @ combined
        share = np.divide(combined, f_ul, out=np.zeros_like(combined), where=f_ul > 0)
        weighted = b[:, None] * share

        coupling = aligned_zeros((n_aps + self.n_ul, -(-n_ues // DOUBLES) * DOUBLES))
        coupling[:n_aps, :n_dl] = self.rho_dl * gains.beta_dl
        coupling[n_aps:, :n_dl] = self.rho_ul * gains.beta_ue.T
        if n_dl:
            coupling[:n_aps, n_dl:n_ues] = (self.rho_dl * params.gamma_ri) * (weighted.T @ gains.beta_ap).T
        snr_ul = self.rho_ul * gains.beta_ul
        own_distortion = self.rho_ul * ((b - a * a) @ (share * combined))
        coupling[n_aps:, n_dl:n_ues] = snr_ul.T @ weighted + np.diag(own_distortion)
        if not max(coupling.max(), snr_ul.max(initial=0)) <= MAX_SNR:
            _require_plausible_snr("beta_dl", coupling[:n_aps, :n_dl])
            _require_plausible_snr("beta_ul", snr_ul)
            _require_plausible_snr("beta_ue", coupling[n_aps:, :n_dl])
            _require_plausible_snr("beta_ap", coupling[:n_aps, n_dl:])

        transmitters = np.zeros((4, len(coupling)))
        transmitters[GAIN, :n_aps] = self.rho_dl * (a / b) ** 2
        transmitters[GAIN, n_aps:] = self.rho_ul * (a @ combined) * (a @ share)
        transmitters[AMPLITUDE] = np.sqrt(transmitters[GAIN])
        if params.downlink_distortion == "exact":
            transmitters[DISTORTION, :n_aps] = np.maximum(b / (a * a) - 1, 0)
        transmitters[POWER_SLOPE, :n_aps] = params.p_dl_w / (b * params.spread("pa_efficiency_ap", n_aps))
        transmitters[POWER_SLOPE, n_aps:] = params.p_ul_w / params.spread("pa_efficiency_ul", self.n_ul)
        scale = aligned_zeros((n_aps, n_dl))
        np.multiply((params.n_tx * b)[:, None] * self.gamma_dl, self.serves_dl, out=scale)
        return NormalForm(scale, coupling, transmitters, self._fixed_power())


def _rebuild(gains: Gains, params: Params, serves_dl: np.ndarray, serves_ul: np.ndarray) -> Network:
    with each_once(UnitsWarning, ModelWarning):  # said when it was first built
        return Network(gains, params, serves_dl=serves_dl, serves_ul=serves_ul)
