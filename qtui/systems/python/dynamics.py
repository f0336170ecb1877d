"""The dynamics of a Python system: compiled from its trace, or else by calling its functions."""

import copy
import ctypes
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from qtui.base.arrays import Array
from qtui.base.cache import digest
from qtui.base.errors import InputError
from qtui.systems.codegen import LANES, POINT_SIGNATURE, BoundKernel
from qtui.systems.model import Model
from qtui.systems.ode_dynamics import OdeDynamics, PointFunction, Split
from qtui.systems.python.signature import Function
from qtui.systems.python.system import System
from qtui.systems.python.traced_model import TracedModel, depends_on_time
from qtui.systems.python.user_function import Points, UserFunction
from qtui.systems.tangents.rates import DIFFERENCE_STEP
from qtui.systems.typed_dynamics import TypedDynamics

_CALL_COST = 4000.0  # the nominal nanoseconds of calling a user's function from compiled code


def python_dynamics(
    system: System, parameters: Mapping[str, float], forcing_period: float | None, may_trace: bool
) -> OdeDynamics:
    """Trace the system if that is possible. Do so each time, as its globals may have changed."""
    if may_trace and (model := TracedModel(system, parameters)).equations:
        return TracedDynamics(system, model, forcing_period)
    return PythonDynamics(system, parameters, forcing_period)


class TracedDynamics(TypedDynamics):
    """A traced system. Any observable that was not traced is called, and does not read time."""

    def __init__(self, system: System, model: TracedModel, forcing_period: float | None) -> None:
        super().__init__(cast(Model, model), forcing_period)
        self._functions, self._traced = system.observables, list(model.observables)
        self.observables = [*system.variables, *system.observables]

    def derived(self, states: Array) -> Array:
        rows = dict(zip(self._traced, super().derived(states), strict=True)) if self._traced else {}
        times, variables = np.zeros(states.shape[1]), states[: len(self.variables)]
        return np.vstack(
            [
                rows[name] if name in rows else function(self.parameters, times, variables)
                for name, function in self._functions.items()
            ]
        )


