"""Compiles LLVM text to machine code, which is cached on disk."""

import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm
from numba.core.compiler_lock import global_compiler_lock

from qtui.base.cache import digest, read_entry, write_entry
from qtui.base.progress import still_working

_LONG_TEXT = 400_000  # characters, which take about a second to compile
_CHARACTERS_A_SECOND = 350_000  # roughly, for the estimate that is shown meanwhile
_POLL_SECONDS = 0.1

# LLVM cannot be interrupted, so a long text is compiled by this program, which can be killed.
_COMPILER = """
import sys
import llvmlite.binding as llvm
llvm.initialize_native_target()
llvm.initialize_native_asmprinter()
target = llvm.Target.from_triple(sys.argv[1])
machine = target.create_target_machine(*sys.argv[2:], opt=2, codemodel="jitdefault", jit=True)
module = llvm.parse_assembly(sys.stdin.read())
module.triple, module.data_layout = target.triple, str(machine.target_data)
sys.stdout.buffer.write(machine.emit_object(module))
"""


def load_kernel(text: str) -> tuple[Any, int]:
    """Return the engine that holds the code, for the life of the process, and its address."""
    # Of two threads that both loaded a kernel, one would lose its engine while running its code.
    # The lock is Numba's, because LLVM's state is shared with it.
    with global_compiler_lock:
        return _loaded(text)


@cache
def _loaded(text: str) -> tuple[Any, int]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(cpu, features, opt=2, codemodel="jitdefault", jit=True)
    name = digest(text, target.triple, cpu, features, llvmlite.__version__)
    if (code := read_entry("kernels", name)) is None:
        if not (code := _compiled_apart(text, target.triple, cpu, features)):
            module = llvm.parse_assembly(text)
            module.triple, module.data_layout = target.triple, str(machine.target_data)
            code = machine.emit_object(module)
        write_entry("kernels", name, code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine, engine.get_function_address("kernel")


def _compiled_apart(text: str, *machine: str) -> bytes:
    """Compile a long text in another process. Return nothing for a short one, or on a failure."""
    if len(text) < _LONG_TEXT or not sys.executable:
        return b""
    activity = f"compiling a large kernel, once: about {len(text) / _CHARACTERS_A_SECOND:.0f} s"
    command = [sys.executable, "-P", "-c", _COMPILER, *machine]
    with suppress(OSError), tempfile.TemporaryFile() as source:
        source.write(text.encode())
        source.seek(0)
        with subprocess.Popen(
            command, stdin=source, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            try:
                while True:
                    still_working(activity)
                    with suppress(subprocess.TimeoutExpired):
                        code = process.communicate(timeout=_POLL_SECONDS)[0]
                        return b"" if process.returncode else code
            finally:
                process.kill()
    return b""
