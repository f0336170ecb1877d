"""Numba, set up once for the kernels that serve every system."""

import gc
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from numbers import Number
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, serialize
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.dispatcher import Dispatcher
from numba.extending import intrinsic

from qtui.base.cache import digest, read_entry, write_entry
from qtui.base.errors import InputError
from qtui.systems.python.signature import names_in

if numba.config.DISABLE_JIT:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but qtui's kernels work only when they are compiled. "
        "Unset it, or put NUMBA_DISABLE_JIT=0 before the command."
    )

_noted: ContextVar[list[tuple[Any, tuple]] | None] = ContextVar("noted", default=None)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, into the user's cache. Sums may be reordered; NaN stays NaN."""
    return _dispatcher(function, _Compiler)


def compiled_small(function: Callable[..., Any]) -> Any:
    """Compile as `compiled` does, but far sooner, by not unrolling loops. Suits short loops."""
    return _dispatcher(function, _SmallCompiler)


def _dispatcher(function: Callable[..., Any], compiler: type) -> Any:
    dispatcher = numba.njit(
        nogil=True,
        error_model="numpy",
        fastmath={"reassoc", "contract", "nsz"},
        no_cfunc_wrapper=True,
        pipeline_class=compiler,
    )(function)
    with suppress(OSError):  # Without its source, nothing would tell when the code is outdated.
        dispatcher._cache = _Cache(function)
    compile_now = dispatcher.compile

    def compile_or_note(signature: tuple) -> Any:
        if (noted := _noted.get()) is None:
            return compile_now(signature)
        if (dispatcher, signature) not in noted:
            noted.append((dispatcher, signature))
        return lambda *arguments: None

    dispatcher.compile = compile_or_note
    return dispatcher


class _Library(JITCodeLibrary):
    """Code that is optimised once. Numba optimises each function, and then all of them twice."""

    unrolled = True

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        tuning.loop_unrolling = self.unrolled
        # Counts of references must be pruned while they are still calls, before inlining.
        pruning = llvm.create_new_module_pass_manager()
        pruning.add_sroa_pass()
        pruning.add_simplify_cfg_pass()
        pruning.add_instruction_combine_pass()
        pruning.add_refprune_pass()
        pruning.run(self._final_module, llvm.create_pass_builder(self._codegen._tm, tuning))
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _Compiler(Compiler):
    unrolled = True

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        library.unrolled = self.unrolled
        library.enable_object_caching()
        self.state.library = library
        collecting = gc.isenabled()
        gc.disable()  # It would search the compiler's objects again and again, and free few.
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _SmallCompiler(_Compiler):
    unrolled = False


class _Cache(NullCache):
    """One checked file for each function, signature and kind of CPU. No failure here is an error.

    Numba's own cache numbers its files in an index. Processes that share it can claim one number,
    and then load each other's code for good; and a damaged file or a full disk raises.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._sources = (_source_digest(inspect.getfile(function)), _source_digest(__file__))

    def key(self, codegen: Any) -> str:
        function = self._function
        return digest(
            (function.__module__, function.__qualname__, function.__code__.co_firstlineno),
            serialize.dumps([cell.cell_contents for cell in function.__closure__ or ()]),
            self._sources,
            _dependencies(function, set()),
            codegen.magic_tuple(),  # the CPU and its features
            (sys.version, numba.__version__, llvmlite.__version__),
        )

    def _name(self, signature: Any, codegen: Any) -> str:
        return digest(self.key(codegen), str(signature))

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


def _dependencies(function: Any, seen: set[Any]) -> list[object]:
    """List the values and helpers that compiling freezes into a function, from whichever file."""
    seen.add(function)
    names, found = sorted(names_in(function.__code__)), list[object]()
    spaces = [function.__globals__]
    for space in spaces:  # It grows by the modules that are read, as in `resolvent.BLOCK`.
        for name, value in [(name, space[name]) for name in names if name in space]:
            if inspect.ismodule(value):
                if not any(vars(value) is known for known in spaces):
                    spaces.append(vars(value))
            elif isinstance(value, Dispatcher) and value.py_func not in seen:
                source = _source_digest(inspect.getfile(value.py_func))
                found.append((name, source, _dependencies(value.py_func, seen)))
            elif isinstance(value, Number | str | tuple | np.ndarray):
                found.append((name, value.tolist() if isinstance(value, np.ndarray) else value))
    return found


def specialised(function: Any, *examples: Any) -> Callable[..., Any]:
    """Compile a `compiled` function now, for arguments of the examples' types and no others.

    Calls then skip Numba's search for a matching type, which at T = 20 is a tenth of an iteration.
    """
    return function.compile(tuple(map(numba.typeof, examples)))


@contextmanager
def noting_kernels() -> Iterator[list[tuple[Any, tuple]]]:
    """List the kernels that would be compiled, with their signatures, and skip their calls."""
    noted: list[tuple[Any, tuple]] = []
    token = _noted.set(noted)
    try:
        yield noted
    finally:
        _noted.reset(token)


def cache_key(function: Any) -> str | None:
    """Return a `compiled` function's key in the cache, without its types. None if it has none."""
    kept = isinstance(function._cache, _Cache)
    return function._cache.key(function.targetctx.codegen()) if kept else None


def inlined(function: Callable[..., Any]) -> Any:
    """Mark a helper that is compiled into each function that calls it."""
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
        for offset in range(0, count.literal_value * array.dtype.bitwidth // 8, 64):  # cache lines
            builder.call(function, [builder.gep(begin, [cgutils.intp_t(offset)]), *flags])

    return numba.void(array, numba.intp, count), generate


prefetch: Any = intrinsic(prefer_literal=True)(_prefetch)
"""In compiled code, prefetch(array, start, count) starts loading flat elements into the cache.

`count` is a constant. It is only a hint: it changes no result, and may reach past the array.
"""
