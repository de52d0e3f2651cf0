"""A network's normal form, as ``kernels.form.passes`` defines it, and the way between it and plain matrices."""

import functools
from typing import NamedTuple

import numpy as np

from ..kernels.form.lsfd import Combining
from ..kernels.form.metrics import Senders, best_weights
from ..kernels.form.passes import Form, state_shape
from ..kernels.support.simd import TILE, aligned_empty, aligned_zeros
from ..support.blas_threads import blas_threads_for
from ..support.checks import Array
from .estimates import Direction
from .fronthaul import Fronthaul
from .gains import Gains
from .params import Params
from .pilots import is_shared


class Uplink(NamedTuple):
    """The uplink's terms for some weights, divided by the paper's ``F``, which is ``thermal``."""

    signal: Array  # per UE
    from_aps: Array  # [sender, UE]
    from_ues: Array  # [interfering UE, UE]
    own_distortion: Array  # the paper's E, which adds to that diagonal
    thermal: Array


def into_tiles(matrix: Array, out: Array) -> None:
    """From [transmitter, column] into [tile, column, lane], with zeros in the lanes left over."""
    whole, rest = divmod(len(matrix), TILE)
    out[:whole] = matrix[: whole * TILE].reshape(whole, TILE, matrix.shape[1]).transpose(0, 2, 1)
    if rest:
        out[whole, :, :rest], out[whole, :, rest:] = matrix[whole * TILE :].T, 0.0


def from_tiles(tiles: Array, count: int) -> Array:
    return tiles.transpose(0, 2, 1).reshape(len(tiles) * TILE, tiles.shape[1])[:count]


