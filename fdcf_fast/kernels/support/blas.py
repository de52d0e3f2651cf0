"""SciPy's BLAS and LAPACK from inside cached kernels.

Numba's own ``linalg`` copies its input, raises on an indefinite matrix, and lacks triangular solves.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

LOWER, RIGHT, PLAIN, TRANSPOSED = b"LRNT"


def _routine(library: str, name: str) -> Any:
    """A routine that takes one tuple of its Fortran arguments. Integers and letters become 32-bit."""
    # Called by name, since an address in the machine code would keep it out of the cache.
    symbol = f"fdcf_fast_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    pointer = ir.IntType(8).as_pointer()

    @intrinsic
    def call(typing: Any, arguments: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
            addresses = []
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True):
                if isinstance(kind, types.Array):
                    address = context.make_array(kind)(context, builder, value).data
                else:
                    target = types.int32 if isinstance(kind, types.Integer) else types.float64
                    address = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, target))
                addresses.append(builder.bitcast(address, pointer))
            function_type = ir.FunctionType(ir.VoidType(), [pointer] * len(addresses))
            builder.call(cgutils.get_or_insert_function(builder.module, function_type, symbol), addresses)

        return types.void(arguments), build

    return call


dgemm, dgemv, dsyrk, dtrsm, dtrsv = (_routine("blas", name) for name in ("dgemm", "dgemv", "dsyrk", "dtrsm", "dtrsv"))
dpotrf = _routine("lapack", "dpotrf")
