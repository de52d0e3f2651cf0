"""Starts for given streams that have floors or overlapping budgets: the optima that they would have without those."""

import numpy as np

from ..methods.ascent import ascent_optima
from ..methods.iterate import Iterate, iterate_of_shares, repaired, score
from ..problem import Problem

_SILENT_SHARE = 1e-6
_MOST_COMPARED = 24
_MOST_CLIMBED, _MOST_STREAMS_FOR_MANY = 3, 64


def pattern_starts(problem: Problem) -> list[Iterate]:
    """The most promising few, by their score once their silent streams are lifted to their floors."""
    optima = ascent_optima(problem)[:_MOST_COMPARED]
    starts = [iterate_of_shares(problem, np.maximum(shares, _SILENT_SHARE)) for shares in optima]
    lifted = [repaired(problem, x, most_load=0.999, margin=0.02, rounds=100) for x in starts]
    ranked = sorted(lifted, key=lambda pair: (pair[1], score(problem, pair[0])), reverse=True)
    return [x for x, _ in ranked[: _MOST_CLIMBED if problem.model.n_ues <= _MOST_STREAMS_FOR_MANY else 1]]
