"""Theorem 1's three-way coefficients, expanded from the normal form."""

from numba import prange

from ..support.jit import Array, ParallelKernel, step


@step
def _fill_slab(heard: Array, load_per_eta: Array, out: Array) -> None:
    """``out[m, q] = heard[m] load_per_eta[m, q]``."""
    for m in range(len(out)):
        factor, row, target = heard[m], load_per_eta[m], out[m]
        for q in range(len(row)):
            target[q] = factor * row[q]


@ParallelKernel
def three_way_tensor(heard: Array, load_per_eta: Array, out: Array) -> None:
    """``out[k, m, q] = heard[k, m] load_per_eta[m, q]``: a UE hears an AP's total power."""
    for k in prange(len(out)):
        _fill_slab(heard[k], load_per_eta, out[k])
