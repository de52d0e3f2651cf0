"""The bit width, which the paper's P1 has as a variable."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...checks import real_array, require_type
from ...errors import FronthaulError, InfeasibleError, InputError
from ...model.gains import Gains
from ...model.network import DEFAULT_PARAMS, Network, frame
from ...model.params import MAX_BITS, Params
from ...notices import says_each_once
from ..maximize import checked_options, maximize_wsee
from ..solution import Solution


class BitTrial(NamedTuple):
    """One width's outcome. ``status`` is the ``Solution``'s, ``"infeasible"`` or ``"no_fronthaul"``."""

    bits: int
    status: str
    wsee: float | None = None
    sum_se: float | None = None
    best_min_se: float | None = None


class BitChoice(NamedTuple):
    """The best width, with its network and solution, and every width that was tried."""

    bits: int
    network: Network
    solution: Solution
    table: list[BitTrial]


def _widths_with_room(gains: Gains, params: Params) -> Iterable[int]:
    yield 1
    for bits in range(2, MAX_BITS + 1):
        fronthaul = frame(params.replace(bits=bits), gains.n_aps, gains.n_dl, gains.n_ul)[2]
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
    """Maximise the WSEE at each uniform width in ``bits``; by default, at all that the fronthaul allows.

    The other arguments are those of ``maximize_wsee``. If no width meets the floors, the ``InfeasibleError``
    carries the highest floor that any width can give.
    """
    require_type("gains", gains, Gains)
    require_type("params", params, Params)
    checked_options(options)
    widths = _widths_with_room(gains, params) if bits is None else np.unique(real_array("bits", bits)).tolist()
    table: list[BitTrial] = []
    best: BitChoice | None = None
    refusals: list[InputError] = []
    for trial in [params.replace(bits=width) for width in widths]:
        width = int(trial.spread("bits", 1)[0])
        try:
            net = Network(gains, trial)
            solution = maximize_wsee(net, min_se=min_se, weights=weights, **options)
        except FronthaulError as error:
            table.append(BitTrial(width, "no_fronthaul"))
            refusals.append(error)
        except InfeasibleError as error:
            table.append(BitTrial(width, "infeasible", best_min_se=error.best_min_se))
        else:
            table.append(BitTrial(width, solution.status, solution.metrics.wsee, solution.metrics.sum_se))
            if best is None or solution.metrics.wsee > best.solution.metrics.wsee:
                best = BitChoice(width, net, solution, table)
    if best is not None:
        return best
    floors = [(row.best_min_se, row.bits) for row in table if row.best_min_se is not None]
    if not floors:
        raise refusals[0] if refusals else InputError("bits is empty; give at least one width")
    floor, width = max(floors)
    raise InfeasibleError(
        f"no width meets the floors; the most that all UEs can share is {floor:.6g} bit/s/Hz, with {width} bits",
        floor,
    )
