"""What sensitivities and exponents share: batches of stretches, as many as a budget allows.

Every choice follows from counts of steps, and every batch has its own seed. So a study that is
taken up again from `saved` gives the bits of one that was never stopped.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass

import numpy as np

from qtui.analysis.response.attractor import Attractor
from qtui.analysis.response.directions import BLOCK_VALUES, Stretches, growth, takes_whole_maps
from qtui.analysis.response.estimates import taper
from qtui.base.arrays import Array, thinned
from qtui.base.files import Json
from qtui.base.warning import coded, warning_keys
from qtui.solver.newton.iteration import Outcome
from qtui.systems.tangents.propagator import Propagator

Progress = Callable[[str, float | None], None]
"""Takes a phrase and the share of that work which is done. It may raise, to end the work."""

_SECONDS = 5.0  # of nominal work, at an effort of 1
_MOST_STRETCHES, _FEWEST_STRETCHES = 32, 8  # Their scatter gives the error.
# Oscillations in a stretch. A short one is mostly its ends, where the tangents have not settled.
_MOST_OSCILLATIONS, _USUAL_OSCILLATIONS, _FEWEST_OSCILLATIONS = 250, 128, 40
_CYCLE_STRETCHES, _CYCLE_TURNS = 4, 24  # On a cycle, stretches differ only by their transients.
_OVERHEAD = 4  # Advancing a segment costs about as much as carrying so many vectors along it.
_TRIAL_SEGMENTS, _TRIAL_SETTLING = 48, 12  # in a trial, and those of them that are left out
_MOST_IN_BATCH = 16  # stretches, so that a study has a result to show and to save early
_BATCH_VALUES = 4e6  # in the tangent maps of a batch, unless one stretch has more
# A segment has met a jump if its tangent misses by this share of the speed, or of an observable's
# spread. Jumps matter if that happens in so large a share of the segments.
_STATE_MISS, _STATE_MISSES, _OBSERVABLE_MISS, _OBSERVABLE_MISSES = 0.02, 0.05, 0.1, 0.03
_JUMPS = coded(
    "jumps",
    "The equations jump along the trajectory, and tangents miss what a jump does, so these figures "
    "cannot be trusted. Smooth the jumps, with tanh for sign.",
)


@dataclass(frozen=True)
class Plan:
    stretches: int
    segments: int  # in each
    duration: float  # of a segment
    directions: int  # that are followed
    batch: int  # stretches that go at once


class Study(ABC):
    def __init__(self, attractor: Attractor, seed: int, effort: float, progress: Progress) -> None:
        self.attractor, self.seed, self.effort, self.progress = attractor, seed, effort, progress
        self.saved: dict[str, Array] = {}  # all that has been computed
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.findings: Json = {}  # what is known of the motion, as keys of the summary
        if attractor.outcome is not Outcome.CONVERGED:
            template = "These figures are for a state that is only near an equilibrium. {cause}"
            self.warnings.append(coded("near-equilibrium", template, cause=attractor.outcome.value))

    @abstractmethod
    def steps(self) -> Iterator[None]:
        """Do the work that `saved` lacks, and yield whenever that has grown."""

    @abstractmethod
    def summary(self) -> Json:
        """The result so far."""

    @property
    def plan(self) -> Plan:
        stretches, segments, duration, directions, batch = self.saved["plan"].tolist()
        return Plan(int(stretches), int(segments), duration, int(directions), int(batch))

    def _facts(self) -> Json:
        facts = {"motion": self.attractor.motion, **self.findings, **warning_keys(self.warnings)}
        if "plan" in self.saved:
            plan, done = self.plan, len(self.saved.get("samples", ()))
            time = done * plan.segments * plan.duration
            facts |= {"stretches": done, "time": time, "directions": plan.directions}
        return facts

    def _batches(self, activity: str, work: Callable[[range, Callable], Array]) -> Iterator[None]:
        """Add to the samples what `work` makes of each batch's stretches."""
        plan = self.plan
        for first in range(len(self.saved.get("samples", ())), plan.stretches, plan.batch):
            numbers = range(first, min(first + plan.batch, plan.stretches))

            def tick(share: float, numbers: range = numbers) -> None:
                self.progress(activity, (numbers.start + share * len(numbers)) / plan.stretches)

            tick(0.0)
            samples = work(numbers, tick)
            self.saved["samples"] = np.concatenate(
                [self.saved.get("samples", samples[:0]), samples]
            )
            yield

    def _stretches(self, propagator: Propagator, numbers: range, tick: Callable) -> Stretches:
        attractor, plan, seed = self.attractor, self.plan, [self.seed, numbers.start]
        points = attractor.stretches(len(numbers), plan.segments, plan.duration, seed)
        return Stretches(propagator, points, plan.duration, attractor.scales, tick, attractor.held)

    def _trial_growth(self, propagator: Propagator, duration: float, count: int) -> Array:
        """The logarithms of growth along a short stretch, once the directions have settled.

        The stretch is the same in every trial with segments of this `duration`.
        """
        attractor = self.attractor
        stretches = Stretches(
            propagator,
            attractor.stretches(1, _TRIAL_SEGMENTS, duration, [self.seed]),
            duration,
            attractor.scales,
            lambda share: self.progress(f"trying {count} directions", share),
        )
        return growth(stretches, self._free, count, with_divergence=False)[0][0, _TRIAL_SETTLING:]

    @property
    def _free(self) -> Array:
        """The rows in which tangents lie: all but the clock, and those that never change."""
        dynamics = self.attractor.dynamics
        clocks = bool(dynamics.forcing_period)
        return self.attractor.moving & (np.arange(dynamics.dimension) < dynamics.dimension - clocks)

    def _choose_plan(self, propagator: Propagator, duration: float, directions: int) -> None:
        """Choose the number and the length of the stretches that the effort pays for."""
        attractor = self.attractor
        seconds = propagator.advance(self._scattered(16), duration).seconds * (
            directions + _OVERHEAD
        )
        segments = attractor.oscillation / duration  # in one oscillation
        most = _MOST_STRETCHES * _MOST_OSCILLATIONS
        oscillations = self.effort * min(most, _SECONDS / (seconds * segments))
        stretches = np.clip(oscillations // _USUAL_OSCILLATIONS, _FEWEST_STRETCHES, _MOST_STRETCHES)
        length = np.clip(oscillations / stretches, _FEWEST_OSCILLATIONS, _MOST_OSCILLATIONS)
        stretches = max(stretches, round(oscillations / length))
        if oscillations < 0.1 * stretches * length:  # Even the least is far over the budget.
            stretches, length = stretches // 2, length / 2
        if attractor.cycle:
            stretches = _CYCLE_STRETCHES
            length = max(length, _CYCLE_TURNS * attractor.cycle / attractor.oscillation)
        count = round(length * segments)
        self._set_plan(int(stretches), count, duration, directions)

    def _set_plan(self, stretches: int, segments: int, duration: float, directions: int) -> None:
        size = len(self.attractor.scales)
        if takes_whole_maps(size, directions):
            # Beside its map, a segment keeps about 30 states for the stages of its steps.
            batch = _BATCH_VALUES // (segments * size * (size + 30))
        else:
            batch = min(4 * _BATCH_VALUES // segments, BLOCK_VALUES) // (size * directions)
        batches = math.ceil(stretches / max(1, min(batch, _MOST_IN_BATCH)))
        plan = Plan(stretches, segments, duration, directions, math.ceil(stretches / batches))
        self.saved["plan"] = np.array(astuple(plan))

    def _weights(self) -> Array:
        return taper(self.plan.segments, periodic=bool(self.attractor.cycle))

    def _scattered(self, count: int) -> Array:
        return self.attractor.unwound(thinned(self.attractor.states, count))

    def _check_for_jumps(self, propagator: Propagator, spreads: Array) -> Array:
        """Warn if the equations jump, and otherwise return which observables do.

        Where nothing jumps, a tangent along the flow is a shift in time, with a known effect.
        """
        attractor, starts = self.attractor, self._scattered(64)
        size, segments = len(starts), propagator.advance(starts, attractor.segment)
        before, after = map(propagator.rates.values, (starts, segments.ends[:size]))
        after[size:] -= before[size:]  # The shift changes an integral at both of its ends.
        misses = abs(segments.push(before[:size, :, None])[:, :, 0] - after)
        speed = abs(after[:size] / attractor.scales[:, None]).max()
        jumped = (misses[:size] / attractor.scales[:, None]).max(0) > _STATE_MISS * speed
        if jumped.mean() > _STATE_MISSES:
            self.warnings.append(_JUMPS)
            return np.zeros(len(spreads), bool)
        return (misses[size:] > _OBSERVABLE_MISS * spreads[:, None]).mean(1) > _OBSERVABLE_MISSES
