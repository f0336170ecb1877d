"""The worker: owns a run folder, drives its search, and obeys commands and signals."""

import time
from collections.abc import Mapping
from contextlib import suppress

from qtui.base.errors import InputError, QtuiError
from qtui.base.files import Json
from qtui.base.numerics import numerics
from qtui.base.progress import Report, silent
from qtui.jobs import mailbox
from qtui.jobs.checkpoint_contents import restored
from qtui.jobs.mailbox import Command
from qtui.jobs.ownership import Interrupted, Ownership, owning
from qtui.jobs.publisher import Publisher
from qtui.jobs.rescue import checkpoint_after_move
from qtui.problems.problem import Problem
from qtui.problems.python_file import with_code
from qtui.search.changes import changed
from qtui.search.driver import Search, final_status
from qtui.search.new_search import prepare
from qtui.solver.solver import Stop
from qtui.store import checkpoints, snapshots
from qtui.store.folder import LIVE_STATES, RunFolder, write_failure
from qtui.store.inputs import with_own_inputs
from qtui.store.problem_file import store_problem, stored_problem

_STOPPED_FIRST = "The run was stopped before that was done."
_SLICE = 0.03  # seconds between looks at the commands


class Worker:
    """`named` is the problem of a Python file that the user named; `tell` takes notices."""

    def __init__(
        self, folder: RunFolder, named: Problem | None = None, tell: Report = silent
    ) -> None:
        self._folder, self._named, self._tell = folder, named, tell
        self._publisher = Publisher(folder, folder.summary())
        self._own: Ownership
        self._search: Search
        self._paused = False
        self._stop: Command | None = None
        self._reported = ("", 0.0)

    @property
    def summary(self) -> Json:
        return self._publisher.summary

    def run(self, changes: Mapping[str, str], request: Command | None = None) -> int:
        """Continue from the last checkpoint to an end, and return the exit status.

        If `changes` are refused, the run stays as it was. `request` is answered once they are made.
        """
        folder = self._folder
        with numerics(), owning(folder) as self._own:
            before = self._publisher.summary = folder.summary()
            fresh = before.get("pid") is None
            if not fresh and request is None:
                mailbox.clear(folder)
            begun = False
            try:
                self._publisher.announce(state="starting", reason=None, message="")
                self._begin(changes)
                begun, self._own.rescue = True, self._rescue
                if request:
                    request.answer(f"Continuing from iteration {self._search.iteration:,}.")
                status = self._drive()
                self._own.verify()
                self._publisher.checkpoint(self._search, "auto", status)
            except Interrupted:
                status = self._own.stopped()
                if request and not begun:
                    request.answer(_STOPPED_FIRST, done=False)
                if before["state"] in LIVE_STATES:
                    self._publisher.announce(activity="", **status)
                else:
                    folder.write_summary(before)
            except Exception as error:
                self._own.verify()
                failure = write_failure(folder, error) if isinstance(error, OSError) else error
                with suppress(OSError):
                    if isinstance(failure, QtuiError) and not begun and (changes or not fresh):
                        folder.write_summary(before)
                    else:
                        self._fail(failure)
                raise failure from error.__cause__
            folder.log(
                status["state"], iteration=self.summary.get("iteration"), reason=status["reason"]
            )
            if self._stop:
                self._stop.answer(f"Stopped at iteration {self.summary.get('iteration', 0):,}.")
        return self._own.exit_status or int(status["state"] == "failed")

    def _rescue(self, moved: RunFolder, status: Json) -> None:
        checkpoint_after_move(self._search, self._folder, moved, status)

    def _fail(self, error: Exception) -> None:
        reason = getattr(error, "reason", "error") if isinstance(error, QtuiError) else "error"
        message = str(error) if isinstance(error, QtuiError) else f"{type(error).__name__}: {error}"
        self._publisher.announce(state="failed", reason=reason, message=message, activity="")
        self._folder.log("failed", reason=reason, message=message)

    def _begin(self, changes: Mapping[str, str]) -> None:
        """problem.toml says what is wanted and the checkpoint what was reached; they may differ."""
        folder = self._folder
        problem = with_code(stored_problem(folder), self._named)
        wanted = with_own_inputs(problem.with_changes(changes), folder)
        checkpoint, damaged = checkpoints.newest(folder)
        for notice in damaged:
            self._notice(notice)
        if checkpoint and checkpoint.header["summary"]["residual"] is None:
            checkpoint = None  # It never had a good state to continue from.
        if checkpoint is None:
            search = prepare(wanted, self._report)
            snapshots.drop_after(folder, -1)
            self._take_over(search)
            folder.log("started")
            return
        self._search, exact = restored(checkpoint, folder, wanted, self._report)
        self._search.milestones = []
        if not exact:
            self._notice(
                "The modes differ on this machine, so the curvature history starts afresh."
            )
        self._report("summarising the reference")
        self._publisher.adopt(self._search)
        following = self._following(wanted)
        snapshots.drop_after(folder, self._search.iteration)
        folder.log("resumed", iteration=self._search.iteration, file=checkpoint.path.name)
        if following:
            self._switch(following)
        self._publisher.publish(self._search, self._status())

    def _notice(self, message: str) -> None:
        self._folder.log("notice", message=message)
        self._tell(message)

    def _take_over(self, search: Search) -> None:
        self._report("summarising the reference")
        self._publisher.adopt(search)
        store_problem(self._folder, search.problem)
        self._search, search.milestones = search, []
        if search.solver.iterations == 0:
            search.record()
        self._publisher.publish(search, self._status())

    def _following(self, wanted: Problem) -> Search | None:
        if not wanted.differences(self._search.problem):
            return None
        if RunFolder(self._folder.path.parent).summary()["kind"] == "orbits":
            raise InputError(
                "This orbit belongs to a list, which a change would falsify. "
                "Start a new run from it: "
                f"qtui run {self._folder.quoted}/problem.toml --set start={self._folder.quoted} "
                "--set ..."
            )
        return changed(self._search, wanted, self._report)

    def _switch(self, following: Search) -> None:
        self._publisher.checkpoint(self._search, "change", self._status())
        self._take_over(following)
        self._folder.log("changed", **following.changes[-1])
        self._publisher.checkpoint(following, "auto", self._status())

    def _report(self, activity: str) -> None:
        """Long work calls this often. It shows the activity, and lets a stop through."""
        self._own.verify()
        stops = [command for command in mailbox.waiting(self._folder) if command.action == "stop"]
        if self._own.ending or stops:
            self._stop = stops[0] if stops else None
            raise Interrupted
        topic, now = activity[:12], time.monotonic()
        if topic != self._reported[0] or now - self._reported[1] > 0.2:
            self._reported = (topic, now)
            self._publisher.announce(activity=activity)

    def _status(self) -> Json:
        return {"state": "paused" if self._paused else "running"}

    def _drive(self) -> Json:
        """Returns the status to end with."""
        began = self._search.seconds
        try:
            while not (ending := self._search.ending):
                self._obey()
                if self._own.ending or self._stop:
                    return self._own.stopped()
                if self._paused:
                    time.sleep(_SLICE)
                    continue
                search = self._search
                left = search.problem.settings.time_limit - (search.seconds - began)
                if left <= 0:
                    return {"state": "stopped", "reason": Stop.MAX_SECONDS.value}
                with search.timed():
                    if stop := search.advance(seconds=min(_SLICE, left)):
                        search.conclude(stop, self._report)
                    else:
                        self._own.verify()  # It may have been suspended, and replaced meanwhile.
                        self._publisher.keep_up(search)
        except Interrupted:
            return self._own.stopped()
        return final_status(ending)

    def _obey(self) -> None:
        self._own.verify()
        if self._own.checkpoint:
            self._own.checkpoint = False
            self._publisher.checkpoint(self._search, "saved", self._status())
        for command in mailbox.waiting(self._folder):
            if command.action == "stop":
                self._stop = command
                return
            try:
                command.answer(self._do(command))
            except Interrupted:
                command.answer(_STOPPED_FIRST, done=False)
                raise
            except QtuiError as error:
                self._own.verify()
                self._publisher.announce(activity="")
                self._folder.log("refused", set=dict(command.changes), message=str(error))
                command.answer(f"{error} The run is as it was.", done=False)

    def _do(self, command: Command) -> str:
        search = self._search
        match command.action:
            case "pause" | "continue":
                self._paused = command.action == "pause"
                self._folder.log(
                    "paused" if self._paused else "continued", iteration=search.iteration
                )
                self._publisher.flush(search, self._status())
                verb = "Paused at" if self._paused else "Continuing from"
                return f"{verb} iteration {search.iteration:,}."
            case "step":
                self._paused = True
                with search.timed():
                    if stop := search.advance(until=search.iteration + 1):
                        search.conclude(stop, self._report)
                self._publisher.flush(search, self._status())
                return f"Paused at iteration {search.iteration:,}."
            case "checkpoint":
                path = self._publisher.checkpoint(search, "saved", self._status())
                return f"Saved {path.relative_to(self._folder.path)}"
            case "set":
                wanted = with_own_inputs(search.problem.with_changes(command.changes), self._folder)
                if not (following := self._following(wanted)):
                    return "Nothing to change: those are the present values."
                self._switch(following)
                done = ", ".join(f"{k} = {v}" for k, v in following.changes[-1]["set"].items())
                return f"Set {done} at iteration {search.iteration:,}."
        raise InputError(f"Unknown command '{command.action}'.")
