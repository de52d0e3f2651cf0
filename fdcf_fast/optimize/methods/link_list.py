"""The adapter for cone programs: an iterate's links and terms as plain lists."""

import numpy as np

from ...kernels.support.simd import TILE
from ...support.checks import Array
from .iterate import Iterate


class LinkList:
    """The links that may have power, by sender and then by stream. A *sender* is a transmitter that has any."""

    def __init__(self, x: Iterate) -> None:
        self._x, form = x, x.form
        row, lane = np.nonzero(form.signal)
        n_carried, n_carried_rows = form.n_carried, form.ap_tiles * form.n_carried
        is_carried = row < n_carried_rows
        own_place = row - n_carried_rows  # among the streams that are their own transmitters
        stream = np.where(is_carried, row % max(n_carried, 1), n_carried + own_place)
        tile = np.where(is_carried, row // max(n_carried, 1), form.ap_tiles + own_place // TILE)
        order = np.argsort(tile * TILE + lane, kind="stable")
        lane_of_link = (tile * TILE + lane)[order]
        self._position = (row * TILE + lane)[order]
        lanes, sender = np.unique(lane_of_link, return_inverse=True)

        self.n_senders = len(lanes)
        self.sender = sender  # [link]
        self.stream = stream[order]  # [link]
        self.ap = x.layout.senders.aps[lane_of_link[is_carried[order]]]  # of the first links, which are the APs'
        self.signal = form.signal.take(self._position)  # [link]
        self.watts = form.slope.take(lane_of_link)  # [link]: what is drawn at an amplitude of one
        heard = form.coupling[lanes // TILE, :, lanes % TILE]
        self.coupling = heard[:, : form.n_streams]  # [sender, stream]
        self.limits = heard[:, form.n_streams :]  # [sender, limit]: its load's part in a budget that streams share
        self.has_sums = bool(form.slots.size)

    def amplitudes(self, x: Iterate) -> Array:
        return x.packed.take(self._position)

    def loads(self, x: Iterate) -> np.ndarray:
        """``[sender]``."""
        return np.bincount(self.sender, self.amplitudes(x) ** 2, self.n_senders)

    def iterate(self, amplitudes: Array) -> Iterate:
        """The inverse of ``amplitudes``, under the weights that the list was made for."""
        packed = np.zeros(self._x.packed.shape)
        packed.put(self._position, amplitudes)
        return self._x.at(packed)
