"""Max-min where each stream has one power: divide each power by its SINR, and scale all until a budget is full.

With some budget full, the optimum lies between the least and the highest SINR. That holds under LSFD too. Where plain
steps are slow, they keep a quarter of the last powers, so that two streams cannot alternate. If that is slow too,
Anderson's mixing takes over.
"""

import math
from typing import Any

import numpy as np

from ..form.lsfd import best_sinrs
from ..streams.ascent import MOST_LOAD, copy
from ..streams.batch import Streams, fill_noise, peak_load, row
from ..support.jit import Array, ThreadedKernel, borrowing_step
from ..support.simd import TILE
from .lanes import LANES, MOST_ENTRIES, LaneMemory, balance_lanes, new_lane_memory
from .mixing import ERROR, ROUNDS, UNKNOWNS, Mixer, mix, new_mixer

_WORK_BEFORE_MIXING = 3000  # in products, of the plain steps that were slow
_LEAST_SINR = 1e-8  # a lower one may have lost its digits under LSFD


@borrowing_step
def _fill_sinrs(streams: Streams, n: int, lsfd: Any, u: Array, sinr: Array) -> None:
    """Scale ``u`` until its fullest budget is full, and find the SINRs there. Both arrays are padded to whole tiles."""
    signal = row(streams.signal, n)
    powers = u[: len(signal)]
    scale = MOST_LOAD / peak_load(row(streams.loads, n), powers)
    for k in range(len(signal)):
        u[k] *= scale
    if lsfd is None:
        fill_noise(row(streams.coupling, n), powers, sinr)
        for k in range(len(signal)):
            sinr[k] = signal[k] * signal[k] * u[k] / sinr[k]
    else:
        best_sinrs(lsfd[0], u, lsfd[1], sinr)


@borrowing_step
def _plain_step(u: Array, sinr: Array, kept: float) -> None:
    """``u / sinr``, scaled to the same largest power, with a share of ``u`` that is ``kept``."""
    before = after = 0.0
    for k in range(len(u)):
        sinr[k] = u[k] / sinr[k]
        before, after = max(before, u[k]), max(after, sinr[k])
    for k in range(len(u)):
        u[k] = kept * u[k] + (1 - kept) * before / after * sinr[k]


@borrowing_step
def _mixed_step(u: Array, sinr: Array, mixer: Mixer) -> None:
    """The same step on a logarithmic scale, mixed with the earlier ones."""
    z, errors = mixer.vectors[UNKNOWNS], mixer.vectors[ERROR]
    top = new_top = -math.inf
    for k in range(len(u)):
        z[k], errors[k] = math.log(u[k]), -math.log(sinr[k])
        top, new_top = max(top, z[k]), max(new_top, z[k] + errors[k])
    for k in range(len(u)):
        z[k] -= top
        errors[k] += top - new_top
    mix(mixer)
    for k in range(len(u)):
        u[k] = math.exp(z[k])


@borrowing_step
def _balance(
    streams: Streams, n: int, lsfd: Any, tol: float, mixer: Mixer, memory: Array, best: Array, history: Array
) -> int:
    """Return the iterations that it took, negated if ``history`` ran out, or zero if some stream is all but unheard."""
    count = len(best)
    u, sinr = memory[0], memory[1]
    u[:count] = 1.0
    reached, ceiling, last_spread = 0.0, math.inf, math.inf
    slow_work, kept, mixes = 0, 0.0, False
    for round_ in range((len(history) - 1) * ROUNDS):
        _fill_sinrs(streams, n, lsfd, u, sinr)
        least, highest = math.inf, 0.0
        for k in range(count):
            least, highest = min(least, sinr[k]), max(highest, sinr[k])
        if not least > 1e-200:
            return 0
        if least > reached:
            copy(u, best)
        reached, ceiling = max(reached, least), min(ceiling, highest)
        history[(round_ + ROUNDS - 1) // ROUNDS] = history[round_ // ROUNDS + 1] = reached
        if ceiling <= reached * (1 + tol):
            return round_ // ROUNDS + 1 if lsfd is None or reached > _LEAST_SINR else 0

        spread = (highest - least) / least
        if spread > 0.3 * last_spread:
            slow_work += _WORK_BEFORE_MIXING if lsfd is not None else count * count + 100
        kept = 0.25 if spread > 0.5 * last_spread else kept
        last_spread = spread
        if slow_work >= _WORK_BEFORE_MIXING and not mixes:
            mixes = True
            mixer.vectors[:] = 0.0
            mixer.history[0].rounds = 0
        if mixes:
            _mixed_step(u[:count], sinr, mixer)
        else:
            _plain_step(u[:count], sinr, kept)
    return 1 - len(history)


@borrowing_step
def _balance_small(
    streams: Streams, tol: float, lanes: LaneMemory, best: Array, steps: Array, history: Array, start: int, stop: int
) -> None:
    """Settle the problems for which plain steps are enough. The others keep their zero ``steps``."""
    for first in range(start, stop, LANES):
        balance_lanes(streams, first, stop, tol, lanes, history)
        for lane in range(min(LANES, stop - first)):
            steps[first + lane] = (int(lanes.rounds[lane]) + ROUNDS - 1) // ROUNDS
            for k in range(best.shape[1]):
                best[first + lane, k] = lanes.best[k * LANES + lane]


@ThreadedKernel
def balance_streams(
    streams: Streams, lsfd: Any, tol: float, best: Array, steps: Array, history: Array, start: int, stop: int
) -> None:
    """Fill in each problem's ``best`` powers and its ``steps``. The length of ``history`` limits those.

    ``lsfd`` is None, or for one uplink its ``Combining`` and a ``Decoder``.
    """
    _, n_budgets, count = streams.loads.shape
    width = (count + TILE - 1) // TILE * TILE
    mixer, memory = new_mixer(width), np.zeros((2, width))
    own_history = history.copy() if len(best) > 1 else history  # each thread needs its own
    steps[start:stop] = 0
    if lsfd is None and count * (count + n_budgets) <= MOST_ENTRIES:
        _balance_small(streams, tol, new_lane_memory(count, n_budgets), best, steps, own_history, start, stop)
    for n in range(start, stop):
        if not steps[n]:
            steps[n] = _balance(streams, n, lsfd, tol, mixer, memory, best[n], own_history)
