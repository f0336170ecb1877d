"""Orbits on a branch: by collocation where Jacobians are small, and otherwise by shooting."""

import math
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from qtui.analysis.branches.discretisation import (
    TIGHT_GMRES,
    Discretisation,
    Factorising,
    P,
    has_few_rows,
)
from qtui.analysis.branches.invariants import free, without_pull
from qtui.analysis.solutions.solution import Solution
from qtui.analysis.symmetry.element import DiscreteSymmetry
from qtui.analysis.symmetry.group import SymmetryGroup
from qtui.analysis.symmetry.translation import Translations
from qtui.base.arrays import Array, Sparse
from qtui.solver.newton.collocation import Collocation
from qtui.solver.newton.flow_maps import FlowMap, flow_map
from qtui.solver.newton.linear_solvers import DENSE_ROWS, LinearSolver
from qtui.solver.newton.radau_mesh import DEGREE, FEWEST_INTERVALS, QUADRATURE, Piecewise
from qtui.solver.newton.shooting import MultipleShooting, SegmentedOrbit
from qtui.solver.newton.spectrum import log_multipliers
from qtui.solver.newton.translations import moving_symmetries, translated
from qtui.systems.dynamics import Dynamics
from qtui.systems.ode_dynamics import OdeDynamics
from qtui.systems.tangents.propagator import IntegrationError, Stepping

_NEUTRAL = 1e-6  # The logarithm of a multiplier on the unit circle is computed to less than this.
_INSTANTS = (128, 2048)  # the fewest that draw a curve, and the most that are worth storing
_MOST_VALUES = 50_000  # in a stored orbit, of which a diagram has hundreds
_MOST_INTERVALS = 2500  # A canard with time scales a thousandfold apart needs about 1,500.
_REACH = 2.5  # A rate times an interval's duration. Its exponential then has eight digits.
_FORGOTTEN = 20.0  # A mode that decays by more e-folds in a period has no bearing on stability.
_COMPARABLE = 8.0  # A decay up to so many times the fastest growth may be of the same mode.
_STILL = 1e-3  # A row that swings by less than this share of its size is not resolved further.
_TRACE = 1e-5  # A row of one sign is resolved relative to itself, down to this share of its size.
_NEEDS = (1.3, 2.0)  # An interval that needs so many parts calls for a new mesh, or fails its step.
_SPLITTINGS = 4  # rounds in which a new mesh is tried, and its worst intervals are split
_SPARE = 0.6  # A mesh is also made anew if this share of its intervals would do.
_SEGMENTS = 16  # of shooting. They are integrated side by side, and sample the orbit's means.
_FIRST_COUNT = 9  # of leading multipliers that Arnoldi's method is asked for
_STEP_ERROR = 1e-8  # of a segment, relative to the state
_STIFF = 1e3  # A segment that is so many of the fastest time scales long takes implicit steps.
_MOST_DOUBLINGS = 12  # of a field's steps in a segment


@dataclass(frozen=True)
class Orbit(Discretisation[P]):
    symmetry: DiscreteSymmetry | None = None  # the one that closes the orbit

    def noise(self, spectrum: Array) -> Array:
        return np.full(len(spectrum), _NEUTRAL)

    @abstractmethod
    def period(self, unknowns: Array) -> float: ...

    @abstractmethod
    def doubled(self, unknowns: Array) -> tuple[Self, Array]:
        """The same orbit, gone round twice."""

    def stored(self) -> dict[str, Any]:
        symmetry, problem = self.symmetry and self.symmetry.as_json(), self.problem
        winding = getattr(problem, "winding", None)
        return {"size": self.size, "winding": winding, "moving": problem.moving, "by": symmetry}

    def _solution(self, states: Array, period: float, shifts: Array) -> Solution:
        names = [symmetry.name for symmetry in self.dynamics.symmetries]
        return Solution(
            states=states,
            period=period,
            shift=dict(zip(names, shifts.tolist(), strict=True)) if self.dynamics.space else None,
            symmetry=self.symmetry,
            winding=getattr(self.problem, "winding", None),
        )

    def _twice(self) -> Self:
        """This discretisation, closed by the square of its symmetry and twice its winding."""
        problem: Any = self.problem
        square = self.symmetry and _squared(self.symmetry, self.dynamics)
        winding = None if problem.winding is None else 2 * problem.winding
        matrix = _matrix(square, self.dynamics)
        problem = replace(problem, winding=winding, symmetry=matrix)
        return replace(self, problem=problem, symmetry=square)


