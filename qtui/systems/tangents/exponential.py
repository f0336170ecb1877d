"""Segments of fields, and their derivatives, by the exponential steps that simulate them."""

import copy
import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from qtui.base.arrays import Array
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.etdrk4 import tableau
from qtui.systems.fields.program import Program
from qtui.systems.fields.space import Sparse
from qtui.systems.tangents.propagator import IntegrationError
from qtui.systems.tangents.rates import ParameterDifferences

_FEWEST_STEPS = 12  # A segment is cut short for a fast decay, which its steps must then follow.
_WEIGHTS = np.array([1, 2, 2, 1]) / 6  # of the four stages, in an integral


class FieldRates:
    """The `Rates` of fields. Their derivatives by the state are exact.

    Those by a parameter are central differences, so a length can be a parameter too.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        observables: list[str],
        parameters: list[str],
        gradients: Callable[[Array], Array],
    ) -> None:
        """The `gradients` of the observables at some states are (states, observables, n)."""
        self.dynamics, self._observables, self._gradients = dynamics, observables, gradients
        self._by_parameter = ParameterDifferences(dynamics, parameters, self._values)

    def values(self, states: Array) -> Array:
        return self._values(self.dynamics, states)

    def means(self, states: Array) -> Array:
        return self.dynamics.measure(self._observables, states)

    def push(self, states: Array, tangents: Array) -> Array:
        size, shape = len(states), tangents.shape[1:]
        repeated = np.repeat(states, shape[1], axis=1)
        changes = self.dynamics.jvp(repeated, tangents[:size].reshape(size, -1))
        changes = changes.reshape(size, *shape)
        if self._observables:
            means = self._gradients(states) @ tangents[:size].swapaxes(0, 1)
            changes = np.concatenate([changes, means.swapaxes(0, 1)])
        if len(tangents) > size:
            for column, row in zip(self._by_parameter(states), tangents[size:], strict=True):
                changes += column[:, :, None] * row
        return changes

    def pull(self, states: Array, adjoints: Array) -> Array:
        size, shape = len(states), adjoints.shape[1:]
        repeated = np.repeat(states, shape[1], axis=1)
        pulled = self.dynamics.vjp(repeated, adjoints[:size].reshape(size, -1))
        pulled = pulled.reshape(size, *shape)
        if self._observables:
            pulled += np.einsum("smn,msk->nsk", self._gradients(states), adjoints[size:])
        rows = [np.einsum("rs,rsk->sk", by, adjoints)[None] for by in self._by_parameter(states)]
        return np.concatenate([pulled, *rows])

    def _values(self, dynamics: Dynamics, states: Array) -> Array:
        return np.vstack([dynamics.rhs(states), dynamics.measure(self._observables, states)])


class Exponential:
    """A `Propagator` of fields. A step's tangent is the same scheme on the linearised equations."""

    def __init__(self, rates: FieldRates, nonlinear: Program, step: float) -> None:
        self.rates, self._nonlinear, self._step = rates, nonlinear, step
        self.linear = nonlinear.linear
        self._tableau = lru_cache(2)(lambda step: tableau(self.linear, step))

    def advance(self, starts: Array, duration: float | Array) -> "ExponentialSegments":
        """Integrate from each start. All the segments must have one duration."""
        count = max(_FEWEST_STEPS, math.ceil(float(duration) / self._step - 1e-9))
        step, (size, width) = float(duration) / count, starts.shape
        matrices, nonlinear = self._tableau(step), self._nonlinear
        stages, stack, state = np.empty((count, 4, size, width)), np.empty((5, size, width)), starts
        for inner in stages:
            stack[0] = state
            for k, matrix in enumerate(matrices):
                inner[k], stack[k + 1] = state, nonlinear(state)
                state = matrix @ stack[: k + 2].reshape(-1, width)
        if not np.isfinite(state).all():
            raise IntegrationError
        means = self.rates.means(np.moveaxis(stages, 2, 0).reshape(size, -1))
        integrals = step * _WEIGHTS @ means.reshape(len(means), count, 4, width).sum(1)
        return ExponentialSegments(self, matrices, stages, step, np.vstack([state, integrals]))


class ExponentialSegments:
    def __init__(
        self, method: Exponential, matrices: list[Sparse], stages: Array, step: float, ends: Array
    ) -> None:
        self._rates, self._linear, self._matrices = method.rates, method.linear, matrices
        self._stages, self._step, self.ends = stages, step, ends
        # A stage's nominal nanoseconds: a jvp is two g, and the matrices add a few for each row.
        each = 2 * method.rates.dynamics.cost + 6 * stages.shape[2]
        self.seconds = 1e-9 * 4 * len(stages) * each

    def push(self, tangents: Array) -> Array:
        size, shape = self._stages.shape[2], tangents.shape[1:]
        inputs, stack = tangents.copy(), np.empty((5, size, math.prod(shape)))
        current = inputs[:size].reshape(size, -1)
        integrals = np.zeros((len(self.ends) - size, *shape))
        for stages in self._stages:
            stack[0] = current
            for k, matrix in enumerate(self._matrices):
                changes = self._rates.push(stages[k], inputs)
                np.subtract(changes[:size].reshape(size, -1), self._linear @ current, stack[k + 1])
                integrals += self._step * _WEIGHTS[k] * changes[size:]
                current[:] = matrix @ stack[: k + 2].reshape(-1, current.shape[1])
        return np.concatenate([inputs[:size], integrals])

    def pull(self, adjoints: Array) -> Array:
        size, shape = self._stages.shape[2], adjoints.shape[1:]
        current, by_parameters = adjoints[:size].reshape(size, -1), np.zeros(())
        linear, matrices = self._linear.T, [matrix.T for matrix in self._matrices]
        for stages in self._stages[::-1]:
            stack = np.zeros((5, *current.shape))
            for k in reversed(range(4)):
                stack[: k + 2] += (matrices[k] @ current).reshape(k + 2, size, -1)
                integrals = self._step * _WEIGHTS[k] * adjoints[size:]
                outputs = np.concatenate([stack[k + 1].reshape(size, *shape), integrals])
                pulled = self._rates.pull(stages[k], outputs)
                current = pulled[:size].reshape(size, -1) - linear @ stack[k + 1]
                by_parameters = by_parameters + pulled[size:]
            current = current + stack[0]
        return np.concatenate([current.reshape(size, *shape), by_parameters])

    def part(self, which: slice) -> "ExponentialSegments":
        other = copy.copy(self)
        other._stages, other.ends = self._stages[..., which], self.ends[:, which]
        return other

    def divergence(self) -> Array:
        size, width = self._stages.shape[2:]
        units, total = np.repeat(np.eye(size)[:, None], width, axis=1), np.zeros(width)
        for stages in self._stages:
            for weight, states in zip(_WEIGHTS, stages, strict=True):
                total += weight * np.trace(self._rates.push(states, units)[:size], axis1=0, axis2=2)
        return self._step * total
