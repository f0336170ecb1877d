"""A Python system as far as it can be traced, and what its user should know of the rest."""

from collections.abc import Mapping

import numpy as np

from qtui.base.errors import InputError
from qtui.systems import forcing
from qtui.systems.expressions.syntax import ExpressionError
from qtui.systems.python.samples import differ, scattered
from qtui.systems.python.system import System
from qtui.systems.python.terms import Recorder, UntraceableError
from qtui.systems.python.tracing import traced
from qtui.systems.python.user_function import Points, UserFunction


class TracedModel:
    """What `TypedDynamics` reads of a `Model`. It has no `equations` if tracing them failed."""

    def __init__(self, system: System, parameters: Mapping[str, float]) -> None:
        self._system, recorder = system, Recorder(parameters)
        self.graph, self.sizes = recorder.graph, recorder.sizes
        self.variables, self.initial = system.variables, system.initial
        self.parameters, self.free = dict(parameters), dict(parameters)
        self.parameter_nodes = {name: self.graph.leaf("parameter", name) for name in parameters}
        self.time = self.graph.leaf("state", len(self.variables))
        self.equations: list[int] = []
        self.observables: dict[str, int] = {}
        self.obstacles: dict[UserFunction, str] = {}  # why each of these was not traced
        try:
            self.equations = traced(system.field, recorder, system.centre)
            for name, function in system.observables.items():
                try:
                    (self.observables[name],) = traced(function, recorder, system.centre)
                except UntraceableError as error:
                    self.obstacles[function] = str(error)
                    if depends_on_time(function, system, parameters):
                        raise UntraceableError(
                            f"the observable {name}, which depends on t, was not: {error}"
                        ) from None
        except UntraceableError as error:
            self.equations, self.observables = [], {}
            self.obstacles = {system.field: str(error)}

    def forcing_period(
        self, given: float | None = None, parameters: Mapping[str, float] | None = None
    ) -> float | None:
        roots = {root: ("observable", name) for name, root in self.observables.items()}
        for name, root in zip(self.variables, self.equations, strict=True):
            roots[root] = ("equation for", name)
        try:
            return forcing.forcing_period(
                self.graph, len(self.variables), roots, parameters or self.free, given
            )
        except ExpressionError as error:
            raise InputError(f"In the {' '.join(error.entry or ())}: {error}") from None

    def notes(self) -> list[str]:
        system, notes = self._system, []
        for function, obstacle in self.obstacles.items():
            cost = "It is called in Python, which is slower."
            if function is system.field:
                cost = (
                    "It is called in Python, which is far slower: the reference is shorter, and "
                    "its error bars are wider."
                )
                if not system.jacobian and not system.adjoint:
                    cost += (
                        f" Each derivative takes {2 * len(self.variables)} more calls, for "
                        "differences good to about 8 digits; give `jacobian` to save them."
                    )
            notes.append(f"Your {function.label} was not traced: {obstacle}. {cost}")
        if not self.equations and _reads_time_without_effect(system, self.parameters):
            notes.append(
                "Your field reads t, but gave the same at every time tried, so it counts as "
                "unforced. If it has short pulses, set forcing_period."
            )
        if idle := self._idle_parameters():
            notes.append(
                f"Changing {', '.join(idle)} changes nothing. A function gets a parameter as an "
                "argument of that name, or from p; a global variable of that name is not set."
            )
        return notes

    def _idle_parameters(self) -> list[str]:
        system = self._system
        read = set(self.graph.below([*self.equations, *self.observables.values()]))
        unread = [
            name
            for name, node in self.parameter_nodes.items()
            if node not in read and name not in self.sizes
        ]
        called = self.obstacles if self.equations else system.functions
        for function in called:
            for values, points in scattered(system.centre, self.parameters):
                before = function.sample(values, points)
                unread = [
                    name
                    for name in unread
                    for changed in [{**values, name: 1.5 * values[name] + 0.1}]
                    if np.array_equal(before, function.sample(changed, points), equal_nan=True)
                ]
        return unread


def depends_on_time(
    function: UserFunction, system: System, parameters: Mapping[str, float]
) -> bool:
    if not function.form.takes_time:
        return False
    _, points = next(scattered(system.centre, parameters))
    at_first = function.sample(parameters, Points(0 * points.times, points.arrays))
    return any(
        differ(at_first, function.sample(parameters, Points(unit * points.times, points.arrays)))
        for unit in (1.0, 0.37, 1e-5, 1e5)
    )


def _reads_time_without_effect(system: System, parameters: Mapping[str, float]) -> bool:
    """Return whether g fails without a time, though no value of it was seen to matter."""
    if not system.field.form.takes_time or depends_on_time(system.field, system, parameters):
        return False
    _, points = next(scattered(system.centre, parameters))
    timeless = Points(np.full(len(points.times), None), points.arrays)
    with_time, without = (system.field.sample(parameters, each) for each in (points, timeless))
    return not np.array_equal(with_time, without, equal_nan=True)
