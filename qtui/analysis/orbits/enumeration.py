"""The search for all short periodic orbits: Newton's method from near-recurrences, in rounds.

Each round follows a fresh trajectory and tries the stretches of it that close best. Every choice
rests on counts and on nominal work, so a restored search goes on exactly as an unbroken one would.
"""

from collections.abc import Iterator, Mapping
from dataclasses import astuple, dataclass
from itertools import islice

import numpy as np

from qtui.analysis.orbits.catalogue import MARKS, Catalogue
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
from qtui.base.progress import Report, silent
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
_BATCH = 200  # stretches whose marks are interpolated at once

_Guess = tuple[SegmentedOrbit, Array]  # with the marks of its stretch


@dataclass
class _Counts:
    rounds: int = 0  # that have been begun
    tried: int = 0  # guesses in all rounds
    last_find: int = 0  # the round that found the latest orbit
    round_tried: int = 0  # guesses in the open round; 0 between rounds
    round_stretches: int = 0  # that the open round has looked at


class OrbitEnumeration:
    def __init__(
        self,
        dynamics: Dynamics,
        reference: Reference,
        max_period: float,
        seed: int,
        report: Report = silent,
    ) -> None:
        self.dynamics, self.reference, self.report = dynamics, reference, report
        self.max_period, self.seed = max_period, seed
        self._counts, self._catalogue = _Counts(), Catalogue(reference, _OVERLONG * max_period)
        self._flow = Flow(dynamics.with_angles(reference.angles), _FIRST_TOLERANCE)
        self._guesses: Iterator[_Guess] | None = None  # of the open round

    @property
    def rounds(self) -> int:
        return self._counts.rounds

    @property
    def tried(self) -> int:
        return self._counts.tried

    @property
    def found(self) -> int:
        return sum(loop.period <= self.max_period for loop in self._catalogue.loops)

    @property
    def finished(self) -> bool:
        """Whether the latter half of the rounds, and at least a few, found nothing new."""
        counts = self._counts
        enough = max(counts.last_find + _QUIET_ROUNDS, 2 * counts.last_find)
        return not counts.round_tried and counts.rounds >= enough

    def orbits(self) -> Iterator[OrbitCandidate]:
        """Yield each new orbit as it is confirmed, until the search has finished."""
        while not self.finished:
            if candidate := self.step():
                yield candidate

    def step(self) -> OrbitCandidate | None:
        """Try one guess, and return its orbit if that is new and short enough."""
        counts = self._counts
        if self._guesses is None:
            if not self.rounds and too_stiff(self.dynamics, self.reference, self.max_period):
                raise UnsuitableError(
                    f"{NO_ORBIT['too-stiff']} Try a shorter --max-period.", "too-stiff"
                )
            counts.rounds += not counts.round_tried  # A restored search takes up its open round.
            self._report_counts()
            self._guesses = self._round_guesses()
        candidate = None
        if guess := next(self._guesses, None):
            counts.tried, counts.round_tried = counts.tried + 1, counts.round_tried + 1
            self._report_counts()
            if candidate := self._try(*guess):
                counts.last_find = counts.rounds
        if not guess or counts.round_tried >= _ROUND_TRIES or self._flow.seconds > _ROUND_SECONDS:
            self._guesses, self._flow.seconds = None, 0.0
            counts.round_tried = counts.round_stretches = 0
        return candidate

    def remember(self, loop: Loop) -> None:
        """Take an orbit as known, so that it is not listed again."""
        if loop not in self._catalogue:
            self._catalogue.add(loop)

    def state(self) -> dict[str, Array]:
        """All that `restore` needs. It is valid between any two steps."""
        counts, seconds = np.array(astuple(self._counts)), np.array(self._flow.seconds)
        return {"counts": counts, "round_seconds": seconds, **self._catalogue.state()}

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on from the `state` of a search with the same arguments, before any step is taken."""
        self._counts = _Counts(*state["counts"].tolist())
        self._flow.seconds = float(state["round_seconds"])
        self._catalogue.restore(state)

    def _report_counts(self) -> None:
        self.report(f"round {self.rounds}: {self.tried} guesses tried, {self.found} orbits found")

    def _round_guesses(self) -> Iterator[_Guess]:
        """Yield the guesses that the open round has left, but not those that need no trying."""
        reference, counts, fine = self.reference, self._counts, self.reference.fine.step
        step = max(fine, min(2 * fine, reference.oscillation / _GUESS_SAMPLES))
        duration = min(reference.long.duration / 4, _ROUND_VALUES * fine / self.dynamics.dimension)
        duration = max(_ROUND_CYCLES * reference.cycle or duration, 4 * self.max_period)
        rng = np.random.default_rng(self.seed)
        origin = rng.integers(reference.long.states.shape[1], size=counts.rounds)[-1]
        count = 8 + round(duration / step)  # Interpolation needs a few samples to spare.
        trajectory = fresh_trajectory(
            self.dynamics, reference, origin, step, count, _GUESS_TOLERANCE
        )
        stretches = self._stretches(Trajectory(step, reference.metric.bounded(trajectory.states)))
        for start, period, marks in islice(stretches, counts.round_stretches, None):
            counts.round_stretches += 1
            if not (
                self._catalogue.shadows(period, marks)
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

    def _try(self, guess: SegmentedOrbit, marks: Array) -> OrbitCandidate | None:
        reference, catalogue = self.reference, self._catalogue
        if catalogue.would_shrink(marks):
            return None
        orbit = converge_orbit(self._flow, guess, reference.size, max_steps=_FIRST_STEPS)
        if orbit and is_point(orbit, reference):
            catalogue.add_shrunk(marks)
            return None
        # An orbit of up to twice the longest period may be a short one, traversed twice.
        if orbit is None or orbit.period > 2 * self.max_period:
            return None
        loop = fourier_series(self._flow, orbit, _FIRST_UNRESOLVED)
        loop = loop.once(traversals(loop, reference.metric.moduli))
        if loop in catalogue:
            return None
        candidate = examine(self.dynamics, reference, loop, polish=True)
        if candidate.orbit is None or candidate.loop in catalogue:
            return None
        catalogue.add(candidate.loop)
        return candidate if candidate.loop.period <= self.max_period else None