@dataclass(frozen=True)
class Collocated(Orbit[Collocation]):
    _latest: dict[bytes, Array] = field(default_factory=dict, init=False, compare=False)

    @property
    def solver(self) -> LinearSolver:
        return Factorising()

    def period(self, unknowns: Array) -> float:
        return float(np.exp(self.problem.parts(unknowns)[1]).sum())

    def nodes(self, unknowns: Array) -> tuple[Array, Array]:
        states, logarithms, _ = self.problem.parts(unknowns)
        weights = np.outer(np.exp(logarithms), QUADRATURE).ravel()
        return states.reshape(len(weights), -1).T, weights / weights.sum()

    def spectrum(self, unknowns: Array) -> Array:
        logs = self.problem.log_multipliers(unknowns)
        return without_pull(self.dynamics, logs, self.period(unknowns))

    def solution(self, unknowns: Array) -> Solution:
        path, speeds = self.problem.unpack(unknowns)
        period, winding, dynamics = float(path.mesh[-1]), self.problem.winding, self.dynamics
        count = np.clip(DEGREE * period / path.durations.min(), *_INSTANTS)
        count = 2 * int(min(count, _MOST_VALUES // dynamics.dimension) / 2)
        times = period * np.arange(count) / count
        if dynamics.forcing_period and winding is not None and not self.symmetry:
            turns, rest = divmod(path.values[0, 0, -1], math.tau)  # Begin where the clock is zero.
            laps, times = np.divmod(times - period * rest / winding[-1], period)
            states = path.at(times).T + np.outer(winding, laps)
            states[-1] -= math.tau * turns
        else:
            states = path.at(times).T
        shifts = speeds * period * _senses(dynamics, self.problem.symmetry)
        return self._solution(_moved(dynamics, states, -np.outer(times, speeds)), period, shifts)

    def is_resolved(self, unknowns: Array) -> bool:
        return bool(self._needs(unknowns).max() < _NEEDS[1])

    def refined(
        self, unknowns: Array, tangent: Array, unresolved: Array | None = None
    ) -> tuple[Self, Array, Array] | None:
        """The tangent is only roughly carried over: enough to tell which way the branch goes."""
        problem, (path, speeds) = self.problem, self.problem.unpack(unknowns)
        if unresolved is None:
            needs = self._needs(unknowns)
            if needs.max() < _NEEDS[0] and max(needs.sum(), FEWEST_INTERVALS) > _SPARE * len(needs):
                return None
        else:  # With whole numbers of parts the mesh keeps its points, so no interval gets worse.
            needs = np.ceil(self._needs(unresolved) / _NEEDS[0])
        new = path
        for _ in range(_SPLITTINGS):  # A new interval may reach from a slow stretch into a jump.
            new = Piecewise.sampled(new.spread(needs, _MOST_INTERVALS), path.at)
            if (needs := np.ceil(self._needs(problem.pack(new, speeds)) / _NEEDS[0])).max() == 1:
                break
        states, stretches, changes = problem.parts(tangent)
        moved = Piecewise.sampled(
            new.durations, Piecewise(path.durations, problem.with_starts(states)).at
        )
        delays = np.interp(new.mesh, path.mesh, np.append(0, (path.durations * stretches).cumsum()))
        parts = moved.values[:, 1:].ravel(), np.diff(delays) / new.durations, changes
        return self, problem.pack(new, speeds), np.concatenate(parts)

    def doubled(self, unknowns: Array) -> tuple[Self, Array]:
        problem, (path, speeds) = self.problem, self.problem.unpack(unknowns)
        again = path.values + (0.0 if problem.winding is None else problem.winding)
        again = again if problem.symmetry is None else again @ problem.symmetry
        twice = Piecewise(np.tile(path.durations, 2), np.concatenate([path.values, again]))
        return self._twice(), problem.pack(twice, speeds)

    @classmethod
    def restored(cls, dynamics: Dynamics, stored: dict[str, Any]) -> Self:
        symmetry = stored["by"] and DiscreteSymmetry.from_json(stored["by"])
        parts = stored["size"], stored["winding"], tuple(stored["moving"])
        return cls(Collocation(dynamics, *parts, _matrix(symmetry, dynamics)), symmetry)

    def _needs(self, unknowns: Array) -> Array:
        """Estimate into how many parts each interval should be cut, for the orbit and its spectrum.

        Errors count against a row's swing, or against a concentration's own value if that is less.
        """
        if (key := unknowns.tobytes()) in self._latest:
            return self._latest[key]
        (path, speeds), size = self.problem.unpack(unknowns), self.problem.size
        low, high = path.values.min((0, 1)), path.values.max((0, 1))
        scales = np.maximum(high - low, _STILL * size)
        if has_few_rows(self.dynamics):
            values = abs(path.values).max(1) + _TRACE * size
            scales = np.where(low * high > 0, np.minimum(scales, values), scales)
        else:
            scales = size * (scales / size).max()
        jacobians = np.nan_to_num(self.problem.jacobians(path.values[:, -1], speeds))
        rates = _rates_to_resolve(np.linalg.eigvals(jacobians), path.durations)
        reaches = path.durations * np.maximum(rates, np.roll(rates, 1))
        self._latest.clear()
        return self._latest.setdefault(key, np.maximum(path.needs(scales), reaches / _REACH))


@dataclass(frozen=True)
class Shot(Orbit[MultipleShooting]):
    steps: int = 0  # in a segment, as `_flow` takes them

    @property
    def solver(self) -> LinearSolver:
        return TIGHT_GMRES

    def period(self, unknowns: Array) -> float:
        return self.problem.unpack(unknowns).period

    def nodes(self, unknowns: Array) -> tuple[Array, Array]:
        points = self.problem.unpack(unknowns).points
        return points, np.full(points.shape[1], 1 / points.shape[1])

    def spectrum(self, unknowns: Array) -> Array:
        """Ask for ever more leading multipliers, until the last third of them are stable."""
        count = _FIRST_COUNT
        while len(found := log_multipliers(self.problem, unknowns, count)) == count:
            if found[2 * count // 3].real < 0:
                break
            count *= 2
        return found

    def solution(self, unknowns: Array) -> Solution:
        orbit = self.problem.unpack(unknowns)
        return self._solution(orbit.points, orbit.period, orbit.shifts)

    def refined(
        self, unknowns: Array, tangent: Array, unresolved: Array | None = None
    ) -> tuple[Self, Array, Array] | None:
        orbit = self.problem.unpack(unknowns)
        steps = _steps_for(self.dynamics, orbit.points, orbit.duration, self.steps)
        if steps == self.steps:
            return None
        problem = replace(self.problem, flow=_flow(self.dynamics, steps))
        return replace(self, problem=problem, steps=steps), unknowns, tangent

    def doubled(self, unknowns: Array) -> tuple[Self, Array]:
        problem, orbit = self.problem, self.problem.unpack(unknowns)
        again = orbit.points + (0.0 if orbit.winding is None else orbit.winding[:, None])
        again = translated(self.dynamics.symmetries, -orbit.shifts, again)
        again = again if problem.symmetry is None else problem.symmetry.T @ again
        shifts = orbit.shifts * (1 + _senses(self.dynamics, problem.symmetry))
        twice = SegmentedOrbit(2 * orbit.period, np.hstack([orbit.points, again]), None, shifts)
        return self._twice(), problem.pack(twice)

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"steps": self.steps}

    @classmethod
    def restored(cls, dynamics: Dynamics, stored: dict[str, Any]) -> Self:
        symmetry = stored["by"] and DiscreteSymmetry.from_json(stored["by"])
        parts = stored["size"], stored["winding"], tuple(stored["moving"])
        flow, matrix = _flow(dynamics, stored["steps"]), _matrix(symmetry, dynamics)
        return cls(MultipleShooting(flow, *parts, matrix), symmetry, stored["steps"])


def discretised(dynamics: Dynamics, orbit: Solution, size: Array) -> tuple[Orbit, Array]:
    """Write an orbit as unknowns. Integration fills in what lies between its instants."""
    assert orbit.period
    count = orbit.states.shape[1]
    stride = max(k for k in range(1, max(1, count // _SEGMENTS) + 1) if not count % k)
    starts, duration = orbit.states[:, ::stride], orbit.period * stride / count
    shifts = np.array([(orbit.shift or {}).get(s.name, 0.0) for s in dynamics.symmetries])
    steps = _steps_for(free(dynamics), starts, duration)
    stored = {
        "size": size,
        "winding": orbit.winding,
        "moving": moving_symmetries(dynamics, orbit.state, size),
        "by": orbit.symmetry and orbit.symmetry.as_json(),
        "steps": steps,
    }
    if dynamics.dimension > DENSE_ROWS:
        shot = Shot.restored(dynamics, stored)
        return shot, shot.problem.pack(SegmentedOrbit(orbit.period, starts, None, shifts))
    form, flow = Collocated.restored(dynamics, stored), _flow(free(dynamics), steps)
    speeds = shifts * _senses(dynamics, form.problem.symmetry) / orbit.period

    def advance(states: Array, time: float) -> Array:
        return translated(dynamics.symmetries, speeds * time, flow.ends(states, time))

    starts = _moved(dynamics, starts, np.outer(duration * np.arange(starts.shape[1]), speeds))
    return form, form.problem.pack(Piecewise.integrated(starts, duration, advance, size), speeds)


def along_path(
    dynamics: Dynamics, path: Callable[[Array], Array], period: float, speeds: Array, size: Array
) -> tuple[Orbit, Array]:
    """Write a smooth loop as unknowns, with every symmetry free to move.

    The `path` takes times to states, (times, rows), in a frame that has these `speeds`.
    """
    stored = {"size": size, "winding": None, "moving": [*range(len(speeds))], "by": None}
    if dynamics.dimension <= DENSE_ROWS:
        form = Collocated.restored(dynamics, stored)
        durations = np.full(FEWEST_INTERVALS + 2, period / (FEWEST_INTERVALS + 2))
        return form, form.problem.pack(Piecewise.sampled(durations, path), speeds)
    times = period * np.arange(_SEGMENTS) / _SEGMENTS
    points = _moved(dynamics, path(times).T, -np.outer(times, speeds))
    shot = Shot.restored(dynamics, stored | {"steps": _steps_for(dynamics, points, times[1])})
    return shot, shot.problem.pack(SegmentedOrbit(period, points, None, speeds * period))


def _rates_to_resolve(eigenvalues: Array, durations: Array) -> Array:
    """Of the Jacobian's eigenvalues in each interval, the fastest that bears on stability.

    A fast decay does not, unless a growth elsewhere on the orbit can undo it, as along a canard.
    """
    growth = np.maximum(eigenvalues.real.max(1), 0.0)
    lasting, undone = (
        np.where(which, abs(eigenvalues), 0.0).max(1)
        for which in (
            eigenvalues.real * durations.sum() > -_FORGOTTEN,
            abs(eigenvalues) < _COMPARABLE * growth.max(),
        )
    )
    # The share falls off steeply as the decay outweighs the growth, but never jumps.
    share = min(1.0, 3 * (durations @ growth) / (durations @ undone + 1e-300)) ** 3
    return np.maximum(lasting, share * undone)


def _matrix(symmetry: DiscreteSymmetry | None, dynamics: Dynamics) -> Array | Sparse | None:
    if symmetry is None:
        return None
    matrix = symmetry.matrix(dynamics.space)
    return matrix.toarray() if dynamics.dimension <= DENSE_ROWS else matrix


def _squared(symmetry: DiscreteSymmetry, dynamics: Dynamics) -> DiscreteSymmetry | None:
    """Return the symmetry that applies this one twice, or None if that is the identity."""
    group, matrix = SymmetryGroup.of(free(dynamics)), symmetry.matrix(dynamics.space)
    probe = np.cos(np.arange(dynamics.dimension) ** 2)
    misses = [np.linalg.norm(other @ probe - matrix @ (matrix @ probe)) for other in group.matrices]
    return group.elements[number] if (number := int(np.argmin(misses))) else None


def _senses(dynamics: Dynamics, symmetry: Array | Sparse | None) -> Array:
    """Return −1 for each translation that a discrete symmetry reverses, and otherwise 1."""
    senses, probe = np.ones(len(dynamics.symmetries)), np.cos(np.arange(dynamics.dimension) ** 2)
    if symmetry is not None:
        for k, (_, _, generator) in enumerate(dynamics.symmetries):
            overlap = (symmetry @ (generator @ probe)) @ (generator @ (symmetry @ probe))
            senses[k] = math.copysign(1.0, overlap)
    return senses


def _moved(dynamics: Dynamics, states: Array, shifts: Array) -> Array:
    """Translate each state by its own shifts, (states, symmetries)."""
    if not dynamics.symmetries:
        return states
    return Translations(dynamics.symmetries, len(states)).apply(shifts, states)


def _flow(dynamics: Dynamics, steps: int) -> FlowMap:
    """A field takes so many steps in a segment. ODEs take implicit ones if that is above zero."""
    stepping = Stepping(np.ones(dynamics.dimension), 1e-10, bool(steps), 1.0)
    return flow_map(dynamics, stepping, steps)


def _steps_for(dynamics: Dynamics, starts: Array, duration: float, steps: int = 0) -> int:
    """Choose the `steps` of `_flow`. A field's are doubled until that changes little."""
    if isinstance(dynamics, OdeDynamics):
        return int(duration * max(map(dynamics.fastest_rate, starts.T)) > _STIFF)
    steps = steps or _SEGMENTS
    for _ in range(_MOST_DOUBLINGS):
        with suppress(IntegrationError):
            coarse, fine = (_flow(dynamics, n).ends(starts, duration) for n in (steps, 2 * steps))
            if np.linalg.norm(coarse - fine) <= _STEP_ERROR * np.linalg.norm(fine):
                break
        steps *= 2
    return steps
