"""Max-min on an uplink alone, which needs no prices: divide each power by its SINR, and scale the largest to one.

With some UE at full power, the optimum lies between the least and the highest SINR. That holds under LSFD too.
"""

import math
from typing import Any

import numpy as np

from ..form.lsfd import best_sinrs
from ..form.passes import Form
from ..support.jit import Array, inline, kernel
from ..support.simd import TILE, get, splat, total
from .mixing import ERROR, ROUNDS, UNKNOWNS, Mixer, mix
from .rounds import MOST_LOAD


@inline
def _fixed_sinrs(form: Form, theta: Array, out: Array) -> None:
    for k in range(form.n_streams):
        heard = splat(0.0)
        for tile in range(len(form.coupling)):
            heard += get(form.coupling, tile * form.n_streams + k) * get(theta, tile)
        out[k] = form.signal[np.uint64(k), np.uint64(k % TILE)] ** 2 * theta[k] / (1.0 + total(heard))


@kernel
def balance_uplink(form: Form, lsfd: Any, tol: float, mixer: Mixer, memory: Array, history: Array) -> int:
    """Return the iterations that it took, or zero if ``history`` ran out. All UEs must be heard.

    ``memory`` is [the best ``theta`` or scratch, lane], and starts as zeros.
    """
    z, errors, best, theta, sinr = mixer.vectors[UNKNOWNS], mixer.vectors[ERROR], memory[0], memory[1], memory[2]
    n_ues, reached, ceiling = form.n_streams, 0.0, math.inf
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
        mix(mixer)
    return 0
