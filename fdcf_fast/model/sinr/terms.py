"""The two forms that SINRs take, as plain arrays. Every SINR is divided by its noise.

A transmitter's *load* is the share of its power budget that it uses. An uplink UE's load is the paper's ``theta``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...support.checks import Array
from .uplink import UplinkReceiver, UplinkTerms

LinkCoupling = Callable[[np.ndarray, np.ndarray], Array]  # from the links' APs and streams to [link, listener]


class SquaredSums(NamedTuple):
    """What adds coherently: UE ``listener[q, slot]`` hears ``(sum_m table[m, row[q, slot]] x_mq)^2``.

    A listener of -1 ends a stream's slots.
    """

    listener: np.ndarray  # [stream, slot]
    row: np.ndarray  # [stream, slot]
    table: Array  # [AP, row]

    def at_links(self, aps: np.ndarray, streams: np.ndarray) -> Array:
        """``[link, slot]``: the coefficients of these links."""
        return self.table[aps[:, None], self.row[streams]] * (self.listener[streams] >= 0)


class LinkSums(NamedTuple):
    """``SquaredSums`` whose coefficients are each stream's own, and are kept for the served links alone."""

    listener: np.ndarray  # [stream, slot]
    coefficient: Array  # [link, slot], by AP and then by stream
    serves: np.ndarray  # [AP, stream]

    def at_links(self, aps: np.ndarray, streams: np.ndarray) -> Array:
        link = self.serves.cumsum().reshape(self.serves.shape) - 1
        return self.coefficient[link[aps, streams]] * self.serves[aps, streams, None]


def sums_by_stream(sums: SquaredSums | LinkSums, served: np.ndarray) -> Array:
    """``[stream, slot, AP]``: the coefficients, which are zero on links that are not served."""
    aps, streams = np.nonzero(served)
    coefficients = np.zeros((*sums.listener.shape, len(served)))
    coefficients[streams, :, aps] = sums.at_links(aps, streams)
    return coefficients


class DownlinkTerms(NamedTuple):
    """With ``x_mq^2`` the share of AP ``m``'s budget that stream ``q`` takes, and ``u_m`` its load:

        SINR_k = (sum_m signal_mk x_mk)^2 / (1 + sum_m from_aps_mk u_m + sum_l from_ues_kl theta_l + the squared sums
                                             + the beamformed distortion)

    That distortion is ``sum_m distortion_m reach_mk^2 x_mq^2`` for the streams ``q`` that the two flags name.
    """

    signal: Array  # [AP, UE]
    from_aps: Array  # [AP, UE]
    from_ues: Array  # [downlink UE, uplink UE]
    sums: SquaredSums | LinkSums
    distortion: Array  # [AP]
    reach: Array  # [AP, UE]: the signal's coefficient, served or not
    own_distortion: bool  # for q = k
    pilot_of: np.ndarray | None  # for the other streams on k's pilot, unless this is None


@dataclass(frozen=True, eq=False)
class LinkTerms:
    """Local processing, in which each link from an AP to a downlink UE has a power of its own."""

    load_per_eta: Array  # [AP, UE]: the load that a unit of `eta` adds; zero on a link that is not served
    downlink: DownlinkTerms
    uplink: UplinkTerms  # for equal weights
    watts_dl: Array  # [AP]: what its amplifier draws at full load
    watts_ul: Array  # [uplink UE]
    # What listeners hear of each x^2 beside the loads. They are the downlink UEs, and then any or no uplink UEs.
    link_coupling: LinkCoupling | None = None
    receiver: UplinkReceiver | None = None  # if the uplink's terms can be found for other weights
    has_lsfd: bool = False  # whether those weights follow the powers
    root_load_per_signal: Array | None = None  # [AP]: sqrt(load_per_eta) / signal, if that is one number per AP

    def ap_loads(self, eta: Array) -> Array:
        return (eta * self.load_per_eta).sum(axis=-1)

    def budget_loads(self, eta: Array, theta: Array) -> Array:
        """The loads of the budgets that streams share."""
        return self.ap_loads(eta)


@dataclass(frozen=True, eq=False)
class StreamTerms:
    """One power for each stream, as under central processing. With ``u`` each power over the most it may have alone:

        SINR_k = signal_k^2 u_k / (1 + sum_q coupling_qk u_q)        loads @ u <= 1

    Downlink streams come first. Their ``eta`` is in watts, and has one row.
    """

    load_per_eta: Array  # [1, downlink stream]: u over eta
    signal: Array  # [stream]
    coupling: Array  # [source, listener]
    loads: Array  # [budget, stream]; the budgets of a network are its APs'
    watts: Array  # [stream]: what is drawn for it at u = 1
    thermal: Array  # [uplink stream]: what its SINR was divided by, the paper's F

    def shares(self, eta: Array, theta: Array) -> Array:
        """``u``, for one allocation or a batch."""
        return np.concatenate([(eta * self.load_per_eta)[..., 0, :], theta], axis=-1)

    def ap_loads(self, eta: Array) -> Array:
        return (eta * self.load_per_eta)[..., 0, :] @ self.loads[:, : eta.shape[-1]].T

    def budget_loads(self, eta: Array, theta: Array) -> Array:
        return self.shares(eta, theta) @ self.loads.T

    def equal_downlink_powers(self) -> Array:
        """The ``eta`` that gives all downlink streams one power, the most that the busiest AP allows."""
        busiest_at_one_watt = self.ap_loads(np.ones_like(self.load_per_eta)).max(initial=0)
        return (self.load_per_eta > 0) / (busiest_at_one_watt or 1.0)
