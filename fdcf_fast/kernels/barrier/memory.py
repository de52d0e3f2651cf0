"""The optimiser's problem and working memory.

Arrays over constraints have the floors and any limits, padded to whole tiles, and then a budget for every lane.
"""

from typing import Any, NamedTuple

import numpy as np

from ..form.passes import RATE, Form, state_shape
from ..support.aligned import aligned_empty, aligned_zeros
from ..support.jit import Array, borrowing_step, inline
from ..support.simd import TILE, get, put, splat, total

# Records of scalars, whose fields a kernel reads and writes by name.
_MERIT = np.dtype([("level", float), ("score", float), ("log_slacks", float)], align=True)
_FIRST_MERIT = np.array([(1.0, 0.0, 0.0)], _MERIT)
_STATUS = np.dtype(  # all that a paused run needs to go on
    [
        ("barrier", float),
        ("scale", float),  # on the objective
        ("damping", float),
        ("cut", float),  # the factor on the barrier before the next step, or zero
        ("reached", float),  # the best score or level so far
        ("residual", float),
        ("level_curvature", float),  # zero unless the level is free
        ("gradient_norm", float),
        ("link_share", float),  # of the barrier parameter, on each amplitude in a squared sum; usually zero
        ("steps", np.int64),
        ("n_stiff", np.int64),
        ("products", np.int64),  # with the Hessian, in this call
    ],
    align=True,
)
# A step's changes in the state have no use for the rate's row, which holds those of the stiff floors' multipliers.
MULTIPLIER = RATE
# The arrays of `System.scratch`, which hold one tile. Kernels take few arrays, as each costs time to pass and compile.
# A pass has the gradient of its prices, its coefficient of x, sums by pilot, and a step that nobody reads.
PULLED, DIAGONAL, GROUPS, DISCARDED = range(4)
# The Gram matrix's rows: x' D^-1 h, the floors' gradients on one stream, and what the blocks add.
MIXED, OWN_ROWS, WHOLE = range(4, 7)
# Rows of `System.per_floor`: how far each stiff floor should move, the ranks of OWN_ROWS, and a proof's SINRs.
MOVES, OWN_RANKS, TO_DISPROVE = range(3)
# The arrays of `Work.vectors`. Each is prices on the state, or changes in it.
RESIDUAL_PRICES, RESIDUAL_CHANGES, SEARCH_PRICES, SEARCH_CHANGES, STEP_PRICES, STEP_CHANGES, CURVED = range(7)


class Task(NamedTuple):
    """Maximise the objective ``kind`` with each stream's SINR at least its ``target``."""

    kind: int
    weights: Array
    fixed_power: Array
    target: Array


@inline
def target_of(task: Task, k: int) -> float:
    """What the level multiplies, which for a limit is nothing."""
    return task.target[k] if k < len(task.target) else 0.0


class Point(NamedTuple):
    x: Array
    loads: Array
    state: Array
    slopes: Array
    slacks: Array
    merit: Array  # of one record; a bare one would take longer to pass than a small problem takes to measure


class System(NamedTuple):
    """The Newton system at a point."""

    inverse: Array  # 1 / D, per link
    gradient: Array  # per link
    softness: Array  # x' D^-1 x, per lane
    downdate: Array  # omega / (1 + omega x' D^-1 x), per lane
    scratch: Array  # [array, stream, lane]
    spread: Array  # prices on the state, as `backward` takes them
    gradient_image: Array  # J B^-1 gradient
    forces: Array  # prices on the state
    response: Array  # changes in the state
    stiff: Array  # the stiff floors' streams
    rank: Array  # per stream: its place among those, or -1
    gram: Array
    per_floor: Array
    status: Any
    coupled_rows: Array | None  # with a link coupling: [rank, downlink stream, lane], each stiff floor's gradient


class Work(NamedTuple):
    # Per constraint:
    share: Array  # of the barrier parameter; zero where there is no constraint
    duals: Array
    dual_step: Array
    slack_step: Array
    bend_loads: Array  # the loads' changes along `bend`, which nobody reads
    # Per link:
    step: Array
    bend: Array  # the second-order part of the step
    vectors: Array  # [array, row, stream], for conjugate gradients


def new_point(form: Form, x: Array) -> Point:
    rows, width = state_shape(form)
    values = aligned_empty((rows + 5, width))
    slacks = np.empty(width + form.slope.size)
    slacks.fill(1.0)
    return Point(x, np.empty(form.slope.size), values[:rows], values[rows:], slacks, _FIRST_MERIT.copy())


def new_memory(form: Form, x: Array) -> tuple[Point, Point, System, Work]:
    """Arrays of one shape are cut from one block, as each allocation costs a small solve half a percent."""
    rows, width = state_shape(form)
    n_tiles, n_columns, _ = form.coupling.shape
    current, trial, inverse, gradient, step, bend = aligned_empty((6, *form.signal.shape))
    current[:] = x
    states = aligned_empty((4 + CURVED + 1, rows, width))
    spread, gradient_image, forces, response = states[:4]
    share, duals, dual_step, slack_step, bend_loads = aligned_zeros((5, width + n_tiles * TILE))
    system = System(
        inverse=inverse,
        gradient=gradient,
        softness=np.empty((n_tiles, TILE)),
        downdate=np.empty((n_tiles, TILE)),
        scratch=aligned_empty((WHOLE + 1, n_columns, TILE)),
        spread=spread,
        gradient_image=gradient_image,
        forces=forces,
        response=response,
        stiff=np.empty(n_columns, np.int64),
        rank=np.empty(n_columns, np.int64),
        gram=np.empty((n_columns, n_columns + 1)),
        per_floor=np.empty((TO_DISPROVE + 1, n_columns)),
        status=np.zeros(1, _STATUS)[0],
        coupled_rows=None if form.link_gain is None else aligned_empty((form.link_gain.shape[2], form.n_carried, TILE)),
    )
    work = Work(share, duals, dual_step, slack_step, bend_loads, step, bend, vectors=states[4:])
    return new_point(form, current), new_point(form, trial), system, work


@borrowing_step
def combine(out: Array, kept: float, factor: float, added: Array) -> None:
    """``out = kept out + factor added``. With ``kept`` zero, ``out`` may hold anything."""
    for i in range(out.size // TILE):
        put(out, i, factor * get(added, i) + (kept * get(out, i) if kept != 0 else splat(0.0)))


@borrowing_step
def dot(left: Array, right: Array) -> float:
    """``sum(left * right)``, for arrays of whole tiles."""
    sums = splat(0.0)
    for i in range(left.size // TILE):
        sums += get(left, i) * get(right, i)
    return total(sums)
