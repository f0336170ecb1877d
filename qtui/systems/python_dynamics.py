"""Dynamics that call a user's Python functions."""

import copy
import ctypes
from collections.abc import Mapping
from typing import Self

import numpy as np

from qtui.base.arrays import Array
from qtui.base.cache import digest
from qtui.systems.codegen import LANES, POINT_SIGNATURE
from qtui.systems.dynamics import BoundKernel, Dynamics, PointFunction, Split
from qtui.systems.python_system import Function, System


def python_dynamics(
    system: System, parameters: Mapping[str, float], forcing_period: float | None, may_trace: bool
) -> Dynamics:
    return PythonDynamics(system, parameters)


class PythonDynamics(Dynamics):
    def __init__(self, system: System, parameters: Mapping[str, float]) -> None:
        self._system = system
        self._pending: list[BaseException] = []
        self._functions: dict[str, PointFunction] = {}
        self.variables = system.variables
        self.observables = [*system.variables, *system._observables]
        self.parameters = dict(parameters)
        self.tunable = list(parameters)
        self.initial = system.initial
        self.cost = 4000.0 + 10 * self.dimension
        # Lines through far-flung points show which equations are linear, and if all are quadratic.
        near, far = system._probes, 30 * (system._probes - system._probes.mean(1, keepdims=True))
        with np.errstate(all="ignore"):
            values = np.stack([self.field(near + k * far) for k in (-1, 0, 1, 2)])
            noise = 1e-10 * abs(values).max((0, 2))
            curved = [~(abs(np.diff(values, k, axis=0)).max((0, 2)) <= noise) for k in (2, 3)]
        self.forced = np.flatnonzero(curved[0]).tolist()
        self.degree = np.inf if curved[1].any() else 2
        self.fingerprint = system.source and digest(system.source, parameters, values.tobytes())

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        other = copy.copy(self)
        other.parameters, other.fingerprint = {**self.parameters, **values}, None
        other._functions = {}
        return other

    def field(self, states: Array) -> Array:
        return self._system._field(self.parameters, states)

    def derived(self, states: Array) -> Array:
        extra = [
            function(self.parameters, states) for function in self._system._observables.values()
        ]
        return np.vstack(extra)

    def _adjoint(self, states: Array, duals: Array) -> Array:
        system = self._system
        if system._adjoint:
            return system._adjoint(self.parameters, states, duals)
        assert system._jacobian
        out, chunk = np.empty_like(duals), max(1, 2**21 // self.dimension**2)
        for start in range(0, states.shape[1], chunk):
            part = np.s_[:, start : start + chunk]
            matrices = system._jacobian(self.parameters, states[part])
            out[part] = np.einsum("ijn,in->jn", matrices, duals[part])
        return out

    def _matrix(self, state: Array) -> Array:
        if self._system._jacobian:
            return self._system._jacobian(self.parameters, state)
        return self._adjoint(np.tile(state[:, None], len(state)), np.eye(len(state))).T

    def split(self, *, whole: bool) -> Split:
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
            bind_field=lambda *arrays: bind(self.field, *arrays),
            bind_adjoint=lambda *arrays: bind(self._adjoint, *arrays),
        )

    def point_field(self) -> PointFunction:
        return self._point("field", self.field, self.dimension)

    def point_jacobian(self) -> tuple[PointFunction, Array]:
        size = self.dimension
        return self._point("jacobian", self._matrix, size**2), np.indices((size, size)).reshape(
            2, -1
        )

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
