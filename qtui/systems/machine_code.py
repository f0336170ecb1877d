"""LLVM text to machine code, cached on disk."""

import hashlib
from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from qtui.base.cache import cache_folder, digest
from qtui.base.files import replacing


@cache
def load_kernel(text: str) -> tuple[Any, int]:
    """The engine that holds the code, which lives as long as the process, and its address."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(cpu, features, opt=2, codemodel="jitdefault", jit=True)
    path = cache_folder("kernels") / digest(
        text, target.triple, cpu, features, llvmlite.__version__
    )
    stored = b""
    with suppress(OSError):
        stored = path.read_bytes()
    code = stored[32:]
    if hashlib.sha256(code).digest() != stored[:32]:  # Damaged code would crash the process.
        module = llvm.parse_assembly(text)
        module.triple, module.data_layout = target.triple, str(machine.target_data)
        code = machine.emit_object(module)
        with suppress(OSError), replacing(path) as file:
            file.write(hashlib.sha256(code).digest() + code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine, engine.get_function_address("kernel")