def _partners(pilot_of: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A compact number for each UE's pilot, and the others on that pilot."""
    if not is_shared(pilot_of):
        return np.arange(len(pilot_of)), np.empty((len(pilot_of), 0), np.int64)
    group = np.unique(pilot_of, return_inverse=True)[1]
    ue, other = np.nonzero((group[:, None] == group) & ~np.eye(len(group), dtype=bool))
    partners = np.full((len(group), np.bincount(group).max() - 1), -1)
    partners[ue, np.arange(len(ue)) - np.searchsorted(ue, ue)] = other
    return group, partners


class NormalForm:
    """``form`` has equal uplink weights. Only the APs that send anything, ``senders.aps``, have a lane in it."""

    def __init__(self, gains: Gains, params: Params, fronthaul: Fronthaul, dl: Direction, ul: Direction) -> None:
        self._gains, self._dl, self._ul, self._fronthaul = gains, dl, ul, fronthaul
        n_aps, n_dl, n_ul, a, b = gains.n_aps, gains.n_dl, gains.n_ul, fronthaul.a, fronthaul.b
        p_dl, p_ul = params.spread("p_dl_w", n_aps), params.spread("p_ul_w", n_ul)
        self.rho_dl, self.rho_ul = p_dl / params.noise_power_w, p_ul / params.noise_power_w
        self.distortion, self.radiated = np.maximum(b / (a * a) - 1, 0), self.rho_dl * params.gamma_ri
        self.between_ues = gains.beta_ue
        if params.time_division:
            self.radiated, self.between_ues = np.zeros(n_aps), np.zeros_like(gains.beta_ue)
        # What a transmitter draws at full load.
        self.watts_dl = params.duty * p_dl / (b * params.spread("pa_efficiency_ap", n_aps))
        self.watts_ul = params.duty * p_ul / params.spread("pa_efficiency_ul", n_ul)
        # Theorem 1 is for maximum ratio; under zero forcing, what it leaves out would be most of the noise.
        self.as_printed = params.downlink_distortion == "paper" and params.processing == "mr" and not dl.nulls.any()
        self.reach = np.sqrt((self.rho_dl * dl.spare * a * a / b)[:, None] * dl.gamma)
        self.heard = np.sqrt((a * ul.spare)[:, None] ** 2 * ul.gamma * self.rho_ul)

        signal = self.reach * dl.serves
        aps = np.flatnonzero(signal.any(axis=1))
        self._rows = rows = aps if len(aps) < n_aps else slice(None)
        ap_tiles, n_tiles = -(-len(aps) // TILE), -(-len(aps) // TILE) - (-n_ul // TILE)
        self.lanes = np.concatenate([np.arange(len(aps)), ap_tiles * TILE + np.arange(n_ul)])
        root, distortion, slope = per_lane = aligned_zeros((3, n_tiles, TILE))
        per_ap = np.array([b / (a * np.sqrt(self.rho_dl)), self.distortion, self.watts_dl])
        per_lane.reshape(3, -1)[:, : len(aps)] = per_ap[:, rows]
        slope.ravel()[self.lanes[len(aps) :]] = self.watts_ul
        self.senders = Senders(aps, aps.take(np.arange(ap_tiles * TILE), mode="clip").reshape(-1, TILE), root)

        pilot, partners = _partners(dl.pilot_of)
        links = aligned_empty((ap_tiles * n_dl + n_ul, TILE))
        reach = aligned_empty((ap_tiles * n_dl, TILE)) if partners.size else links
        into_tiles(signal[rows], links[: ap_tiles * n_dl].reshape(ap_tiles, n_dl, TILE))
        if partners.size:
            into_tiles(self.reach[rows], reach.reshape(ap_tiles, n_dl, TILE))
        coupling = aligned_empty((n_tiles, n_dl + n_ul, TILE))
        into_tiles(self.rho_dl[rows, None] * dl.leak[rows], coupling[:ap_tiles, :n_dl])
        into_tiles(self.rho_ul[:, None] * self.between_ues.T, coupling[ap_tiles:, :n_dl])
        own_distortion = not self.as_printed and bool(self.distortion.any())
        self.form = Form(links, reach, coupling, distortion, slope, pilot, partners, ap_tiles, own_distortion)
        self.put_uplink(self.form, self.uplink(self.equal_weights()))
        self.combining = self._combining() if params.uplink_weights == "lsfd" and n_ul else None

    def equal_weights(self) -> Array:
        """Weights here are the central unit's times ``sqrt(gamma)``, AP by UE."""
        return np.sqrt(self._ul.gamma) * self._ul.serves

    def uplink(self, weights: Array) -> Uplink:
        ul, heard, squares = self._ul, self.heard, weights * weights
        thermal = (self._fronthaul.b * ul.spare) @ squares
        per_thermal = np.divide(1.0, thermal, out=np.zeros_like(thermal), where=thermal > 0)
        squares *= per_thermal
        exposure = (self._fronthaul.b * ul.spare)[:, None] * squares
        own = self.distortion @ (squares * heard * heard)
        with blas_threads_for(len(weights)):
            from_ues = self.rho_ul[:, None] * (ul.leak.T @ exposure)
            if is_shared(ul.pilot_of):
                coherent = (heard.T @ weights) ** 2 * per_thermal + (self.distortion * heard.T**2) @ squares
                np.fill_diagonal(coherent, 0.0)
                from_ues += coherent * (ul.pilot_of[:, None] == ul.pilot_of)
            from_aps = self._from_aps(exposure)
        return Uplink(np.einsum("ml,ml->l", weights, heard) * np.sqrt(per_thermal), from_aps, from_ues, own, thermal)

    def _from_aps(self, exposure: Array) -> Array:
        if not (len(self.senders.aps) and exposure.size):
            return np.zeros((len(self.senders.aps), exposure.shape[1]))
        if len(exposure) > 128 and np.count_nonzero(exposure) < exposure.size / 10:
            from scipy.sparse import csr_array

            heard = csr_array(exposure.T) @ self._gains.beta_ap
        else:
            heard = exposure.T @ self._gains.beta_ap
        return (heard * self.radiated).T[self._rows]

    def put_uplink(self, form: Form, uplink: Uplink) -> None:
        n_dl, ues = len(form.pilot), np.arange(len(uplink.signal))
        rows = form.signal[form.ap_tiles * n_dl :]
        rows.fill(0.0)
        rows[ues, ues % TILE] = uplink.signal
        into_tiles(uplink.from_aps, form.coupling[: form.ap_tiles, n_dl:])
        into_tiles(uplink.from_ues, form.coupling[form.ap_tiles :, n_dl:])
        form.coupling[form.ap_tiles + ues // TILE, n_dl + ues, ues % TILE] += uplink.own_distortion

    def _combining(self) -> Combining:
        ul, members = self._ul, np.argsort(self._ul.pilot_of, kind="stable")
        serves = np.ascontiguousarray((ul.serves & (ul.gamma > 0)).T, dtype=np.float64)
        starts = np.append(np.unique(ul.pilot_of[members], return_index=True)[1], len(members))
        same_aps = np.append(False, (serves[members[1:]] == serves[members[:-1]]).all(axis=1))
        same_aps[starts[:-1]] = False
        heard, leak = np.ascontiguousarray(self.heard.T), np.ascontiguousarray((ul.leak * self.rho_ul).T)
        per_ap = (self.radiated, self._fronthaul.b * ul.spare, self.distortion)
        return Combining(heard, serves, leak, self._gains.beta_ap, *per_ap, members, starts, same_aps)

    def weights_for(self, ap_loads: Array, theta: Array) -> Array:
        """The weights that the network uses at these loads of all its APs."""
        if self.combining is None:
            return self.equal_weights()
        state = np.empty(state_shape(self.form))
        return best_weights(self.combining, ap_loads, np.array(theta), state, self._gains.n_dl).T

    def copy_of_form(self) -> Form:
        """One whose uplink can be changed."""
        signal, coupling = aligned_empty(self.form.signal.shape), aligned_empty(self.form.coupling.shape)
        signal[:], coupling[:] = self.form.signal, self.form.coupling
        return self.form._replace(signal=signal, coupling=coupling)

    @functools.cached_property
    def load_per_eta(self) -> Array:
        """The share of an AP's budget that a unit of ``eta`` takes; zero on links that are not served."""
        return (self._fronthaul.b * self._dl.spare)[:, None] * self._dl.gamma * self._dl.serves

    @functools.cached_property
    def peak_load_per_eta(self) -> float:
        return float(self.load_per_eta.max(initial=0.0))

    def by_ap(self, tiles: Array) -> Array:
        """From [tile, column, lane] to a row for every AP, with zeros for those that do not send."""
        rows = from_tiles(tiles[: self.form.ap_tiles], len(self.senders.aps))
        if len(rows) == self._gains.n_aps:
            return rows
        matrix = np.zeros((self._gains.n_aps, rows.shape[1]))
        matrix[self.senders.aps] = rows
        return matrix

    def split(self, links: Array) -> tuple[Array, Array]:
        """An array over the form's links as the downlink's, AP by UE, and the uplink's."""
        n_dl, n_tiles, ues = self._gains.n_dl, self.form.ap_tiles, np.arange(self._gains.n_ul)
        return self.by_ap(links[: n_tiles * n_dl].reshape(n_tiles, n_dl, TILE)), links[n_tiles * n_dl + ues, ues % TILE]

    def join(self, dl: Array, ul: Array) -> Array:
        n_dl, n_tiles, ues = self._gains.n_dl, self.form.ap_tiles, np.arange(len(ul))
        links = aligned_zeros(self.form.signal.shape)
        into_tiles(dl[self._rows], links[: n_tiles * n_dl].reshape(n_tiles, n_dl, TILE))
        links[n_tiles * n_dl + ues, ues % TILE] = ul
        return links
