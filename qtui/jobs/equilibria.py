"""The work of a search for equilibria and travelling waves. Each gets a folder inside its own."""

import math
import time
from collections.abc import Iterator

import numpy as np

from qtui.analysis.motion import moving_frame_warnings
from qtui.analysis.solutions.steady import check_autonomous, first_guess
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.warning import coded, warning_keys
from qtui.jobs.tasks import Tasks
from qtui.jobs.work import PROGRESS_LOST, SteppedWork
from qtui.problems.refinement import FINER
from qtui.problems.settings import PATH_SETTINGS
from qtui.search.motion import motion_for, visited_states
from qtui.search.steady_search import MOST_SOLUTIONS, SteadySearch, SteadyTask
from qtui.store.folder import RunFolder
from qtui.store.inputs import start_state
from qtui.store.problem_file import stored_problem
from qtui.store.questions import stored_question
from qtui.store.solutions import store_chaos, store_solution
from qtui.systems.dynamics import Dynamics

DEFAULT_SECONDS = 120.0  # A flow has more steady states than any search can find.
_STEP_SECONDS = 1.0  # between two saves, which then cost little beside the guesses


class EquilibriaWork(SteppedWork):
    # No list is known to be complete, so one that ran out of time is as finished as any other.
    OUT_OF_TIME = {"state": "finished", "reason": "max-seconds"}

    def prepare(self, saved: dict[str, Array] | None) -> None:
        problem, question = self.problem, stored_question(self.folder)
        nearest = stored_question(self.folder, "nearest")["nearest"]
        self._check_unedited()
        self.report("compiling the equations")
        check_autonomous(dynamics := problem.dynamics())
        start, self._frame = self._start(dynamics), moving_frame_warnings(dynamics)
        simulated = start[:, None][:, :0] if nearest else self._simulated(dynamics)
        seed = problem.settings.seed
        self._search = SteadySearch(dynamics, start, simulated, seed, nearest=nearest)
        if saved:
            self._search.restore(saved)
        elif saved is None:
            self.job.notice(PROGRESS_LOST)
        placement = {"jobs": 1} if nearest else question
        built = SteadyTask(problem, dynamics)
        self._tasks = Tasks(problem, SteadyTask, placement, self._report_search, built=built)
        self.resources.callback(self._tasks.close)
        self._nearest = nearest
        self.job.announce(nearest=nearest, observables=dynamics.observables, **self.summary())

    def _check_unedited(self) -> None:
        for entry in self.job.summary.get("equilibria", [])[:1]:
            first = RunFolder(self.folder.path / entry["folder"])
            if first.problem_file.exists() and stored_problem(first).tables != self.problem.tables:
                raise InputError(
                    f"The system in {self.folder}/problem.toml is not that of the solutions "
                    "listed. Undo the edit, or start a new search."
                )

    def _start(self, dynamics: Dynamics) -> Array:
        """The last state of a `start` file, the first of a loop, or else that of [initial]."""
        if (start := start_state(self.problem)) is None:
            return first_guess(dynamics)
        return start[: dynamics.dimension]  # A forced run's clock is left out.

    def _simulated(self, dynamics: Dynamics) -> Array:
        """Return the states of the user's reference or of a short simulation."""
        if self.problem.settings.reference in PATH_SETTINGS["reference"]:
            states = visited_states(dynamics, self.report)
            settled = states[:, states.shape[1] // 2 :]
        else:
            states = settled = motion_for(self.problem, dynamics, self.report).states
        if settled.size:
            store_chaos(self.folder, dynamics, settled)
        return states[:, np.isfinite(states).all(0)]

    def _report_search(self, activity: str = "") -> None:
        """Only a single guess is slow enough for its stages to be read."""
        self.report(activity if self._nearest else f"searching {self._tasks.describe()}".strip())

    def steps(self) -> Iterator[None]:
        search, due = self._search, time.monotonic() + min(_STEP_SECONDS, self.time_limit)
        while not search.finished:
            self._report_search()
            self._tasks.work(search.tickets(), search.argument)
            for name, solution in search.take(self._tasks.done):
                self.job.verify()
                store_solution(self.folder, name, self.problem, solution)
            if time.monotonic() > due and not search.finished:
                yield
                due = time.monotonic() + _STEP_SECONDS
        self.REASON = None if self._nearest else "list-full" if search.full else "nothing-new"

    def state(self) -> dict[str, Array]:
        return self._search.state()

    def summary(self) -> Json:
        search = self._search
        return {
            "equilibria": sorted(search.entries, key=lambda entry: entry["unstable"]),
            "tried": dict(search.tried),
            "outcomes": dict(search.outcomes),
            **warning_keys([*self.problem.notes, *self._frame, *self._warnings()]),
        }

    def _warnings(self) -> Iterator[str]:
        entries, space = self._search.entries, self.problem.space
        if space and (count := sum(entry.get("resolved") is False for entry in entries)):
            changes = (
                f"--set space.{d.name}.modes={math.ceil(FINER * d.modes)}" for d in space.directions
            )
            yield coded(
                "unresolved-solutions",
                "With more modes, {count} solution(s) change much or vanish, so they may be "
                "artefacts of the resolution. Try {cure}",
                count=count,
                cure=" ".join(changes),
            )
        if any(entry["continuum"] for entry in entries):
            yield coded(
                "continuum",
                "A solution with an eigenvalue of zero lies at a bifurcation, or in a continuum. "
                "One such is listed for each number of unstable directions.",
            )
        if self._search.full:
            template = "The search ended at {most} solutions. Another seed finds others."
            yield coded("list-full", template, most=MOST_SOLUTIONS)

    @property
    def time_limit(self) -> float:
        limit = super().time_limit
        return DEFAULT_SECONDS if math.isinf(limit) and not self._nearest else limit

    @staticmethod
    def document(folder: RunFolder, summary: Json) -> Json:
        entries = summary.get("equilibria", [])
        return {
            "equilibria": [
                entry | {"folder": str(folder.path / entry["folder"])} for entry in entries
            ],
            **{
                key: summary.get(key) for key in ("tried", "outcomes", "state", "reason", "message")
            },
            "warnings": summary.get("warnings", []),
        }
