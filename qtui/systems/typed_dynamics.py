"""Dynamics from typed equations, on kernels generated for them."""

import copy
import ctypes
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np

from qtui.base.arrays import Array
from qtui.base.cache import digest
from qtui.systems import calculus
from qtui.systems.codegen import LANES, Kernel
from qtui.systems.dynamics import BoundKernel, Dynamics, PointFunction, Split
from qtui.systems.model import Model

T = TypeVar("T")


class TypedDynamics(Dynamics):
    def __init__(self, model: Model) -> None:
        graph, equations = model.graph, model.equations
        self._model, self._graph = model, graph
        self._free = model.free
        self._built: dict[str, Any] = {}  # shared with the copies that have other parameters
        self._constants: dict[Kernel, Array] = {}
        self.variables = model.variables
        self.observables = [*model.variables, *model.observables]
        self.parameters = model.parameters
        self.tunable = [
            name for name in model.parameters if name in model.free.keys() - model.sizes
        ]
        self.initial = model.initial
        degree = calculus.degrees(graph, equations)
        self.forced = [row for row, root in enumerate(equations) if degree[root] > 1]
        self.degree = max(degree[root] for root in equations)
        nodes = [graph.nodes[index] for index in degree]
        calls = sum(bool(node.operands) and node.operation.isidentifier() for node in nodes)
        self.cost = 0.15 * len(nodes) + 10 * calls
        self._shape = digest(nodes, equations)

    @property
    def fingerprint(self) -> str:  # type: ignore[override]
        return digest(self._shape, sorted(self._free.items()))

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        other = copy.copy(self)
        other._free, other._constants = {**self._free, **values}, {}
        nodes = self._model.parameter_nodes
        other.parameters = dict(zip(nodes, other._evaluate(list(nodes.values())), strict=True))
        return other

    def field(self, states: Array) -> Array:
        return self._along("field", self._model.equations, states)

    def observe(self, states: Array) -> Array:
        if not self._model.observables:
            return states
        extra = self._along("observables", list(self._model.observables.values()), states)
        return np.concatenate([states, extra])

    def split(self, *, whole: bool) -> Split:
        graph, size = self._graph, self.dimension
        constant, linear = np.zeros(size), np.zeros((size, size))
        rest = self._model.equations
        if not whole:
            affine, rest = calculus.separate(graph, rest)
            entries = calculus.jacobian(graph, affine)
            for place, value in zip(entries, self._evaluate(list(entries.values())), strict=True):
                linear[place] = value
            fixed = [row for row, root in enumerate(rest) if not graph.varies[root]]
            constant[fixed] = self._evaluate([rest[row] for row in fixed])
        outputs = {row: root for row, root in enumerate(rest) if whole or graph.varies[root]}
        pulled = self._once(f"pulled {whole}", lambda: calculus.adjoint(graph, rest))
        forward = self._kernel(f"forward {whole}", outputs)
        backward = self._kernel(f"backward {whole}", pulled)
        return Split(
            constant,
            linear,
            reads=list(pulled),
            writes=list(outputs),
            bind_field=lambda x, out: self._bind(forward, x, x, out),
            bind_adjoint=partial(self._bind, backward),
        )

    def point_field(self) -> PointFunction:
        return self._point("point field", self._model.equations)

    def point_jacobian(self) -> tuple[PointFunction, Array]:
        entries = self._once(
            "entries", lambda: calculus.jacobian(self._graph, self._model.equations)
        )
        places = self._once("places", lambda: np.array(list(entries), int).reshape(-1, 2).T.copy())
        return self._point("point jacobian", list(entries.values())), places

    def _once(self, name: str, build: Callable[[], T]) -> T:
        if name not in self._built:
            self._built[name] = build()
        return self._built[name]

    def _kernel(self, name: str, outputs: Mapping[int, int]) -> Kernel:
        return self._once(name, lambda: Kernel(self._graph, outputs, batch=True))

    def _evaluate(self, nodes: list[int]) -> list[float]:
        return self._graph.evaluate(nodes, self._free)

    def _constants_of(self, kernel: Kernel) -> Array:
        if kernel not in self._constants:
            self._constants[kernel] = np.array(self._evaluate(kernel.constants), float)
        return self._constants[kernel]

    def _point(self, name: str, roots: list[int]) -> PointFunction:
        kernel = self._once(name, lambda: Kernel(self._graph, dict(enumerate(roots)), batch=False))
        return PointFunction(kernel.address, self._constants_of(kernel), kernel.call)

    def _bind(self, kernel: Kernel, states: Array, duals: Array, out: Array) -> BoundKernel:
        """The pointers keep their arrays alive. All rows have one length, a multiple of LANES."""
        arrays = (states, duals, self._constants_of(kernel), out)
        pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in arrays]
        return partial(kernel.call, *pointers, ctypes.c_int64(states.shape[1]))

    def _along(self, name: str, roots: list[int], states: Array) -> Array:
        count = states.shape[1]
        steps = -(-count // LANES)
        padded = np.ascontiguousarray(states, float)
        if count % LANES:
            padded = np.zeros((len(states), steps * LANES))
            padded[:, :count] = states
        out = np.empty((len(roots), steps * LANES))
        self._bind(self._kernel(name, dict(enumerate(roots))), padded, padded, out)(0, steps)
        return out[:, :count]
