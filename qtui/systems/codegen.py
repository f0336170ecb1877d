"""Kernels for a graph's nodes, written as LLVM text.

The code holds numbers and row indices only. Whatever follows from the parameters alone is
worked out in Python and passed in as `constants`, so new parameters compile nothing.
"""

import ctypes
import importlib
import re
import struct
from collections.abc import Callable, Mapping
from functools import cache

import llvmlite.binding as llvm
import numpy as np
import scipy

from qtui.systems.expressions.graph import SPECIAL, Graph
from qtui.systems.machine_code import load_kernel

BoundKernel = Callable[[int, int], None]
"""A kernel with its arrays fixed. It takes the first step, and the one after the last."""

LANES = 8
"""Time points per step of a batch kernel: a cache line of doubles. Rows are padded to fit it."""


def lanes_of(dtype: type) -> int:
    """Return the time points in a step. It is one cache line, so singles have twice as many."""
    return LANES * 8 // np.dtype(dtype).itemsize


BATCH_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4, *[ctypes.c_int64] * 3)
"""(states, duals, constants, out, row length, first, last); first and last count steps."""
POINT_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)
"""(state, constants, out)"""

_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_COMPARISONS = {"<": "olt", "<=": "ole", "==": "oeq", "!=": "une"}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor"}


class Kernel:
    """Computes `outputs`, a node for each row, at one point or along rows of time points.

    With a `length`, it serves rows of that length alone, and takes the nodes in the order in which
    they were made. Both suit an FFT, where every output depends on every input.
    """

    def __init__(
        self,
        graph: Graph,
        outputs: Mapping[int, int],
        *,
        batch: bool,
        dtype: type = np.float64,
        length: int | None = None,
    ) -> None:
        writer = _Writer(graph, batch, dtype, length)
        if length is None:
            for row, node in outputs.items():
                writer.store(row, node)
        else:
            writer.store_in_order(outputs)
        self.constants = writer.constants  # the nodes whose values the caller passes in
        self.address = load_kernel(writer.module())[1]
        self.call = (BATCH_SIGNATURE if batch else POINT_SIGNATURE)(self.address)


