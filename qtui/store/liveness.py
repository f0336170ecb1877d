"""Whether a folder's worker is alive, judged from any host that shares the folder.

A process id means nothing on another host, and may be reused on this one. So on the worker's own
host the proof is its lock, which the kernel frees when it dies. Elsewhere it is the heartbeat: a
lock may not reach other hosts, and a file server may keep that of a crashed one. The heartbeat also
serves where the file system has no locks.
"""

import fcntl
import os
import socket
import time
from contextlib import suppress

from qtui.base.files import Json, read_json, strict_json, write_text
from qtui.base.summary_types import AnySummary
from qtui.store.folder import LIVE_STATES, RunFolder
from qtui.store.folder_handle import FolderHandle

BEAT_SECONDS = 1.0  # One small write a second is no burden to a shared file system.
SILENCE_SECONDS = 15.0  # A file server may stall, or serve an old copy, for several seconds.
_CLOCK_ERROR = 3600  # seconds by which a host's clock may be off, as after a wrong summer time
LOCK_NAME = "worker.lock"
_HEARTBEAT_NAME = "heartbeat.json"


def beat(folder: RunFolder, *, holding_lock: bool = True, flocked: bool = True) -> None:
    """Write the heartbeat. Without the lock, it announces that a worker is about to start.

    A worker that is not `flocked` holds the folder, but the file system gave it no lock to show.
    """
    heartbeat = {"host": socket.gethostname(), "pid": os.getpid(), "time": time.time()}
    heartbeat |= {"coming": not holding_lock, "flocked": flocked}
    write_text(folder.path / _HEARTBEAT_NAME, strict_json(heartbeat))


def remove_heartbeat(folder: RunFolder) -> None:
    (folder.path / _HEARTBEAT_NAME).unlink(missing_ok=True)


def _heartbeat(folder: RunFolder) -> Json | None:
    found = read_json(folder.path / _HEARTBEAT_NAME) or {}
    whole = isinstance(found.get("time"), int | float) and isinstance(found.get("pid"), int)
    return found if whole else None


def _locked(folder: RunFolder) -> bool | None:
    """Whether the lock is held, or None if that cannot be known. This needs only read access."""
    try:
        with (folder.path / LOCK_NAME).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        return False
    except OSError:
        return None
    return False


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except (OSError, OverflowError) as error:
        return isinstance(error, PermissionError)
    return True


class Liveness:
    """Watches one folder. Clocks of hosts may differ, so a beat that changes always counts."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._last: Json | None = None
        self._heard = 0.0  # when the last beat came, on this host's monotonic clock
        self._handle: FolderHandle | None = None
        with suppress(OSError):
            self._handle = FolderHandle(folder)

    def alive(self) -> bool:
        """Whether there is a worker, or one is about to start."""
        held, heartbeat = _locked(self._folder), _heartbeat(self._folder)
        if heartbeat is None:
            return bool(held)
        if heartbeat.get("coming") and heartbeat.get("host") == socket.gethostname():
            fresh = abs(time.time() - heartbeat["time"]) < SILENCE_SECONDS
            return fresh and (bool(held) or _exists(heartbeat["pid"]))
        return self._lives(heartbeat, held, thorough=False)

    def has_worker(self, held: bool | None) -> bool:
        """Whether a new worker must keep out. `held` is None on a file system without locks."""
        heartbeat = _heartbeat(self._folder)
        if held is None:  # Perhaps the lock can be read, though not written.
            held = _locked(self._folder) or None
        if held and (heartbeat is None or heartbeat.get("coming")):
            heartbeat = self._next_beat(heartbeat)  # A holder that lives will say so.
        if heartbeat is None or heartbeat.get("coming"):
            return False
        return self._lives(heartbeat, held, thorough=True)

    def _lives(self, heartbeat: Json, held: bool | None, *, thorough: bool) -> bool:
        """Judge a heartbeat. If `thorough`, wait for another however old this one seems."""
        if heartbeat.get("host") == socket.gethostname():
            exists = _exists(heartbeat["pid"])
            if held and exists:
                return True  # Even if it is suspended, and so silent.
            if not held and (not exists or (held is False and heartbeat.get("flocked", True))):
                return False
        now = time.monotonic
        if self._last is None:
            age = time.time() - heartbeat["time"]
            recent = -BEAT_SECONDS < age < SILENCE_SECONDS
            self._last, self._heard = heartbeat, now() - (age if recent else SILENCE_SECONDS)
            # Dead, or on a clock that is wrong? A list of old runs must not wait for each of them.
            if not recent and (thorough or age < _CLOCK_ERROR):
                heartbeat = self._next_beat(heartbeat) or heartbeat
        if heartbeat != self._last:
            self._last, self._heard = heartbeat, now()
        return now() - self._heard < SILENCE_SECONDS

    def _next_beat(self, last: Json | None) -> Json | None:
        """Wait for the heartbeat to change, for as long as two beats take, and return it."""
        deadline = time.monotonic() + 2.5 * BEAT_SECONDS
        while (heartbeat := _heartbeat(self._folder)) == last and time.monotonic() < deadline:
            time.sleep(BEAT_SECONDS / 10)
        return heartbeat

    def summary(self) -> AnySummary:
        """The folder's summary, with the state `lost` if its worker died without saying so."""
        summary = self._folder.summary()
        if summary.get("state") in LIVE_STATES and not self.alive():
            summary = self._folder.summary()  # It may have ended properly just now.
            if summary.get("state") in LIVE_STATES and not self.alive():
                summary |= {"state": "lost", "reason": "worker-died", "activity": ""}
        if summary["state"] == "lost" and not os.path.exists(self._folder.path):
            summary |= self._absence()
        return summary

    def moved_to(self) -> RunFolder | None:
        """The folder's new place, if it has been renamed or moved since this began to watch it."""
        found = self._handle.find() if self._handle else None
        return None if found == self._folder else found

    def _absence(self) -> Json:
        if moved := self.moved_to():
            message = f"The folder is now '{moved}'. See it with `qtui attach {moved.quoted}`."
            return {"reason": "folder-moved", "message": message}
        message = f"'{self._folder}' was deleted, or moved to another disk."
        return {"reason": "folder-gone", "message": message}
