"""Packing a network's terms into the tiles of ``kernels.form.passes``, and unpacking. There is no physics here."""

import functools

import numpy as np

from ...kernels.form.lsfd import Combining, best_weights
from ...kernels.form.metrics import Senders
from ...kernels.form.passes import Form
from ...kernels.support.aligned import aligned_copy, aligned_empty, aligned_zeros
from ...kernels.support.simd import TILE
from ...support.checks import Array
from ..beams.moments import ListenerMoments
from ..setup.pilots import pilot_numbers
from .cohorts import pack_combining, unpack_weights
from .stream_terms import CentralTerms
from .terms import Terms, Uplink


def into_tiles(matrix: Array, out: Array) -> None:
    """From [transmitter, column] into [tile, column, lane], with zeros in the lanes left over."""
    whole, rest = divmod(len(matrix), TILE)
    if whole:
        out[:whole] = matrix[: whole * TILE].reshape(whole, TILE, matrix.shape[1]).transpose(0, 2, 1)
    if rest:
        out[whole, :, :rest], out[whole, :, rest:] = matrix[whole * TILE :].T, 0.0


def from_tiles(tiles: Array, count: int) -> Array:
    return tiles.transpose(0, 2, 1).reshape(len(tiles) * TILE, tiles.shape[1])[:count]


