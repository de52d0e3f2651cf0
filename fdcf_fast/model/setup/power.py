"""The power that a network draws whatever it radiates: the fixed parts of (14) to (16) in Datta et al."""

import numpy as np

from ...support.checks import Array
from ...support.errors import InputError
from .params import Params


def hardware_power(params: Params, n_aps: int, sends: np.ndarray | bool, receives: np.ndarray | bool) -> Array:
    """Per AP: its chains and the fixed part of its fronthaul, each at its idle share while it serves nobody."""
    chain = params.spread("p_chain_ap_w", n_aps)
    transmit, receive = params.spread("n_tx", n_aps) * chain, params.spread("n_rx", n_aps) * chain
    if params.time_division:
        transmit, receive = params.dl_share * transmit, (1 - params.dl_share) * receive
    fronthaul = params.spread("p_fronthaul_fixed_w", n_aps)
    idle = params.idle_power_share
    if idle != 1:
        transmit *= np.where(sends, 1.0, idle)
        receive *= np.where(receives, 1.0, idle)
        fronthaul *= np.where(sends | receives, 1.0, idle)
    return transmit + receive + fronthaul


def fixed_power(
    params: Params, links_dl: np.ndarray, links_ul: np.ndarray, fronthaul_use: Array, n_dl: int, n_ul: int
) -> Array:
    """Per UE: its own chain and an equal share of the APs'. The arguments are per AP, and the use is of capacity."""
    per_ap = hardware_power(params, len(links_dl), links_dl > 0, links_ul > 0)
    per_ap += params.p_fronthaul_traffic_w * fronthaul_use
    time_dl, time_ul = params.time_shares
    chains = [time_dl * params.spread("p_chain_dl_w", n_dl), time_ul * params.spread("p_chain_ul_w", n_ul)]
    fixed = per_ap.sum() / (n_dl + n_ul) + np.concatenate(chains)
    if not fixed.all():
        raise InputError("a UE has no fixed power, so its efficiency is undefined; set p_chain_ap_w above 0")
    return fixed
