"""What sweeps and searches for orbits share: a folder, a summary, and a way to be stopped."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from qtui.base.errors import QtuiError
from qtui.base.files import Json
from qtui.jobs import mailbox
from qtui.jobs.ownership import Interrupted, Ownership, owning
from qtui.store.folder import RunFolder


class Job:
    def __init__(self, folder: RunFolder, ownership: Ownership) -> None:
        self.folder, self.ownership = folder, ownership
        self.summary = folder.summary()
        self.stop: mailbox.Command | None = None
        self._began = time.monotonic() - self.summary.get("solve_seconds", 0.0)
        self._written = 0.0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def announce(self, **status: object) -> None:
        self.summary |= {"pid": os.getpid(), "solve_seconds": self.seconds, **status}
        self.folder.write_summary(self.summary)
        self._written = time.monotonic()

    def report(self, activity: str) -> None:
        """Show what is being done, and raise `Interrupted` if it is time to stop."""
        self.ownership.verify()
        for command in mailbox.waiting(self.folder):
            if command.action == "stop":
                self.stop = command
            else:
                command.answer(
                    "Only `stop` applies here. Results are saved as they come.", done=False
                )
        if self.stop or self.ownership.ending:
            raise Interrupted
        if activity != self.summary.get("activity") and time.monotonic() - self._written > 0.2:
            self.announce(activity=activity)


@contextmanager
def job(folder: RunFolder) -> Iterator[Job]:
    """Own the folder. However the work ends, the summary says how."""
    with owning(folder) as ownership:
        own = Job(folder, ownership)
        ending: Json = {"state": "finished"}
        try:
            own.announce(state="running", reason=None, message="")
            yield own
        except Interrupted:
            ending = ownership.stopped()
        except BaseException as error:
            reason = error.reason if isinstance(error, QtuiError) else "error"
            ending = {"state": "failed", "reason": reason, "message": str(error)}
            raise
        finally:
            ownership.verify()
            with suppress(OSError):
                own.announce(activity="", **ending)
                folder.log(ending["state"], reason=own.summary["reason"])
                if own.stop:
                    own.stop.answer("Stopped.")
