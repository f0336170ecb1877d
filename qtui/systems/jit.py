"""Numba, set up once for the kernels that serve every system."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from qtui.base.cache import cache_folder


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, into the user's cache. Sums may be reordered; NaN stays NaN."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder("numba"))
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable.
        return numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = theirs


def specialised(function: Any, *examples: Any) -> Callable[..., Any]:
    """A `compiled` function, compiled now for arguments of these types, and for no others.

    Calls then skip Numba's search for a matching type, which at T = 20 is a tenth of an iteration.
    """
    return function.compile(tuple(map(numba.typeof, examples)))


def inlined(function: Callable[..., Any]) -> Any:
    """A part of compiled functions. Keep it in their file: Numba's cache watches only that."""
    return numba.njit(inline="always")(function)


def _call_point(typing: Any, address: Any, state: Any, constants: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = [
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[1:], values[1:], strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), pointers)

    return numba.void(address, state, constants, out), generate


call_point: Any = intrinsic(_call_point)
"""In compiled code, call_point(address, state, constants, out) calls a `PointFunction`."""


def _prefetch(typing: Any, array: Any, start: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        begin = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [begin.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        flags = [cgutils.int32_t(flag) for flag in (0, 2, 1)]  # read; second cache; data
        for offset in range(0, count.literal_value * array.dtype.bitwidth // 8, 64):
            builder.call(function, [builder.gep(begin, [cgutils.intp_t(offset)]), *flags])

    return numba.void(array, numba.intp, count), generate


prefetch: Any = intrinsic(prefer_literal=True)(_prefetch)
"""In compiled code, prefetch(array, start, count) starts loading flat elements into the cache.

`count` is a constant. It is only a hint: it changes no result, and may reach past the array.
"""
