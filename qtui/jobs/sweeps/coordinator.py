"""Running a sweep: prepare each point once, hand out the missing members, keep the rows."""

import time
from contextlib import closing

from qtui.base.cpus import usable_cpus
from qtui.base.errors import QtuiError
from qtui.base.files import Json
from qtui.base.numerics import numerics
from qtui.jobs import mailbox
from qtui.jobs.job import Job, job
from qtui.jobs.sweeps.grid import Grid
from qtui.jobs.sweeps.grid_point import prepare_point
from qtui.jobs.sweeps.member import Point
from qtui.jobs.sweeps.pools import DaskPool, LocalPool, Pool
from qtui.problems.problem import Problem
from qtui.search.memory_guard import computing_elsewhere, memory_needed, processes_that_fit
from qtui.store.folder import RunFolder
from qtui.store.problem_file import stored_problem
from qtui.store.sweep_results import SweepResults


def run_sweep(
    folder: RunFolder, named: Problem | None = None, request: mailbox.Command | None = None
) -> int:
    """Run what is missing, failed members included, and return the exit status."""
    grid, base = Grid.load(folder), stored_problem(folder)
    if base.code and not named:
        base.dynamics()  # Refuses, and says how to name the code.
    points = grid.points(base)
    with job(folder) as own:
        results = SweepResults(folder, [keys for keys, _ in points], bool(grid.record))
        results.outcomes = {
            t: outcome for t, outcome in results.outcomes.items() if not outcome["error"]
        }
        missing = len(points) * grid.members - len(results.outcomes)
        jobs = min(grid.jobs or usable_cpus(), missing)
        pool: Pool = (
            DaskPool(grid.scheduler)
            if grid.scheduler and missing
            else LocalPool(jobs, processes_that_fit())
        )
        with closing(pool), computing_elsewhere(bool(grid.scheduler)):
            if request:
                request.answer(f"Continuing with {missing:,} member(s).")
            mailbox.clear(folder)
            _Coordinator(own, grid, points, results, pool, named).run()
    return own.ownership.exit_status or int(own.summary["state"] == "failed")


class _Coordinator:
    def __init__(
        self,
        own: Job,
        grid: Grid,
        points: list[tuple[Json, Problem]],
        results: SweepResults,
        pool: Pool,
        named: Problem | None,
    ) -> None:
        self._job, self._grid, self._points = own, grid, points
        self._results, self._pool, self._named = results, pool, named
        self._outstanding = 0
        self._due = 0.0
        self._news = True
        self._first = (own.seconds, set(results.outcomes))

    def run(self) -> None:
        grid = self._grid
        self._job.summary |= {
            "points": [keys for keys, _ in self._points],
            "members": grid.members,
            "record": grid.record,
            "total": len(self._points) * grid.members,
        }
        try:
            self._publish()
            with numerics():
                for index in range(len(self._points)):
                    while not self._pool.hungry():
                        self._collect(0.1)
                    self._hand_out(index)
                while self._outstanding:
                    self._collect(0.1)
        finally:
            self._publish()
        failures = self._job.summary["failures"]
        if len(failures) == self._job.summary["total"]:
            raise QtuiError(f"Every member failed. The first: {failures[0]['message']}")
        self._job.summary["reason"] = "some-failed" if failures else "complete"

    def _hand_out(self, index: int) -> None:
        members = [m for m in range(self._grid.members) if (index, m) not in self._results.outcomes]
        if not members:
            return
        try:
            point = self._prepare(index)
        except QtuiError as error:
            for member in members:
                self._results.add((index, member), {"rows": [], "error": str(error)})
            self._news = True
            self._first[1].update((index, member) for member in members)  # They took no work.
            return
        for member in members:
            self._pool.submit((index, member), point, self._points[index][1].settings.seed + member)
        self._outstanding += len(members)

    def _prepare(self, index: int) -> Point:
        def report(activity: str) -> None:
            self._collect(0.0, activity)

        stored, problem = self._results.points.get(index), self._points[index][1]
        point, shared = prepare_point(problem, self._named, self._grid.record, stored, report)
        sizes = (len(point.plan.mean), point.plan.modes, point.plan.rank)
        needed = memory_needed(
            problem.settings, *sizes, len(shared["observables"]), point.plan.block
        )
        self._pool.fit(processes_that_fit(needed))
        self._results.add_point(index, shared)
        self._job.summary["observables"] = shared["observables"]
        return point

    def _collect(self, timeout: float, activity: str = "") -> None:
        self._job.report(activity or self._job.summary["activity"])
        for ticket, outcome in self._pool.finished(timeout):
            self._results.add(ticket, outcome)
            self._outstanding -= 1
            self._news = True
        if time.monotonic() > self._due and not activity:
            self._publish()

    def _publish(self) -> None:
        self._job.ownership.verify()
        began, results, status = time.monotonic(), self._results, {}
        if self._news or not self._outstanding:
            results.write_table()
            status = {"ensembles": results.ensembles(), "failures": results.failures()}
        self._news = False
        self._job.announce(
            activity=self._pool.describe(),
            done=len(results.outcomes),
            seconds_left=self._seconds_left(),
            **status,
        )
        self._due = began + max(0.3, 30 * (time.monotonic() - began))

    def _seconds_left(self) -> float | None:
        """A member's work goes with its modes; for a point not yet prepared, with its period."""
        began, earlier = self._first
        periods = [problem.settings.period for _, problem in self._points]
        plans = self._results.points
        work = [1.0 if period == "auto" else period for period in periods]
        if len(plans) == len(periods):
            work = [
                (plans[i]["plan"]["modes"] + 50) * plans[i]["plan"]["rank"]
                for i in range(len(periods))
            ]
        ended = sum(work[point] for point, _ in self._results.outcomes)
        done = ended - sum(work[point] for point, _ in earlier)
        left = self._grid.members * sum(work) - ended
        return (self._job.seconds - began) * max(0.0, left) / done if done > 0 else None
