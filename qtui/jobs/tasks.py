"""The tasks of a search for solutions, which begin in this process and move to a pool if they last.

    tasks = Tasks(problem, build, question, report)
    while ...:
        tasks.work(tickets, argument_of)
        outcome = tasks.done.pop(next_ticket, None)

A search that takes its outcomes in a fixed order gets the same results wherever they were computed.
"""

import threading
import time
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

from qtui.base.cpus import usable_cpus
from qtui.base.errors import QtuiError
from qtui.base.files import Json
from qtui.base.numerics import numerics
from qtui.base.progress import Report, silent
from qtui.jobs.pools import Pool, Ticket, open_pool
from qtui.jobs.shared_problem import SharedProblem
from qtui.problems.problem import Problem
from qtui.search.memory_guard import processes_that_fit

_ALONE_SECONDS = 2.0  # Starting processes takes about so long, so shorter work is better without.
_WAIT_SECONDS = 0.1  # for a pool's next outcome, which keeps the job quick to pause or stop

Task = Callable[[Any, Report], Json]
"""Takes an argument that holds only Python's own types, and a function to report progress to."""

Build = Callable[[Problem], Task]
"""Prepares a process for its tasks. It is pickled, with whatever it holds."""


class _LastBuilt(threading.local):
    """What a thread built last. The buffers of a `Dynamics` serve one thread at a time."""

    key: str | None = None
    task: Task


_last_built = _LastBuilt()


@dataclass(frozen=True)
class _Shared:
    key: str
    problem: SharedProblem
    build: Build

    def __call__(self, argument: Any) -> Json:
        with numerics():
            if _last_built.key != self.key:
                _last_built.task, _last_built.key = self.build(self.problem.problem()), self.key
            return _last_built.task(argument, silent)


class Tasks:
    def __init__(
        self,
        problem: Problem,
        build: Build,
        placement: Json,
        report: Report,
        *,
        built: Task | None = None,
        memory: float = 0.0,
    ) -> None:
        """`placement` may have the keys `jobs` and `scheduler`. `report` serves this process.

        `built` is the result of `build`, if that is at hand. A process needs `memory` bytes.
        """
        self.done: dict[Ticket, Json] = {}  # The caller removes the outcomes that it has used.
        self._shared = _Shared(uuid.uuid4().hex, SharedProblem.of(problem), build)
        self._task, self._report = built or build(problem), report
        self._jobs = placement.get("jobs") or usable_cpus()
        self._fitting = processes_that_fit(memory) if memory else self._jobs
        self._seconds_alone = 0.0
        self._pending: set[Ticket] = set()
        scheduler = placement.get("scheduler")
        self._pool: Pool | None = open_pool(None, scheduler, __name__) if scheduler else None

    def work(self, tickets: Iterable[Ticket], argument_of: Callable[[Ticket], Any]) -> None:
        """Get on with these tasks, the most urgent first, and return after one or a short wait."""
        waiting = (each for each in tickets if each not in self.done and each not in self._pending)
        parallel = min(self._jobs, self._fitting) > 1
        if self._pool is None and parallel and self._seconds_alone > _ALONE_SECONDS:
            self._pool = open_pool(self._jobs, None, self._task.__module__)
            self._pool.limit(self._fitting)
        if self._pool is None:
            if (ticket := next(waiting, None)) is not None:
                began = time.monotonic()
                self.done[ticket] = self._task(argument_of(ticket), self._report)
                self._seconds_alone += time.monotonic() - began
            return
        # Only one task waits in the pool, so that an urgent one is soon begun.
        for ticket in islice(waiting, max(0, self._pool.capacity() + 1 - len(self._pending))):
            self._pool.submit(ticket, self._shared, argument_of(ticket))
            self._pending.add(ticket)
        for ticket, outcome in self._pool.finished(_WAIT_SECONDS):
            if "error" in outcome:
                raise QtuiError(f"A task of the search failed. {outcome['error']}")
            self._pending.remove(ticket)
            self.done[ticket] = outcome

    def describe(self) -> str:
        """Say where the tasks run, as in "on 2 processes". It is empty while they run here."""
        return self._pool.describe() if self._pool else ""

    def close(self) -> None:
        if self._pool:
            self._pool.close()
