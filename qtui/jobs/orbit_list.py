"""The work of a search for all short orbits. Its folder holds a run folder for each orbit."""

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import replace

from qtui.analysis.comparison import ReferenceStatistics
from qtui.analysis.orbits.enumeration import OrbitEnumeration
from qtui.analysis.orbits.verification import OrbitCandidate
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.progress import silent
from qtui.jobs.publisher import Publisher
from qtui.jobs.work import PROGRESS_LOST, SteppedWork
from qtui.search.automatic_plan import make_plan
from qtui.search.driver import Ending, Search, final_status
from qtui.search.new_search import reference_for, solver_for
from qtui.search.side_compilers import side_compilers
from qtui.solver.solver import Stop
from qtui.store import checkpoints
from qtui.store.folder import RunFolder
from qtui.store.inputs import with_copied_inputs
from qtui.store.problem_file import store_problem, stored_problem
from qtui.store.questions import stored_question

DEFAULT_SECONDS = 120.0  # Orbits multiply exponentially with the period, so a search needs a limit.
_STEP_SECONDS = 0.5  # of guesses between two saves, which then cost little beside them

# Whatever the problem says of loops in general, each listed orbit is a variational run.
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


class OrbitListWork(SteppedWork):
    REASON = "nothing-new"
    # No list is known to be complete, so one that ran out of time is as finished as any other.
    OUT_OF_TIME = {"state": "finished", "reason": Stop.MAX_SECONDS.value}

    def prepare(self, saved: dict[str, Array] | None) -> None:
        max_period = stored_question(self.folder, "max_period")["max_period"]
        self.job.announce(max_period=max_period, orbits=self.job.summary.get("orbits", []))
        problem = self._orbit_problem = self.problem.with_changes(
            {f"settings.{name}": value for name, value in _ORBIT_SETTINGS.items()}
        )
        self.resources.enter_context(side_compilers(problem))
        dynamics = problem.dynamics()
        reference = reference_for(problem, dynamics, self.report)
        longest = problem.with_changes({"settings.period": max_period})
        self._plan = make_plan(longest.settings, dynamics, reference)
        self._statistics: ReferenceStatistics | None = None
        self._enumeration = OrbitEnumeration(
            dynamics, reference, max_period, problem.settings.seed, self.report
        )
        if saved:
            self._enumeration.restore(saved)
        self._orbits = list(self._listed_already())
        if saved is None:
            self.job.notice(PROGRESS_LOST)

    def steps(self) -> Iterator[None]:
        due = time.monotonic() + min(_STEP_SECONDS, self.time_limit)
        while not self._enumeration.finished:
            if candidate := self._enumeration.step():
                self._orbits.append({**(candidate.orbit or {}), "folder": self._store(candidate)})
            if candidate or time.monotonic() > due:
                yield
                due = time.monotonic() + _STEP_SECONDS

    def state(self) -> dict[str, Array]:
        return self._enumeration.state()

    def summary(self) -> Json:
        return {"orbits": sorted(self._orbits, key=lambda orbit: orbit["period"])}

    @property
    def time_limit(self) -> float:
        return DEFAULT_SECONDS if math.isinf(limit := super().time_limit) else limit

    @staticmethod
    def document(folder: RunFolder, summary: Json) -> Json:
        return {"orbits": summary.get("orbits", [])}

    def _listed_already(self) -> Iterator[Json]:
        """The orbits that have folders. The saved state may be older than those, or missing."""
        for folder in map(RunFolder, sorted(self.folder.path.glob("orbit-*/"))):
            if checkpoint := checkpoints.newest(folder)[0]:
                if stored_problem(folder).tables != self.problem.tables:
                    raise InputError(
                        f"The system in {self.folder}/problem.toml is not that of the orbits "
                        "listed. Undo the edit, or start a new search."
                    )
                self._enumeration.remember(checkpoint.loop)
                yield {**checkpoint.header["summary"]["orbit"], "folder": folder.path.name}

    def _store(self, candidate: OrbitCandidate) -> str:
        """Give an orbit a folder, and return its name: the period, and a number for each image."""
        loop, enumeration = candidate.loop, self._enumeration
        stem = f"orbit-{loop.period:#.7g}"
        paths = (self.folder.path / f"{stem}-{number}" for number in itertools.count(1))
        folder = RunFolder(next(path for path in paths if not path.exists()))
        folder.path.mkdir()  # Not its parent: if that has been moved, its old path stays free.
        folder.commands.mkdir()
        problem = self._orbit_problem.with_changes({"settings.period": loop.period})
        problem = with_copied_inputs(replace(problem, name=f"{problem.name} orbit"), folder)
        plan = replace(self._plan.as_variational(loop.period, loop.modes), cycle=False)
        solver = solver_for(problem, enumeration.dynamics, plan, loop, silent)
        ending = Ending(Stop.CONVERGED.value, orbit=candidate.orbit)
        search = Search(
            problem, solver, enumeration.reference, ending=ending, statistics=self._statistics
        )
        search.record()
        self._statistics = search.chaos
        publisher = Publisher(folder, folder.write_summary)
        publisher.adopt(search)
        store_problem(folder, problem)
        publisher.checkpoint(search, "saved", final_status(ending))
        return folder.path.name
