"""Tools for writing kernels: compiling, caching, SIMD, random numbers."""
