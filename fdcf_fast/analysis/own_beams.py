"""Channels and beams as plain arrays, for those who form their own."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.beams.forming import built_in_beams
from ..model.beams.samples import checked_samples, require_finite
from ..model.channels.direction import Direction
from ..model.channels.draws import ChannelDraws, error_covariance_of, link_shape, seeded_sampler
from ..model.network import Network, NetworkLike, as_network
from ..support.checks import require_known, whole_number
from ..support.errors import InputError

_ENTRIES_AT_ONCE = 500_000


def _direction(net: Network, name: str) -> Direction:
    require_known("direction", name, ("dl", "ul"))
    direction = net.uplink if name == "ul" else net.downlink
    if not direction.n_ues:
        raise InputError(f"the network has no UEs in the direction {name!r}")
    return direction


def draw_channels(net: NetworkLike, direction: str, *, draws: int, seed: int) -> Iterator[ChannelDraws]:
    """Draw channels from the network's gains and fading, and the estimates that its APs make of them.

    Parameters
    ----------
    net : Network
    direction : "dl" or "ul"
    draws : int
        How many, in all batches together.
    seed : int
        Other seeds, and the other direction, give independent draws. More draws extend the same sequence.

    Returns
    -------
    iterator of ChannelDraws
        Batches of bounded size. Their arrays are ``[draw, AP, UE, antenna]``.

    Raises
    ------
    InputError
        If the direction has no UEs.

    Examples
    --------
    >>> net = fd.Network(fd.drop(8, 3, 2, seed=1), fd.Params(n_rx=4))
    >>> next(fd.draw_channels(net, "ul", draws=100, seed=1)).estimates.shape
    (100, 8, 2, 4)
    """
    chosen = _direction(as_network(net), direction)
    draws = whole_number("draws", draws, 1, 1e15)
    return seeded_sampler(chosen, whole_number("seed", seed, 0)).batches(draws)


def _checked_covariance(value: Any, direction: Direction) -> np.ndarray:
    if value is None:
        return error_covariance_of(direction)
    n_aps, n_ues, n_antennas = link_shape(direction)
    needed, covariance = (n_aps, n_ues, n_antennas, n_antennas), np.asarray(value)
    if covariance.dtype.kind in "iufc" and covariance.shape == () and covariance == 0:
        return np.zeros(needed, complex)
    if covariance.dtype.kind not in "iufc" or covariance.shape != needed:
        raise InputError(
            f"error_covariance must be None, 0, or an array [AP, UE, antenna, antenna] = {needed}; "
            f"it has shape {covariance.shape}"
        )
    require_finite("error_covariance", covariance)
    rounding = 1e-4 * (abs(covariance).max(axis=(2, 3)) + direction.beta)[..., None, None]
    is_hermitian = (abs(covariance - covariance.conj().mT) <= rounding).all()
    if not is_hermitian or (covariance.real * np.eye(n_antennas) < -rounding).any():
        raise InputError("each matrix in error_covariance must be Hermitian, with no negative power on its diagonal")
    return np.ascontiguousarray(covariance, complex)


def form_beams(
    net: NetworkLike, direction: str, estimates: ArrayLike, *, error_covariance: ArrayLike | None = None
) -> np.ndarray:
    """The beams that the network's ``processing`` makes of these estimates.

    Parameters
    ----------
    net : Network
    direction : "dl" or "ul"
    estimates : complex array, (draws, M, K, N)
        Of every link, served or not.
    error_covariance : complex array (M, K, N, N), 0 or None
        The covariance of their errors, which ``"mmse"`` and ``"pmmse"`` design against. None is that of the network's
        own estimates, and 0 is none.

    Returns
    -------
    complex array, (draws, M, K, N)
        In the precision of ``estimates``, and zero on links that are not served.

    Raises
    ------
    InputError
        If a shape is wrong, or a value is not finite.

    Examples
    --------
    MMSE combining with perfect knowledge of the channels:

    >>> net = fd.Network(fd.drop(16, 0, 4, seed=1), fd.Params(processing="mmse"))
    >>> net.with_beams(ul=lambda draws: fd.form_beams(net, "ul", draws.channels, error_covariance=0))
    Network(16 APs, 0 downlink and 4 uplink UEs, own beams)
    """
    net = as_network(net)
    chosen = _direction(net, direction)
    given = checked_samples("the estimates", estimates, chosen)
    require_finite("estimates", given)
    design = net.stages.combiner_design(chosen)
    is_needed = design.scheme.is_sampled or error_covariance is not None
    covariance = _checked_covariance(error_covariance, chosen) if is_needed else np.zeros(0)
    beams = np.empty(given.shape, np.result_type(given.dtype, np.complex64))
    at_once = 1 + _ENTRIES_AT_ONCE // int(np.prod(link_shape(chosen)))
    for first in range(0, len(given), at_once):
        some = slice(first, first + at_once)
        beams[some] = built_in_beams(design, net.params.central, given[some], covariance)
    return beams
