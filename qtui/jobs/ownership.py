"""Being the one writer of a folder: its lock, its heartbeat, and the signals that end the job."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from qtui.base.errors import InputError, QtuiError
from qtui.base.files import Json
from qtui.jobs.folder_lock import FolderLock
from qtui.store import recent
from qtui.store.folder import LIVE_STATES, RunFolder, write_failure
from qtui.store.folder_handle import FolderHandle
from qtui.store.liveness import BEAT_SECONDS, LOCK_NAME, beat, remove_heartbeat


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
    lock: FolderLock
    handle: FolderHandle
    ending_signal: int = 0  # the number of a signal that has asked for an end
    checkpoint_wanted: bool = False
    rescue: Callable[[RunFolder, Json], None] | None = None
    """If the folder moves, this saves the work in hand in its new place, with this status."""

    def verify(self) -> None:
        """Raise if the folder is no longer this worker's. `owning` then finds out why."""
        if not self.lock.is_ours() and not self._lock_again():
            raise EvictedError(f"'{self.folder}' is no longer this worker's.")

    def _lock_again(self) -> bool:
        """Replace a lock that was deleted by hand or by a purge, and say whether that worked."""
        if self.handle.find() != self.folder or (self.folder.path / LOCK_NAME).exists():
            return False
        time.sleep(BEAT_SECONDS)  # The whole folder may be on its way out.
        with suppress(OSError):
            if self.folder.problem_file.exists() and not (self.folder.path / LOCK_NAME).exists():
                self.lock.put_in_place()
        return self.lock.is_ours()

    def note_signal(self, number: int, frame: Any) -> None:
        if number == signal.SIGUSR1:
            self.checkpoint_wanted = True
        else:
            self.ending_signal = number

    def stopped(self) -> Json:
        """The status of work that ended because of the signal or, without one, a command."""
        return {
            "state": "stopped",
            "reason": signal.Signals(self.ending_signal).name
            if self.ending_signal
            else "requested",
        }

    @property
    def exit_status(self) -> int:
        """As in a shell, it is 128 + N after signal N."""
        return 128 + self.ending_signal if self.ending_signal else 0


@contextmanager
def owning(folder: RunFolder) -> Iterator[Ownership]:
    """Hold the folder's lock, keep its heartbeat going, and take note of signals."""
    try:
        with ExitStack() as stack:
            handle = stack.enter_context(closing(FolderHandle(folder)))
            ownership = Ownership(folder, FolderLock(folder), handle)
            stack.enter_context(_noting_signals(ownership))
            stack.callback(ownership.lock.release)
            if not ownership.lock.acquire():
                raise in_use(folder)
            try:
                with _beating(ownership):
                    folder.tidy()
                    yield ownership
            except Exception as error:
                if ownership.lock.is_ours() and not isinstance(error, EvictedError):
                    raise
                raise _explain_eviction(ownership) from None
    except OSError as error:
        raise write_failure(folder, error) from None


def _explain_eviction(ownership: Ownership) -> EvictedError:
    """Save what can be saved in a folder that is no longer at its path, and say what happened."""
    folder, found = ownership.folder, ownership.handle.find()
    if found is None or not found.problem_file.exists():
        return _eviction(
            "deleted",
            f"'{folder}' was deleted while in use, so its worker ends. If it was moved to another "
            "disk, `qtui resume` it there, from its last checkpoint.",
        )
    if found == folder:
        return _eviction(
            "taken-over", f"Another worker took over '{folder}' while this one was silent."
        )
    try:
        _save_in(found, ownership)
    except OSError as error:
        return _eviction("moved", f"'{folder}' was moved. {write_failure(found, error)}")
    return _eviction(
        "moved",
        f"'{folder}' was moved to '{found}' while in use, so its worker saved there and stopped. "
        f"Continue with `qtui resume {found.quoted}`.",
    )


def _eviction(reason: str, message: str) -> EvictedError:
    error = EvictedError(message)
    error.reason = reason
    return error


def _save_in(moved: RunFolder, ownership: Ownership) -> None:
    if not ownership.lock.is_ours(moved):
        return  # It has another worker by now.
    status = {"state": "stopped", "reason": "moved"}
    if ownership.rescue:
        ownership.rescue(moved, status)
    if (summary := moved.summary())["state"] in LIVE_STATES:
        moved.write_summary(summary | status | {"activity": ""})
    moved.tidy()
    moved.log("stopped", iteration=moved.summary().get("iteration"), reason="moved")
    remove_heartbeat(moved)
    recent.remember(moved)


def in_use(folder: RunFolder) -> InputError:
    return InputError(
        f"'{folder}' already has a worker. Watch it with `qtui attach {folder.quoted}`, "
        f"or end it with `qtui control {folder.quoted} stop`."
    )


@contextmanager
def _beating(ownership: Ownership) -> Iterator[None]:
    folder, lock, done = ownership.folder, ownership.lock, threading.Event()

    def keep_beating() -> None:
        while not done.wait(BEAT_SECONDS):
            with suppress(OSError):
                if lock.is_ours():
                    beat(folder, flocked=lock.flocked)

    beat(folder, flocked=lock.flocked)
    thread = threading.Thread(target=keep_beating, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        with suppress(OSError):
            if lock.is_ours():
                remove_heartbeat(folder)


@contextmanager
def _noting_signals(ownership: Ownership) -> Iterator[None]:
    earlier = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1):
            under_nohup = number == signal.SIGHUP and signal.getsignal(number) is signal.SIG_IGN
            if not under_nohup:
                earlier[number] = signal.signal(number, ownership.note_signal)
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)
