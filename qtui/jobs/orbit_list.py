"""The work of a search for all short orbits. Its folder holds a folder for each orbit."""

import itertools
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from qtui.analysis.comparison import ReferenceStatistics
from qtui.analysis.motion import Motion
from qtui.analysis.orbits.enumeration import OrbitEnumeration, OrbitTask
from qtui.analysis.orbits.finder import Find
from qtui.analysis.orbits.verification import OrbitCandidate
from qtui.analysis.pictures import POINTS
from qtui.analysis.reference import Reference
from qtui.analysis.solutions.solution import Solution
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.progress import silent
from qtui.base.warning import warning_keys
from qtui.jobs.publisher import Publisher
from qtui.jobs.tasks import Tasks
from qtui.jobs.work import PROGRESS_LOST, SteppedWork
from qtui.problems.problem import Problem
from qtui.search.automatic_plan import make_plan
from qtui.search.driver import Ending, Search, final_status
from qtui.search.families import family_of
from qtui.search.new_search import reference_for, solver_for
from qtui.search.side_compilers import side_compilers
from qtui.solver.plan import Plan
from qtui.solver.solver import Stop
from qtui.store import checkpoints
from qtui.store.folder import RunFolder
from qtui.store.inputs import with_copied_inputs
from qtui.store.problem_file import store_problem, stored_problem
from qtui.store.questions import stored_question
from qtui.store.solutions import load_solution, store_chaos, store_solution

DEFAULT_SECONDS = 120.0  # Orbits multiply exponentially with the period, so a search needs a limit.
_STEP_SECONDS = 0.5  # of tasks between two saves, which then cost little beside them

# Whatever the problem says of loops in general, each listed orbit of ODEs is a variational run.
_ORBIT_SETTINGS = {
    **dict.fromkeys(
        ("max_frequency", "mean", "rank", "residual", "polish", "anneal", "march"), "auto"
    ),
    "method": "variational",
    "start": "recurrence",
    "precondition": True,
    "dealias": True,
    "avoid_equilibria": False,
}


class _OutOfTimeError(Exception):
    """Ends a task that runs in this process. A resumed search does it again."""


def _orbit_task(reference: Reference, max_period: float, problem: Problem) -> OrbitTask:
    return OrbitTask(family_of(problem.dynamics()).orbit_finder(problem, reference, max_period))


