"""Points of a branch, and the correction of a guess on to it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy

from qtui.analysis.branches.discretisation import Discretisation, Steady
from qtui.analysis.branches.invariants import restored_invariants, stored_invariants
from qtui.analysis.branches.orbits import Collocated, Shot
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.progress import Report, silent
from qtui.solver.newton.arclength import Arclength
from qtui.solver.newton.iteration import Newton, Outcome
from qtui.solver.newton.linear_solvers import SingularError
from qtui.systems.dynamics import Dynamics
from qtui.systems.tangents.propagator import IntegrationError

CORRECTIONS = 8  # Newton's steps from a prediction. If more are needed, a shorter step is quicker.

_SPAN_SHARE = 0.4  # of the range is a large change, so the longest steps cross it in 25
_NEAR_ZERO = (
    0.03,
    0.15,
)  # of the range: towards zero, steps shrink with the parameter down to this
_STEEP = 0.45  # From such a slope, no step that is accepted turns far enough to reach a fold.
_FORMS: dict[str, Any] = {"steady": Steady, "collocation": Collocated, "shooting": Shot}


@dataclass(frozen=True)
class Parameter:
    """The parameter that is varied, and its range."""

    name: str
    low: float
    high: float
    report: Report = silent  # It hears of every correction, and may interrupt the work there.

    def scale(self, value: float) -> float:
        """What counts as a large change from this value."""
        span = self.high - self.low
        # Zero is seldom special in a range that passes through it.
        near_zero = _NEAR_ZERO[1 if self.low < 0 < self.high else 0] * span
        return min(_SPAN_SHARE * span, abs(value) + near_zero * (self.low <= 0 <= self.high))


@dataclass(frozen=True)
class Point:
    form: Discretisation  # at this point's value of the parameter
    parameter: Parameter
    vector: Array  # the unknowns, and then the parameter
    tangent: Array  # of length one, in the direction of travel
    spectrum: Array
    corrections: int = 0  # how many of Newton's steps it took
    bend: Array | None = None  # how fast the tangent turned in the step that led here

    @property
    def unknowns(self) -> Array:
        return self.vector[:-1]

    @property
    def value(self) -> float:
        return float(self.vector[-1])

    @property
    def period(self) -> float | None:
        return self.form.period(self.unknowns)

    @property
    def scale(self) -> float:
        return self.parameter.scale(self.value)

    @property
    def slope(self) -> float:
        """How fast the parameter changes along the branch, from −1 to 1."""
        return float(self.tangent[-1]) / self.scale

    @cached_property
    def noise(self) -> Array:
        return self.form.noise(self.spectrum)

    @property
    def unstable(self) -> int:
        return int((self.spectrum.real > self.noise).sum())

    @property
    def neutral(self) -> int:
        return int((abs(self.spectrum.real) <= self.noise).sum())

    @cached_property
    def weights(self) -> Array:
        """Those of the inner product in which steps are measured."""
        return np.append(self.form.problem.weights(self.unknowns), self.scale**-2)

    def length(self, change: Array) -> float:
        return float(np.sqrt(self.weights @ change**2))

    def heading(self, direction: Array) -> Self:
        return replace(self, tangent=direction / self.length(direction), bend=None)

    def bordered(self, guess: Array, direction: Array) -> Arclength:
        problem = self.form.preconditioned(guess[:-1])
        return Arclength(problem, self.parameter.name, self.scale, guess, direction)

    def corrected(self, guess: Array, direction: Array, steps: int = CORRECTIONS) -> Self | None:
        """Find the branch on the plane through a guess that is normal to a direction, or fail."""
        self.parameter.report(f"{self.parameter.name} = {guess[-1]:.6g}")
        try:
            problem, solver = self.bordered(guess, direction), self.form.solver
            newton = Newton(problem, guess, solver, steps)
            if newton.run() is not Outcome.CONVERGED:
                return None
            vector = newton.unknowns.copy()
            if problem.holds_parameter:  # It has then moved by rounding alone.
                vector[-1] = guess[-1]
            tangent = problem.tangent(vector, newton.linearisation, solver)
            form = replace(self.form, problem=problem.at(vector))
            spectrum = form.spectrum(vector[:-1])
        except FAILURES:
            return None
        if not np.isfinite(tangent).all() or np.isnan(spectrum).any():
            return None
        point = type(self)(form, self.parameter, vector, tangent, spectrum, newton.steps)
        return point.heading(tangent)

    def bordered_tangent(self) -> Array | None:
        """Compute the tangent anew, on the side to which it points now."""
        problem = self.bordered(self.vector, self.tangent)
        try:
            return problem.tangent(self.vector, problem.linearise(self.vector), self.form.solver)
        except FAILURES:
            return None

    def held(self, guess: Array, sense: float, steps: int = CORRECTIONS) -> Self | None:
        """Correct a guess at its own value of the parameter, and head up or down in that."""
        return self.corrected(guess, np.append(0 * guess[:-1], np.sign(sense) * self.scale), steps)

    def followed(self, guess: Array, direction: Array) -> Self | None:
        """Correct a guess along a unit direction. Where that is steep the parameter is held, which
        saves making the equations anew for each of Newton's steps."""
        if abs(direction[-1]) > _STEEP * self.scale:
            return self.held(guess, direction[-1])
        return self.corrected(guess, direction)

    def uncorrected(self, vector: Array, tangent: Array) -> Self:
        """Take an interpolated point near this one as it is: Newton's equations may be singular.

        If spectra are costly, it keeps this point's.
        """
        problem = self.form.problem.with_parameters({self.parameter.name: float(vector[-1])})
        form = replace(self.form, problem=problem)
        spectrum = self.spectrum if form.is_costly else form.spectrum(vector[:-1])
        return type(self)(form, self.parameter, vector, tangent, spectrum).heading(tangent)

    def stored(self) -> dict[str, Any]:
        name = next(name for name, kind in _FORMS.items() if isinstance(self.form, kind))
        arrays = {"vector": self.vector, "tangent": self.tangent, "spectrum": self.spectrum}
        return {
            "form": name,
            "held": stored_invariants(self.form.dynamics),
            **self.form.stored(),
            **arrays,
            "bend": self.bend,
        }

    @classmethod
    def restored(cls, dynamics: Dynamics, parameter: Parameter, stored: dict[str, Any]) -> Self:
        dynamics = restored_invariants(dynamics, parameter.name, stored["held"])
        dynamics = dynamics.with_parameters({parameter.name: float(stored["vector"][-1])})
        form = _FORMS[stored["form"]].restored(dynamics, stored)
        arrays = (stored[key] for key in ("vector", "tangent", "spectrum"))
        return replace(cls(form, parameter, *arrays), bend=stored["bend"])

    @classmethod
    def guessed(cls, form: Discretisation, parameter: Parameter, unknowns: Array) -> Self:
        """A guess at the dynamics' own value of the parameter, with no spectrum yet."""
        vector = np.append(unknowns, form.dynamics.parameters[parameter.name])
        point = cls(form, parameter, vector, vector, np.zeros(0, complex))
        return point.heading(np.append(0 * unknowns, 1.0))


