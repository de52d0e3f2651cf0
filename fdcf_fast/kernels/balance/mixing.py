"""Anderson's mixing: a multisecant Newton step toward a fixed point, from the last few rounds."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..barrier.memory import combine, dot
from ..support.aligned import aligned_flat
from ..support.cholesky import factorise, solve
from ..support.jit import Array, borrowing_step
from ..support.simd import TILE, get, largest, maximum, minimum, put, splat

ROUNDS = 10  # in an iteration, which then costs about as much as one of the barrier method
_DEPTH = 12
# Rows of `vectors`. Then come the changes in the image from round to round, and then those in the error.
UNKNOWNS, ERROR, _IMAGE, _LAST_ERROR, _VELOCITY, _CORRECTION, _CHANGES = range(7)
_HISTORY = np.dtype([("rounds", np.int64), ("last_size", float)], align=True)
_MOST_ERROR, _MOST_CORRECTION, _MOMENTUM = 3.0, 0.5, 0.7


class Mixer(NamedTuple):
    vectors: Array
    gram: Array  # of the errors' changes, and below it room for a factor
    shares: Array  # of the earlier rounds, in the mix
    history: Array  # of one record


@register_jitable
def new_mixer(size: int) -> Mixer:
    """``size`` is in whole tiles. Kernels can call this too."""
    n_rows = _CHANGES + 2 * _DEPTH
    vectors = aligned_flat(n_rows * size, np.float64).reshape(n_rows, size)
    vectors[:] = 0.0
    return Mixer(vectors, np.empty((2 * _DEPTH, _DEPTH)), np.zeros(_DEPTH), np.zeros(1, _HISTORY))


@borrowing_step
def mix(mixer: Mixer) -> None:
    """Move the UNKNOWNS, whose image is they plus the ERROR."""
    vectors, gram, shares = mixer.vectors, mixer.gram, mixer.shares
    history = mixer.history[0]
    z, error, velocity, correction = vectors[UNKNOWNS], vectors[ERROR], vectors[_VELOCITY], vectors[_CORRECTION]
    for i in range(len(z) // TILE):
        put(error, i, minimum(maximum(get(error, i), -_MOST_ERROR), _MOST_ERROR))
    size = dot(error, error)
    if size > 4.0 * history.last_size:  # the history misleads
        history.rounds = 0
    count = min(history.rounds, _DEPTH)
    newest = (history.rounds - 1) % _DEPTH
    for i in range(len(z) // TILE):
        put(vectors[_CHANGES + newest], i, get(z, i) + get(error, i) - get(vectors[_IMAGE], i))
        put(vectors[_CHANGES + _DEPTH + newest], i, get(error, i) - get(vectors[_LAST_ERROR], i))
        put(vectors[_IMAGE], i, get(z, i) + get(error, i))
        put(vectors[_LAST_ERROR], i, get(error, i))
    history.rounds += 1
    history.last_size = size
    factor = gram[_DEPTH:]
    for i in range(count):
        change = vectors[_CHANGES + _DEPTH + i]
        gram[i, newest] = gram[newest, i] = dot(change, vectors[_CHANGES + _DEPTH + newest])
        shares[i] = dot(change, error)
    for i in range(count):
        for j in range(i + 1):
            factor[i, j] = gram[i, j]
        factor[i, i] += 1e-4 * size + 1e-10 * gram[i, i] + 1e-300
    factorise(factor, count)
    solve(factor, count, shares)
    for i in range(count):
        combine(correction, min(i, 1.0), shares[i], vectors[_CHANGES + i])
    # Where the error hardly changes, the secants point backward or nowhere, and momentum does better.
    if count == 0 or dot(correction, error) > 0.9 * size:
        combine(velocity, _MOMENTUM * min(count, 1.0), 1.0, error)
    else:
        peak = splat(_MOST_CORRECTION)
        for i in range(len(z) // TILE):
            peak = maximum(peak, maximum(get(correction, i), 0.0 - get(correction, i)))
        combine(velocity, 0.0, 1.0, error)
        combine(velocity, 1.0, -_MOST_CORRECTION / largest(peak), correction)
    combine(z, 1.0, 1.0, velocity)
