"""Short periodic orbits of ODEs: Newton's method from near-recurrences.

Each round follows a fresh trajectory and tries the stretches of it that close best.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from qtui.analysis.orbits.catalogue import MARKS, Catalogue, bounded, same_orbit
from qtui.analysis.orbits.finder import Find, OrbitFinder, Round
from qtui.analysis.orbits.verification import (
    NO_ORBIT,
    OrbitCandidate,
    converge_orbit,
    examine,
    fourier_series,
    is_point,
    segment_count,
    too_stiff,
    traversals,
)
from qtui.analysis.recurrence import fresh_trajectory
from qtui.analysis.reference import Reference
from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array
from qtui.base.errors import UnsuitableError
from qtui.base.progress import Report
from qtui.solver.loop import Loop
from qtui.solver.newton.shooting import SegmentedOrbit
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow

_NEAR = 0.5  # the widest gap worth trying, as a share of the attractor's size
_SMALL = 0.1  # A stretch of less than this share of that size only circles an equilibrium.
_OVERLONG = 1.05  # A stretch may be so much longer than the orbit that it leads to.

# Guesses may be rough, and a first closing needs only to tell a new orbit from a known one.
_GUESS_TOLERANCE, _FIRST_TOLERANCE = 1e-6, 1e-10
_FIRST_UNRESOLVED = 1e-13  # as in `fourier_series`
_FIRST_STEPS = 20  # of Newton's method; it is quicker to try another guess than to go on
_GUESS_SAMPLES = 16  # in an oscillation, which suffice for cubic interpolation

_ROUND_VALUES = 4e6  # in a round's trajectory (32 MB)
_ROUND_CYCLES = 20  # On a limit cycle, a longer trajectory shows nothing new.
_ROUND_STRETCHES = 20_000  # that are compared with the known orbits
_ROUND_TRIES = 150  # After these, a fresh trajectory's best stretches close better than the rest.
_ROUND_SECONDS = 2.0  # of nominal work on Newton's method
_QUIET_ROUNDS = 4  # the fewest rounds without a new orbit that end the search
_OTHER_PERIOD = 1e-5  # Orbits whose periods differ by this share need no closer look.
_BATCH = 200  # stretches whose marks are interpolated at once


class OdeOrbitFinder(OrbitFinder[OrbitCandidate]):
    """A find is a loop, or the `marks` of a guess that shrank to an equilibrium."""

    least_ahead = 2  # A round finds so many orbits that more would mostly repeat each other.

    def __init__(
        self, dynamics: Dynamics, reference: Reference, max_period: float, seed: int
    ) -> None:
        self.dynamics, self.reference = dynamics, reference
        self.max_period, self.seed = max_period, seed
        self._flow = Flow(dynamics.with_angles(reference.angles), _FIRST_TOLERANCE)

    def check(self) -> None:
        if too_stiff(self.dynamics, self.reference, self.max_period):
            message = f"{NO_ORBIT['too-stiff']} Try a shorter --max-period."
            raise UnsuitableError(message, "too-stiff")

    def quiet_rounds(self, found: int) -> int:
        return _QUIET_ROUNDS

    def same(self, first: Find, second: Find) -> bool:
        if abs(first["period"] / second["period"] - 1) > _OTHER_PERIOD:
            return False
        metric = self.reference.metric
        return same_orbit(*(bounded(Loop.from_arrays(find), metric) for find in (first, second)))

    def find_of(self, orbit: OrbitCandidate) -> Find:
        return orbit.loop.arrays()

    def confirm(self, find: Find, report: Report) -> OrbitCandidate | None:
        report("confirming an orbit")
        candidate = examine(self.dynamics, self.reference, Loop.from_arrays(find), polish=True)
        return candidate if candidate.orbit else None

    def round(self, number: int, known: Sequence[Find], report: Report) -> Round:
        result, catalogue = Round(), Catalogue(self.reference, _OVERLONG * self.max_period)
        for find in known:
            catalogue.add(find)
        self._flow.seconds = 0.0
        for guess, marks in self._guesses(number, catalogue):
            report("trying guesses")
            outcome, new = self._try(guess, marks, catalogue)
            result.outcomes[outcome] += 1
            if new:
                catalogue.add(new)
                result.finds.append(new)
            if result.outcomes.total() >= _ROUND_TRIES or self._flow.seconds > _ROUND_SECONDS:
                break
        return result

    def _guesses(self, number: int, catalogue: Catalogue) -> Iterator[tuple[SegmentedOrbit, Array]]:
        """Yield a round's guesses with their marks, but not those that need no trying."""
        reference, fine = self.reference, self.reference.fine.step
        step = max(fine, min(2 * fine, reference.oscillation / _GUESS_SAMPLES))
        duration = min(reference.long.duration / 4, _ROUND_VALUES * fine / self.dynamics.dimension)
        duration = max(_ROUND_CYCLES * reference.cycle or duration, 4 * self.max_period)
        rng = np.random.default_rng(self.seed)
        origin = rng.integers(reference.long.states.shape[1], size=number + 1)[-1]
        count = 8 + round(duration / step)  # Interpolation needs a few samples to spare.
        trajectory = fresh_trajectory(
            self.dynamics, reference, origin, step, count, _GUESS_TOLERANCE
        )
        stretches = self._stretches(Trajectory(step, reference.metric.bounded(trajectory.states)))
        for start, period, marks in stretches:
            if not (
                catalogue.shadows(period, marks)
                or Trajectory(step, marks).size < _SMALL * reference.size
            ):
                yield self._guess(trajectory, start, period), marks

    def _stretches(self, trajectory: Trajectory) -> Iterator[tuple[float, float, Array]]:
        """Yield the start, length and marks of stretches from peak to peak, best closed first."""
        times = trajectory.peaks()
        states, rows = trajectory.at(times), [np.zeros((3, 0))]
        for turns in range(1, len(times)):
            spans = times[turns:] - times[:-turns]
            short = spans < _OVERLONG * self.max_period
            if not short.any():
                break
            gaps = np.linalg.norm(states[:, turns:] - states[:, :-turns], axis=0)
            chosen = short & (gaps < _NEAR * self.reference.size)
            rows.append(np.array([gaps, times[:-turns], spans])[:, chosen])
        table = np.hstack(rows)
        order = table[0].argsort()[:_ROUND_STRETCHES]
        for first in range(0, len(order), _BATCH):
            _, starts, spans = table[:, order[first : first + _BATCH]]
            marks = trajectory.at(starts[:, None] + spans[:, None] * np.arange(MARKS) / MARKS)
            yield from zip(starts.tolist(), spans.tolist(), marks.swapaxes(0, 1), strict=True)

    def _guess(self, trajectory: Trajectory, start: float, period: float) -> SegmentedOrbit:
        metric, count = self.reference.metric, segment_count(period, self.reference)
        points = trajectory.at(start + period * np.arange(count + 1) / count)
        points -= metric.turns(points[:, 0])[:, None]
        winding = metric.turns(points[:, -1] - points[:, 0]) if self.reference.angles else None
        return SegmentedOrbit(period, points[:, :-1], winding)

    def _try(
        self, guess: SegmentedOrbit, marks: Array, catalogue: Catalogue
    ) -> tuple[str, Find | None]:
        """Return how a guess ends, and what there is to remember of it."""
        reference = self.reference
        if catalogue.would_shrink(marks):
            return "steady", None
        levels = reference.conserved_quantities(self._flow.dynamics)
        orbit = converge_orbit(
            self._flow, guess, reference.size, max_steps=_FIRST_STEPS, levels=levels
        )
        if orbit is None:
            return "open", None
        if is_point(orbit, reference):
            return "steady", {"marks": marks.copy()}
        # An orbit of up to twice the longest period may be a short one, traversed twice.
        if orbit.period > 2 * self.max_period:
            return "long", None
        loop = fourier_series(self._flow, orbit, _FIRST_UNRESOLVED)
        loop = loop.once(traversals(loop, reference.metric.moduli))
        if loop in catalogue:
            return "known", None
        return "found" if loop.period <= self.max_period else "long", loop.arrays()
