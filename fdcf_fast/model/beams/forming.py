"""The built-in beams in plain NumPy, formed from any estimates. Arrays are ``[draw, AP, UE, antenna]``.

A prime is the conjugate transpose.
"""

import numpy as np

from ...support.checks import reciprocal
from ..channels.direction import Direction
from .central import list_clusters
from .combiners import CombinerDesign


def _unit_vectors(vectors: np.ndarray) -> np.ndarray:
    return vectors * reciprocal(np.linalg.norm(vectors, axis=-1, keepdims=True))


def _zero_forcing_at_ap(direction: Direction, ap: int, estimates: np.ndarray) -> np.ndarray:
    """``[draw, UE, antenna]``. Each estimate is projected away from the nulled pilots other than its own.

    A pilot's direction is its strongest UE's estimate. A null on a pilot that nobody sends costs an antenna too.
    """
    nulled_pilots = np.flatnonzero(direction.nulls[ap])
    strength = (direction.pilot_of == nulled_pilots[:, None]) * direction.gamma[ap]  # [null, UE]
    directions = _unit_vectors(estimates[:, strength.argmax(axis=1)])  # [draw, null, antenna]
    is_idle = ~strength.any(axis=1)[:, None] | ~directions.any(axis=2, keepdims=True)
    directions = np.where(is_idle, np.eye(*directions.shape[1:]), directions)
    duals = np.linalg.pinv(directions.conj()).mT  # [draw, null, antenna]: each is orthogonal to the other directions
    beams = estimates - estimates @ directions.conj().mT @ duals

    ues = np.flatnonzero(direction.nulls[ap, direction.pilot_of])
    own_dual = _unit_vectors(duals[:, np.searchsorted(nulled_pilots, direction.pilot_of[ues])])
    projected = beams[:, ues] + own_dual * np.vecdot(own_dual, estimates[:, ues])[..., None]
    wanted_gain = direction.spare_antennas[ap] * direction.gamma[ap, ues]  # v' ghat, the same in every draw
    beams[:, ues] = projected * (wanted_gain * reciprocal(np.vecdot(projected, projected).real))[..., None]
    return beams


def _local_mmse(design: CombinerDesign, estimates: np.ndarray, error_covariance: np.ndarray) -> np.ndarray:
    """The equation in ``combiners``, at each AP."""
    serves = design.direction.serves
    suppressed_ues = design.suppressed_ues(own_ues=serves, neighbours=serves)  # [AP, UE]
    noise = design.noise_covariance(suppressed_ues[:, None], error_covariance)[:, 0]  # [AP, antenna, antenna]
    weighted = estimates * (suppressed_ues * design.powers)[..., None]
    return np.linalg.solve(weighted.mT @ estimates.conj() + noise, estimates.mT).mT


def _central_mmse(design: CombinerDesign, estimates: np.ndarray, error_covariance: np.ndarray) -> np.ndarray:
    """The same over all antennas of a cluster. With the noise ``Z``, the estimates ``G`` and the powers ``P``:

    inv(Z + G P G') G = inv(Z) G inv(I + P G' inv(Z) G)

    The smaller of the two systems is solved. It is also the one that keeps its digits at a high SNR.
    """
    beams = np.zeros_like(estimates)
    n_draws, _, _, n_antennas = estimates.shape
    table = list_clusters(design)
    noise = design.noise_covariance(table.suppressed_ues, error_covariance)  # [AP, cluster, antenna, antenna]
    for cluster, suppressed_ues in enumerate(table.suppressed_ues):
        aps, ues = np.flatnonzero(table.aps[cluster]), np.flatnonzero(suppressed_ues)
        is_member = table.members[cluster, ues]
        heard = estimates[:, aps[:, None], ues].mT  # [draw, AP, antenna, UE]
        whitened = (np.linalg.inv(noise[aps, cluster]) @ heard).reshape(n_draws, -1, len(ues))  # inv(Z) G
        weighted = design.powers[ues, None] * heard.reshape(whitened.shape).conj().mT  # P G'
        if whitened.shape[1] <= len(ues):
            found = np.linalg.solve(np.eye(whitened.shape[1]) + whitened @ weighted, whitened[..., is_member])
        else:
            identity = np.eye(len(ues))
            found = whitened @ np.linalg.solve(identity + weighted @ whitened, identity[:, is_member])
        beams[:, aps[:, None], ues[is_member]] = found.reshape(n_draws, len(aps), n_antennas, -1).mT
    return beams


def built_in_beams(
    design: CombinerDesign, central: bool, estimates: np.ndarray, error_covariance: np.ndarray
) -> np.ndarray:
    """They are zero on links that are not served."""
    direction = design.direction
    beams = estimates.astype(complex)  # maximum ratio
    if design.scheme.is_sampled:
        beams = (_central_mmse if central else _local_mmse)(design, beams, error_covariance)
    for ap in np.flatnonzero(direction.nulls.any(axis=1)).tolist():
        beams[:, ap] = _zero_forcing_at_ap(direction, ap, beams[:, ap])
    return beams * direction.serves[..., None]
