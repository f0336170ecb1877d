"""Dynamics from typed equations of fields. A state holds their coefficients in a `Space`."""

import copy
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Self

import numpy as np

from qtui.base.arrays import Array, Sparse
from qtui.base.cache import digest
from qtui.base.errors import InputError
from qtui.systems.codegen import LANES, Kernel
from qtui.systems.dynamics import Dynamics, Meter, Symmetry
from qtui.systems.expressions import calculus
from qtui.systems.fields.codelets import grid_size
from qtui.systems.fields.continuous_symmetries import named_symmetry, phase_symmetries
from qtui.systems.fields.etdrk4 import Etdrk4, tableau
from qtui.systems.fields.meters import general_meter, quadratic_meter
from qtui.systems.fields.model import FieldModel, varying_axes
from qtui.systems.fields.program import Maps, Program, dealiased_points
from qtui.systems.fields.projection import Projection, terms_for
from qtui.systems.fields.space import Space
from qtui.systems.fields.static_checks import check_statics
from qtui.systems.tangents.exponential import Exponential, FieldRates
from qtui.systems.tangents.propagator import Stepping

_SAMPLES = 500_000  # of a field over space and time, from which its statistics are taken
_PROFILE_POINTS = (33, 97)  # the fewest that draw a curve, and the most that a chart can show
_VALUES_AT_ONCE = 2_000_000  # which keeps the working arrays of `observe` to tens of megabytes
_SMOOTH_MODES = 3  # the highest index in a state that any resolution holds well
_LEAK = 1e-8  # of a field's rates. A mean that changes more slowly than this is conserved.
_DENSE_MODES = 48  # between walls, at which the dense transforms cost as much as all the rest


