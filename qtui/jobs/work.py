"""The work of a job, as the worker sees it. Each kind of job is a subclass.

Most kinds subclass `SteppedWork`, and write only `prepare`, `steps`, `state` and `summary`.
"""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Protocol

from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.problems.problem import Problem
from qtui.problems.python_file import with_code
from qtui.store import progress
from qtui.store.folder import RunFolder
from qtui.store.problem_file import store_problem, stored_problem

CANNOT_CHANGE = "This job continues as it began. For other choices, start a new one."
PROGRESS_LOST = (
    "The saved progress was damaged, or the problem was edited, so the work began again."
)
_REPORT_SECONDS = 0.05  # A kernel may report far more often, and each report lists a directory.


class Job(Protocol):
    """What the worker offers to its work. `Worker` documents the methods."""

    folder: RunFolder
    named: Problem | None
    summary: Json
    paused_seconds: float
    watched: bool

    def publish(self, summary: Json) -> None: ...
    def announce(self, **keys: object) -> None: ...
    def notice(self, message: str) -> None: ...
    def report(self, activity: str) -> None: ...
    def obey(self) -> None: ...
    def verify(self) -> None: ...
    def status(self) -> Json: ...


class Work(ABC):
    """A status is the part of a summary that the worker decides: `state`, and any `reason`."""

    OUT_OF_TIME = {"state": "stopped", "reason": "max-seconds"}

    def __init__(self, job: Job) -> None:
        self.job, self.folder = job, job.folder
        self.problem = with_code(stored_problem(job.folder), job.named)
        self.resources = ExitStack()  # The worker closes these, however the work ends.
        self.ending: Json | None = None  # the status to end with, once nothing is left to do
        self._began = time.monotonic() - job.summary.get("solve_seconds", 0.0)

    @abstractmethod
    def begin(self, changes: Mapping[str, str]) -> None:
        """Take up what the folder has saved, with these changes to its problem."""

    @abstractmethod
    def advance(self, seconds: float) -> None:
        """Do the next piece of work, within this time if it can. Zero asks for a single step."""

    @abstractmethod
    def show(self, status: Json) -> None:
        """Bring what viewers see up to date."""

    @abstractmethod
    def save(self, label: str, status: Json) -> Path:
        """Leave the folder ready to resume, and return where. `label` is "auto" or "saved"."""

    def change(self, changes: Mapping[str, str]) -> str:
        """Change the problem while the work goes on, and say what was done."""
        raise InputError(CANNOT_CHANGE)

    def rescue(self, moved: RunFolder, status: Json) -> None:  # noqa: B027
        """Save in the folder's new place what is not saved yet."""

    @property
    def position(self) -> str:
        """How far the work has come, to follow "Paused at"."""
        return f"{self.seconds:,.0f} seconds"

    @property
    def seconds(self) -> float:
        """The time worked since the job was first started, without pauses."""
        return time.monotonic() - self._began - self.job.paused_seconds

    @property
    def time_limit(self) -> float:
        """How long to work this time, once prepared."""
        return self.problem.settings.time_limit

    @staticmethod
    def document(folder: RunFolder, summary: Json) -> Json:
        """What the job's command prints with --json."""
        return summary


class SteppedWork(Work):
    """Work that is saved and shown after each step, and so never has anything else to save."""

    REASON: str | None = None  # the `reason` in the summary once every step is done

    @abstractmethod
    def prepare(self, saved: dict[str, Array] | None) -> None:
        """Get ready to go on from a `state`, which is empty at first, and None if it was lost."""

    @abstractmethod
    def steps(self) -> Iterator[None]:
        """Do the remaining work, and yield about once a second, at points that `state` can save.

        Each yield writes two files, and `max_seconds` takes effect only there. Call `report`
        often in between, so that the job can pause and stop promptly.
        """

    @abstractmethod
    def state(self) -> Mapping[str, Array]:
        """All that `prepare` needs to go on as if the work had never stopped."""

    @abstractmethod
    def summary(self) -> Json:
        """The results so far, as keys of the folder's summary."""

    def begin(self, changes: Mapping[str, str]) -> None:
        stored, self.problem = self.problem, self.problem.with_changes(changes)
        if set(self.problem.differences(stored)) - {"max_seconds"}:
            raise InputError(f"Only max_seconds can be set. {CANNOT_CHANGE}")
        self._reporting, self._next_report = threading.Lock(), 0.0
        self._fingerprint = progress.fingerprint(self.folder)
        self.prepare(progress.load(self.folder, self._fingerprint))
        if changes:
            store_problem(self.folder, self.problem)
        self._steps = self.steps()
        self.job.announce(**self.job.status(), parameters=self.problem.parameters)

    def report(self, activity: str, share: float | None = None) -> None:
        """Show an activity and the share of it that is done. Any thread may call this.

        It waits while the job is paused, and raises `Interrupted` when the job must stop.
        """
        with self._reporting:
            if time.monotonic() > self._next_report:
                self.job.summary |= {"share_done": share, "solve_seconds": self.seconds}
                self.job.report(activity if share is None else f"{activity}, {share:.0%}")
                self.job.obey()
                self._next_report = time.monotonic() + _REPORT_SECONDS

    def advance(self, seconds: float) -> None:
        try:
            next(self._steps)
        except StopIteration:
            self.ending = {"state": "finished", "reason": self.REASON}
        self.job.verify()
        progress.save(self.folder, self._fingerprint, self.state())
        self.job.announce(**self.summary(), solve_seconds=self.seconds)

    def show(self, status: Json) -> None:
        self.job.announce(**status, activity="", share_done=None, solve_seconds=self.seconds)

    def save(self, label: str, status: Json) -> Path:
        if not progress.path(self.folder).exists():  # No step is done yet.
            progress.save(self.folder, self._fingerprint, {})
        self.show(status)
        return progress.path(self.folder)
