"""Numba, set up once for the kernels that serve every system."""

import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from llvmlite import ir
from numba.core import cgutils, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.extending import intrinsic

from qtui.base.cache import digest, read_entry, write_entry


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, into the user's cache. Sums may be reordered; NaN stays NaN."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
    dispatcher = numba.njit(**options)(function)
    with suppress(OSError):  # Without its source, nothing would tell when the code is outdated.
        dispatcher._cache = _Cache(function)
    return dispatcher


class _Cache(NullCache):
    """One checked file for each function, signature and kind of CPU. No failure here is an error.

    Numba's own cache numbers its files in an index. Processes that share it can claim one number,
    and then load each other's code for good; and a damaged file or a full disk raises.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._sources = (_source_digest(inspect.getfile(function)), _source_digest(__file__))

    def _name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        return digest(
            (function.__module__, function.__qualname__, function.__code__.co_firstlineno),
            serialize.dumps([cell.cell_contents for cell in function.__closure__ or ()]),
            self._sources,
            str(signature),
            codegen.magic_tuple(),  # the CPU and its features
            (sys.version, numba.__version__, llvmlite.__version__),
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            if stored := read_entry("compiled", self._name(signature, context.codegen())):
                wanted, parts = serialize.loads(stored)
                if wanted == signature:  # Two types may print alike.
                    return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if not result.library.has_dynamic_globals:  # Those are addresses in this process.
                stored = serialize.dumps((signature, result._reduce()))
                write_entry("compiled", self._name(signature, result.codegen), stored)


@cache
def _source_digest(path: str) -> str:
    return digest(Path(path).read_bytes())


def specialised(function: Any, *examples: Any) -> Callable[..., Any]:
    """A `compiled` function, compiled now for arguments of these types, and for no others.

    Calls then skip Numba's search for a matching type, which at T = 20 is a tenth of an iteration.
    """
    return function.compile(tuple(map(numba.typeof, examples)))


def inlined(function: Callable[..., Any]) -> Any:
    """A part of compiled functions. Keep it in their file: the cache watches only that."""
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
