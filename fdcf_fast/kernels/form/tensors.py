"""Theorem 1's coefficients, expanded from the normal form."""

from numba import prange

from ..support.jit import Array, ParallelKernel, kernel, step
from ..support.simd import DOUBLES, load_first, splat, store_first
from .streams import AMPLITUDE


@step
def _fill_slab(out: Array, slab: int, factor: float, coupling: Array, ue: int, scale: Array) -> None:
    """``out[slab, m, q] = factor * coupling[m, ue] * scale[m, q]``: a UE hears an AP's total power."""
    n_aps, n_dl = scale.shape
    for m in range(n_aps):
        heard = splat(factor * coupling[m, ue])
        for q in range(0, n_dl, DOUBLES):
            value = heard * load_first(scale, m * n_dl + q, n_dl - q)
            store_first(out, (slab * n_aps + m) * n_dl + q, n_dl - q, value)


@ParallelKernel
def three_way_tensors(scale: Array, coupling: Array, f_ul: Array, b_dl: Array, d_ul: Array) -> None:
    n_dl = len(b_dl)
    for k in prange(n_dl):
        _fill_slab(b_dl, k, 1.0, coupling, k, scale)
    for l in prange(len(d_ul)):
        _fill_slab(d_ul, l, f_ul[l], coupling, n_dl + l, scale)


@kernel
def small_tensors(
    scale: Array,
    coupling: Array,
    transmitters: Array,
    gamma_ul: Array,
    beta_ul: Array,
    quantizer_a: Array,
    quantizer_b: Array,
    n_rx: int,
    rho_ul: float,
    a_dl: Array,
    d_dl: Array,
    b_ul: Array,
    uplink: Array,
) -> None:
    """``gamma_ul`` is zero where an AP does not serve. ``uplink`` (rows A, E, F) starts at zero."""
    n_aps, n_dl = scale.shape
    n_ul = gamma_ul.shape[1]
    for m in range(n_aps):
        amplitude = transmitters[AMPLITUDE, m]
        for k in range(n_dl):
            a_dl[m, k] = amplitude * scale[m, k]
        a, b = quantizer_a[m], quantizer_b[m]
        for l in range(n_ul):
            combined = n_rx * gamma_ul[m, l]
            uplink[0, l] += a * combined
            uplink[1, l] += (b - a * a) * rho_ul * combined * combined
            uplink[2, l] += b * combined
    for l in range(n_ul):
        uplink[0, l] *= rho_ul * uplink[0, l]
        for k in range(n_dl):
            d_dl[k, l] = coupling[n_aps + l, k]
        for q in range(0, n_ul, DOUBLES):
            heard = splat(0.0)
            for m in range(n_aps):
                heard += splat(quantizer_b[m] * gamma_ul[m, l]) * load_first(beta_ul, m * n_ul + q, n_ul - q)
            store_first(b_ul, l * n_ul + q, n_ul - q, splat(n_rx * rho_ul) * heard)
