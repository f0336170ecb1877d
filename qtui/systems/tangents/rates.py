"""The rates of a system of ODEs and their derivatives: compiled, or else by differences."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from qtui.base.arrays import Array
from qtui.systems import forcing
from qtui.systems.dynamics import Dynamics
from qtui.systems.expressions import calculus
from qtui.systems.expressions.graph import Graph

D = TypeVar("D", bound=Dynamics)
Compiler = Callable[[Callable[[Graph], list[int]]], Callable[[Array, Array], Array]]
"""Turns a function that builds nodes into a kernel of states and duals, with a row for each."""
DIFFERENCE_STEP = 6e-6  # of a central difference, relative: the cube root of rounding


def period_slope(dynamics: Dynamics, name: str) -> float:
    """Return the forcing period's derivative by a parameter, or NaN if a change destroys it."""
    if not dynamics.forcing_period:
        return 0.0
    step, ahead, behind = nudged(dynamics, name)
    return ((ahead.forcing_period or 0.0) - (behind.forcing_period or 0.0)) / (2 * step)


def nudged(dynamics: D, name: str) -> tuple[float, D, D]:
    """Return a small step in a parameter, and the dynamics that much ahead and behind."""
    value = dynamics.parameters[name]
    step = DIFFERENCE_STEP * (abs(value) or 1.0)
    ahead, behind = (dynamics.with_parameters({name: value + by}) for by in (step, -step))
    return step, ahead, behind


class ParameterDifferences(Generic[D]):
    """The derivatives of some `values` by each parameter in turn, as central differences."""

    def __init__(
        self, dynamics: D, parameters: list[str], values: Callable[[D, Array], Array]
    ) -> None:
        self._dynamics, self._parameters, self._values = dynamics, parameters, values

    def __call__(self, states: Array) -> Iterator[Array]:
        for step, ahead, behind in self._neighbours:
            yield (self._values(ahead, states) - self._values(behind, states)) / (2 * step)

    @cached_property
    def _neighbours(self) -> list[tuple[float, D, D]]:
        return [nudged(self._dynamics, name) for name in self._parameters]


class CompiledRates:
    """The `Rates` of an expression graph, all exact. Each kernel is compiled on its first use."""

    def __init__(
        self, dynamics: Dynamics, compiler: Compiler, roots: list[int], parameters: list[str]
    ) -> None:
        self._compiler = compiler
        self._dynamics, self._roots, self._parameters = dynamics, roots, parameters
        self._kernels: dict[str, Callable[[Array, Array], Array]] = {}

    def values(self, states: Array) -> Array:
        states = self._dynamics.wrapped(states)
        return self._kernel("values", lambda graph: self._roots)(states, states)

    def push(self, states: Array, tangents: Array) -> Array:
        rows = len(tangents)
        kernel = self._kernel(f"push {rows}", lambda graph: self._tangent_nodes(graph, rows))
        return self._on_block(kernel, states, tangents)

    def pull(self, states: Array, adjoints: Array) -> Array:
        return self._on_block(self._kernel("pull", self._adjoint_nodes), states, adjoints)

    def _kernel(
        self, name: str, roots: Callable[[Graph], list[int]]
    ) -> Callable[[Array, Array], Array]:
        if name not in self._kernels:
            self._kernels[name] = self._compiler(roots)
        return self._kernels[name]

    def _on_block(self, kernel: Callable[..., Array], states: Array, block: Array) -> Array:
        repeated = np.repeat(self._dynamics.wrapped(states), block.shape[2], axis=1)
        return kernel(repeated, block.reshape(len(block), -1)).reshape(-1, *block.shape[1:])

    def _inputs(self, graph: Graph) -> list[Mapping[int, float]]:
        """Return, for each row of a tangent, the leaves that it moves and how fast."""
        inputs = [{graph.leaf("state", row): 1.0} for row in range(self._dynamics.dimension)]
        for name in self._parameters:
            inputs.append({graph.leaf("parameter", name): 1.0})
            if slope := period_slope(self._dynamics, name):
                inputs[-1][graph.leaf("parameter", forcing.PERIOD)] = slope
        return list(inputs)

    def _tangent_nodes(self, graph: Graph, rows: int) -> list[int]:
        seeds: dict[int, int] = {}
        for row, leaves in enumerate(self._inputs(graph)[:rows]):
            for leaf, slope in leaves.items():
                term = graph.apply("*", graph.number(slope), graph.leaf("dual", row))
                seeds[leaf] = graph.apply("+", seeds.get(leaf, graph.zero), term)
        return calculus.tangent(graph, self._roots, seeds)

    def _adjoint_nodes(self, graph: Graph) -> list[int]:
        inputs = self._inputs(graph)
        weights = calculus.adjoint_by_leaf(
            graph, self._roots, {leaf for moved in inputs for leaf in moved}
        )
        rows = [graph.zero] * len(inputs)
        for row, leaves in enumerate(inputs):
            for leaf, slope in leaves.items():
                term = graph.apply("*", graph.number(slope), weights[leaf])
                rows[row] = graph.apply("+", rows[row], term)
        return rows


class DifferencedRates:
    """The `Rates` of Python functions that were not traced, by central differences."""

    def __init__(
        self, dynamics: Dynamics, observables: list[str], parameters: list[str], scales: Array
    ) -> None:
        self._dynamics, self._scales = dynamics, scales
        self._by_parameter = ParameterDifferences(dynamics, parameters, self._values)
        self._observables = observables

    def values(self, states: Array) -> Array:
        return self._values(self._dynamics, states)

    def push(self, states: Array, tangents: Array) -> Array:
        size = len(states)
        if tangents.shape[2] >= size:
            changes = np.stack(list(self._by_state(states)), axis=2).swapaxes(0, 1)
            changes = (changes @ tangents[:size].swapaxes(0, 1)).swapaxes(0, 1)
        else:
            changes = self._directional(states, tangents[:size])
        if len(tangents) > size:
            for column, row in zip(self._by_parameter(states), tangents[size:], strict=True):
                changes = changes + column[:, :, None] * row
        return changes

    def pull(self, states: Array, adjoints: Array) -> Array:
        parts = (self._by_state(states), self._by_parameter(states))
        return np.array([np.einsum("rs,rsk->sk", by, adjoints) for part in parts for by in part])

    def _values(self, dynamics: Dynamics, states: Array) -> Array:
        rates = dynamics.rhs(states)
        if not self._observables:
            return rates
        return np.vstack([rates, dynamics.measure(self._observables, states)])

    def _directional(self, states: Array, tangents: Array) -> Array:
        steps = DIFFERENCE_STEP / np.maximum(
            abs(tangents / self._scales[:, None, None]).max(0), 1e-200
        )
        ahead, behind = (
            self.values((states[:, :, None] + by * tangents).reshape(len(states), -1))
            for by in (steps, -steps)
        )
        return (ahead - behind).reshape(-1, *steps.shape) / (2 * steps)

    def _by_state(self, states: Array) -> Iterator[Array]:
        size, count = states.shape
        together = max(1, 2**18 // states.size)  # columns at a time, in 2 MB of states
        for first in range(0, size, together):
            units = np.eye(size, min(together, size - first), -first)[:, None]
            yield from np.moveaxis(self._directional(states, np.repeat(units, count, axis=1)), 2, 0)
