"""Short orbits of fields: L-BFGS with long steps from near-recurrences, then Newton's method."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from qtui.analysis.orbits.fields.descent import GapDescent
from qtui.analysis.orbits.fields.guesses import best_recurrences, recorded_guess, recurrences
from qtui.analysis.orbits.fields.outlines import alike, outline, shadows
from qtui.analysis.orbits.fields.reduction import least_period
from qtui.analysis.orbits.fields.shooter import RelativeOrbit, Shooter
from qtui.analysis.orbits.fields.verification import STEADY, verified
from qtui.analysis.orbits.finder import Find, OrbitFinder, Round
from qtui.analysis.solutions.solution import Solution
from qtui.base.arrays import Array, thinned
from qtui.base.progress import Report
from qtui.solver.newton.shooting import SegmentedOrbit
from qtui.systems.codegen import LANES
from qtui.systems.fields.dynamics import FieldDynamics
from qtui.systems.tangents.propagator import IntegrationError

_SHORTEST = 0.15  # oscillations. A shorter stretch is nearly straight, and closes to a point.
_OVERLONG = 1.05  # A stretch may be so much longer than the orbit that it leads to.
_MOST_CHOICES = 200  # starts, of which a guess takes the best closed
_LONG_STEP_ERROR = 3e-3  # over a segment. It moves an orbit less than Newton's method can mend.
_LONG_STEP_PROBES = 64  # states at which that is tested, so that bursts are among them

_WINDOW, _MOST_WINDOWS = 20, 50  # iterations of L-BFGS between two looks at a guess; looks in all
_PROGRESS = 0.97  # A window must narrow the gaps to this share.
# Gaps as a share of the attractor's size:
_NEAR = 0.03  # From here on, a loop is compared with the known orbits.
_HOPEFUL = 0.012  # Newton's method gets a loop that has stalled below this,
_CLOSED = 5e-4  # and at once one that has come below this.
_SHRUNK = 0.7  # A loop whose extent is less than this share of its gaps is becoming a point,
_SMALL = 0.02  # provided that the extent is also below this.

# As `FixedStepMap.tolerance`, these leave gaps well below the error of a long step and a usual one.
_FIRST_NOISE, _ROUGH_NOISE = 1e-7, 1e-8
_SAME = 2e-4  # the share by which the latter's error may change a period
_ROUND_SECONDS = 1.0  # of nominal work in a round,
_GUESSES = (3, 32)  # which tries at least and at most so many
_ITERATIONS = 200  # of a typical guess
_QUIET_GUESSES = (1000, 100)  # that end a search if none finds anything: at least, and per orbit
_QUIET_IF_REGULAR = 100  # Motion that is not chaotic keeps offering the same guesses.


class FieldOrbitFinder(OrbitFinder[Solution]):
    """A find has the points, the `element` and the `shifts` of an orbit, and its `outline`."""

    least_ahead = 24  # Newton's method can take so many times as long as a round without it.

    def __init__(
        self,
        shooter: Shooter,
        finer: Callable[[], FieldDynamics | None],
        max_period: float,
        seed: int,
    ) -> None:
        """`finer` makes the same system with more modes."""
        self.shooter, self._finer, self.max_period, self.seed = shooter, finer, max_period, seed

    @property
    def memory(self) -> float:
        """The stages at the finer resolution take the most, or else the vectors of GMRES."""
        shooter = self.shooter
        rows = 2.5 * shooter.dynamics.dimension
        stages = 4 * 2 * self.max_period / shooter.reference.step
        return 4e8 + 8 * rows * (stages + 200 * shooter.segment_count(self.max_period))

    def check(self) -> None:
        """Exponential steps suit any stiffness."""

    def quiet_rounds(self, found: int) -> int:
        least, each = _QUIET_GUESSES if self.shooter.reference.chaotic else (_QUIET_IF_REGULAR, 0)
        return math.ceil((least + each * found) / self._guesses_in_round)

    def same(self, first: Find, second: Find) -> bool:
        return alike(first, second, _SAME)

    def find_of(self, orbit: Solution) -> Find:
        return {"period": np.array(orbit.period), "outline": self.shooter.powers(orbit.states)}

    def confirm(self, find: Find, report: Report) -> Solution | None:
        segments = SegmentedOrbit(float(find["period"]), find["points"], shifts=find["shifts"])
        orbit = RelativeOrbit(segments, int(find["element"]))
        return verified(self.shooter, orbit, self._finer(), report)

    def round(self, number: int, known: Sequence[Find], report: Report) -> Round:
        """Try the next of the reference's best recurrences, and some that are chosen by chance."""
        rng = np.random.default_rng([self.seed, number])
        ranked = self._ranked[number : number + 1].tolist()
        count = self._guesses_in_round - len(ranked)
        # Most orbits are long, but short guesses cost less, so every other one favours those.
        periods = rng.uniform(*self._periods, count)
        low, high = np.log(self._periods).tolist()
        periods[::2] = np.exp(rng.uniform(low, high, len(periods[::2])))
        choices = np.rint(_MOST_CHOICES ** rng.random(count)).astype(int)
        result = Round()
        try:
            guesses = [recorded_guess(self.shooter, *stretch) for stretch in ranked]
            guesses += recurrences(self.shooter, periods, choices, rng)
        except IntegrationError:  # A rare burst was too violent for the reference's step.
            return result
        for guess in guesses:
            try:
                outcome, find = self._try(guess, [*known, *result.finds], report)
            except IntegrationError:
                outcome, find = "open", None
            result.outcomes[outcome] += 1
            result.finds += [find] if find else []
        return result

    def _try(
        self, guess: RelativeOrbit, known: Sequence[Find], report: Report
    ) -> tuple[str, Find | None]:
        """Return how a guess ends, and its orbit if that is new."""
        loop = descend(self.shooter, guess, self._long_step, known, report)
        if isinstance(loop, str):
            return loop, None
        orbit = close_roughly(self.shooter, loop, self._long_step, report)
        if isinstance(orbit, str):
            return orbit, None
        find = {
            "period": np.array(orbit.period),
            "points": orbit.points,
            "shifts": orbit.segments.shifts,
            "element": np.array(orbit.element),
            "outline": outline(self.shooter, orbit),
        }
        if any(self.same(find, other) for other in known):
            return "known", None
        return "found" if orbit.period <= self.max_period else "long", find

    @property
    def _periods(self) -> tuple[float, float]:
        """The shortest and the longest period of a guess."""
        shortest = min(_SHORTEST * self.shooter.reference.oscillation, self.max_period / 2)
        return shortest, _OVERLONG * self.max_period

    @cached_property
    def _ranked(self) -> Array:
        return best_recurrences(self.shooter, *self._periods)

    @cached_property
    def _long_step(self) -> float:
        """The longest step whose error over a segment leaves a guess on its way to an orbit."""
        shooter, duration = self.shooter, self.shooter.reference.oscillation / LANES
        states = thinned(shooter.states, _LONG_STEP_PROBES)
        steps = math.ceil(duration / shooter.reference.step)
        right = shooter.dynamics.integrator(duration / steps).advance(states, steps)
        while (fewer := int(steps / 1.2)) > 1:
            ends = shooter.dynamics.integrator(duration / fewer).advance(states, fewer)
            if (
                not np.linalg.norm(shooter.weights * (ends - right), axis=0).max()
                < _LONG_STEP_ERROR
            ):
                break
            steps = fewer
        return duration / steps

    @cached_property
    def _guesses_in_round(self) -> int:
        iteration = self.shooter.iteration_seconds(self.max_period / 2)
        return int(np.clip(_ROUND_SECONDS / (_ITERATIONS * iteration), *_GUESSES))


