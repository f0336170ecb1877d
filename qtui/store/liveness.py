"""Whether a folder's worker is alive, judged from any host that shares the folder.

A process id means nothing on another host, and may be reused on this one. So on the worker's own
host the proof is its lock, which the kernel frees when it dies. Elsewhere it is the heartbeat.
"""

import fcntl
import os
import socket
import time

from qtui.base.files import Json, read_json, strict_json, write_text
from qtui.store.folder import LIVE_STATES, RunFolder

BEAT_SECONDS = 1.0
SILENCE_SECONDS = 15.0
LOCK_NAME = "worker.lock"
_HEARTBEAT_NAME = "heartbeat.json"


def beat(folder: RunFolder, *, holding_lock: bool = True) -> None:
    """Without the lock, this announces that the process is about to bring a worker."""
    heartbeat = {"host": socket.gethostname(), "pid": os.getpid(), "time": time.time()}
    write_text(folder.path / _HEARTBEAT_NAME, strict_json(heartbeat | {"coming": not holding_lock}))


def fall_silent(folder: RunFolder) -> None:
    (folder.path / _HEARTBEAT_NAME).unlink(missing_ok=True)


def _locked(folder: RunFolder) -> bool | None:
    """None where the lock cannot be asked about. Reading it is enough, so any viewer can."""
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
    except OSError as error:
        return isinstance(error, PermissionError)
    return True


class Liveness:
    """Watches one folder. Clocks of hosts may differ, so a beat that changes always counts."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._last: Json | None = None
        self._heard = 0.0  # when the last beat came, on this host's clock

    def alive(self) -> bool:
        held = _locked(self._folder)
        heartbeat = read_json(self._folder.path / _HEARTBEAT_NAME)
        if held or heartbeat is None:
            return bool(held)
        if held is False and heartbeat.get("host") == socket.gethostname():
            coming = heartbeat.get("coming") and time.time() - heartbeat["time"] < SILENCE_SECONDS
            return bool(coming) and _exists(heartbeat["pid"])
        return self._beating(heartbeat)

    def alive_elsewhere(self) -> bool:
        """Whether a worker runs on another host, whose lock may not reach this one."""
        heartbeat = read_json(self._folder.path / _HEARTBEAT_NAME) or {}
        here = heartbeat.get("host") in (None, socket.gethostname())
        return not (here or heartbeat.get("coming")) and self._beating(heartbeat)

    def _beating(self, heartbeat: Json) -> bool:
        if self._last is None:
            self._last, self._heard = heartbeat, min(time.time(), heartbeat.get("time", 0))
            if SILENCE_SECONDS <= time.time() - self._heard < 3600:  # Stale, or a slow clock?
                time.sleep(1.5 * BEAT_SECONDS)
                heartbeat = read_json(self._folder.path / _HEARTBEAT_NAME) or heartbeat
        if heartbeat != self._last:
            self._last, self._heard = heartbeat, time.time()
        return time.time() - self._heard < SILENCE_SECONDS

    def summary(self) -> Json:
        """The folder's summary, with the state `lost` if its worker died without saying so."""
        summary = self._folder.summary()
        if summary.get("state") in LIVE_STATES and not self.alive():
            summary = self._folder.summary()  # It may have ended properly just now.
            if summary.get("state") in LIVE_STATES and not self.alive():
                summary |= {"state": "lost", "reason": "worker-died", "activity": ""}
        return summary
