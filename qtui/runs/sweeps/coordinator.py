"""Running a sweep: prepare each point once, hand out the missing members, keep the rows."""

import time
from contextlib import closing
from typing import TYPE_CHECKING

from qtui.base.cpus import usable_cpus
from qtui.base.errors import QtuiError
from qtui.base.files import Json
from qtui.problems.problem import Problem
from qtui.runs import mailbox
from qtui.runs.folder import RunFolder
from qtui.runs.job import Job, job
from qtui.runs.sweeps.grid import Grid
from qtui.runs.sweeps.ledger import Ledger
from qtui.runs.sweeps.pools import DaskPool, LocalPool, Pool

if TYPE_CHECKING:
    from qtui.runs.sweeps.member import Point


def run_sweep(
    folder: RunFolder, named: Problem | None = None, request: mailbox.Command | None = None
) -> int:
    """Run what is missing, failed members included, and return the exit status."""
    grid, base = Grid.load(folder), folder.problem()
    if base.code and not named:
        base.dynamics()  # Refuses, and says how to name the code.
    points = grid.points(base)
    with job(folder) as own:
        ledger = Ledger(folder, [keys for keys, _ in points], bool(grid.record))
        ledger.outcomes = {
            t: outcome for t, outcome in ledger.outcomes.items() if not outcome["error"]
        }
        missing = len(points) * grid.members - len(ledger.outcomes)
        jobs = min(grid.jobs or usable_cpus(), missing)
        with closing(
            DaskPool(grid.scheduler) if grid.scheduler and missing else LocalPool(jobs)
        ) as pool:
            if request:
                request.answer(f"Going on with {missing:,} member(s).")
            mailbox.clear(folder)
            _Coordinator(own, grid, points, ledger, pool, named).run()
    return own.ownership.exit_status or int(own.summary["state"] == "failed")


class _Coordinator:
    def __init__(
        self,
        own: Job,
        grid: Grid,
        points: list[tuple[Json, Problem]],
        ledger: Ledger,
        pool: Pool,
        named: Problem | None,
    ) -> None:
        self._job, self._grid, self._points = own, grid, points
        self._ledger, self._pool, self._named = ledger, pool, named
        self._outstanding = 0
        self._due = 0.0
        self._news = True
        self._first = (own.seconds, set(ledger.outcomes))

    def run(self) -> None:
        from qtui.runs.preparation import numerics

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
        members = [m for m in range(self._grid.members) if (index, m) not in self._ledger.outcomes]
        if not members:
            return
        try:
            point = self._prepare(index)
        except QtuiError as error:
            for member in members:
                self._ledger.add((index, member), {"rows": [], "error": str(error)})
            self._news = True
            self._first[1].update((index, member) for member in members)  # They took no work.
            return
        for member in members:
            self._pool.submit((index, member), point, self._points[index][1].settings.seed + member)
        self._outstanding += len(members)

    def _prepare(self, index: int) -> "Point":
        from qtui.runs.sweeps.preparing import prepare_point

        def report(activity: str) -> None:
            self._collect(0.0, activity)

        stored = self._ledger.points.get(index)
        point, shared = prepare_point(
            self._points[index][1], self._named, self._grid.record, stored, report
        )
        self._ledger.add_point(index, shared)
        self._job.summary["observables"] = shared["observables"]
        return point

    def _collect(self, timeout: float, activity: str = "") -> None:
        self._job.report(activity or self._job.summary["activity"])
        for ticket, outcome in self._pool.finished(timeout):
            self._ledger.add(ticket, outcome)
            self._outstanding -= 1
            self._news = True
        if time.monotonic() > self._due and not activity:
            self._publish()

    def _publish(self) -> None:
        self._job.ownership.verify()
        began, ledger, status = time.monotonic(), self._ledger, {}
        if self._news or not self._outstanding:
            ledger.write_table()
            status = {"ensembles": ledger.ensembles(), "failures": ledger.failures()}
        self._news = False
        self._job.announce(
            activity=self._pool.describe(),
            done=len(ledger.outcomes),
            seconds_left=self._seconds_left(),
            **status,
        )
        self._due = began + max(0.3, 30 * (time.monotonic() - began))

    def _seconds_left(self) -> float | None:
        """A member's work goes with its modes; for a point not yet prepared, with its period."""
        began, earlier = self._first
        periods = [problem.settings.period for _, problem in self._points]
        plans = self._ledger.points
        work = [1.0 if period == "auto" else period for period in periods]
        if len(plans) == len(periods):
            work = [
                (plans[i]["plan"]["modes"] + 50) * plans[i]["plan"]["rank"]
                for i in range(len(periods))
            ]
        ended = sum(work[point] for point, _ in self._ledger.outcomes)
        done = ended - sum(work[point] for point, _ in earlier)
        left = self._grid.members * sum(work) - ended
        return (self._job.seconds - began) * max(0.0, left) / done if done > 0 else None