class _Writer:
    """Writes the LLVM text of one function."""

    def __init__(self, graph: Graph, batch: bool, dtype: type, length: int | None) -> None:
        self.constants: list[int] = []
        self._graph, self._batch, self._length = graph, batch, length
        self._dtype, self._lanes = dtype, lanes_of(dtype)
        self._scalar = "float" if dtype is np.float32 else "double"
        self._type = f"<{self._lanes} x {self._scalar}>" if batch else self._scalar
        self._flags = "contract" if length is None else "contract nsz"  # nsz folds 0 − x
        self._lines: list[str] = []
        self._declared: set[str] = set()
        self._values: dict[int, str] = {}

    def store(self, row: int, root: int) -> None:
        self._evaluate(root)
        target = self._address("%out", row)
        self._lines.append(f"store {self._type} {self._values[root]}, ptr {target}, align 4")

    def store_in_order(self, outputs: Mapping[int, int]) -> None:
        """Compute the nodes in the order of their making, and store each output at once."""
        waiting = sorted(outputs, key=lambda row: -outputs[row])
        for index in self._graph.below(outputs.values()):
            if self._graph.nodes[index].operands:
                self._evaluate(index)
            while waiting and outputs[waiting[-1]] == index:
                self.store(waiting.pop(), index)

    def _evaluate(self, root: int) -> None:
        """Emit the code of a node depth first, so that few values are alive at a time."""
        waiting = [root]
        while waiting:
            index = waiting[-1]
            operands = self._graph.nodes[index].operands if self._graph.varies[index] else ()
            if missing := [operand for operand in operands if operand not in self._values]:
                waiting += missing[::-1]
            elif waiting.pop() not in self._values:
                self._values[index] = self._compute(index)

    def module(self) -> str:
        head = "\n".join(sorted(self._declared)) + "\ndefine void @kernel"
        body = "\n".join(self._lines)
        if not self._batch:
            return f"{head}(ptr %state, ptr %constants, ptr %out) nounwind {{\n{body}\nret void\n}}"
        return f"""{head}(ptr %state, ptr %dual, ptr %constants, ptr %out,
                          i64 %length, i64 %first, i64 %last) nounwind {{
            entry:
              br label %test
            test:
              %step = phi i64 [%first, %entry], [%next, %body]
              %more = icmp slt i64 %step, %last
              br i1 %more, label %body, label %done
            body:
              %time = mul i64 %step, {self._lanes}
              {body}
              %next = add i64 %step, 1
              br label %test
            done:
              ret void
            }}"""

    def _emit(self, instruction: str) -> str:
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def _address(self, base: str, row: int) -> str:
        offset = str(row)
        if self._batch:
            start = row * self._length if self._length else self._emit(f"mul i64 %length, {row}")
            offset = self._emit(f"add i64 %time, {start}")
        return self._emit(f"getelementptr {self._scalar}, ptr {base}, i64 {offset}")

    def _literal(self, value: float) -> str:
        with np.errstate(over="ignore"):
            bits = "0x" + struct.pack(">d", self._dtype(value)).hex()
        return f"<{', '.join([f'{self._scalar} {bits}'] * self._lanes)}>" if self._batch else bits

    def _compute(self, index: int) -> str:
        operation, operands, label = self._graph.nodes[index]
        kind = self._type
        if operation == "number":
            return self._literal(float(label))
        if not self._graph.varies[index]:
            return self._constant(index)
        if not operands:
            source = self._address(f"%{operation}", int(label))
            return self._emit(f"load {kind}, ptr {source}, align 4")
        values = [self._values[operand] for operand in operands]
        flags = kind.replace(self._scalar, "i1")
        if operation in _ARITHMETIC:
            return self._emit(f"{_ARITHMETIC[operation]} {self._flags} {kind} {', '.join(values)}")
        if operation in _COMPARISONS:
            test = self._emit(f"fcmp {_COMPARISONS[operation]} {kind} {values[0]}, {values[1]}")
            return self._emit(f"uitofp {flags} {test} to {kind}")
        if operation == "if":
            test = self._emit(f"fcmp une {kind} {values[0]}, {self._literal(0)}")
            return self._emit(f"select {flags} {test}, {kind} {values[1]}, {kind} {values[2]}")
        if operation in _INTRINSICS:
            suffix = f"v{self._lanes}f{512 // self._lanes}" if self._batch else "f64"
            return self._call(f"llvm.{_INTRINSICS[operation]}.{suffix}", kind, values)
        if not self._batch:
            return self._call(operation, "double", values)
        result = "undef"
        for lane in range(self._lanes):
            scalars = [self._emit(f"extractelement {kind} {v}, i32 {lane}") for v in values]
            if self._scalar == "float":
                scalars = [self._emit(f"fpext float {one} to double") for one in scalars]
            scalar = self._narrowed(self._call(operation, "double", scalars))
            result = self._emit(f"insertelement {kind} {result}, {scalar}, i32 {lane}")
        return result

    def _narrowed(self, value: str) -> str:
        """Convert a double to the kernel's precision, and return it with its type in front."""
        if self._scalar == "float":
            value = self._emit(f"fptrunc double {value} to float")
        return f"{self._scalar} {value}"

    def _constant(self, index: int) -> str:
        source = self._emit(f"getelementptr double, ptr %constants, i64 {len(self.constants)}")
        self.constants.append(index)
        value = self._emit(f"load double, ptr {source}, align 8")
        if not self._batch:
            return value
        kind = self._type
        first = self._emit(f"insertelement {kind} undef, {self._narrowed(value)}, i32 0")
        mask = f"<{self._lanes} x i32> zeroinitializer"
        return self._emit(f"shufflevector {kind} {first}, {kind} undef, {mask}")

    def _call(self, function: str, kind: str, values: list[str]) -> str:
        arguments = [(kind, value) for value in values]
        if function in SPECIAL:
            function = _scipy_symbol(SPECIAL[function], len(values))
            arguments.append(("i32", "0"))  # Cython's flag for skipping its dispatch
        self._declared.add(f"declare {kind} @{function}({', '.join(t for t, _ in arguments)})")
        return self._emit(f"call {kind} @{function}({', '.join(map(' '.join, arguments))})")


@cache
def _scipy_symbol(name: str, count: int) -> str:
    """Register a function of `scipy.special` on `count` real numbers, and return its symbol."""
    module = importlib.import_module("scipy.special.cython_special")
    (capsule,) = (
        capsule
        for exported, capsule in module.__pyx_capi__.items()
        if re.fullmatch(rf"(__pyx_fuse_\d+)?{name}", exported)
        and scipy.LowLevelCallable(capsule).signature.startswith(f"double ({'double, ' * count}int")
    )
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    signature = scipy.LowLevelCallable(capsule).signature.encode()
    llvm.add_symbol(f"scipy_{name}", pointer(capsule, signature))
    return f"scipy_{name}"