class FieldDynamics(Dynamics):
    can_hold_still = True
    space: Space

    def __init__(self, model: FieldModel, parameters: Mapping[str, float] | None = None) -> None:
        graph, equations = model.graph, model.equations
        self.model, self._free = model, {**model.free, **(parameters or {})}
        self.space: Space = model.space_for(self._free)
        self._terms = terms_for(model, self.space, self._free)
        self._programs: dict[object, Program] = {}
        self._lock = threading.RLock()  # Programs add to the graph, which threads may share.
        self.variables, self.initial = model.variables, {}
        self.observables = [*model.variables, *model.observables]
        nodes = model.parameter_nodes
        self.parameters = dict(
            zip(nodes, graph.evaluate([*nodes.values()], self._free), strict=True)
        )
        self.tunable = [name for name in nodes if name in model.free.keys() - model.sizes]
        check_statics(self._terms, equations, [d.modes for d in self.space.directions])
        # The grid has this many points in each direction.
        self.points = dealiased_points(self._terms, equations, self.space)
        self._projection = Projection.of(model, self.space, self._terms)
        below = [graph.nodes[index] for index in graph.below(equations)]
        explicit = {node.label for node in below if node.operation == "position"}
        # Along a homogeneous direction, the equations are the same everywhere.
        self.homogeneous = [
            axis
            for axis, d in enumerate(self.space.directions)
            if d.periodic and axis not in explicit
        ]
        degrees = self._degrees(equations)
        self.forced = [row for row, degree in enumerate(degrees) if degree > 1]
        self.degree = max(degrees)
        count = math.prod(self.points)
        # The FFTs dominate: there is one for each input of a product.
        self.cost = 0.1 * count * math.log2(count) * len(self._terms.layers(equations).inputs)
        if (axis := self.space.wall_axis) is not None:
            self.cost *= 1 + self.space.shape[axis] / _DENSE_MODES
        initial = [graph.nodes[index] for index in graph.below(model.initial_nodes.values())]
        self.fingerprint = digest(
            [graph.nodes[index] for index in graph.below(equations + model.left_sides)],
            equations + model.left_sides,
            initial,
            model.initial_nodes,
            sorted(self._free.items()),
            self.space,
        )

    def _degrees(self, roots: list[int]) -> list[float]:
        """Return the degrees in the fields alone. A term in position counts as a coefficient."""
        graph, reads_fields = self.model.graph, self._terms.reads_fields
        static = {index for index in graph.below(roots) if not reads_fields(index)}
        degrees = calculus.degrees(graph, roots, static)
        return [degrees[root] for root in roots]

    @property
    def dimension(self) -> int:
        return len(self.variables) * self.space.size

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        return type(self)(self.model, {**self._free, **values})

    def held_still(self, projector: Array) -> Self:
        model = copy.copy(self.model)
        means = [self._mean_over_space(root) for root in model.equations]
        model.equations = calculus.less_combinations(model.graph, model.equations, projector, means)
        return type(self)(model, self._free)

    def _program(
        self,
        name: object,
        roots: Callable[[], list[int]],
        dtype: type = np.float64,
        gradients: int | None = None,
    ) -> Program:
        """Build a program on its first use. One of observables gets a grid that suits them.

        The roots are rates of the state, unless a number of `gradients` is given. Then they are so
        many gradients by the state, followed by any expressions, which stay plain coefficients.
        """
        with self._lock:
            if (name, dtype) not in self._programs:
                nodes = roots()
                refined = name == "observables" or isinstance(name, tuple)
                points = (
                    dealiased_points(self._terms, nodes, self.space) if refined else self.points
                )
                self._programs[name, dtype] = Program(
                    self._terms,
                    len(self.variables),
                    nodes,
                    points,
                    dtype,
                    linear=name != "nonlinear",
                    maps=self._maps(len(nodes), gradients),
                )
            return self._programs[name, dtype]

    def _maps(self, roots: int, gradients: int | None) -> Maps | None:
        if self._projection is None:
            return None
        if gradients is None:
            return self._projection.for_rates()
        return self._projection.for_gradients(gradients, roots - gradients * len(self.variables))

    def rhs_program(self, dtype: type = np.float64) -> Program:
        """Return the program of g(x)."""
        return self._program("rhs", lambda: self.model.equations, dtype)

    def vjp_program(self, dtype: type = np.float64) -> Program:
        """Return the program of (dg/dx)ᵀv, which takes x and v."""
        return self._program("vjp", lambda: self._adjoint(self.model.equations), dtype, gradients=1)

    def jvp_program(self) -> Program:
        """Return the program of (dg/dx)v, which takes x and v."""
        graph, rows = self.model.graph, range(len(self.variables))
        seeds = {graph.leaf("state", i): graph.leaf("dual", i) for i in rows}
        return self._program("jvp", lambda: calculus.tangent(graph, self.model.equations, seeds))

    def nonlinear(self) -> Program:
        """Return the program of g(x) − Ax. Its `linear` is A, the `stiff_part`."""
        return self._program("nonlinear", lambda: self.model.equations)

    def _adjoint(self, roots: list[int], duals: list[int] | None = None) -> list[int]:
        """Return the nodes of the roots' adjoint, one for each field."""
        found = calculus.adjoint(self.model.graph, roots, duals, self.space.wall_axis)
        return [found.get(row, self.model.graph.zero) for row in range(len(self.variables))]

    def rhs(self, states: Array) -> Array:
        return self.rhs_program()(states)

    def jvp(self, states: Array, vectors: Array) -> Array:
        return self.jvp_program()(states, vectors)

    def vjp(self, states: Array, vectors: Array) -> Array:
        return self.vjp_program()(states, vectors)

    @cached_property
    def symmetries(self) -> list[Symmetry]:
        """The translations along the `homogeneous` directions, and then any turns of a phase."""
        names = [self.space.directions[axis].name for axis in self.homogeneous]
        translations = [named_symmetry(name, self.space, self.variables) for name in names]
        return translations + phase_symmetries(self, self.space)

    @property
    def stiff_part(self) -> Sparse:
        return self.nonlinear().linear

    def measure(self, observables: Sequence[str], states: Array) -> Array:
        """An observable that varies in space is measured by its mean over space."""
        if not observables:
            return states[:0]
        program = self._program(
            ("means", *observables), lambda: self._means(observables), gradients=0
        )
        return self._terms.space.means(program(states))

    def _observable_node(self, name: str) -> int:
        if name in self.variables:
            return self.model.graph.leaf("state", self.variables.index(name))
        return self.model.observables[name]

    def _mean_over_space(self, node: int) -> int:
        for axis in range(len(self.space.directions)):
            node = self.model.graph.apply(f"mean {axis}", node)
        return node

    def _means(self, observables: Sequence[str]) -> list[int]:
        return [self._mean_over_space(self._observable_node(name)) for name in observables]

    def meters(self, observable: str, states: Array) -> list[Meter]:
        with self._lock:
            node = self._observable_node(observable)
            varies = bool(varying_axes(self.model, node))
            nodes = [node, self.model.graph.apply("*", node, node)] if varies else [node]
            return [self._meter(self._mean_over_space(node), states) for node in nodes]

    def _meter(self, node: int, states: Array) -> Meter:
        gradient, dtype = self._adjoint([node], [self.model.graph.one]), states.dtype.type
        if self._degrees([node])[0] > 2:
            both = self._program(("meter", node), lambda: [*gradient, node], dtype, gradients=1)
            return general_meter(both, self._terms.space.means, states)
        value = self._program(("value", node), lambda: [node], gradients=0)
        at_zero = self._terms.space.means(value(np.zeros((self.dimension, 1)))).item()
        program = self._program(("gradient", node), lambda: gradient, dtype, gradients=1)
        return quadratic_meter(program, at_zero, states)

    def _gradients(self, observables: list[str], states: Array) -> Array:
        """Return the gradients of what `measure` gives: (states, observables, rows)."""

        def roots() -> list[int]:
            one = self.model.graph.one
            return [
                node for mean in self._means(observables) for node in self._adjoint([mean], [one])
            ]

        program = self._program(("gradients", *observables), roots, gradients=len(observables))
        return program(states).T.reshape(states.shape[1], -1, len(states))

    def rates(self, observables: list[str], parameters: list[str], scales: Array) -> FieldRates:
        return FieldRates(self, observables, parameters, partial(self._gradients, observables))

    def propagator(
        self, observables: list[str], parameters: list[str], stepping: Stepping
    ) -> Exponential:
        rates = self.rates(observables, parameters, stepping.scales)
        return Exponential(rates, self.nonlinear(), stepping.step)

    def integrator(self, step: float) -> Etdrk4:
        return Etdrk4(self.nonlinear(), tableau(self.nonlinear().linear, step))

    @cached_property
    def norm(self) -> Sparse | None:
        """The matrix W of the problem's norm xᵀWx. Without one, the norm is the mean square."""
        if (root := self.model.norm) is None:
            return None
        half = [self.model.graph.number(0.5)]
        return self._program("norm", lambda: self._adjoint([root], half), gradients=1).linear

    @cached_property
    def conserved(self) -> Array:
        """The coefficients that never change, such as the mean of a field that is only carried."""
        states = np.random.default_rng(0).standard_normal((self.dimension, LANES))
        size = self.space.size
        if self.space.wall_axis is not None:
            return self._conserved_between_walls(states)
        states = self.initial_state()[:, None] + 1e-2 * states / math.sqrt(size)
        rates = abs(self.nonlinear()(states)).max(1).reshape(-1, size)
        constant = (rates <= 1e-12 * rates.max(1, keepdims=True)) & (self.space.mean_weights != 0)
        return np.flatnonzero(constant.ravel() & (np.diff(self.nonlinear().linear.indptr) == 0))

    def _conserved_between_walls(self, noise: Array) -> Array:
        """Only a field's mean can be conserved, and then its first function is the constant.

        The flux through the walls cancels only to rounding, or for a term that is no polynomial
        to the accuracy of the modes. So the test is on smooth states, beside the other rates.
        """
        size, fields = self.space.size, len(self.variables)
        smooth = np.tile(self.space.indices.max(0) <= _SMOOTH_MODES, fields)[:, None]
        rates = abs(self.rhs(self.initial_state()[:, None] + 1e-2 * smooth * noise))
        rates = (rates * smooth).max(1).reshape(fields, size)
        constant = np.array([not basis.functions[1:, 0].any() for basis in self.space.bases])
        return size * np.flatnonzero(constant & (rates[:, 0] <= _LEAK * rates.max(1)))

    def initial_state(self) -> Array:
        """Return the state of [initial]. A field that it does not give is zero, or its lift."""
        grid, nodes = self.space.quadrature(self.points), self.model.initial_nodes
        zero = self.model.graph.zero
        values = [self._terms.static(nodes.get(name, zero), grid) for name in self.variables]
        if not np.isfinite(values).all():
            raise InputError("A field in [initial] is not a finite number everywhere. Correct it.")
        given = np.repeat([name in nodes for name in self.variables], self.space.size)
        return given * self.space.states(np.array(values)[:, None], grid)[:, 0]

    @property
    def profile_axis(self) -> int:
        """The direction that profiles run along: across walls, or else not a homogeneous one."""
        if self.space.wall_axis is not None:
            return self.space.wall_axis
        return max(range(len(self.points)), key=lambda axis: (axis not in self.homogeneous, axis))

    def sample_count(self, modes: int) -> int:
        return grid_size(max(3 * modes + 1, 128))

    def sampling_grid(self, count: int) -> list[Array]:
        """Return the grid for statistics of `count` states. A long record needs fewer lines."""
        shape = self.space.shape
        along = int(np.clip(shape[self.profile_axis], *_PROFILE_POINTS))
        across = max(3, _SAMPLES // (count * along)) | 1
        return self.space.grid(
            [along if axis == self.profile_axis else min(n, across) for axis, n in enumerate(shape)]
        )

    def observe(self, states: Array, grid: Sequence[Array] | None = None) -> Array:
        """Return a column for each time and each point of the grid, time changing slowest."""
        grid = grid or self.sampling_grid(states.shape[1])
        series = np.empty((len(self.observables), states.shape[1], *map(len, grid)))
        width = max(1, _VALUES_AT_ONCE // (self.dimension + series[:, 0].size))
        for first in range(0, states.shape[1], width):
            part, out = states[:, first : first + width].astype(float), series[:, first:][:, :width]
            out[: len(self.variables)] = self.space.values(part, grid)
            if self.model.observables:
                out[len(self.variables) :] = self._derived(part, grid)
        return series.reshape(len(series), -1)

    def _derived(self, states: Array, grid: Sequence[Array]) -> Array:
        """Evaluate the observables. Their outermost functions act on the grid, losing no modes."""
        roots = [*self.model.observables.values()]
        if not any(varying_axes(self.model, root) for root in roots):
            grid = [positions[:1] for positions in grid]
        with self._lock:
            outer = self._terms.pointwise(roots)
        nodes = [*outer.inputs, *outer.statics] or [self.model.graph.zero]
        program = self._program("observables", lambda: nodes, gradients=0)
        values = self._terms.space.values(program(states), grid)
        count = values[0].size
        rows = np.zeros((len(nodes) + len(roots), -(-count // LANES) * LANES))
        rows[: len(nodes), :count] = values.reshape(len(nodes), -1)
        kernel = Kernel(outer.graph, dict(enumerate(outer.roots)), batch=True)
        constants = self._terms.constants(outer, kernel.constants)
        arrays = (rows, rows[len(outer.inputs) :], constants, rows[len(nodes) :])
        kernel.call(*(a.ctypes.data for a in arrays), rows.shape[1], 0, rows.shape[1] // LANES)
        return rows[len(nodes) :, :count].reshape(len(roots), *values.shape[1:])
