"""Channels and beams for the simulations, in the layout of ``kernels.fading.channels``."""

from typing import Any

import numpy as np

from ..kernels.fading.channels import Pilots, draw_blocks
from ..kernels.support.aligned import aligned_empty, aligned_zeros
from ..kernels.support.simd import SINGLES
from ..model.channels.direction import Direction
from ..model.channels.fading import antenna_mask
from ..model.network import Network, with_allocation
from ..model.setup.pilots import sum_by_pilot
from ..model.sinr.allocation import Allocation
from ..support.checks import Array, whole_number
from ..support.errors import InputError
from .metrics import evaluate


def stream_keys(seed: int, count: int) -> np.ndarray:
    return np.random.SeedSequence(whole_number("seed", seed, 0)).generate_state(count, np.uint64)


def even(count: int) -> int:
    """The kernels take UEs two at a time."""
    return count + count % 2


def padded(shape: tuple[int, ...]) -> np.ndarray:
    """Single-precision zeros that start on a cache line, with the last axis in whole SIMD vectors."""
    return aligned_zeros((*shape[:-1], -(-shape[-1] // SINGLES) * SINGLES), np.float32)


def by_ap(matrix: np.ndarray, rows: int | None = None) -> np.ndarray:
    """From ``[..., AP, row]`` to the kernels' ``[..., row, AP]``, with zeros in any further rows."""
    n_aps, given = matrix.shape[-2:]
    out = padded((*matrix.shape[:-2], given if rows is None else rows, n_aps))
    out[..., :given, :n_aps] = matrix.swapaxes(-1, -2)
    return out


def lane_pilots(direction: Direction) -> tuple[Pilots, Array]:
    """The pilots that are used or nulled, and each channel's part in its pilot's observation."""
    needed = np.union1d(direction.pilot_of, np.flatnonzero(direction.nulls.any(axis=0)))
    pilot_of = np.searchsorted(needed, direction.pilot_of)
    nulls = direction.nulls[:, needed]
    snr = direction.pilot_energy * direction.beta / direction.pilot_noise[:, None]
    observed = 1 + sum_by_pilot(snr, pilot_of, len(needed))
    nulled = np.argsort(~nulls, axis=1, kind="stable")[:, : nulls.sum(axis=1).max()]
    pilots = Pilots(
        pilot_of=np.resize(pilot_of, even(len(pilot_of))),
        noise=by_ap(observed**-0.5),
        antennas=by_ap(antenna_mask(direction.antennas)),
        nulled=by_ap(np.where(np.take_along_axis(nulls, nulled, axis=1), nulled, -1)),
        spare=by_ap(direction.spare_antennas[:, None]),
    )
    return pilots, np.sqrt(snr / observed[:, pilot_of])


class Draws:
    """One direction's channels over their deviations, and its beams with a mean squared norm of one."""

    def __init__(self, direction: Direction, key: Any) -> None:
        self._key = key
        self._pilots, observed = lane_pilots(direction)
        beams = np.broadcast_to(direction.spare_antennas[:, None] ** -0.5, direction.beta.shape)
        self._deviations = by_ap(np.array([np.ones_like(direction.beta), observed, beams]), even(direction.n_ues))
        self.shape = (2, even(direction.n_ues), *self._pilots.antennas.shape)

    def take(self, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Each is ``[draw, real or imaginary, UE, antenna, AP]``."""
        channels, beams = aligned_empty((2, count, *self.shape), np.float32)
        draw_blocks(
            self._key, first, self._deviations, self._pilots, channels, beams, count=count, operations=20 * beams.size
        )
        return channels, beams


def checked_with_allocation(net: Any, allocation: Any) -> tuple[Network, Allocation]:
    """The network and a single allocation, with a warning if that is over budget or is another network's."""
    network, powers = with_allocation(net, allocation)
    evaluate(net, allocation, weights=1.0)  # the WSEE is not used
    return network, powers


def checked_for_simulation(net: Any, allocation: Any) -> tuple[Network, Allocation]:
    network, powers = checked_with_allocation(net, allocation)
    if network.stages.own_leak is not None:
        raise InputError("the simulations draw each AP's channel to itself, and cannot take a given self_interference")
    return network, powers
