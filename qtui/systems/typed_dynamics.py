"""Dynamics from typed equations, on kernels generated for them."""

import copy
import ctypes
import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import numpy as np

from qtui.base.arrays import Array, aligned_zeros
from qtui.base.cache import digest
from qtui.base.errors import InputError
from qtui.systems import forcing
from qtui.systems.codegen import LANES, BoundKernel, Kernel, lanes_of
from qtui.systems.dynamics import Meter
from qtui.systems.expressions import calculus
from qtui.systems.expressions.graph import Graph
from qtui.systems.expressions.periodicity import common_period, term_periods
from qtui.systems.model import Model
from qtui.systems.ode_dynamics import OdeDynamics, PointFunction, Split
from qtui.systems.tangents.propagator import Rates
from qtui.systems.tangents.rates import CompiledRates

T = TypeVar("T")


class TypedDynamics(OdeDynamics):
    can_hold_still = True

    def __init__(self, model: Model, forcing_period: float | None = None) -> None:
        """If no `forcing_period` is given, it is read off the equations."""
        graph, equations = model.graph, model.equations
        self._model, self._graph = model, graph
        self._free = model.free
        self._derived = list(model.observables.values())
        self.forcing_period = model.forcing_period(forcing_period)
        if self.forcing_period:
            roots, rate = forcing.with_clock(graph, model.time, equations + self._derived)
            equations, self._derived = [*roots[: len(equations)], rate], roots[len(equations) :]
            self._free = {**model.free, forcing.PERIOD: self.forcing_period}
        self.variables = model.variables
        self.observables = [*model.variables, *model.observables]
        self.parameters = model.parameters
        self.tunable = [
            name for name in model.parameters if name in model.free.keys() - model.sizes
        ]
        self.initial = model.initial
        self._adopt(equations)

    def _adopt(self, equations: list[int]) -> None:
        graph = self._graph
        self._equations = equations
        self._built: dict[str, Any] = {}  # shared with the copies that have other parameters
        self._constants: dict[Kernel, Array] = {}
        degree = calculus.degrees(graph, equations)
        self.forced = [row for row, root in enumerate(equations) if degree[root] > 1]
        self.degree = max(degree[root] for root in equations)
        nodes = [graph.nodes[index] for index in degree]
        calls = sum(bool(node.operands) and node.operation.isidentifier() for node in nodes)
        self.cost = 0.15 * len(nodes) + 10 * calls  # Arithmetic is vectorised; sin or exp is not.
        self._structure = digest(nodes, equations)

    def held_still(self, projector: Array) -> Self:
        other, count = copy.copy(self), len(self.variables)
        given, clock = self._equations[:count], self._equations[count:]
        other._adopt(calculus.less_combinations(self._graph, given, projector, given) + clock)
        return other

    @property
    def fingerprint(self) -> str:  # type: ignore[override]
        return digest(self._structure, sorted(self._free.items()))

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        other = copy.copy(self)
        other._free, other._constants = {**self._free, **values}, {}
        nodes = self._model.parameter_nodes
        other.parameters = dict(zip(nodes, other._evaluate(list(nodes.values())), strict=True))
        vars(other).pop("periodic", None)
        if period := self.forcing_period:
            # Every copy starts from the first system, so that rounding does not build up.
            first, old = self._once("periods", lambda: (period, self._readable_period()))
            ratio = 1.0 if math.isnan(old) else other._readable_period() / old
            other.forcing_period = first * ratio
            other._free[forcing.PERIOD] = other.forcing_period
        return other

    def _readable_period(self) -> float:
        try:
            return self._model.forcing_period(parameters=self._free) or math.nan
        except InputError:
            return math.nan

    @cached_property
    def periodic(self) -> dict[int, float]:
        terms = term_periods(self._graph, self._equations, self._free)
        rows = [row for row in sorted(terms) if row < len(self.variables)]
        return {i: period for i in rows if (found := terms[i]) and (period := common_period(found))}

    def rhs(self, states: Array) -> Array:
        return self._evaluate_rows("rhs", self._equations, states, states)

    def jvp(self, states: Array, vectors: Array) -> Array:
        def roots() -> list[int]:
            graph, rows = self._graph, range(self.dimension)
            seeds = {graph.leaf("state", row): graph.leaf("dual", row) for row in rows}
            return calculus.tangent(graph, self._equations, seeds)

        return self._evaluate_rows("jvp", self._once("jvp", roots), states, vectors)

    def vjp(self, states: Array, vectors: Array) -> Array:
        adjoint = self._once("vjp", lambda: calculus.adjoint(self._graph, self._equations))
        roots = [adjoint.get(row, self._graph.zero) for row in range(self.dimension)]
        return self._evaluate_rows("vjp", roots, states, vectors)

    def rhs_along(self, count: int) -> Callable[[Array], Array]:
        padded, out = (_padded(np.zeros((self.dimension, count))) for _ in range(2))
        kernel = self._kernel("rhs", dict(enumerate(self._equations)))
        run = partial(self._bind(kernel, padded, padded, out), 0, padded.shape[1] // LANES)

        def rhs(states: Array) -> Array:
            padded[:, :count] = states
            run()
            return out[:, :count].copy()

        return rhs

    def derived(self, states: Array) -> Array:
        return self._evaluate_rows("observables", self._derived, states, states)

    def split(self, *, whole: bool, dtype: type = np.float64) -> Split:
        graph, size = self._graph, self.dimension
        constant, linear = np.zeros(size), np.zeros((size, size))
        rest = self._equations
        if not whole:
            affine, rest = calculus.separate(graph, rest)
            entries = calculus.jacobian(graph, affine)
            for place, value in zip(entries, self._evaluate(list(entries.values())), strict=True):
                linear[place] = value
            fixed = [row for row, root in enumerate(rest) if not graph.varies[root]]
            constant[fixed] = self._evaluate([rest[row] for row in fixed])
        outputs = {row: root for row, root in enumerate(rest) if whole or graph.varies[root]}
        adjoint = self._once(f"adjoint {whole}", lambda: calculus.adjoint(graph, rest))
        rhs = self._kernel(f"split rhs {whole}", outputs, dtype)
        vjp = self._kernel(f"split vjp {whole}", adjoint, dtype)
        return Split(
            constant,
            linear,
            reads=list(adjoint),
            writes=list(outputs),
            bind_rhs=lambda x, out: self._bind(rhs, x, x, out),
            bind_adjoint=partial(self._bind, vjp),
        )

    def point_rhs(self) -> PointFunction:
        return self._point("point rhs", self._equations)

    def point_jacobian(self) -> tuple[PointFunction, Array]:
        entries = self._once("entries", lambda: calculus.jacobian(self._graph, self._equations))
        places = self._once("places", lambda: np.array(list(entries), int).reshape(-1, 2).T.copy())
        return self._point("point jacobian", list(entries.values())), places

    def _observable_nodes(self) -> dict[str, int]:
        """Return the node of each observable. One in Python that was not traced has none."""
        nodes = {name: self._graph.leaf("state", row) for row, name in enumerate(self.variables)}
        return nodes | dict(zip(self._model.observables, self._derived, strict=True))

    def meters(self, observable: str, states: Array) -> list[Meter]:
        if (node := self._observable_nodes().get(observable)) is None:
            return super().meters(observable, states)
        size, dtype = len(states), states.dtype.type
        outputs = calculus.adjoint(self._graph, [node], [self._graph.one]) | {size: node}
        out = aligned_zeros(size + 1, states.shape[1], dtype=dtype)
        wrapped = aligned_zeros(*states.shape, dtype=dtype) if self._angles else states
        run = self._bind(self._kernel(f"meter {observable}", outputs, dtype), wrapped, wrapped, out)

        def wrap_and_run(first: int, last: int) -> None:
            part = slice(first * lanes_of(dtype), last * lanes_of(dtype))
            wrapped[:, part] = self.wrapped(states[:, part])
            run(first, last)

        return [Meter(wrap_and_run if self._angles else run, out[-1], out[:-1])]

    def rates(self, observables: list[str], parameters: list[str], scales: Array) -> Rates:
        nodes = self._observable_nodes()
        if not nodes.keys() >= set(observables):
            return super().rates(observables, parameters, scales)
        roots = [*self._equations, *(nodes[name] for name in observables)]
        return CompiledRates(self, self._compiled, roots, parameters)

    def _compiled(self, build: Callable[[Graph], list[int]]) -> Callable[[Array, Array], Array]:
        """Compile a function of states and duals, with a row for each node that `build` gives."""
        roots = build(self._graph)
        kernel = Kernel(self._graph, dict(enumerate(roots)), batch=True)
        return partial(self._run, kernel, len(roots))

    def _once(self, name: str, build: Callable[[], T]) -> T:
        if name not in self._built:
            self._built[name] = build()
        return self._built[name]

    def _kernel(self, name: str, outputs: Mapping[int, int], dtype: type = np.float64) -> Kernel:
        build = partial(Kernel, self._graph, outputs, batch=True, dtype=dtype)
        return self._once(f"{name} {dtype.__name__}", build)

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
        """Fix a kernel's arrays, whose rows are padded to one length. Pointers keep them alive."""
        arrays = (states, duals, self._constants_of(kernel), out)
        pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in arrays]
        return partial(kernel.call, *pointers, ctypes.c_int64(states.shape[1]))

    def _evaluate_rows(self, name: str, roots: list[int], states: Array, duals: Array) -> Array:
        return self._run(self._kernel(name, dict(enumerate(roots))), len(roots), states, duals)

    def _run(self, kernel: Kernel, rows: int, states: Array, duals: Array) -> Array:
        count, padded = states.shape[1], _padded(states)
        out = np.empty((rows, length := padded.shape[1]))
        arrays = (padded, padded if duals is states else _padded(duals), self._constants_of(kernel))
        kernel.call(*(a.ctypes.data for a in (*arrays, out)), length, 0, length // LANES)
        return out[:, :count]


def _padded(rows: Array) -> Array:
    """Return the rows as a contiguous array, filled with zeros up to a multiple of LANES."""
    count = rows.shape[1]
    if not count % LANES:
        return np.ascontiguousarray(rows, float)
    padded = np.zeros((len(rows), count + -count % LANES))
    padded[:, :count] = rows
    return padded