def _tiled(matrix: Array) -> Array:
    """As [tile and column, lane]."""
    tiles = aligned_empty((-(-len(matrix) // TILE), matrix.shape[1], TILE))
    into_tiles(matrix, tiles)
    return tiles.reshape(-1, TILE)


def _link_coupling(terms: Terms, aps: np.ndarray) -> tuple[np.ndarray, ...]:
    """As ``kernels.form.coupled`` takes it."""
    served, n_tiles = terms.downlink.signal[aps] > 0, -(-len(aps) // TILE)
    n_dl, slots = served.shape[1], int(served.sum(axis=1).max())
    streams = np.tile(np.arange(n_dl), (n_tiles * TILE, 1))
    if slots < 0.7 * n_dl:  # with more, gathering the links would cost more than it saves
        streams[: len(aps)] = np.argsort(~served, axis=1, kind="stable")
        streams = streams[:, :slots]
    lane, slot = np.nonzero(np.take_along_axis(served, streams[: len(aps)], axis=1))
    heard = terms.by_link(aps[lane], streams[lane, slot])
    gain, single = (
        aligned_zeros((n_tiles * (heard.dtype == dtype), streams.shape[1], n_dl, TILE), dtype)
        for dtype in (np.float64, np.float32)
    )
    (gain if len(gain) else single)[lane // TILE, slot, :, lane % TILE] = heard
    return gain, single, streams.reshape(n_tiles, TILE, -1).transpose(0, 2, 1).copy()


def copy_of(form: Form) -> Form:
    """One whose signals and ``G`` can be changed."""
    return form._replace(signal=aligned_copy(form.signal), coupling=aligned_copy(form.coupling))


class NormalForm:
    """``form`` has equal uplink weights. Only the APs that send anything, ``senders.aps``, have a lane in it."""

    def __init__(self, terms: Terms, lsfd: bool) -> None:
        radio, down = terms.radio, terms.downlink
        (n_aps, n_dl), n_ul, aps = down.signal.shape, len(radio.rho_ul), np.flatnonzero(down.signal.any(axis=1))
        self.terms, self.has_lsfd, self._sizes = terms, lsfd and n_ul > 0, (n_aps, n_dl, n_ul)
        self._rows = rows = aps if len(aps) < n_aps else slice(None)
        ap_tiles, n_tiles = -(-len(aps) // TILE), -(-len(aps) // TILE) - (-n_ul // TILE)
        self.lanes = np.concatenate([np.arange(len(aps)), ap_tiles * TILE + np.arange(n_ul)])
        self._uplinks = (ap_tiles * n_dl + np.arange(n_ul)) * TILE + np.arange(n_ul) % TILE  # in a flat array of links
        root, distortion, slope = per_lane = aligned_zeros((3, n_tiles, TILE))
        per_ap = np.array([radio.b / (radio.a * np.sqrt(radio.rho_dl)), radio.distortion, radio.watts_dl])
        per_lane.reshape(3, -1)[:, : len(aps)] = per_ap[:, rows]
        slope.ravel()[self.lanes[len(aps) :]] = radio.watts_ul
        couples = terms.couples_links and len(aps) > 0
        scale = _tiled(np.sqrt(terms.load_per_eta[rows])) if couples else None
        self.senders = Senders(aps, aps.take(np.arange(ap_tiles * TILE), mode="clip").reshape(-1, TILE), root, scale)

        signal, coupling = aligned_empty((ap_tiles * n_dl + n_ul, TILE)), aligned_empty((n_tiles, n_dl + n_ul, TILE))
        into_tiles(down.signal[rows], signal[: ap_tiles * n_dl].reshape(ap_tiles, n_dl, TILE))
        into_tiles(down.by_load[rows], coupling[:ap_tiles, :n_dl])
        into_tiles(radio.between_ues.T, coupling[ap_tiles:, :n_dl])
        slots = np.empty((*down.sums.listener.shape, 2), np.int64)
        slots[..., 0], slots[..., 1] = down.sums.listener, down.sums.row
        table = _tiled(down.sums.table[rows]) if slots.size else signal[:0]
        pilot = pilot_numbers(terms.moments[0].mates) if down.pilot_distortion else np.arange(n_dl)
        coupled = _link_coupling(terms, aps) if couples else ()
        flags = (down.own_distortion, down.pilot_distortion)
        self.form = Form(
            signal, table, coupling, distortion, slope, pilot, slots, ap_tiles, *flags, n_dl + n_ul, n_dl, *coupled
        )
        self._put_uplink(terms.uplink(terms.equal_weights()))

    def _put_uplink(self, uplink: Uplink) -> None:
        form, n_dl = self.form, len(self.form.pilot)
        form.signal[form.ap_tiles * n_dl :] = 0.0
        form.signal.put(self._uplinks, uplink.signal)
        into_tiles(uplink.from_aps[self._rows], form.coupling[: form.ap_tiles, n_dl:])
        into_tiles(uplink.from_ues + np.diag(uplink.own_distortion), form.coupling[form.ap_tiles :, n_dl:])

    @functools.cached_property
    def combining(self) -> Combining | None:
        """LSFD's arrays, or None under equal weights."""
        if not self.has_lsfd:
            return None
        radio, ap_tiles = self.terms.radio, self.form.ap_tiles
        into_antenna = aligned_empty((len(self.form.coupling), self._sizes[0], TILE))
        into_tiles((radio.beta_ap[:, self._rows] * radio.radiated[self._rows]).T, into_antenna[:ap_tiles])
        moments = self.terms.moments[1]
        into_antenna[ap_tiles:] = 0.0
        if isinstance(moments, ListenerMoments):  # otherwise what the UEs add depends on the combiner
            into_tiles((moments.variance * radio.rho_ul).T, into_antenna[ap_tiles:])
        return pack_combining(self.terms, into_antenna)

    def weights_for(self, ap_loads: Array, theta: Array) -> np.ndarray:
        """The weights that the network uses at these loads of all its APs."""
        if self.combining is None:
            return self.terms.equal_weights()
        loads = np.zeros(self.form.slope.size)
        loads.put(self.lanes, np.concatenate([ap_loads[self._rows], theta]))
        weights = best_weights(self.combining, loads, self.form.ap_tiles)
        return unpack_weights(self.combining, weights, np.iscomplexobj(self.terms.moments[1].mean))

    def by_ap(self, tiles: Array) -> Array:
        """From [tile, column, lane] to a row for every AP, with zeros for those that do not send."""
        rows = from_tiles(tiles[: self.form.ap_tiles], len(self.senders.aps))
        if len(rows) == self._sizes[0]:
            return rows
        matrix = np.zeros((self._sizes[0], rows.shape[1]))
        matrix[self.senders.aps] = rows
        return matrix

    def split(self, links: Array) -> tuple[Array, Array]:
        """An array over the form's links as the downlink's, AP by UE, and the uplink's."""
        (n_aps, n_dl, _), n_tiles = self._sizes, self.form.ap_tiles
        dl = self.by_ap(links[: n_tiles * n_dl].reshape(n_tiles, n_dl, TILE)) if n_dl else np.empty((n_aps, 0))
        return dl, links.take(self._uplinks)

    def join(self, dl: Array, ul: Array) -> Array:
        n_dl, n_tiles, links = self._sizes[1], self.form.ap_tiles, aligned_zeros(self.form.signal.shape)
        if n_dl:
            into_tiles(dl[self._rows], links[: n_tiles * n_dl].reshape(n_tiles, n_dl, TILE))
        links.put(self._uplinks, ul)
        return links


class StreamForm:
    """For central processing: each stream has a lane, and each AP that could be overloaded is a limit."""

    has_lsfd, combining = False, None

    def __init__(self, terms: CentralTerms) -> None:
        self.terms, n_streams, n_dl = terms, len(terms.signal), terms.loads.shape[1]
        self.lanes, n_tiles, limits = (
            np.arange(n_streams),
            -(-n_streams // TILE),
            terms.loads[terms.loads.sum(axis=1) > 1],
        )
        coupling = aligned_empty((n_tiles, n_streams + len(limits), TILE))
        into_tiles(np.hstack([terms.coupling, np.pad(limits.T, ((0, n_streams - n_dl), (0, 0)))]), coupling)
        root, distortion, slope = aligned_zeros((3, n_tiles, TILE))
        slope.put(self.lanes, terms.watts)
        signal, nobody = self.join(terms.signal[None, :n_dl], terms.signal[n_dl:]), np.zeros(0, np.int64)
        self.senders, no_sums = Senders(nobody, nobody.reshape(0, TILE), root), nobody.reshape(0, 0, 2)
        self.form = Form(
            signal, signal[:0], coupling, distortion, slope, nobody, no_sums, 0, False, False, n_streams, n_dl
        )

    def split(self, links: Array) -> tuple[Array, Array]:
        values, n_dl = links[self.lanes, self.lanes % TILE], self.terms.loads.shape[1]
        return values[None, :n_dl], values[n_dl:]

    def join(self, dl: Array, ul: Array) -> Array:
        links = aligned_zeros((len(self.lanes), TILE))
        links[self.lanes, self.lanes % TILE] = np.append(dl, ul)
        return links
