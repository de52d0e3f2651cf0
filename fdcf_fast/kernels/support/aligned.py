"""Arrays that start on a cache line: a vector that straddles two lines loads at half the speed."""

import ctypes
import math
from typing import Any

import numpy as np
from numba.extending import register_jitable


def aligned_empty(shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    itemsize = 8 if dtype is np.float64 else np.dtype(dtype).itemsize
    memory = np.empty(math.prod(shape) * itemsize + 64, np.uint8)
    return np.ndarray(shape, dtype, memory, -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % 64)


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    array = aligned_empty(shape, dtype)
    array.fill(0)
    return array


def aligned_copy(values: np.ndarray) -> np.ndarray:
    array = aligned_empty(values.shape)
    array[...] = values
    return array


@register_jitable(forceinline=True)
def aligned_flat(count: int, dtype: Any) -> np.ndarray:
    """``aligned_empty`` for kernels, of singles or doubles. Python can call it too."""
    memory = np.empty(count + 16, dtype)
    first = -np.int64(memory.ctypes.data) % 64 // memory.itemsize
    return memory[first : first + count]
