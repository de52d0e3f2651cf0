"""Theorem 1's coefficient tensors, for callers with their own optimiser."""

from typing import NamedTuple

import numpy as np

from ..checks import Array, real_number, require_type
from ..errors import InputError
from ..kernels.form.streams import DISTORTION
from ..kernels.form.tensors import small_tensors, three_way_tensors
from ..model.network import Network


class Coefficients(NamedTuple):
    """The paper's A, B, D, E and F, zero where the AP does not serve the stream.

    Indices: ``a_dl[m, k]``, ``b_dl[k, m, q]``, ``d_dl[k, l]``, ``a_ul[l]``, ``b_ul[l, q]``, ``d_ul[l, i, k]``,
    ``e_ul[l]``, ``f_ul[l]``. With ``downlink_distortion="exact"`` the extra term is in ``b_dl[k, m, k]``,
    so Theorem 1 holds as printed in either case.
    """

    a_dl: Array
    b_dl: Array
    d_dl: Array
    a_ul: Array
    b_ul: Array
    d_ul: Array
    e_ul: Array
    f_ul: Array


def coefficients(net: Network, *, max_bytes: float = 2e9) -> Coefficients:
    """Build all eight tensors, unless the two three-way ones would take more than ``max_bytes``."""
    require_type("net", net, Network)
    n_aps, n_dl, n_ul, form = net.n_aps, net.n_dl, net.n_ul, net.normal_form
    entries = net.n_ues * n_aps * n_dl
    if 8 * entries > real_number("max_bytes", max_bytes):
        raise InputError(
            f"the tensors need {8 * entries:,} bytes, over the memory limit max_bytes={max_bytes:,.0f}; "
            "raise it, or use evaluate and the optimisers, which do not need them"
        )
    a_dl, d_dl = np.empty((n_aps, n_dl)), np.empty((n_dl, n_ul))
    b_ul, uplink = np.empty((n_ul, n_ul)), np.zeros((3, n_ul))
    small_tensors(
        *form[:3],
        net.gamma_ul * net.serves_ul,
        net.gains.beta_ul,
        net.fronthaul.a,
        net.fronthaul.b,
        net.params.n_rx,
        net.rho_ul,
        a_dl,
        d_dl,
        b_ul,
        uplink,
    )
    a_ul, e_ul, f_ul = uplink
    # One block for both: the system hands out large blocks in huge pages, which fill faster.
    three_way = np.empty((net.n_ues, n_aps, n_dl))
    b_dl, d_ul = three_way[:n_dl], three_way[n_dl:]
    three_way_tensors(form.scale, form.coupling, f_ul, b_dl, d_ul, operations=entries)
    if net.params.downlink_distortion == "exact":
        own = np.arange(n_dl)
        b_dl[own, :, own] += form.transmitters[DISTORTION, :n_aps] * a_dl.T**2
    return Coefficients(a_dl, b_dl, d_dl, a_ul, b_ul, d_ul, e_ul, f_ul)