def descend(
    shooter: Shooter, guess: RelativeOrbit, step: float, known: Sequence[Find], report: Report
) -> RelativeOrbit | str:
    """Return a loop that is worth Newton's method, or else "open", "steady" or "known"."""
    descent = GapDescent(shooter, guess, step)
    if math.isinf(descent.gap):
        descent = GapDescent(shooter, guess, shooter.reference.step)
    for _ in range(_MOST_WINDOWS if math.isfinite(descent.gap) else 0):
        report(f"closing the gaps, now {descent.gap:.1e}")
        before, going = descent.gap, descent.advance(_WINDOW)
        loop, gap = descent.orbit, descent.gap
        if shooter.extent(loop.points) < np.clip(_SHRUNK * gap, STEADY, _SMALL):
            return "steady"
        if gap < _NEAR:
            powers = shooter.powers(loop.points)
            if any(shadows(loop.period, powers, find) for find in known):
                return "known"
        if not going or gap < _CLOSED or gap > _PROGRESS * before:
            break
    return descent.orbit if descent.gap < _HOPEFUL else "open"


def close_roughly(
    shooter: Shooter, loop: RelativeOrbit, step: float, report: Report
) -> RelativeOrbit | str:
    """Close a loop with this step and then the reference's, and reduce it to its least period.

    Return the orbit, or else "open" or "steady".
    """
    for flow, noise in ((shooter.flow(loop, step), _FIRST_NOISE), (None, _ROUGH_NOISE)):
        orbit = shooter.converged(
            loop, replace(flow or shooter.flow(loop), tolerance=noise), report
        )
        if orbit is None:
            return "open"
        if shooter.extent(orbit.points) < STEADY:
            return "steady"
        loop = orbit
    return least_period(shooter, loop)
