"""What compiled kernels are made of: their decorators, raw pointers, BLAS and LAPACK.

Kernels allocate nothing and release the GIL. Matrices are column-major runs of floats; a complex
one interleaves real and imaginary parts. One compiled kernel thus serves real and Hermitian blocks,
which halves the time of the first compilation.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from polyopt.runtime.kernels import compiled

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    return compiled(function, _OPTIONS, bare=True)


def subroutine(signature: str) -> Callable[[Callable[..., Any]], Any]:
    """Compile, on first use, a function that only kernels call.

    `signature` has a letter for each argument: i(nteger), f(loat), p(ointer to floats) or
    q (pointer to integers). Without it Numba would compile a copy for each constant argument.
    """
    kinds = {
        "i": types.int64,
        "f": types.float64,
        "p": types.CPointer(types.float64),
        "q": types.CPointer(types.int64),
    }
    arguments = tuple(kinds[letter] for letter in signature)

    def decorate(function: Callable[..., Any]) -> Any:
        options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
        dispatcher: Any = njit(**options)(function)
        if template := getattr(dispatcher, "get_call_template", None):  # private to Numba
            dispatcher.get_call_template = lambda _args, _keywords: template(arguments, {})
        return dispatcher

    return decorate


def _at(_context: Any, source: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        base = values[0]
        if isinstance(source, types.Array):
            base = context.make_array(source)(context, builder, base).data
        return builder.gep(base, [values[1]])

    return types.CPointer(source.dtype)(source, types.int64), emit


# at(array_or_pointer, offset) is a pointer. Indexing one skips the test for negative indices.
at: Any = intrinsic(_at)


def _fortran(library: str, name: str, signature: str) -> Any:
    """Bind a routine of SciPy's BLAS or LAPACK; its arguments are passed as one tuple.

    The letters are c(haracter code), i(nteger), f(loat, real or complex), p(ointer) and a final
    ``!`` for LAPACK's ``info``, which is returned. Calls go by symbol, so kernels can be cached.
    """
    symbol = f"polyopt_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    scalars = {"c": types.int8, "i": types.int32, "f": types.float64}

    def routine(_context: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            info = cgutils.alloca_once_value(builder, ir.IntType(32)(0))
            pointers = []
            given = cgutils.unpack_tuple(builder, values[0])
            for letter, kind, value in zip(signature.rstrip("!"), arguments, given, strict=True):
                if letter != "p":
                    value = context.cast(builder, value, kind, scalars[letter])
                    pair = cgutils.pack_array(builder, [value, value.type(0)])
                    value = cgutils.alloca_once_value(builder, pair)
                pointers.append(value)
            if signature.endswith("!"):
                pointers.append(info)
            shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            function = cgutils.get_or_insert_function(builder.module, shape, symbol)
            builder.call(function, [builder.bitcast(p, cgutils.voidptr_t) for p in pointers])
            return builder.load(info)

        return types.int32(arguments), emit

    return intrinsic(routine)


N, T, C, L, V = map(ord, "NTCLV")

dgemm = _fortran("blas", "dgemm", "cciiifpipifpi")
zgemm = _fortran("blas", "zgemm", "cciiifpipifpi")
dsyrk = _fortran("blas", "dsyrk", "cciifpifpi")
dgemv = _fortran("blas", "dgemv", "ciifpipifpi")
dtrsv = _fortran("blas", "dtrsv", "cccipipi")
dtrsm = _fortran("blas", "dtrsm", "cccciifpipi")
ztrsm = _fortran("blas", "ztrsm", "cccciifpipi")
dpotrf = _fortran("lapack", "dpotrf", "cipi!")
zpotrf = _fortran("lapack", "zpotrf", "cipi!")
dsyevd = _fortran("lapack", "dsyevd", "ccipippipi!")
zheevd = _fortran("lapack", "zheevd", "ccipippipipi!")
