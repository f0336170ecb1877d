"""Numba, set up once for the kernels that serve every system."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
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
