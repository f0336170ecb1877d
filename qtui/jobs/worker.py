"""The worker: the one lifecycle of every job.

It owns the job's folder, advances the work of the folder's kind, and obeys commands and signals.
However the work ends, the summary says how.
"""

import os
import time
from collections.abc import Mapping
from contextlib import suppress

from qtui.base.errors import InputError, QtuiError
from qtui.base.file_format import FORMAT
from qtui.base.files import Json
from qtui.base.numerics import numerics
from qtui.base.progress import Report, silent, watched_by
from qtui.jobs import mailbox
from qtui.jobs.mailbox import Command
from qtui.jobs.ownership import Interrupted, Ownership, owning
from qtui.jobs.pace import ask_for_pace
from qtui.jobs.work import Work
from qtui.problems.problem import Problem
from qtui.store.folder import LIVE_STATES, RunFolder, write_failure
from qtui.store.kinds import kind_of

_STOPPED_FIRST = "The job was stopped before that was done."
_SLICE_SECONDS = 0.03  # between looks at the commands, so that a key seems to act at once
_ACTIVITY_SECONDS = 0.2  # between rewrites of one activity, which is as often as anyone can read
_TOPIC_LETTERS = 12  # Activities that begin with the same letters differ only in their numbers.


class Worker:
    """`named` is the problem of a Python file that the user named; `tell` takes notices.

    A folder that is not `watched` gets no snapshots for a dashboard to replay.
    """

    def __init__(
        self,
        folder: RunFolder,
        named: Problem | None = None,
        tell: Report = silent,
        *,
        watched: bool = True,
    ) -> None:
        self.folder, self.named, self._tell, self.watched = folder, named, tell, watched
        self.summary: Json = {}
        self.paused_seconds = 0.0
        self._ownership: Ownership
        self._work: Work
        self._begun = self._paused = False
        self._stop: Command | None = None  # These two commands are answered once they are done.
        self._step: Command | None = None
        self._topic, self._reported = "", 0.0

    def run(self, changes: Mapping[str, str] | None = None, request: Command | None = None) -> int:
        """Continue from what the folder has saved to an end, and return the exit status.

        If `changes` are refused, the job stays as it was. `request` is answered once they are made.
        """
        folder = self.folder
        with numerics(), owning(folder) as self._ownership:
            self.summary = folder.summary() | {"format": FORMAT}
            before = folder.summary_as_written()  # It is put back if nothing comes of this.
            fresh = before.get("pid") is None
            if not fresh and request is None:
                mailbox.clear(folder)
                ask_for_pace(folder, "full")  # A dashboard that was killed has left its request.
            try:
                self.announce(state="starting", reason=None, message="")
                status = self._see_through(changes or {}, request)
            except Interrupted:
                status = self._ownership.stopped()
                if request:
                    request.answer(_STOPPED_FIRST, done=False)
                if before["state"] in LIVE_STATES:
                    self.announce(activity="", **status)
                else:
                    folder.write_summary(before)
            except Exception as error:
                self.verify()
                failure = write_failure(folder, error) if isinstance(error, OSError) else error
                refused = isinstance(failure, QtuiError) and not self._begun
                with suppress(OSError):
                    if refused and (changes or not fresh):
                        folder.write_summary(before)
                    else:
                        self._fail(failure)
                raise failure from error.__cause__
            self._log(status["state"], reason=status["reason"])
            if self._step:
                self._step.answer(_STOPPED_FIRST, done=False)
            if self._stop:
                where = f" at {self._work.position}" if self._begun else ""
                self._stop.answer(f"Stopped{where}.")
        return self._ownership.exit_status or int(status["state"] == "failed")

    def publish(self, summary: Json) -> None:
        """Replace the folder's summary."""
        self.summary = summary
        self.folder.write_summary(summary)

    def announce(self, **keys: object) -> None:
        """Change some keys of the summary, and leave the others."""
        self.publish({**self.summary, "pid": os.getpid(), **keys})

    def notice(self, message: str) -> None:
        """Tell the user something that is no error, and keep it among the events."""
        self.folder.log("notice", message=message)
        self._tell(message)

    def verify(self) -> None:
        """Raise if the folder is no longer this worker's. Call this before writing there."""
        self._ownership.verify()

    def status(self) -> Json:
        """The status of work that is under way."""
        return {"state": "paused" if self._paused else "running"}

    def report(self, activity: str) -> None:
        """Show what long work is doing, and raise `Interrupted` if it must stop."""
        self._check_for_stop()
        topic, now = activity[:_TOPIC_LETTERS], time.monotonic()
        if topic != self._topic or now - self._reported > _ACTIVITY_SECONDS:
            self._topic, self._reported = topic, now
            self.announce(activity=activity)

    def obey(self) -> None:
        """Carry out the waiting commands, and return only once the work is to go on."""
        while self._begun and not self._step:
            self.verify()
            if self._ownership.checkpoint_wanted:
                self._ownership.checkpoint_wanted = False
                self._work.save("saved", self.status())
            for command in mailbox.waiting(self.folder):
                self._carry_out(command)
                if self._step:
                    return
            if self._ownership.ending_signal:
                raise Interrupted
            if not self._paused:
                return
            asleep = time.monotonic()
            time.sleep(_SLICE_SECONDS)
            self.paused_seconds += time.monotonic() - asleep
        self._check_for_stop()

    def _watch(self, activity: str) -> None:
        self.report(activity or self.summary.get("activity", ""))

    def _check_for_stop(self) -> None:
        self.verify()
        stops = (command for command in mailbox.waiting(self.folder) if command.action == "stop")
        self._stop = next(stops, None)
        if self._stop or self._ownership.ending_signal:
            raise Interrupted

    def _see_through(self, changes: Mapping[str, str], request: Command | None) -> Json:
        """Begin the work, advance it to an end and save it. Returns the status of that end."""
        self._work = work = kind_of(self.summary).load("work")(self)
        with work.resources:
            with watched_by(self._watch):
                work.begin(changes)
            self._begun, self._ownership.rescue = True, work.rescue
            if request:
                request.answer(f"Continuing from {work.position}.")
            try:
                status = self._advance_to_end()
            except Interrupted:
                status = self._ownership.stopped()
        self.verify()
        work.save("auto", status)
        return status

    def _advance_to_end(self) -> Json:
        work, began = self._work, self._work.seconds
        while not work.ending:
            self.obey()
            left = work.time_limit - (work.seconds - began)
            if left <= 0 and not self._step:
                return work.OUT_OF_TIME
            work.advance(0.0 if self._step else min(_SLICE_SECONDS, left))
            if self._step:
                work.show(self.status())
                self._step.answer(f"Paused at {work.position}.")
                self._step = None
        return work.ending

    def _carry_out(self, command: Command) -> None:
        work = self._work
        match command.action:
            case "stop":
                self._stop = command
                raise Interrupted
            case "step":
                self._paused, self._step = True, command
            case "pause" | "continue":
                self._paused = command.action == "pause"
                work.show(self.status())
                self._log("paused" if self._paused else "continued")
                verb = "Paused at" if self._paused else "Continuing from"
                command.answer(f"{verb} {work.position}.")
            case "checkpoint":
                path = work.save("saved", self.status())
                command.answer(f"Saved {path.relative_to(self.folder.path)}")
            case _:
                self._change(command)

    def _change(self, command: Command) -> None:
        try:
            if command.action != "set":
                raise InputError(f"Unknown command '{command.action}'.")
            command.answer(self._work.change(command.changes))
        except Interrupted:
            command.answer(_STOPPED_FIRST, done=False)
            raise
        except QtuiError as error:
            self.verify()
            self.announce(activity="")
            self.folder.log("refused", set=dict(command.changes), message=str(error))
            command.answer(f"{error} The run is as it was.", done=False)

    def _log(self, event: str, **details: object) -> None:
        self.folder.log(event, iteration=self.summary.get("iteration"), **details)

    def _fail(self, error: Exception) -> None:
        reason, message = "error", f"{type(error).__name__}: {error}"
        if isinstance(error, QtuiError):
            reason, message = error.reason, str(error)
        self.announce(state="failed", reason=reason, message=message, activity="")
        self.folder.log("failed", reason=reason, message=message)
