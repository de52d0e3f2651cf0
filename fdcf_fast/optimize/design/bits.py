"""The bit width, which the paper's P1 has as a variable."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...model.channels.direction import Direction
from ...model.network import NO_DESIGN_OF_GIVEN_BEAMS, Network
from ...model.setup.clusters import wanted_links
from ...model.setup.frame import describe_frame
from ...model.setup.fronthaul import mean_links
from ...model.setup.params import DEFAULT_PARAMS, MAX_BITS, Params
from ...model.setup.power import fixed_power
from ...model.setup.ranges import none_from_text
from ...model.site.gains import Gains
from ...support.checks import require_type, whole_number
from ...support.errors import FronthaulError, InfeasibleError, InputError
from ...support.notices import says_each_once
from ..maximize import maximize_wsee
from ..options import checked_options
from ..solution import Solution

PERFECT = 0  # the width that stands for a perfect fronthaul
_WIDEST_CENTRAL = 12  # its distortion is 62 dB down


class BitTrial(NamedTuple):
    """One width's outcome. ``status`` is the ``Solution``'s, ``"infeasible"`` or ``"no_fronthaul"``."""

    bits: int | None
    status: str
    wsee: float | None = None
    sum_se: float | None = None
    best_min_se: float | None = None


class BitChoice(NamedTuple):
    """The best width, with its network and solution, and every width that was tried."""

    bits: int | None
    network: Network
    solution: Solution
    table: list[BitTrial]


def listed_widths(bits: Any) -> list[int]:
    """In order. None, ``"perfect"`` or infinity become ``PERFECT``."""
    entries = none_from_text(np.array(bits, dtype=object).ravel().tolist())
    widths = {PERFECT if width in (None, np.inf) else whole_number("bits", width, 1, MAX_BITS) for width in entries}
    if not widths:
        raise InputError("bits is empty; give at least one width")
    return sorted(widths)


def checked_widths(gains: Gains, params: Params, bits: Any) -> list[int]:
    """The widths in ``bits``, in order; by default, all at which the paper's selection serves every UE."""
    if isinstance(gains, Network) and gains.stages.has_given_beams:
        raise InputError(NO_DESIGN_OF_GIVEN_BEAMS)
    require_type("gains", gains, Gains)
    require_type("params", params, Params)
    return list(_widths_with_room(gains, params)) if bits is None else listed_widths(bits)


def _wanted_per_ap(params: Params, ideal: Direction) -> np.ndarray:
    wanted = wanted_links(params.clusters, ideal.beta, ideal.pilot_of)
    return (ideal.serves if wanted is None else ideal.serves & wanted).sum(axis=1)


def wsee_ceilings(ideal: Network, params: Params, widths: list[int], weights: ArrayLike | None) -> Iterator[float]:
    """Upper bounds on the WSEE under ``params`` at each width. ``ideal`` serves every link over a perfect fronthaul.

    Each UE is alone, by Cauchy-Schwarz its APs' SINRs add at best, and it is charged only the fixed power.
    """
    stages, dl, ul = ideal.stages, ideal.downlink, ideal.uplink
    own_variance = stages.radio.rho_dl[:, None] * stages.local_moments(dl).own_variance
    downlink = (ideal.terms.downlink.signal**2 / (own_variance + 1 / ideal.n_aps)).sum(axis=0)
    se = ideal.se_per_nat * np.log1p(np.append(downlink, stages.receiver.sinr_ceilings()))
    rates = params.bandwidth_hz * ideal.checked_weights(weights) * se
    counts = [_wanted_per_ap(params, dl), _wanted_per_ap(params, ul)]
    one_bit = describe_frame(params.replace(bits=1), ideal.n_aps, ideal.n_dl, ideal.n_ul).fronthaul
    for width in widths:
        fronthaul = one_bit._replace(ue_rate_bps=width * one_bit.ue_rate_bps)
        links_dl, links_ul = (np.minimum(count, fronthaul.ue_limit(ideal.n_ues)) for count in counts)
        use = fronthaul.ue_rate_bps * mean_links(params, links_dl, links_ul) / fronthaul.capacity_bps
        yield float((rates / fixed_power(params, links_dl, links_ul, use, ideal.n_dl, ideal.n_ul)).sum())


def _widths_with_room(gains: Gains, params: Params) -> Iterable[int]:
    yield 1
    if params.central:  # the links that each AP has decide, so a width without room is found by trying it
        yield from range(2, _WIDEST_CENTRAL + 1)
        return
    one_bit = describe_frame(params.replace(bits=1), gains.n_aps, gains.n_dl, gains.n_ul).fronthaul
    for bits in range(2, MAX_BITS + 1):
        fronthaul = one_bit._replace(ue_rate_bps=bits * one_bit.ue_rate_bps)
        n_ues = max(gains.n_dl, gains.n_ul)
        if fronthaul.ue_limit(n_ues).sum() < n_ues:
            return
        yield bits


@says_each_once
def choose_bits(
    gains: Gains,
    params: Params = DEFAULT_PARAMS,
    *,
    bits: ArrayLike | None = None,
    min_se: ArrayLike = 0.1,
    weights: ArrayLike | None = None,
    **options: Any,
) -> BitChoice:
    """Maximise the WSEE at each width, with the same width at every AP, and keep the best.

    Parameters
    ----------
    gains : Gains
    params : Params
    bits : list of int, optional
        The default is all that the fronthaul allows, or up to 12 under central processing.
    min_se, weights, **options
        As for ``maximize_wsee``.

    Returns
    -------
    BitChoice

    Raises
    ------
    InfeasibleError
        If no width meets the floors. It has the highest floor that any width can give.
    """
    widths = checked_widths(gains, params, bits)
    checked_options(options)
    table: list[BitTrial] = []
    best: BitChoice | None = None
    refusals: list[InputError] = []
    proved = True
    for width in (None if width == PERFECT else width for width in widths):
        try:
            net = Network(gains, params.replace(bits=width))
            solution = maximize_wsee(net, min_se=min_se, weights=weights, **options)
        except FronthaulError as error:
            table.append(BitTrial(width, "no_fronthaul"))
            refusals.append(error)
        except InfeasibleError as error:
            table.append(BitTrial(width, "infeasible", best_min_se=error.best_min_se))
            proved &= error.proved
        else:
            table.append(BitTrial(width, solution.status, solution.metrics.wsee, solution.metrics.sum_se))
            if best is None or solution.metrics.wsee > best.solution.metrics.wsee:
                best = BitChoice(width, net, solution, table)
    if best is not None:
        return best
    floors = [(row.best_min_se, row.bits) for row in table if row.best_min_se is not None]
    if not floors:
        raise refusals[0]
    floor, width = max(floors, key=lambda pair: pair[0])
    raise InfeasibleError(
        f"no width meets the floors; the most that all UEs can share is {floor:.6g} bit/s/Hz, with bits={width}",
        floor,
        proved,
    )
