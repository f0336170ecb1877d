"""One search for a loop. Its `advance` is the driver of every run, sweep member and API call."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from time import perf_counter

import numpy as np

from qtui.analysis.comparison import Comparison, ReferenceStatistics
from qtui.analysis.orbits.verification import NO_ORBIT
from qtui.analysis.reference import Reference
from qtui.analysis.solutions.solution import Solution
from qtui.analysis.statistics import CONVERGED, Yardstick
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.progress import Report, silent
from qtui.problems.problem import Problem
from qtui.search.attempts import (
    RANDOM,
    Recipe,
    holding_also,
    may_hold_more,
    out_of_patience,
    outcome,
)
from qtui.search.automatic_plan import threads_for
from qtui.search.data_inspection import start_warnings
from qtui.search.families import Family, family_of
from qtui.search.holding import worst_holdable
from qtui.search.schedule import is_milestone, is_row, next_row
from qtui.search.settling import WATCHED_FROM, distributions_settled, settled
from qtui.search.starts import beginning
from qtui.search.trace import Trace
from qtui.solver.loop import Loop
from qtui.solver.plan import Plan
from qtui.solver.solver import Solver, Stop

_NEAR_ORBIT = (1e-10, 1e-5)  # R/|g|² at which Newton takes over: at once; after 100 iterations
_RESOLVED = 1e-14  # the share of |dx/dt|² that the top modes of a variational loop may hold
_MOST_MODES = 200_000  # of a variational loop; more would take gigabytes
_LIMITED_BY_MODES = (1e-3, 1e-7)  # R/|g|² below this part of the unresolved share, and below this
_EXACT = 1e-26  # the R/|g|² that rounding leaves

_CONTINUUM = (
    "This orbit is one of a continuum, picked out by the initial state, so it has no sensitivities."
)
_REPEATS = (
    "The orbit closes by the symmetry {symmetry}, so the loop spans {repeats} of its periods."
)
_NOT_FINITE = (
    "The residual or its gradient stopped being a finite number: the loop overflows, or leaves the "
    'domain of a function in the equations. Try a smaller `noise`, or start = "recurrence".'
)


@dataclass(frozen=True)
class Iterate:
    """The loop at one iteration."""

    iteration: int
    seconds: float
    residual: float
    weighted_residual: float  # relative to |g|², with the weights of the equations
    loop: Loop
    plan: Plan
    origin: int
    recipe: Recipe
    given_up: list[Json]
    single: bool
    start_distances: Array | None  # of each observable, on this attempt's first loop


@dataclass
class Ending:
    reason: str
    message: str = ""
    orbit: Json | None = None


@dataclass
class Search:
    problem: Problem
    solver: Solver
    reference: Reference | None  # needed only to compare, and to examine an orbit
    origin: int = 0  # the iteration at which this solver took over
    trace: Trace = field(default_factory=Trace)
    changes: list[Json] = field(default_factory=list)
    earlier_seconds: float = 0.0
    ending: Ending | None = None
    milestones: list[Iterate] | None = None  # if a list, the iterates to replay are put in it
    recipe: Recipe = field(default_factory=lambda: Recipe("recurrence"))  # of this attempt
    pending: list[Recipe] = field(default_factory=list)  # to try if its verdict stays `differs`
    given_up: list[Json] = field(default_factory=list)  # the attempts before it
    may_restart: bool = True  # False for a member of a sweep, whose recipe was chosen for it
    statistics: ReferenceStatistics | None = None  # once they are needed
    # For this attempt, rows of its iteration and each observable's distance from chaos.
    distances: list[Array] = field(default_factory=list)
    yardstick: Yardstick | None = None  # measures those, where there is no reference to do it
    fixed_moments: dict[tuple, Json] = field(default_factory=dict)  # by attempt, once described
    solution: Solution | None = None  # the orbit of fields that `conclude` has found
    _running_since: float | None = None

    @property
    def chaos(self) -> ReferenceStatistics:
        if self.statistics is None:
            assert self.reference
            self.statistics = self.family.statistics(self.reference, self.problem.settings.bins)
        return self.statistics

    @property
    def _yardstick(self) -> Yardstick:
        return self.yardstick or self.chaos.yardstick(self.solver.plan.period)

    @property
    def family(self) -> Family:
        return family_of(self.solver.dynamics)

    @cached_property
    def data_warnings(self) -> list[str]:
        """The warnings about the user's files that are the reference and the start."""
        assert self.reference
        of_start = start_warnings(self.problem, self.solver.dynamics)
        return list(dict.fromkeys([*self.reference.long.notes, *of_start]))

    @property
    def began(self) -> int:
        """The iteration at which the first of the present attempts began."""
        if not self.given_up:
            return self.origin
        first = self.given_up[0]["iteration"]
        return max([0, *(each["iteration"] for each in self.changes if each["iteration"] < first)])

    @property
    def iteration(self) -> int:
        return self.origin + self.solver.iterations

    @property
    def seconds(self) -> float:
        since = self._running_since
        return self.earlier_seconds + (0 if since is None else perf_counter() - since)

    @property
    def iterate(self) -> Iterate:
        self._measure_distances()
        first = self.distances[0] if self.distances else None
        return Iterate(
            self.iteration,
            self.seconds,
            self.solver.residual,
            self.solver.relative_residual,
            self.solver.loop,
            self.solver.plan,
            self.origin,
            self.recipe,
            self.given_up,
            self.solver.single,
            None if first is None or first[0] else first[1:],
        )

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Count the time in here as solving."""
        self._running_since = perf_counter()
        try:
            yield
        finally:
            self.earlier_seconds, self._running_since = self.seconds, None

    def series(self) -> Array:
        """Every observable along the loop."""
        return self.solver.dynamics.observe(self.solver.samples())

    def _measure_distances(self, *, at_row: bool = False) -> None:
        """Note how far the first loop is from chaos, and later ones that settling will look at."""
        solver, age = self.solver, self.solver.iterations
        watched = solver.plan.watchful and self.problem.settings.settle and age >= WATCHED_FROM
        wanted = (at_row and watched and not solver.plan.variational) if age else self.reference
        if wanted and all(age > row[0] for row in self.distances):
            states = solver.loop.sample(solver.dynamics.sample_count(solver.plan.modes))
            distances = self._yardstick.distances(solver.dynamics.observe(states))
            self.distances = [*self.distances, np.append(age, distances)]

    def record(self) -> None:
        self._measure_distances(at_row=True)
        self.trace.add(self.iteration, self.seconds, self.solver.residual, self.series())
        if self.milestones is not None and is_milestone(self.solver.iterations):
            self.milestones.append(self.iterate)

    def advance(
        self, *, seconds: float = math.inf, until: float = math.inf, report: Report = silent
    ) -> Stop | None:
        """Iterate for some time, up to an iteration, or to a reason to stop, which is returned.

        Whatever steers the result depends on the iteration alone, never on the clock or a limit, so
        the way a run is cut into calls, pauses and resumes does not change it.
        """
        deadline, limit = perf_counter() + seconds, self.problem.settings.max_iterations
        solver, last = self.solver, min(limit, until)
        if solver.plan.cycle and self._polishing:
            return Stop.CONVERGED
        if not (solver.iterations or solver.finite or self.pending):
            return Stop.NOT_FINITE
        self._measure_distances()
        row = solver.iterations if is_row(solver.iterations) else next_row(solver.iterations)
        while self.origin + solver.iterations < last:
            if solver.iterations == row:  # An attempt is given up only when another can begin.
                if following := self._given_up_for():
                    report(f"preparing attempt {len(self.given_up) + 2}")
                    self._try_again(following)
                solver, row = self.solver, next_row(self.solver.iterations)
            stop = solver.step()
            if stop and (following := self.pending if stop is Stop.NOT_FINITE else self.untried()):
                self._try_again(following)
                solver, row = self.solver, 1
            elif stop or solver.iterations == row:
                if stop := self._review(stop):
                    return stop
                solver = self.solver
            if perf_counter() > deadline:
                break
        return Stop.MAX_ITERATIONS if self.iteration >= limit else None

    def compare(self, loop: Loop) -> Comparison:
        return self.chaos.compare(loop, prescribed=not self.solver.plan.variational)

    def untried(self, compared: Comparison | None = None) -> list[Recipe]:
        """List the attempts that would follow if this one ended now: none, if it has succeeded."""
        if not self.has_alternatives:
            return []
        compared = compared or self.compare(self.solver.loop)
        converged = is_converged(self.solver.relative_residual, self.solver.residual, compared)
        if compared.verdict != "differs" and converged:
            return []
        if converged and self._may_hold_more:
            named = self.solver.dynamics.observables[len(self.problem.variables) :]
            unheld = {n: compared.observables[n] for n in named if n not in self.recipe.hold}
            if name := worst_holdable(unheld):
                return holding_also(name, self.recipe, self.pending)
        return self.pending

    @property
    def _may_hold_more(self) -> bool:
        return self.may_restart and may_hold_more(self.problem.settings, self.recipe)

    @property
    def has_alternatives(self) -> bool:
        """Whether another attempt could follow this one."""
        return bool(self.pending) or self._may_hold_more

    def _given_up_for(self) -> list[Recipe]:
        """If this attempt has had its chance and failed, return those that are to follow it."""
        age = self.solver.iterations
        if not (self.has_alternatives and self.family.strategy.under_review(self.recipe, age)):
            return []
        compared = self.compare(self.solver.loop)
        hopeless = out_of_patience(age, compared.distance) or self._settled()
        return self.untried(compared) if hopeless else []

    def _try_again(self, following: list[Recipe]) -> None:
        """End this attempt, and begin the first of the `following`."""
        old, settings = self.solver, self.problem.settings
        compared = self.compare(old.loop)
        if self.milestones is not None and not is_milestone(old.iterations):
            self.milestones.append(self.iterate)
        ended = outcome(self.recipe, self.iteration, "differs", compared.distance)
        self.origin, self.given_up = self.iteration, [*self.given_up, ended]
        (self.recipe, *self.pending), self.distances = following, []
        plan, start = beginning(self.recipe, settings.seed, old.dynamics, self.reference, old.plan)
        threads = threads_for(settings, old.dynamics, plan)
        self.solver = Solver(old.system, plan, start, old.basis, threads)
        self.record()

    def _settled(self) -> bool:
        tolerance, plan = self.problem.settings.settle, self.solver.plan
        if not tolerance:
            return False
        history = self.trace.since(self.origin)
        if not plan.watchful:
            return settled(*history, tolerance * np.array(plan.spreads), patient=plan.patient)
        progress = np.array(self.distances), self.solver.relative_residual
        return self.solver.iterations >= WATCHED_FROM and distributions_settled(
            history, *progress, plan, tolerance, self._yardstick.thresholds
        )

    @property
    def _polishing(self) -> bool:
        settings = self.problem.settings
        return settings.polishing or (self.solver.plan.cycle and settings.polish == "auto")

    def _review(self, stop: Stop | None) -> Stop | None:
        if stop is None:
            self.record()
        solver = self.solver
        if not solver.plan.variational:
            if stop is None and self._settled() and not self.untried():
                return Stop.SETTLED
            return stop
        relative = solver.relative_residual
        if self._polishing:
            return Stop.CONVERGED if relative < _NEAR_ORBIT[solver.iterations >= 100] else stop
        # Truncation, not the optimiser, now limits the loop: give it more modes.
        loop = solver.loop
        share = loop.unresolved_share()
        limited = relative < min(_LIMITED_BY_MODES[0] * share, _LIMITED_BY_MODES[1])
        if share > _RESOLVED and limited and loop.modes < _MOST_MODES:
            self._adopt(loop.with_modes(math.ceil(1.5 * loop.modes)))
            return None
        return Stop.CONVERGED if relative < _EXACT else stop

    def _adopt(self, loop: Loop) -> None:
        """Go on by the variational method, with a loop of another period or resolution."""
        old, family = self.solver, self.family
        plan = old.plan.as_variational(loop.period, loop.modes)
        threads = threads_for(self.problem.settings, old.dynamics, old.plan)
        self.solver = Solver(family, plan, loop, family.basis(plan), threads)
        self.solver.iterations, self.recipe = old.iterations, replace(self.recipe, hold=())

    def conclude(self, stop: Stop, report: Report = silent) -> Ending:
        """End the search, with an exact orbit where one was asked for and can be had."""
        ending = Ending(stop.value, _NOT_FINITE if stop is Stop.NOT_FINITE else "")
        wants_orbit = self._polishing or self.solver.plan.variational
        if wants_orbit and stop is not Stop.NOT_FINITE:
            ending = self._examine(stop, report)
        self.trace.add(self.iteration, self.seconds, self.solver.residual, self.series())
        self.ending = ending
        return ending

    def _examine(self, stop: Stop, report: Report) -> Ending:
        assert self.reference
        solver, polish = self.solver, self._polishing
        found = self.family.examine(
            self.problem,
            self.reference,
            solver.loop,
            polish=polish,
            cycle=solver.plan.cycle,
            report=report,
        )
        if found.orbit is None:
            kind = (
                "local-minimum"
                if (found.kind, stop) == ("not-closed", Stop.STALLED)
                else found.kind
            )
            from_noise = self.recipe.start in RANDOM
            cure = ' Try start = "recurrence".' if from_noise else " Try another period or seed."
            out_of_iterations = stop is Stop.MAX_ITERATIONS and kind == "not-closed"
            message = NO_ORBIT[kind] if kind.startswith("too-") else NO_ORBIT[kind] + cure
            return Ending(stop.value if out_of_iterations else kind, message)
        self.solution = found.solution
        if found.loop is not solver.loop:
            self._adopt(found.loop)
            self.solver.iterations += 1  # Newton's steps count as one more iteration.
        times = "twice" if found.traversals == 2 else f"{found.traversals} times"
        note = f"The loop traversed this orbit {times}, and was reduced to its least period."
        notes = [note] * (found.traversals > 1) + [_CONTINUUM] * found.orbit["continuum"]
        if (repeats := round(found.loop.period / found.orbit["period"])) > 1:
            notes.append(_REPEATS.format(symmetry=found.orbit["symmetry"], repeats=repeats))
        return Ending(Stop.CONVERGED.value, " ".join(notes), found.orbit)


def is_converged(weighted: float, residual: float, compared: Comparison) -> bool:
    """Say whether a loop obeys the equations well enough for its verdict to count.

    Its relative residual must be small both with the weights of the equations and without them.
    """
    return bool(weighted <= CONVERGED and residual <= CONVERGED * compared.mean_square_speed)


def final_status(ending: Ending) -> Json:
    state = "failed" if ending.reason == Stop.NOT_FINITE else "finished"
    return {"state": state, "reason": ending.reason, "message": ending.message}
