"""One direction of a network: its pilots, estimates, serving sets and nulls."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...support.checks import Array, boolean_matrix, counted, frozen
from ...support.errors import InputError
from ..setup.clusters import checked_serving_sets, select_aps, wanted_links
from ..setup.fronthaul import Fronthaul
from ..setup.nulls import choose_nulls, spare_antennas
from ..setup.params import NULLING, SAMPLED, Params
from ..setup.pilots import LEAST_PILOT_SNR, assign_pilots, checked_pilots, estimate_variances
from ..setup.plausibility import check_own_pilots
from ..site.gains import Gains
from .fading import Spatial, describe_fading, estimate, is_correlated


class Direction(NamedTuple):
    """Matrices are AP by UE, except ``nulls``, which is AP by pilot."""

    beta: Array
    pilot_of: np.ndarray
    gamma: Array
    serves: np.ndarray
    nulls: np.ndarray
    antennas: Array
    spare: Array  # the antennas less the nulls
    leak: Array  # the part of beta that no null removes
    pilot_gain: Array  # per UE: the pilots' length times its pilot power over the noise
    spatial: Spatial | None  # unless gamma says all that the processing needs


def _antennas(name: str, params: Params, n_aps: int, n_ues: int) -> Array:
    antennas = params.spread(name, n_aps)
    if not n_ues:  # only the power model counts them, and the kernels want one
        return np.maximum(antennas, 1.0)
    if np.count_nonzero(antennas) < n_aps:
        raise InputError(
            f"{name} is 0 at AP {counted(antennas.argmin())}, but that direction has {n_ues} UEs; "
            "0 is for a direction with none"
        )
    return antennas


def _require_no_nulls(params: Params, way: str, nulls: np.ndarray) -> None:
    if params.processing in NULLING or nulls.any():
        asked = f"processing={params.processing!r}" if params.processing in NULLING else f"nulls_{way}"
        raise InputError(
            f"{asked} is local zero forcing, which needs uncorrelated Rayleigh fading and no other processing; "
            'processing="przf" or "pmmse" without nulls would do'
        )


def describe_direction(
    way: str, gains: Gains, params: Params, n_pilots: int, fronthaul: Fronthaul, seed: int, given: Mapping[str, Any]
) -> Direction:
    """``way`` is ``"dl"`` or ``"ul"``. ``given`` has the caller's own choices by name, or None for the rules'."""
    beta, antennas_name = getattr(gains, f"beta_{way}"), "n_tx" if way == "dl" else "n_rx"
    (n_aps, n_ues), own = beta.shape, slice(gains.n_dl) if way == "dl" else slice(gains.n_dl, None)
    pilot_gain = n_pilots * params.spread("p_pilot_w", gains.n_dl + gains.n_ul)[own] / params.noise_power_w
    pilot_of, serves, nulls = (given[f"{name}_{way}"] for name in ("pilot_of", "serves", "nulls"))

    if pilot_of is None:
        data_gain = params.most(f"p_{way}_w") / params.noise_power_w
        pilot_of = assign_pilots(params.pilot_assignment, beta, n_pilots, [seed, way == "ul"], pilot_gain, data_gain)
    else:
        pilot_of = checked_pilots(f"pilot_of_{way}", pilot_of, n_ues, n_pilots)
        check_own_pilots(way, pilot_of, params)

    if serves is None and params.clusters == "all":
        serves = np.ones(beta.shape, dtype=bool)
    elif serves is None:
        limit = fronthaul.ue_limit(n_ues)
        if limit.sum() < n_ues:
            fronthaul.require_room(gains.n_dl, gains.n_ul)
        serves = select_aps(beta, limit, wanted_links(params.clusters, beta, pilot_of))
    else:
        serves = checked_serving_sets(f"serves_{way}", serves, beta.shape)

    antennas = spare = _antennas(antennas_name, params, n_aps, n_ues)
    nulling = nulls is not None or params.processing in NULLING
    if nulls is None:
        nulls = choose_nulls(params, beta, pilot_of, n_pilots, antennas)
    else:
        nulls = boolean_matrix(f"nulls_{way}", nulls, (n_aps, n_pilots), "(APs, pilots)")
    spatial = None
    if n_ues and (params.processing in SAMPLED or params.central or is_correlated(gains, params, way)):
        _require_no_nulls(params, way, nulls)
        covariance, sight = describe_fading(gains, params, way, antennas)
        if gains.covariances:  # their gains are means over the most antennas that any AP has
            beta = beta * (antennas.max() / antennas)[:, None]
        # A central unit gets the pilots through the quantizers.
        pilot_noise = 1 + params.central * fronthaul.distortion * (1 + beta @ pilot_gain / n_pilots)
        spatial = estimate(covariance, sight, pilot_of, pilot_gain, pilot_noise)
        gamma = spatial.estimate_power / antennas[:, None] * (pilot_gain * beta > LEAST_PILOT_SNR)
    else:
        gamma = estimate_variances(beta, pilot_of, pilot_gain)
    leak = beta
    if nulling:
        spare, leak = spare_antennas(antennas_name, antennas, nulls), beta - nulls[:, pilot_of] * gamma
    return Direction(
        beta, frozen(pilot_of), frozen(gamma), frozen(serves), frozen(nulls), antennas, spare, leak, pilot_gain, spatial
    )