class PythonDynamics(OdeDynamics):
    def __init__(
        self, system: System, parameters: Mapping[str, float], forcing_period: float | None = None
    ) -> None:
        self._system = system
        self._pending: list[BaseException] = []
        self._functions: dict[str, PointFunction] = {}
        self.variables = system.variables
        self.observables = [*system.variables, *system.observables]
        self.parameters = dict(parameters)
        self.initial = system.initial
        self.forcing_period = _period(system, parameters, forcing_period)
        self.cost = _CALL_COST + 10 * self.dimension
        # Lines through far-flung points show which equations are linear, and if all are quadratic.
        near, times = system.probes, system.trial.times * (self.forcing_period or 1.0)
        far = 30 * (near - near.mean(1, keepdims=True))
        lines = [Points(times * (1 + k / 3), [near + k * far]) for k in (-1, 0, 1, 2)]
        values = np.stack([system.field.sample(parameters, points) for points in lines])
        with np.errstate(all="ignore"):
            noise = 1e-10 * abs(values).max((0, 2))
            curved = [~(abs(np.diff(values, k, axis=0)).max((0, 2)) <= noise) for k in (2, 3)]
        self.forced = np.flatnonzero(curved[0]).tolist()
        self.degree = np.inf if curved[1].any() else 2
        self.fingerprint = system.source and digest(
            system.source, parameters, values.tobytes(), self.forcing_period
        )
        self.tunable = list(parameters)
        if self.forcing_period:  # The period is given, so it cannot follow a frequency.
            changed = {k: self.with_parameters({k: 1.001 * v}) for k, v in parameters.items()}
            clock = len(self.variables)
            self.tunable = [name for name in parameters if changed[name].repeats(clock, math.tau)]

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        other = copy.copy(self)
        other.parameters, other.fingerprint = {**self.parameters, **values}, None
        other._functions = {}
        vars(other).pop("periodic", None)
        return other

    @cached_property
    def periodic(self) -> dict[int, float]:
        rows = range(len(self.variables))
        return {i: math.tau for i in rows if self.repeats(i, math.tau) and not self.repeats(i, 1.0)}

    def _call(self, function: UserFunction, states: Array, *duals: Array) -> Array:
        size = len(self.variables)
        time: Any = np.zeros(states.shape[1]) if states.ndim > 1 else 0.0
        if self.forcing_period:
            time = states[size] * (self.forcing_period / math.tau)
        return function(self.parameters, time, states[:size], *(dual[:size] for dual in duals))

    def rhs(self, states: Array) -> Array:
        rates = self._call(self._system.field, states)
        if not self.forcing_period:
            return rates
        return np.concatenate([rates, np.full_like(rates[:1], math.tau / self.forcing_period)])

    def derived(self, states: Array) -> Array:
        return np.vstack([self._call(f, states) for f in self._system.observables.values()])

    @cached_property
    def _scales(self) -> Array:
        """For each variable, the largest size at which its differences are free of curvature."""
        system = self._system
        times, states = system.trial.times[1::2], system.trial.arrays[0][:, 1::2]
        scales = np.ones(self.dimension)
        for row, unit in enumerate(np.eye(len(states))[:, :, None]):
            sizes = max(1.0, abs(system.centre[row])) * 10.0 ** -np.arange(10)
            errors = []
            for step in DIFFERENCE_STEP * sizes:
                a, b, c, d = (
                    system.field.sample(self.parameters, Points(times, [states + k * step * unit]))
                    for k in (-2, -1, 1, 2)
                )
                with np.errstate(all="ignore"):
                    error = abs(d - a - 2 * (c - b)).max(0) / (abs(d - a).max(0) + 1e-300)
                errors.append(np.median(np.nan_to_num(error, nan=1.0)))
                if errors[-1] < 1e-8:
                    break
            scales[row] = sizes[np.argmin(errors)]
        return scales

    def _column(self, states: Array, row: int) -> Array:
        """Return the derivative of g by one row of the states, from a central difference."""
        is_clock = row == len(self.variables)
        step = DIFFERENCE_STEP * (
            1.0 if is_clock else np.maximum(self._scales[row], abs(states[row]))
        )
        ahead, behind = states.astype(float), states.astype(float)
        ahead[row] += step
        behind[row] -= step
        return (self.rhs(ahead) - self.rhs(behind)) / (ahead[row] - behind[row])

    def jvp(self, states: Array, vectors: Array) -> Array:
        return self.rates([], [], self._scales).push(states, vectors[:, :, None])[:, :, 0]

    def vjp(self, states: Array, vectors: Array) -> Array:
        system, size = self._system, len(self.variables)
        out = np.empty_like(vectors)
        if system.adjoint:
            out[:size] = self._call(system.adjoint, states, vectors)
        elif system.jacobian:
            chunk = max(1, 2**21 // size**2)  # points at a time, in 16 MB of Jacobians
            for start in range(0, states.shape[1], chunk):
                part = slice(start, start + chunk)
                matrices = self._call(system.jacobian, states[:, part])
                out[:size, part] = np.einsum("ijn,in->jn", matrices, vectors[:size, part])
        for row in range(size if system.adjoint or system.jacobian else 0, self.dimension):
            out[row] = (self._column(states, row) * vectors).sum(0)
        return out

    def _matrix(self, state: Array) -> Array:
        system, size = self._system, len(self.variables)
        matrix = np.zeros((self.dimension, self.dimension))
        if system.jacobian:
            matrix[:size, :size] = self._call(system.jacobian, state)
        elif system.adjoint:
            states = np.tile(state[:, None], size)
            matrix[:size, :size] = self._call(system.adjoint, states, np.eye(size)).T
        for row in range(size if system.adjoint or system.jacobian else 0, self.dimension):
            matrix[:, row] = self._column(state, row)
        return matrix

    def split(self, *, whole: bool, dtype: type = np.float64) -> Split:
        assert dtype is np.float64  # Nothing is known of what a function does with fewer digits.

        def bind(function: Function, *arrays: Array) -> BoundKernel:
            def sweep(first: int, last: int) -> None:
                *inputs, out = (array[:, first * LANES : last * LANES] for array in arrays)
                out[:] = function(*inputs)

            return sweep

        size = self.dimension
        return Split(
            np.zeros(size),
            np.zeros((size, size)),
            reads=list(range(size)),
            writes=list(range(size)),
            bind_rhs=lambda *arrays: bind(self.rhs, *arrays),
            bind_adjoint=lambda *arrays: bind(self.vjp, *arrays),
        )

    def point_rhs(self) -> PointFunction:
        return self._point("rhs", self.rhs, self.dimension)

    def point_jacobian(self) -> tuple[PointFunction, Array]:
        size = self.dimension
        places = np.indices((size, size)).reshape(2, -1)
        return self._point("jacobian", self._matrix, size**2), places

    def _point(self, name: str, function: Function, length: int) -> PointFunction:
        if name not in self._functions:
            state, pending = np.empty(self.dimension), self._pending
            target, failure = state.ctypes.data, np.full(length, np.nan).tobytes()

            def callback(source: int, constants: int, out: int) -> None:
                ctypes.memmove(target, source, state.nbytes)
                try:
                    result = failure if pending else function(state).tobytes()
                except BaseException as error:
                    pending.append(error)
                    result = failure
                ctypes.memmove(out, result, len(result))

            call = POINT_SIGNATURE(callback)
            address = ctypes.cast(call, ctypes.c_void_p).value or 0
            self._functions[name] = PointFunction(address, np.zeros(0), call)
        return self._functions[name]

    def raise_pending(self) -> None:
        if self._pending:
            raise self._pending.pop()


def _period(system: System, parameters: Mapping[str, float], given: float | None) -> float | None:
    if given:
        return given if any(function.form.takes_time for function in system.functions) else None
    for function in system.functions:
        if depends_on_time(function, system, parameters):
            raise InputError(
                f"Your {function.label} depends on t, and was not traced, so qtui cannot read its "
                'period off. Set forcing_period, as in --set "forcing_period=2*pi/1.2". A closed '
                "loop can follow only a periodic forcing."
            )
    return None
