"""One direction of a network: its pilots, serving sets, nulls and channel estimates."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...support.checks import Array, boolean_matrix, counted, filled, frozen
from ...support.errors import InputError
from ..setup.clusters import checked_serving_sets, select_aps, wanted_links
from ..setup.frame import Frame
from ..setup.nulls import choose_nulls, spare_antennas
from ..setup.params import Params
from ..setup.pilots import LEAST_PILOT_SNR, assign_pilots, checked_pilots, estimate_variances
from ..setup.plausibility import check_own_pilots
from ..setup.quantizer import through_converter
from ..setup.schemes import Nulls
from ..site.gains import Gains
from .estimates import Estimator, mmse_estimator
from .fading import ANTENNAS_NAME, describe_fading, is_correlated


class OwnChoices(NamedTuple):
    """What a caller chose for one direction, unchecked. None leaves a choice to the rule in the parameters."""

    serves: Any = None
    pilot_of: Any = None
    nulls: Any = None

    def names(self, direction: str) -> list[str]:
        """Those that were chosen, as the arguments of ``Network``."""
        return [f"{name}_{direction}" for name, choice in zip(self._fields, self, strict=True) if choice is not None]


@dataclass(frozen=True, eq=False)
class Direction:
    name: str  # "dl" or "ul"
    beta: Array  # [AP, UE]: a channel's mean power per antenna
    pilot_of: np.ndarray  # [UE]
    pilot_energy: Array  # [UE]: the pilots' length times its pilot power over the noise
    pilot_noise: Array  # [AP]: over the thermal noise, with the distortion of all that the pilots pass
    gamma: Array  # [AP, UE]: an estimate's mean power per antenna
    serves: np.ndarray  # [AP, UE]
    nulls: np.ndarray  # [AP, pilot]
    antennas: Array  # [AP]
    spare_antennas: Array  # [AP]: the antennas less the nulls
    unnulled_beta: Array  # [AP, UE]: the part of beta that no null removes
    estimator: Estimator | None  # None where gamma says all that the scheme needs

    @property
    def is_uplink(self) -> bool:
        return self.name == "ul"

    @property
    def n_pilots(self) -> int:
        return self.nulls.shape[1]

    @property
    def n_ues(self) -> int:
        return len(self.pilot_of)


def _antennas(name: str, params: Params, n_aps: int, n_ues: int) -> Array:
    """Per AP. One that has none does not take part in the direction."""
    antennas = params.spread(name, n_aps)
    if n_ues and not params.most(name):
        raise InputError(f"{name} is 0 at every AP, but that direction has {n_ues} UEs; give some AP an antenna")
    return antennas


def _pilots(name: str, params: Params, beta: Array, n_pilots: int, energy: Array, seed: int, own: Any) -> np.ndarray:
    if own is None:
        data_snr = params.most(f"p_{name}_w") / params.noise_power_w
        antennas = params.spread(ANTENNAS_NAME[name], len(beta))
        return assign_pilots(params.pilot_assignment, beta, n_pilots, [seed, name == "ul"], energy, data_snr, antennas)
    pilot_of = checked_pilots(f"pilot_of_{name}", own, beta.shape[1], n_pilots)
    check_own_pilots(name, pilot_of, params)
    return pilot_of


def serving_sets(
    name: str,
    gains: Gains,
    params: Params,
    frame: Frame,
    beta: Array,
    pilot_of: np.ndarray,
    absent_aps: np.ndarray,
    own: Any,
) -> np.ndarray:
    if own is not None:
        serves = checked_serving_sets(f"serves_{name}", own, beta.shape)
        if len(absent_aps) and serves[absent_aps].any():
            ap = absent_aps[serves[absent_aps].any(axis=1).argmax()]
            raise InputError(f"serves_{name} has a link at AP {counted(ap)}, but its {ANTENNAS_NAME[name]} is 0")
        return serves
    n_aps, n_ues = beta.shape
    limit = np.full(n_aps, n_ues) if params.clusters == "all" else frame.fronthaul.ue_limit(n_ues)
    if len(absent_aps):
        limit[absent_aps] = 0
    if limit.sum() < n_ues:
        frame.fronthaul.require_room(gains.n_dl, gains.n_ul)  # this names enough for the larger direction
        present = np.delete(np.arange(n_aps), absent_aps)
        frame.fronthaul.refuse_too_few_slots(n_ues, "downlink" if name == "dl" else "uplink", present)
    return select_aps(beta, limit, wanted_links(params.clusters, beta, pilot_of))


def _require_no_nulls(name: str, params: Params, nulls: np.ndarray) -> None:
    by_rule = params.scheme.nulls is not Nulls.NONE
    if not (by_rule or nulls.any()):
        return
    asked = f"processing={params.processing!r}" if by_rule else f"nulls_{name}"
    if params.central:
        obstacle = "does not combine with central=True"
    elif params.scheme.is_sampled:
        obstacle = f"does not combine with processing={params.processing!r}"
    else:
        obstacle = "needs uncorrelated Rayleigh fading"
    raise InputError(
        f'{asked} is local zero forcing, which {obstacle}; processing="przf" or "pmmse" without nulls would do'
    )


def _pilot_noise(params: Params, frame: Frame, beta: Array, pilot_powers: Array) -> Array:
    """Pilots pass the converters, and on their way to a central unit the fronthaul's quantizers too."""
    noise = filled(len(beta), 1.0)
    if params.rx_distortion or params.central:
        signal = beta @ pilot_powers / params.noise_power_w
        noise = through_converter(noise, signal, params.spread("rx_distortion", len(beta)))
    return through_converter(noise, signal, frame.fronthaul.distortion) if params.central else noise


