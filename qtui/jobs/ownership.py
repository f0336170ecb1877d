"""Being the one writer of a folder: its lock, its heartbeat, and the signals that end the job."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from filelock import FileLock, Timeout

from qtui.base.errors import InputError, QtuiError
from qtui.base.files import Json
from qtui.store.folder import RunFolder, write_failure
from qtui.store.liveness import BEAT_SECONDS, LOCK_NAME, Liveness, beat, fall_silent


class Interrupted(Exception):
    """Ends work in hand, because a signal or a command said to stop."""


class EvictedError(QtuiError):
    """Nothing more may be written: the path may be another run's by now."""


@dataclass
class Ownership:
    """A hold on a folder, and the signals that have come.

    Handlers only take note of a signal, so that nothing is cut off half done.
    """

    folder: RunFolder
    inode: int | None = None  # of the lock that is held
    ending: int = 0  # the number of a signal that asks for an end
    checkpoint: bool = False

    @property
    def holds(self) -> bool:
        try:
            return (self.folder.path / LOCK_NAME).stat().st_ino == self.inode
        except OSError as error:  # A shared file system may fail for a moment.
            return not isinstance(error, FileNotFoundError)

    def verify(self) -> None:
        if not self.holds:
            raise EvictedError(
                f"'{self.folder}' was moved or deleted while in use, so its worker ends. "
                "If it was moved, `qtui resume` it there, from its last checkpoint."
            )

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
def owning(folder: RunFolder) -> Iterator[Ownership]:
    with ExitStack() as stack:
        own = Ownership(folder)
        stack.enter_context(_noting_signals(own))
        try:
            lock = FileLock(folder.path / LOCK_NAME, mode=0o644)
            stack.enter_context(lock.acquire(timeout=0.5))  # A viewer may hold it for an instant.
        except Timeout:
            raise in_use(folder) from None
        except OSError as error:
            raise write_failure(folder, error) from None
        if Liveness(folder).alive_elsewhere():
            raise in_use(folder)
        try:
            own.inode = (folder.path / LOCK_NAME).stat().st_ino
            stack.enter_context(_beating(own))
            folder.tidy()
            yield own
        except OSError as error:
            raise write_failure(folder, error) from None


def in_use(folder: RunFolder) -> InputError:
    return InputError(
        f"'{folder}' already has a worker. Watch it with `qtui attach {folder.quoted}`, "
        f"or end it with `qtui control {folder.quoted} stop`."
    )


@contextmanager
def _beating(own: Ownership) -> Iterator[None]:
    folder, done = own.folder, threading.Event()

    def keep_beating() -> None:
        while not done.wait(BEAT_SECONDS) and own.holds:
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
            if own.holds:
                fall_silent(folder)


@contextmanager
def _noting_signals(own: Ownership) -> Iterator[None]:
    earlier = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1):
            under_nohup = number == signal.SIGHUP and signal.getsignal(number) is signal.SIG_IGN
            if not under_nohup:
                earlier[number] = signal.signal(number, own.note)
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)
