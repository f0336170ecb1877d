"""Being the one writer of a folder: its lock, its heartbeat, and the signals that end the job."""

import errno
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from qtui.base.errors import InputError, QtuiError
from qtui.base.files import Json
from qtui.runs.folder import RunFolder
from qtui.runs.liveness import BEAT_SECONDS, LOCK_NAME, Pulse, beat, fall_silent


class Interrupted(Exception):
    """Ends work in hand, because a signal or a command said to stop."""


@dataclass
class Signals:
    """What has arrived. Handlers only take note, so that nothing is cut off half done."""

    ending: int = 0  # the number of a signal that asks for an end
    checkpoint: bool = False

    def note(self, number: int, frame: Any) -> None:
        if number == signal.SIGUSR1:
            self.checkpoint = True
        else:
            self.ending = number

    def stopped(self) -> Json:
        """The status of work that ended because of the signal or, without one, a command."""
        return {
            "state": "stopped",
            "reason": signal.Signals(self.ending).name if self.ending else "requested",
        }

    @property
    def exit_status(self) -> int:
        return 128 + self.ending if self.ending else 0


@contextmanager
def owning(folder: RunFolder) -> Iterator[Signals]:
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        signals = stack.enter_context(_noting_signals())
        try:
            lock = FileLock(folder.path / LOCK_NAME, mode=0o644)
            stack.enter_context(lock.acquire(timeout=0.5))  # A viewer may hold it for an instant.
        except Timeout:
            raise in_use(folder) from None
        except OSError as error:
            raise write_failure(folder, error) from None
        if Pulse(folder).alive_elsewhere():
            raise in_use(folder)
        try:
            stack.enter_context(_beating(folder))
            folder.tidy()
            yield signals
        except OSError as error:
            raise write_failure(folder, error) from None


def in_use(folder: RunFolder) -> InputError:
    return InputError(
        f"'{folder}' already has a worker. Watch it with `qtui attach {folder.quoted}`, "
        f"or end it with `qtui control {folder.quoted} stop`."
    )


def write_failure(folder: RunFolder, error: OSError) -> QtuiError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    cure = "The disk or your quota is full. Free some space" if full else "Mend that"
    failure = QtuiError(
        f"Cannot write to '{folder}': {error.strerror or error}. {cure}, then go on with "
        f"`qtui resume {folder.quoted}`. What was saved before, the last checkpoint included, "
        "is whole."
    )
    failure.reason = "disk-full" if full else "write-failed"
    return failure


@contextmanager
def _beating(folder: RunFolder) -> Iterator[None]:
    done = threading.Event()

    def keep_beating() -> None:
        while not done.wait(BEAT_SECONDS):
            with suppress(OSError):
                beat(folder)

    beat(folder)
    thread = threading.Thread(target=keep_beating, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        with suppress(OSError):
            fall_silent(folder)


@contextmanager
def _noting_signals() -> Iterator[Signals]:
    signals, earlier = Signals(), {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1):
            under_nohup = number == signal.SIGHUP and signal.getsignal(number) is signal.SIG_IGN
            if not under_nohup:
                earlier[number] = signal.signal(number, signals.note)
    try:
        yield signals
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)