def describe_direction(name: str, gains: Gains, params: Params, frame: Frame, seed: int, own: OwnChoices) -> Direction:
    """``name`` is ``"dl"`` or ``"ul"``."""
    pilot_powers = params.spread("p_pilot_w", gains.n_dl + gains.n_ul)
    if name == "dl":
        beta, n_pilots, pilot_powers = gains.beta_dl, frame.pilots_dl, pilot_powers[: gains.n_dl]
    else:
        beta, n_pilots, pilot_powers = gains.beta_ul, frame.pilots_ul, pilot_powers[gains.n_dl :]
    n_aps, n_ues = beta.shape
    pilot_energy = n_pilots * pilot_powers / params.noise_power_w
    antennas = _antennas(ANTENNAS_NAME[name], params, n_aps, n_ues)
    absent_aps = (antennas == 0).nonzero()[0]
    if len(absent_aps):
        beta = beta * (antennas > 0)[:, None]

    pilot_of = _pilots(name, params, beta, n_pilots, pilot_energy, seed, own.pilot_of)
    serves = serving_sets(name, gains, params, frame, beta, pilot_of, absent_aps, own.serves)
    if own.nulls is None:
        nulls = choose_nulls(params, beta, pilot_of, n_pilots, antennas)
    else:
        nulls = boolean_matrix(f"nulls_{name}", own.nulls, (n_aps, n_pilots), "(APs, pilots)")
    real_antennas = antennas
    if len(absent_aps):  # the kernels want an antenna at every AP, and these APs' hears nothing
        antennas = np.maximum(antennas, 1.0)
        nulls[absent_aps] = False

    if n_ues and (params.scheme.is_sampled or params.central or is_correlated(gains, params, name)):
        _require_no_nulls(name, params, nulls)
        fading = describe_fading(gains, params, name, real_antennas)
        if gains.covariances:  # their gains are means over the most antennas that any AP has
            beta = beta * (antennas.max() / antennas)[:, None]
        pilot_noise = _pilot_noise(params, frame, beta, pilot_powers)
        estimator = mmse_estimator(fading, pilot_of, pilot_energy, pilot_noise)
        gamma = estimator.estimate_power / antennas[:, None] * (pilot_energy * beta > LEAST_PILOT_SNR)
    else:
        estimator = None
        pilot_noise = _pilot_noise(params, frame, beta, pilot_powers)
        gamma = estimate_variances(beta, pilot_of, pilot_energy, pilot_noise[:, None] if params.rx_distortion else 1.0)

    spare, unnulled_beta = antennas, beta
    if own.nulls is not None or params.scheme.nulls is not Nulls.NONE:
        spare = spare_antennas(ANTENNAS_NAME[name], antennas, nulls)
        unnulled_beta = beta - nulls[:, pilot_of] * gamma
    return Direction(
        name=name,
        beta=beta,
        pilot_of=frozen(pilot_of),
        pilot_energy=pilot_energy,
        pilot_noise=pilot_noise,
        gamma=frozen(gamma),
        serves=frozen(serves),
        nulls=frozen(nulls),
        antennas=antennas,
        spare_antennas=spare,
        unnulled_beta=unnulled_beta,
        estimator=estimator,
    )
