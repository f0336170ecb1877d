"""Compiles LLVM text to machine code, which is cached on disk."""

from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm
from numba.core.compiler_lock import global_compiler_lock

from qtui.base.cache import digest, read_entry, write_entry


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
        module = llvm.parse_assembly(text)
        module.triple, module.data_layout = target.triple, str(machine.target_data)
        code = machine.emit_object(module)
        write_entry("kernels", name, code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine, engine.get_function_address("kernel")
