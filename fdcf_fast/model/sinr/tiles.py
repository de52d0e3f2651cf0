"""Packing the terms into the normal form of ``kernels.form.passes``, and unpacking. There is no physics here.

The kernels work on ``TILE`` transmitters at once. Each transmitter has one *lane* of a tile.
"""

import functools
import math
from typing import Any

import numpy as np

from ...kernels.form.lsfd import Combining, best_weights
from ...kernels.form.metrics import Senders
from ...kernels.form.passes import LISTENER, ROW, Form
from ...kernels.form.renewal import renew_weights
from ...kernels.support.aligned import aligned_copy, aligned_empty, aligned_zeros
from ...kernels.support.entry import call_typed
from ...kernels.support.simd import TILE
from ...support.checks import Array, require_memory
from .lsfd_packing import pack_combining, unpack_weights
from .terms import LinkCoupling, LinkSums, LinkTerms, SquaredSums, StreamTerms

_NO_ROWS = np.zeros((0, TILE))
_NO_STARTS = np.zeros((0, 0), np.int64)
_TRACE_OF_A_SIGNAL = 1e-40


def _tiles_for(count: int) -> int:
    return -(-count // TILE)


def into_tiles(matrix: Array, out: Array) -> None:
    """From [transmitter, column] into [tile, column, lane], with zeros in the lanes left over."""
    whole, rest = divmod(len(matrix), TILE)
    if whole:
        out[:whole] = matrix[: whole * TILE].reshape(whole, TILE, matrix.shape[1]).transpose(0, 2, 1)
    if rest:
        out[whole, :, :rest] = matrix[whole * TILE :].T
        out[whole, :, rest:] = 0.0


def from_tiles(tiles: Array, count: int) -> Array:
    return tiles.transpose(0, 2, 1).reshape(len(tiles) * TILE, tiles.shape[1])[:count]


def _tiled(matrix: Array) -> Array:
    """As [tile and column, lane]."""
    tiles = aligned_empty((_tiles_for(len(matrix)), matrix.shape[1], TILE))
    into_tiles(matrix, tiles)
    return tiles.reshape(-1, TILE)


def _no_sums(n_dl: int) -> dict[str, Any]:
    return {"slots": np.empty((n_dl, 0, 2), np.int64), "table": _NO_ROWS, "table_start": _NO_STARTS}


def _pack_sums(sums: SquaredSums | LinkSums, aps: np.ndarray, load_per_eta: Array) -> dict[str, Any]:
    """The fields of ``Form`` that hold the squared sums. ``aps`` are those that send."""
    n_dl, n_slots = sums.listener.shape
    if not n_slots:
        return _no_sums(n_dl)
    slots = np.empty((n_dl, n_slots, 2), np.int64)
    slots[..., LISTENER] = sums.listener
    n_tiles = _tiles_for(len(aps))
    if isinstance(sums, SquaredSums):  # all streams read one table
        slots[..., ROW] = sums.row
        starts = np.repeat(sums.table.shape[1] * np.arange(n_tiles), n_dl).reshape(n_tiles, n_dl)
        return {"slots": slots, "table": _tiled(sums.table[aps]), "table_start": starts}

    # A stream has a block of rows in each tile that serves it. In the other tiles it reads block 0, which is zero.
    slots[..., ROW] = np.arange(n_slots)
    lane, stream = np.nonzero(load_per_eta[aps])
    is_served = np.zeros((n_tiles, n_dl), bool)
    is_served[lane // TILE, stream] = True
    block = is_served.cumsum().reshape(is_served.shape) * is_served
    shape = (int(is_served.sum()) + 1, n_slots, TILE)
    require_memory("the beams' means on other UEs", 8 * math.prod(shape))
    table = aligned_zeros(shape)
    table[block[lane // TILE, stream], :, lane % TILE] = sums.at_links(aps[lane], stream)
    return {"slots": slots, "table": table.reshape(-1, TILE), "table_start": block * n_slots}


def _pack_link_coupling(coupling: LinkCoupling, aps: np.ndarray, served: np.ndarray) -> dict[str, np.ndarray]:
    """The fields of ``Form`` that ``kernels.form.coupled`` reads. ``served`` is [sending AP, stream]."""
    n_tiles = _tiles_for(len(aps))
    n_dl = served.shape[1]
    most_links = int(served.sum(axis=1).max())
    streams = np.tile(np.arange(n_dl), (n_tiles * TILE, 1))  # [lane, slot]
    if most_links < 0.7 * n_dl:  # with more, gathering the links would cost more than it saves
        streams[: len(aps)] = np.argsort(~served, axis=1, kind="stable")
        streams = streams[:, :most_links]
    lane, slot = np.nonzero(np.take_along_axis(served, streams[: len(aps)], axis=1))
    heard = coupling(aps[lane], streams[lane, slot])  # [link, listener]
    tile_shape = (streams.shape[1], heard.shape[1], TILE)
    gain = aligned_zeros((n_tiles, *tile_shape), heard.dtype.type)
    gain[lane // TILE, slot, :, lane % TILE] = heard
    in_singles = heard.dtype == np.float32
    return {
        "link_gain": np.zeros((0, *tile_shape)) if in_singles else gain,
        "link_single": gain if in_singles else np.zeros((0, *tile_shape), np.float32),
        "link_at": streams.reshape(n_tiles, TILE, -1).transpose(0, 2, 1).copy(),
    }


def with_rough_coupling(form: Form) -> Form | None:
    """The form for the Hessian's products, as ``kernels.form.coupled`` describes it. None without a link coupling."""
    if form.link_gain is None:
        return None
    is_in_singles = not len(form.link_gain)
    return form._replace(link_gain=np.zeros((*form.link_gain.shape[:3], 0))) if is_in_singles else form


def copy_of(form: Form) -> Form:
    """One whose signals and coupling can be changed."""
    return form._replace(signal=aligned_copy(form.signal), coupling=aligned_copy(form.coupling))


def _signal_of_every_useful_link(terms: LinkTerms) -> Array:
    """The kernels give power only to links with a signal. One without may still cancel a squared sum."""
    signal, sums = terms.downlink.signal, terms.downlink.sums
    if terms.root_load_per_signal is not None or not sums.listener.size:  # then every served link has a signal
        return signal
    can_only_cancel = (signal == 0) & (terms.load_per_eta > 0) & signal.any(axis=0)
    return np.where(can_only_cancel, _TRACE_OF_A_SIGNAL, signal)


class LinkForm:
    """The normal form of ``LinkTerms``, for equal uplink weights.

    The APs that send anything have the first lanes, and the uplink UEs start at the next tile.
    """

    def __init__(self, terms: LinkTerms) -> None:
        self._terms = terms
        self._scaled_combinings: dict[float, Combining] = {}
        self._n_aps, self._n_dl = terms.load_per_eta.shape
        n_dl, n_ul = self._n_dl, len(terms.watts_ul)
        aps = np.flatnonzero(terms.load_per_eta.any(axis=1))
        self._rows = rows = aps if len(aps) < self._n_aps else slice(None)  # a slice copies nothing
        ap_tiles = _tiles_for(len(aps))
        n_tiles = ap_tiles + _tiles_for(n_ul)
        uplink_ues = np.arange(n_ul)
        uplink_lanes = ap_tiles * TILE + uplink_ues
        self.lanes = np.concatenate([np.arange(len(aps)), uplink_lanes])
        self._uplinks = (ap_tiles * n_dl + uplink_ues) * TILE + uplink_ues % TILE  # in a flat array over the links

        down, up = terms.downlink, terms.uplink
        root, distortion, slope = aligned_zeros((3, n_tiles * TILE))
        distortion[: len(aps)] = down.distortion[rows]
        slope[: len(aps)] = terms.watts_dl[rows]
        slope[uplink_lanes] = terms.watts_ul
        scale = _NO_ROWS
        if terms.root_load_per_signal is not None:
            root[: len(aps)] = terms.root_load_per_signal[rows]
        elif len(aps):
            scale = _tiled(np.sqrt(terms.load_per_eta[rows]))
        ap_in_lane = aps.take(np.arange(ap_tiles * TILE), mode="clip").reshape(-1, TILE)
        self.senders = Senders(aps, ap_in_lane, root.reshape(-1, TILE), scale)

        signal = aligned_empty((ap_tiles * n_dl + n_ul, TILE))
        into_tiles(_signal_of_every_useful_link(terms)[rows], signal[: ap_tiles * n_dl].reshape(ap_tiles, n_dl, TILE))
        signal[ap_tiles * n_dl :] = 0.0
        signal.put(self._uplinks, up.signal)

        coupling = aligned_empty((n_tiles, n_dl + n_ul, TILE))
        into_tiles(down.from_aps[rows], coupling[:ap_tiles, :n_dl])
        into_tiles(down.from_ues.T, coupling[ap_tiles:, :n_dl])
        into_tiles(up.from_aps[rows], coupling[:ap_tiles, n_dl:])
        into_tiles(up.from_ues + np.diag(up.own_distortion), coupling[ap_tiles:, n_dl:])

        link_coupling = {}
        if terms.link_coupling is not None and len(aps):
            link_coupling = _pack_link_coupling(terms.link_coupling, aps, terms.load_per_eta[rows] > 0)
        self.form = Form(
            signal=signal,
            coupling=coupling,
            distortion=distortion.reshape(-1, TILE),
            slope=slope.reshape(-1, TILE),
            pilot=np.arange(n_dl) if down.pilot_of is None else down.pilot_of,
            ap_tiles=ap_tiles,
            own_distortion=down.own_distortion,
            pilot_distortion=down.pilot_of is not None,
            n_streams=n_dl + n_ul,
            first_uplink=n_dl,
            n_carried=n_dl,
            **_pack_sums(down.sums, aps, terms.load_per_eta),
            **link_coupling,
        )

    @functools.cached_property
    def combining(self) -> Combining | None:
        """LSFD's arrays, or None under fixed weights."""
        receiver = self._terms.receiver
        if receiver is None or not self._terms.has_lsfd:
            return None
        return pack_combining(receiver, self._by_sender)

    def _by_sender(self, of_aps: Array, of_ues: Array) -> Array:
        """From [AP, column] and [uplink UE, column] to [tile, column, lane]."""
        tiles = aligned_empty((len(self.form.coupling), of_aps.shape[1], TILE))
        into_tiles(of_aps[self._rows], tiles[: self.form.ap_tiles])
        into_tiles(of_ues, tiles[self.form.ap_tiles :])
        return tiles

    @functools.cached_property
    def hears_aps(self) -> bool:
        """Under LSFD, whether any AP's transmissions reach a receiver."""
        return self.combining is not None and bool(self.combining.peak[: self.form.ap_tiles].any())

    def combining_at(self, leakage: float) -> Combining:
        """LSFD's arrays with the interference between APs scaled."""
        assert self.combining is not None
        if leakage == 1:
            return self.combining
        if leakage not in self._scaled_combinings:
            by_tile = np.where(np.arange(len(self.form.coupling)) < self.form.ap_tiles, leakage, 1.0)
            into_antenna = self.combining.into_antenna * by_tile[:, None, None]
            peak = self.combining.peak * by_tile[:, None]
            self._scaled_combinings[leakage] = self.combining._replace(into_antenna=into_antenna, peak=peak)
        return self._scaled_combinings[leakage]

    def renew_weights(self, form: Form, amplitudes: Array, leakage: float) -> None:
        """Write the uplink's terms under LSFD's best weights into a ``copy_of`` the form."""
        call_typed(renew_weights, form.link_gain is None, self.combining_at(leakage), form, amplitudes)

    def load_coupling(self, form: Form) -> tuple[Array, Array]:
        """What each UE hears of the loads: [AP, UE] and [uplink UE, UE]."""
        from_aps = np.zeros((self._n_aps, form.n_streams))
        from_aps[self._rows] = from_tiles(form.coupling[: form.ap_tiles], len(self.senders.aps))
        return from_aps, from_tiles(form.coupling[form.ap_tiles :], form.n_streams - self._n_dl)

    def weights_for(self, ap_loads: Array, theta: Array) -> np.ndarray:
        """``[AP, UE]``: the uplink's weights at these loads of all APs."""
        receiver = self._terms.receiver
        assert receiver is not None
        if self.combining is None:
            return receiver.equal_weights()
        loads = np.zeros(self.form.slope.size)
        loads.put(self.lanes, np.concatenate([ap_loads[self._rows], theta]))
        weights = best_weights(self.combining, loads, self.form.ap_tiles)
        return unpack_weights(self.combining, weights, np.iscomplexobj(receiver.moments.mean))

    def _downlink_tiles(self, links: Array) -> Array:
        ap_tiles = self.form.ap_tiles
        return links[: ap_tiles * self._n_dl].reshape(ap_tiles, self._n_dl, TILE)

    def split(self, links: Array) -> tuple[Array, Array]:
        """An array over the form's links as the downlink's, [AP, UE], and the uplink's."""
        dl = from_tiles(self._downlink_tiles(links), len(self.senders.aps))
        if len(dl) < self._n_aps:
            of_senders, dl = dl, np.zeros((self._n_aps, self._n_dl))
            dl[self.senders.aps] = of_senders
        return dl, links.take(self._uplinks)

    def join(self, dl: Array, ul: Array) -> Array:
        """The inverse of ``split``."""
        links = aligned_zeros(self.form.signal.shape)
        if self._n_dl:
            into_tiles(dl[self._rows], self._downlink_tiles(links))
        links.put(self._uplinks, ul)
        return links


class StreamForm:
    """The normal form of ``StreamTerms``. Each stream has a lane, and a budget that can overflow is a *limit*."""

    combining = None
    hears_aps = False

    def __init__(self, terms: StreamTerms) -> None:
        self._n_dl = terms.load_per_eta.shape[1]
        n_streams = len(terms.signal)
        n_tiles = _tiles_for(n_streams)
        self.lanes = np.arange(n_streams)
        self._links = self.lanes * TILE + self.lanes % TILE  # in a flat array over the links

        limits = terms.loads[terms.loads.sum(axis=1) > 1]
        coupling = aligned_empty((n_tiles, n_streams + len(limits), TILE))
        into_tiles(terms.coupling, coupling[:, :n_streams])
        into_tiles(limits.T, coupling[:, n_streams:])
        root, distortion, slope = aligned_zeros((3, n_tiles, TILE))
        slope.put(self.lanes, terms.watts)
        signal = self.join(terms.signal[: self._n_dl], terms.signal[self._n_dl :])
        no_aps = np.zeros(0, np.int64)
        self.senders = Senders(no_aps, no_aps.reshape(0, TILE), root, _NO_ROWS)
        self.form = Form(
            signal=signal,
            coupling=coupling,
            distortion=distortion,
            slope=slope,
            pilot=no_aps,
            ap_tiles=0,
            own_distortion=False,
            pilot_distortion=False,
            n_streams=n_streams,
            # The start turns the "downlink" down until the limits hold, so it must have all streams that are in any.
            first_uplink=n_streams if limits[:, self._n_dl :].any() else self._n_dl,
            **_no_sums(0),
        )

    def load_coupling(self, form: Form) -> tuple[Array, Array]:
        """As for ``LinkForm``. No AP has a load of its own here, and every stream has."""
        return np.zeros((0, form.n_streams)), from_tiles(form.coupling[:, : form.n_streams], form.n_streams)

    def split(self, links: Array) -> tuple[Array, Array]:
        values = links.take(self._links)
        return values[None, : self._n_dl], values[self._n_dl :]

    def join(self, dl: Array, ul: Array) -> Array:
        links = aligned_zeros((len(self.lanes), TILE))
        links.put(self._links, np.append(dl, ul))
        return links