FAILURES = (
    SingularError,
    IntegrationError,
    InputError,  # A value of the parameter may be one that the equations do not allow.
    np.linalg.LinAlgError,
    scipy.sparse.linalg.ArpackError,
)
"""What the work on one point may raise, if the point is out of reach."""


@dataclass(frozen=True)
class Chord:
    """The stretch of a branch between two points. A place on it is a distance along the chord."""

    first: Point
    last: Point

    @cached_property
    def direction(self) -> Array:
        change = self.last.vector - self.first.vector
        return change / self.first.length(change)

    def place(self, point: Point) -> float:
        return self._along(point.vector - self.first.vector)

    def cubic(self, before: Point, after: Point) -> Array:
        """Hermite's interpolant between two points, in powers of the share of the way."""
        width, change = self.place(after) - self.place(before), after.vector - before.vector
        start, end = (width * p.tangent / self._along(p.tangent) for p in (before, after))
        return np.array(
            [before.vector, start, 3 * change - 2 * start - end, start + end - 2 * change]
        )

    def guess(self, before: Point, after: Point, place: float) -> Array:
        share = (place - self.place(before)) / (self.place(after) - self.place(before))
        return share ** np.arange(4) @ self.cubic(before, after)

    def sample(self, before: Point, after: Point, place: float) -> Point | None:
        return self.first.followed(self.guess(before, after, place), self.direction)

    def at_value(self, value: float) -> Point | None:
        """Find the point with a value of the parameter, which must not turn along this stretch."""
        cubic, shares = self.cubic(self.first, self.last), np.linspace(0, 1, 65)
        sense = np.sign(self.direction[-1])
        values = sense * (shares[:, None] ** np.arange(4) @ cubic[:, -1])
        guess = np.interp(sense * value, values, shares) ** np.arange(4) @ cubic
        return self.first.held(np.append(guess[:-1], value), sense)

    def _along(self, change: Array) -> float:
        return float((self.first.weights * self.direction) @ change)
