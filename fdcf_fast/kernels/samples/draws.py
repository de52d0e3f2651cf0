"""Drawing channels, their pilots' observations and their estimates. For each AP, with ``w, n ~ CN(0, I)``:

channel      h_k = root_k w_k + exp(j phi_k) los_k
pilot        y_p = noise n_p + sum_{q on p} amplitude_q root_q w_q
estimate           estimator_k y_p + exp(j phi_k) los_k
observation        (y_p + sum_{q on p} amplitude_q exp(j phi_q) los_q) / amplitude_k
"""

from typing import Any, NamedTuple

from ..mmse.estimates import phase_of
from ..support.batches import (
    BATCH,
    batches,
    clear,
    constant,
    entry,
    nothing,
    number,
    plus_product,
    set_entry,
    set_number,
)
from ..support.gaussian import complex_gaussians, counter_hash
from ..support.jit import Array, ThreadedKernel, inline, lean_step

CHANNELS, ESTIMATES, OBSERVATIONS = range(3)


class Statistics(NamedTuple):
    """Complex numbers have a last axis of two. A matrix of one entry stands for that multiple of the identity."""

    root: Array  # [AP, UE, antenna, antenna]
    estimator: Array  # likewise
    los: Array  # [AP, UE, antenna], or no UEs for Rayleigh fading
    noise: Array  # [AP, antenna]: its deviation
    amplitude: Array  # [UE]
    pilot: Array  # [UE]
    n_pilots: int


@inline
def _row_times(matrices: Array, link: int, row: int, vector: Array, at: int) -> tuple[Any, Any]:
    """One entry of ``matrices[link] @ vector``. A 1 x 1 matrix stands for a multiple of the identity."""
    order, sums = matrices.shape[2], (nothing(vector), nothing(vector))
    if order == 1:
        return plus_product(sums, entry(vector, at + row), constant(matrices, link))
    for j in range(order):
        sums = plus_product(sums, entry(vector, at + j), constant(matrices, (link * order + row) * order + j))
    return sums


@lean_step
def _put(vectors: Array, out: Array, first_draw: int, m: int) -> None:
    """From batches of draws into ``out[draw, m]``."""
    for lane in range(min(BATCH, len(out) - first_draw)):
        row = out[first_draw + lane, m]
        for i in range(0, len(row), 2):  # in pairs, which keeps the compiler from slow gathers
            set_number(row, i, number(vectors, i * BATCH + lane))
            set_number(row, i + 1, number(vectors, (i + 1) * BATCH + lane))


@lean_step
def _draw_at_ap(links: Statistics, m: int, drawn: Array, direct: Array, received: Array, results: Array) -> None:
    """``drawn`` holds the ``n``, the ``w`` and the phases. The ``n`` become the ``y``."""
    n_ues, order = len(links.pilot), links.noise.shape[1]
    n_observed, zero = links.n_pilots * order, (nothing(drawn), nothing(drawn))
    for i in range(n_observed):
        set_entry(drawn, i, plus_product(zero, entry(drawn, i), (links.noise[m, i % order], 0.0)))
    for q in range(n_ues):
        link, amplitude = m * n_ues + q, (links.amplitude[q], 0.0)
        for i in range(order):
            at, pilot_at = q * order + i, links.pilot[q] * order + i
            scattered = _row_times(links.root, link, i, drawn, n_observed + q * order)
            set_entry(drawn, pilot_at, plus_product(entry(drawn, pilot_at), scattered, amplitude))
            if links.los.shape[1]:
                phase = phase_of(drawn, n_observed + n_ues * order + q)
                set_entry(direct, at, plus_product(zero, phase, constant(links.los, link * order + i)))
                set_entry(received, pilot_at, plus_product(entry(received, pilot_at), entry(direct, at), amplitude))
            set_entry(results[CHANNELS], at, plus_product(entry(direct, at), scattered, (1.0, 0.0)))
    for q in range(n_ues):
        per_amplitude = (1.0 / links.amplitude[q] if links.amplitude[q] > 0 else 0.0, 0.0)
        for i in range(order):
            at, pilot_at = q * order + i, links.pilot[q] * order + i
            estimate = _row_times(links.estimator, m * n_ues + q, i, drawn, pilot_at - i)
            set_entry(results[ESTIMATES], at, plus_product(entry(direct, at), estimate, (1.0, 0.0)))
            whole = plus_product(entry(received, pilot_at), entry(drawn, pilot_at), (1.0, 0.0))
            set_entry(results[OBSERVATIONS], at, plus_product(zero, whole, per_amplitude))


@ThreadedKernel
def draw_samples(links: Statistics, key: Any, first: int, out: tuple[Array, ...], start: int, stop: int) -> None:
    """Fill the three arrays ``[draw, AP, real numbers]`` at these APs. Draw ``first`` must start a batch."""
    n_ues, order = len(links.pilot), links.noise.shape[1]
    n_units = (links.n_pilots + n_ues) * order + links.los.shape[1]
    drawn, received = batches(2 * n_units, links.root), batches(2 * links.n_pilots * order, links.root)
    direct = batches(2 * n_ues * order, links.root)
    results = batches(6 * n_ues * order, links.root).reshape(3, 2 * n_ues * order * BATCH)
    clear(direct)
    for m in range(start, stop):
        for first_draw in range(0, len(out[0]), BATCH):
            stream = counter_hash(counter_hash(key, (first + first_draw) // BATCH), m)
            complex_gaussians(stream, drawn.reshape(2, len(drawn) // 2))
            clear(received)
            _draw_at_ap(links, m, drawn, direct, received, results)
            for kind in range(3):
                _put(results[kind], out[kind], first_draw, m)
