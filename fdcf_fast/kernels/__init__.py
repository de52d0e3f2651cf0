"""Numba kernels: arrays in, arrays out. Of the rest of the package they import only its errors."""
