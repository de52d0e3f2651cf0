"""Drawing channels, and the beams that the APs form from their pilots.

Every array has the APs on its last axis, padded with zeros to whole SIMD vectors. A drawn array is
``[real or imaginary, UE or pilot, antenna, AP]``.
"""

from typing import Any, NamedTuple

import numpy as np

from ..support.aligned import aligned_flat
from ..support.gaussian import complex_gaussians, counter_hash
from ..support.jit import Array, ThreadedKernel, inline, step
from ..support.simd import SINGLES, largest, load, splat, store, where_positive

f32 = np.float32


class Pilots(NamedTuple):
    """One direction's pilots, where they are shared or nulled or the APs' antennas differ."""

    pilot_of: Array
    noise: Array  # [pilot, AP]: the deviation of the noise in an observation of unit variance
    antennas: Array  # [antenna, AP]: one where the AP has it
    nulled: Array  # [slot, AP]: a pilot that the AP nulls, or -1
    spare: Array  # [AP]: its antennas less its nulls


@inline
def zeros() -> Any:
    """A sum of products starts from this, or the compiler could choose which product to round."""
    return splat(f32(0))


@inline
def entry_at(drawn: Array, index: int) -> tuple[Any, Any]:
    """The real and imaginary parts of one vector of APs, at a flat index."""
    return load(drawn, index), load(drawn, drawn.size // 2 + index)


@inline
def add_product(sums: tuple[Any, Any], left: tuple[Any, Any], right: tuple[Any, Any]) -> tuple[Any, Any]:
    """``sums + left * conj(right)``."""
    return sums[0] + left[0] * right[0] + left[1] * right[1], sums[1] + left[1] * right[0] - left[0] * right[1]


@step
def drawn_array(n_ues: int, n_antennas: int, n_aps: int) -> Array:
    """An empty, aligned ``[real or imaginary, UE, antenna, AP]``."""
    return aligned_flat(2 * n_ues * n_antennas * n_aps, f32).reshape(2, n_ues, n_antennas, n_aps)


@step
def draw_units(stream: Any, out: Array) -> None:
    """Fill ``out`` with independent CN(0, 1)."""
    complex_gaussians(stream, out.reshape(2, out.size // 2))


@step
def draw_links(stream: Any, deviations: Array, channel: Array, beam: Array) -> None:
    """Draw channels as estimate plus error, and the beams that point along the estimates."""
    draw_units(counter_hash(stream, 0), beam)
    draw_units(counter_hash(stream, 1), channel)
    _, n_ues, n_antennas, n_aps = channel.shape
    for row in range(2 * n_ues * n_antennas):
        ue = row // n_antennas % n_ues * n_aps
        for m in range(0, n_aps, SINGLES):
            at = row * n_aps + m
            unit = load(beam, at)
            error = zeros() + load(deviations, n_ues * n_aps + ue + m) * load(channel, at)
            store(channel, at, load(deviations, ue + m) * unit + error)
            store(beam, at, load(deviations, 2 * n_ues * n_aps + ue + m) * unit)


@inline
def put_entry(drawn: Array, index: int, real: Any, imaginary: Any) -> None:
    """The inverse of ``entry_at``."""
    store(drawn, index, real)
    store(drawn, drawn.size // 2 + index, imaginary)


@step
def inner_product(left: Array, i: int, right: Array, j: int) -> tuple[Any, Any]:
    """``right^H left`` for two vectors over the antennas, which start at these offsets."""
    sums = (zeros(), zeros())
    for antenna in range(left.shape[2]):
        sums = add_product(
            sums, entry_at(left, i + antenna * left.shape[3]), entry_at(right, j + antenna * right.shape[3])
        )
    return sums


@step
def _add_scaled(out: Array, i: int, real: Any, imaginary: Any, added: Array, j: int) -> None:
    """``out[i] += (real + j imaginary) added[j]``, on every antenna."""
    for antenna in range(out.shape[2]):
        at, entry = i + antenna * out.shape[3], entry_at(added, j + antenna * added.shape[3])
        result = add_product(entry_at(out, at), entry, (real, zeros() - imaginary))
        put_entry(out, at, result[0], result[1])


@inline
def _is_slot(pilots: Pilots, slot: int, m: int, pilot: int) -> Any:
    """Per AP, one if its null in this slot is on this pilot, and otherwise zero."""
    distance = load(pilots.nulled, slot * pilots.nulled.shape[1] + m) - f32(pilot)
    return where_positive(distance * distance, f32(0), f32(1))


@step
def _force_zeros(pilots: Pilots, observed: Array, work: Array) -> None:
    """Turn the observations into beams: ``z + W (n e_p - Z^H z)``, where ``W = Z (Z^H Z)^-1`` for the nulled ``Z``.

    ``work`` holds ``Z`` and then ``W``, which grows a column at a time by Greville's method.
    """
    _, n_pilots, n_antennas, n_aps = observed.shape
    slots, length, size, zero = len(pilots.nulled), n_antennas * n_aps, n_antennas * SINGLES, zeros()
    for m in range(0, n_aps, SINGLES):
        for i in range(0, work.size, SINGLES):
            store(work, i, zero)
        for j in range(slots):
            nulled, dual = j * size, (slots + j) * size
            for pilot in range(n_pilots):
                chosen = _is_slot(pilots, j, m, pilot)
                if largest(chosen) > 0:
                    _add_scaled(work, nulled, chosen, zero, observed, pilot * length + m)
            _add_scaled(work, dual, zero + f32(1), zero, work, nulled)
            for i in range(j):
                overlap = inner_product(work, nulled, work, i * size)
                _add_scaled(work, dual, zero - overlap[0], zero - overlap[1], work, (slots + i) * size)
            norm = inner_product(work, dual, work, dual)[0]
            for at in range(dual, dual + size, SINGLES):
                entry, factor = entry_at(work, at), where_positive(norm, f32(1) / norm, f32(0))
                put_entry(work, at, entry[0] * factor, entry[1] * factor)
            for i in range(j):
                overlap = inner_product(work, (slots + i) * size, work, nulled)
                _add_scaled(work, (slots + i) * size, zero - overlap[0], zero - overlap[1], work, dual)
        for pilot in range(n_pilots):
            for j in range(slots):  # W^H Z is the identity, so each correction leaves the other overlaps alone
                overlap = inner_product(observed, pilot * length + m, work, j * size)
                wanted = zero + load(pilots.spare, m) * _is_slot(pilots, j, m, pilot)
                _add_scaled(
                    observed, pilot * length + m, wanted - overlap[0], zero - overlap[1], work, (slots + j) * size
                )


@step
def pilot_memory(pilots: Pilots) -> tuple[Array, Array]:
    """Room for the pilots' observations, and for zero forcing's work."""
    n_antennas, n_aps = pilots.antennas.shape
    work = drawn_array(2 * len(pilots.nulled), n_antennas, np.int64(SINGLES))
    return drawn_array(len(pilots.noise), n_antennas, n_aps), work


@step
def draw_through_pilots(
    stream: Any, deviations: Array, pilots: Pilots, observed: Array, work: Array, channel: Array, beam: Array
) -> None:
    """Draw the channels, observe the pilots and form the beams.

    ``deviations`` has each channel's, its part in its pilot's observation, and the beam's factor.
    """
    draw_units(counter_hash(stream, 0), observed)
    draw_units(counter_hash(stream, 1), channel)
    _, n_ues, n_antennas, n_aps = channel.shape
    n_pilots = observed.shape[1]
    for row in range(2 * n_pilots * n_antennas):
        antenna, pilot = row % n_antennas * n_aps, row // n_antennas % n_pilots * n_aps
        for m in range(0, n_aps, SINGLES):
            noise = load(pilots.noise, pilot + m) * load(pilots.antennas, antenna + m)
            store(observed, row * n_aps + m, load(observed, row * n_aps + m) * noise)
    for forming in range(2):
        if forming and len(pilots.nulled):
            _force_zeros(pilots, observed, work)
        for row in range(2 * n_ues * n_antennas):
            antenna, ue, part = row % n_antennas, row // n_antennas % n_ues, row // (n_antennas * n_ues)
            pilot = ((part * n_pilots + pilots.pilot_of[ue]) * n_antennas + antenna) * n_aps
            for m in range(0, n_aps, SINGLES):
                at, seen = row * n_aps + m, load(observed, pilot + m)
                if forming:
                    store(beam, at, load(deviations, (2 * n_ues + ue) * n_aps + m) * seen)
                else:
                    share = load(deviations, (n_ues + ue) * n_aps + m) * load(pilots.antennas, antenna * n_aps + m)
                    store(observed, pilot + m, seen + share * load(channel, at))
                    store(channel, at, load(deviations, ue * n_aps + m) * load(channel, at))


@ThreadedKernel
def draw_blocks(
    key: Any, first: int, deviations: Array, pilots: Pilots, channels: Array, beams: Array, start: int, stop: int
) -> None:
    """Fill the channels and beams of the blocks from ``start`` to ``stop``, each from its own random stream."""
    for block in range(start, stop):
        observed, work = pilot_memory(pilots)
        stream = counter_hash(key, first + np.int64(block))
        draw_through_pilots(stream, deviations, pilots, observed, work, channels[block], beams[block])
