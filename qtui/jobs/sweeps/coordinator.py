"""The work of a sweep: prepare each point once, hand out the missing members, keep the rows."""

import math
import time
from collections import deque
from collections.abc import Mapping
from itertools import chain
from pathlib import Path

from qtui.base.errors import InputError, QtuiError
from qtui.base.files import Json
from qtui.base.warning import restored, warning_keys
from qtui.jobs.pools import open_pool
from qtui.jobs.sweeps.grid import Grid
from qtui.jobs.sweeps.grid_point import prepare_point
from qtui.jobs.sweeps.member import Point
from qtui.jobs.work import Work
from qtui.search.memory_guard import computing_elsewhere, memory_needed, processes_that_fit
from qtui.store.folder import RunFolder
from qtui.store.problem_file import stored_problem
from qtui.store.sweep_results import SweepResults, saved_rows

_INTERVAL = 0.3  # the fewest seconds between summaries, which is less than a dashboard's redraw
_BUDGET = 1 / 30  # the share of the time that writing the table and the summary may take
_OVERHEAD_MODES = 50  # An iteration has a fixed cost, about that of so many more modes.


class SweepWork(Work):
    """Each member is saved as it ends. Those that failed before are tried again."""

    def begin(self, changes: Mapping[str, str]) -> None:
        if changes:
            self.change(changes)
        if self.problem.code and not self.job.named:
            self.problem.dynamics()  # This refuses, and says how to name the code.
        grid = self._grid = Grid.load(self.folder)
        self._points = grid.points(stored_problem(self.folder))
        swept, total = [keys for keys, _ in self._points], len(self._points) * grid.members
        results = self._results = SweepResults(self.folder, swept, bool(grid.record))
        results.outcomes = {
            ticket: outcome for ticket, outcome in results.outcomes.items() if not outcome["error"]
        }
        self._pool = open_pool(
            grid.jobs, grid.scheduler, Point.__module__, total - len(results.outcomes)
        )
        self.resources.callback(self._pool.close)
        self.resources.enter_context(computing_elsewhere(bool(grid.scheduler)))
        self._unprepared, self._outstanding = deque(range(len(self._points))), 0
        self._has_news = True
        # The estimate of the time left goes by the members that were worked on since now.
        self._resumed_at, self._without_work = self.seconds, set(results.outcomes)
        self.job.summary |= {
            "points": swept,
            "members": grid.members,
            "record": grid.record,
            "total": total,
        }
        self.show(self.job.status())
        self.resources.callback(self.show, {})  # Even a sweep that fails has its table written.

    def advance(self, seconds: float) -> None:
        if self._unprepared and self._pool.needs_tasks():
            self._hand_out(self._unprepared.popleft())
        elif self._unprepared or self._outstanding:
            self._collect(seconds)
        elif len(failures := self._results.failures()) == self.job.summary["total"]:
            raise QtuiError(f"Every member failed. The first: {failures[0]['message']}")
        else:
            self.ending = {"state": "finished", "reason": "some-failed" if failures else "complete"}

    def show(self, status: Json) -> None:
        self.job.verify()
        began, results = time.monotonic(), self._results
        keys: Json = {
            "activity": "" if status.get("state") == "paused" else self._pool.describe(),
            "done": len(results.outcomes),
            "solve_seconds": self.seconds,
            "seconds_left": self._seconds_left(),
        }
        if self._has_news:
            results.write_table()
            keys |= {"ensembles": results.ensembles(), "failures": results.failures()}
        self._has_news = False
        self.job.announce(**keys | status)
        self._due = began + max(_INTERVAL, (time.monotonic() - began) / _BUDGET)

    def save(self, label: str, status: Json) -> Path:
        self._results.write_table()
        self.job.announce(**status, activity="")
        return self._results.table

    def change(self, changes: Mapping[str, str]) -> str:
        raise InputError("A change would mix rows of different problems in one sweep. Start anew.")

    @property
    def position(self) -> str:
        return f"{len(self._results.outcomes):,} of {self.job.summary['total']:,} members"

    @property
    def time_limit(self) -> float:
        """In a sweep, max_seconds limits each member."""
        return math.inf

    @staticmethod
    def document(folder: RunFolder, summary: Json) -> Json:
        return {"rows": saved_rows(folder)}

    def _hand_out(self, index: int) -> None:
        members = [m for m in range(self._grid.members) if (index, m) not in self._results.outcomes]
        if not members:
            return
        try:
            point = self._prepare(index)
        except QtuiError as error:
            for member in members:
                self._results.add((index, member), {"rows": [], "error": str(error)})
            self._has_news = True
            self._without_work.update((index, member) for member in members)
            return
        for member in members:
            self._pool.submit((index, member), point, self._points[index][1].settings.seed + member)
        self._outstanding += len(members)

    def _prepare(self, index: int) -> Point:
        def report(activity: str) -> None:
            self.job.obey()
            self._collect(0.0, activity=activity)

        stored, problem = self._results.points.get(index), self._points[index][1]
        point, shared = prepare_point(problem, self.job.named, self._grid.record, stored, report)
        sizes = (len(point.plan.mean), point.plan.modes, point.plan.rank)
        needed = memory_needed(
            problem.settings, *sizes, len(shared["observables"]), point.plan.block
        )
        self._pool.limit(processes_that_fit(needed))
        self._results.add_point(index, shared)
        self.job.summary["observables"] = shared["observables"]
        points = (each for each in self._results.points.values() if "warnings" in each)
        self.job.summary |= warning_keys(dict.fromkeys(chain(*map(restored, points))))
        return point

    def _collect(self, timeout: float, **shown: str) -> None:
        """Save the members that have ended, and bring the summary up to date if that is due."""
        for (index, member), outcome in self._pool.finished(timeout):
            self._results.add((index, member), {"rows": [], **outcome})
            self._outstanding -= 1
            self._has_news = True
        if time.monotonic() > self._due:
            self.show(shown)

    def _seconds_left(self) -> float | None:
        """Take a member's cost to grow with its modes or, until all are known, with its period."""
        periods = [problem.settings.period for _, problem in self._points]
        plans = self._results.points
        work = [1.0 if period == "auto" else period for period in periods]
        if len(plans) == len(periods):
            work = [
                (plans[i]["plan"]["modes"] + _OVERHEAD_MODES) * plans[i]["plan"]["rank"]
                for i in range(len(periods))
            ]
        ended = sum(work[point] for point, _ in self._results.outcomes)
        done = ended - sum(work[point] for point, _ in self._without_work)
        left = self._grid.members * sum(work) - ended
        return (self.seconds - self._resumed_at) * max(0.0, left) / done if done > 0 else None
