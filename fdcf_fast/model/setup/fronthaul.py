"""What the fronthaul can carry: (7) to (9) in Datta et al."""

from typing import NamedTuple, NoReturn

import numpy as np

from ...support.checks import Array, counted
from ...support.errors import FronthaulError
from .params import Params
from .quantizer import optimal_quantizer

# A limit that is exactly whole must not be floored down by rounding.
_ROUNDING = 1 + 1e-12


class Fronthaul(NamedTuple):
    """Each field is per AP. A perfect fronthaul has ``a = b = 1`` and takes no rate."""

    a: Array  # the quantizer's Bussgang gain, E[x Q(x)]
    b: Array  # its output power, E[Q(x)^2]
    ue_rate_bps: Array  # what one served UE takes, as the mean of the two directions
    capacity_bps: Array

    @property
    def distortion(self) -> Array:
        """The distortion's power over the signal's."""
        return np.maximum(self.b / (self.a * self.a) - 1, 0)

    def ue_limit(self, n_ues: int) -> np.ndarray:
        """How many UEs of one direction each AP serves: each has half the link (Lemma 1), or else its share."""
        if not self.ue_rate_bps[0]:  # a perfect fronthaul is so at every AP
            return np.full(len(self.a), n_ues)
        return np.minimum(self.capacity_bps / (2 * self.ue_rate_bps) * _ROUNDING, n_ues).astype(int)

    def room(self, most: float) -> Array:
        """How many mean links each AP can carry if the directions may share its link in any proportion."""
        if not self.ue_rate_bps[0]:
            return np.full(len(self.a), most)
        return np.minimum(self.capacity_bps / self.ue_rate_bps * _ROUNDING, most)

    def refuse_too_few_slots(self, n_ues: int, direction: str, aps: np.ndarray | slice) -> NoReturn:
        """For ``aps`` that cannot serve this many UEs of one direction between them."""
        slots = int(self.ue_limit(n_ues)[aps].sum())
        # Each multiple of twice an AP's rate per UE opens one more slot there.
        openings = 2 * np.outer(np.sort(self.ue_rate_bps[aps])[:n_ues], np.arange(1, n_ues + 1))
        enough = np.ceil(np.sort(openings, axis=None)[n_ues - 1])
        raise FronthaulError(
            f"fronthaul_bps is too low: the APs have {slots} {direction} slots for {n_ues} UEs; "
            f"fronthaul_bps={enough:.0f} would do, or use fewer bits"
        )

    def require_room(self, n_dl: int, n_ul: int) -> None:
        n_ues, direction = (n_dl, "downlink") if n_dl >= n_ul else (n_ul, "uplink")
        if self.ue_limit(n_ues).sum() < n_ues:
            self.refuse_too_few_slots(n_ues, direction, slice(None))

    def rate_bps(self, params: Params, links_dl: np.ndarray, links_ul: np.ndarray, chooser: str) -> Array:
        rate = self.ue_rate_bps * mean_links(params, links_dl, links_ul)
        over = rate > self.capacity_bps * _ROUNDING
        if np.count_nonzero(over):
            m = int(np.argmax(rate * over))
            raise FronthaulError(
                f"under {chooser}, AP {counted(m)} has {links_dl[m] + links_ul[m]} UEs, which need fronthaul_bps="
                f"{np.ceil(rate[m]):.0f}, but it has {self.capacity_bps[m]:.0f}"
            )
        return rate


def link_sizes(params: Params) -> tuple[float, float]:
    """A downlink UE's traffic and an uplink UE's, over their mean."""
    share_dl, share_ul = params.shares
    return share_dl / params.duty, share_ul / params.duty


def mean_links(params: Params, links_dl: np.ndarray, links_ul: np.ndarray) -> Array:
    """Per AP: its traffic, in units of ``ue_rate_bps``."""
    size_dl, size_ul = link_sizes(params)
    return links_dl + links_ul if size_dl == size_ul else size_dl * links_dl + size_ul * links_ul


def describe_fronthaul(params: Params, n_aps: int, data_samples: int) -> Fronthaul:
    capacity = params.spread("fronthaul_bps", n_aps)
    if params.bits is None:
        return Fronthaul(np.ones(n_aps), np.ones(n_aps), np.zeros(n_aps), capacity)
    bits = params.spread("bits", n_aps)
    a, b = np.empty(n_aps), np.empty(n_aps)
    widths = set(params.bits) if isinstance(params.bits, tuple) else {params.most("bits")}
    for width in widths:
        aps = bits == width if len(widths) > 1 else slice(None)
        _, a[aps], b[aps] = optimal_quantizer(int(width))
    if params.central:  # the link carries antennas, however many UEs there are
        return Fronthaul(a, b, np.zeros(n_aps), capacity)
    real_samples_per_s = 2 * params.duty * data_samples / params.coherence_time_s
    return Fronthaul(a, b, bits * real_samples_per_s, capacity)


def antenna_rate_bps(params: Params, pilots_dl: int, pilots_ul: int, sends: np.ndarray, receives: np.ndarray) -> Array:
    """Under central processing, an AP's link carries every sample of the directions that it serves, pilots too."""
    n_aps = len(sends)
    if params.bits is None:
        return np.zeros(n_aps)
    data_samples, (share_dl, share_ul) = params.coherence_samples - pilots_dl - pilots_ul, params.shares
    samples_dl = params.spread("n_tx", n_aps) * (share_dl * data_samples + pilots_dl) * sends
    samples_ul = params.spread("n_rx", n_aps) * (share_ul * data_samples + pilots_ul) * receives
    bits = params.spread("bits", n_aps)
    rate = 2 * bits * (samples_dl + samples_ul) / params.coherence_time_s
    capacity = params.spread("fronthaul_bps", n_aps)
    over = rate > capacity * _ROUNDING
    if over.any():
        ap = int(np.argmax(rate * over))
        fitting_bits = int((bits * capacity * _ROUNDING / np.maximum(rate, 1e-9)).min())
        other_remedy = f", or bits={fitting_bits}" if fitting_bits else ""
        raise FronthaulError(
            f"with central=True, AP {counted(ap)} must carry its antennas' samples, but has {capacity[ap]:.0f} bit/s; "
            f"fronthaul_bps={np.ceil(rate[ap]):.0f} would do{other_remedy}"
        )
    return rate
