"""Max-min where each stream has one power: divide each power by its SINR, and scale all until a budget is full.

With some budget full, the optimum lies between the least and the highest SINR. That holds under LSFD too.
"""

import math
from typing import Any

import numpy as np

from ..form.lsfd import best_sinrs
from ..form.passes import Form
from ..support.jit import Array, borrowing_step, kernel
from ..support.simd import TILE, add_totals, get, total
from .mixing import ERROR, ROUNDS, UNKNOWNS, Mixer, mix
from .rounds import MOST_LOAD


@borrowing_step
def _fixed_sinrs(form: Form, theta: Array, out: Array) -> None:
    """``out`` has room for the limits too. ``theta`` is scaled down if it overloads one."""
    n_columns, coupling, fullest = form.coupling.shape[1], form.coupling, 1.0
    out[:] = 0.0
    for tile in range(len(coupling)):
        loads, row = get(theta, tile), tile * n_columns
        for k in range(0, n_columns - 3, 4):
            first, second = get(coupling, row + k) * loads, get(coupling, row + k + 1) * loads
            third, fourth = get(coupling, row + k + 2) * loads, get(coupling, row + k + 3) * loads
            add_totals(out, k, (first, second, third, fourth))
        for k in range(n_columns & -4, n_columns):
            out[k] += total(get(coupling, row + k) * loads)
    for limit in range(form.n_streams, n_columns):
        fullest = max(fullest, out[limit] / MOST_LOAD)
    for k in range(form.n_streams):
        out[k] = form.signal[np.uint64(k), np.uint64(k % TILE)] ** 2 * theta[k] / (fullest + out[k])
        theta[k] /= fullest


@kernel
def balance_streams(form: Form, lsfd: Any, tol: float, mixer: Mixer, memory: Array, history: Array) -> int:
    """Return the iterations that it took, or zero if ``history`` ran out. All streams must be heard.

    ``memory`` is [the best ``theta`` or scratch, stream or limit], and starts as zeros.
    """
    z, errors, best, theta, sinr = mixer.vectors[UNKNOWNS], mixer.vectors[ERROR], memory[0], memory[1], memory[2]
    n_ues, reached, ceiling = form.n_streams, 0.0, math.inf
    last_spread = math.inf  # of the SINRs' logarithms, while plain steps shrink it quickly
    for count in range((len(history) - 1) * ROUNDS):
        top, least, highest, new_top = -math.inf, math.inf, 0.0, -math.inf
        for k in range(n_ues):
            top = max(top, z[k])
        for k in range(n_ues):
            z[k] -= top
            theta[k] = MOST_LOAD * math.exp(z[k])
        if lsfd is None:
            _fixed_sinrs(form, theta, sinr)
        else:
            best_sinrs(lsfd[0], theta, lsfd[1], sinr)
        for k in range(n_ues):
            errors[k] = -math.log(max(sinr[k], 1e-200))
            least, highest, new_top = min(least, sinr[k]), max(highest, sinr[k]), max(new_top, z[k] + errors[k])
        for k in range(n_ues):
            errors[k] -= new_top
            best[k] = theta[k] if least > reached else best[k]
        reached, ceiling = max(reached, least), min(ceiling, highest)
        history[(count + ROUNDS - 1) // ROUNDS] = history[count // ROUNDS + 1] = reached
        if ceiling <= reached * (1 + tol) and reached > 1e-8:  # a lower SINR may have lost its digits
            return count // ROUNDS + 1
        spread = math.log(highest / max(least, 1e-200) + 1e-200)
        if spread < 0.1 * last_spread:
            last_spread = spread
            for k in range(n_ues):
                z[k] += errors[k]
        else:
            last_spread = 0.0
            mix(mixer)
    return 0