class OrbitListWork(SteppedWork):
    REASON = "nothing-new"
    # No list is known to be complete, so one that ran out of time is as finished as any other.
    OUT_OF_TIME = {"state": "finished", "reason": Stop.MAX_SECONDS.value}

    def prepare(self, saved: dict[str, Array] | None) -> None:
        max_period = stored_question(self.folder, "max_period")["max_period"]
        self.job.announce(max_period=max_period, orbits=self.job.summary.get("orbits", []))
        problem = self.problem
        self.resources.enter_context(side_compilers(problem))
        dynamics = self._dynamics = problem.dynamics()
        reference = self._reference = reference_for(problem, dynamics, self.report)
        found = Motion.of(dynamics, reference).warnings
        self.job.announce(**warning_keys([*problem.notes, *reference.long.notes, *found]))
        states = reference.scattered(POINTS).astype(float)
        store_chaos(self.folder, dynamics.with_angles(reference.angles), states)

        finder = self._finder = family_of(dynamics).orbit_finder(problem, reference, max_period)
        finder.check()
        self._enumeration = OrbitEnumeration(finder)
        if saved:
            self._enumeration.restore(saved)
        self._plan: Plan | None = None
        self._statistics: ReferenceStatistics | None = None
        self._listed = list(self._listed_already())
        self._tasks = Tasks(
            problem,
            partial(_orbit_task, reference, max_period),
            stored_question(self.folder),
            self._report_task,
            built=OrbitTask(finder),
            memory=finder.memory,
        )
        self.resources.callback(self._tasks.close)
        if saved is None:
            self.job.notice(PROGRESS_LOST)

    def steps(self) -> Iterator[None]:
        enumeration, self._deadline = self._enumeration, self.seconds + self.time_limit
        due = time.monotonic() + _STEP_SECONDS
        while not enumeration.finished:
            with suppress(_OutOfTimeError):
                self._report_task("")
                self._tasks.work(enumeration.tickets(), enumeration.argument)
            for orbit in enumeration.take(self._tasks.done):
                self._list(orbit)
            if time.monotonic() > due or self.seconds > self._deadline:
                yield
                due = time.monotonic() + _STEP_SECONDS
                if self.seconds > self._deadline:  # The worker asks for more, as in a `step`.
                    self._deadline = math.inf

    def state(self) -> dict[str, Array]:
        return self._enumeration.state()

    def summary(self) -> Json:
        entries = sorted((entry for _, entry in self._listed), key=lambda entry: entry["period"])
        enumeration = self._enumeration
        tried = dict(sorted((+enumeration.outcomes).items()))
        return {"orbits": entries, "tried": tried, "waiting": enumeration.unconfirmed}

    @property
    def time_limit(self) -> float:
        return DEFAULT_SECONDS if math.isinf(limit := super().time_limit) else limit

    @staticmethod
    def document(folder: RunFolder, summary: Json) -> Json:
        return {"orbits": summary.get("orbits", []), "tried": summary.get("tried", {})}

    def _report_task(self, activity: str) -> None:
        """Show the counts, which say more than a task's activity does, and keep to the time."""
        if self.seconds > self._deadline:
            raise _OutOfTimeError
        enumeration = self._enumeration
        counts = f"{enumeration.outcomes.total():,} guesses tried, {len(self._listed)} orbits found"
        waiting = f", {enumeration.unconfirmed} to confirm" * bool(enumeration.unconfirmed)
        self.report(f"searching {self._tasks.describe()}".strip() + f": {counts}{waiting}")

    def _listed_already(self) -> Iterator[tuple[Find, Json]]:
        """Yield the orbits that have folders. The saved state may be older than those, or lost."""
        for folder in map(RunFolder, sorted(self.folder.path.glob("orbit-*/"))):
            orbit: OrbitCandidate | Solution
            if checkpoint := checkpoints.newest(folder)[0]:
                entry = checkpoint.header["summary"]["orbit"]
                orbit = OrbitCandidate("orbit", checkpoint.loop)
            elif (folder.path / "summary.json").exists() and "solution" in folder.summary():
                orbit = load_solution(folder)
                entry = orbit.entry()
            else:
                continue
            if stored_problem(folder).tables != self.problem.tables:
                raise InputError(
                    f"The system in {self.folder}/problem.toml is not that of the orbits "
                    "listed. Undo the edit, or start a new search."
                )
            yield self._finder.find_of(orbit), {**entry, "folder": folder.path.name}

    def _list(self, orbit: OrbitCandidate | Solution) -> None:
        """Store a confirmed orbit, unless it has turned out too long or the same as another."""
        finder = self._finder
        find = finder.find_of(orbit)
        known = any(finder.same(find, other) for other, _ in self._listed)
        if not known and find["period"] <= finder.max_period:
            self._listed.append((find, self._store(orbit, float(find["period"]))))

    def _store(self, orbit: OrbitCandidate | Solution, period: float) -> Json:
        """Give an orbit a folder, named by its period and a number, and return its entry."""
        names = (f"orbit-{period:#.7g}-{number}" for number in itertools.count(1))
        name = next(name for name in names if not (self.folder.path / name).exists())
        problem = replace(self.problem, name=f"{self.problem.name} orbit")
        if isinstance(orbit, Solution):
            store_solution(self.folder, name, problem, orbit)
            return {**orbit.entry(), "folder": name}
        self._store_run(RunFolder(self.folder.path / name), problem, orbit)
        return {**(orbit.orbit or {}), "folder": name}

    def _store_run(self, folder: RunFolder, problem: Problem, candidate: OrbitCandidate) -> None:
        """Store an orbit of ODEs as a variational run that has ended on it."""
        loop, dynamics, reference = candidate.loop, self._dynamics, self._reference
        folder.path.mkdir()  # Not its parent: if that has been moved, its old path stays free.
        folder.commands.mkdir()
        settings = _ORBIT_SETTINGS | {"period": loop.period}
        problem = problem.with_changes({f"settings.{k}": v for k, v in settings.items()})
        problem = with_copied_inputs(problem, folder)
        if self._plan is None:
            longest = problem.with_changes({"settings.period": self._finder.max_period})
            self._plan = make_plan(longest.settings, dynamics, reference)
        plan = replace(self._plan.as_variational(loop.period, loop.modes), cycle=False)
        solver = solver_for(problem, dynamics, plan, loop, silent)
        ending = Ending(Stop.CONVERGED.value, orbit=candidate.orbit)
        search = Search(problem, solver, reference, ending=ending, statistics=self._statistics)
        search.record()
        self._statistics = search.chaos
        publisher = Publisher(folder, folder.write_summary)
        publisher.adopt(search)
        store_problem(folder, problem)
        publisher.checkpoint(search, "saved", final_status(ending))
