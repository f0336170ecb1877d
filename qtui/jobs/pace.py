"""Holding a run back to a pace that a person can follow.

A loop changes about as much from iteration 10 to 20 as from 1,000 to 2,000. So a pace is the time
in which the count of iterations may double, and it ceases to hold back a long run by itself.

A dashboard asks for a pace by renewing a small file. Once it stops doing so, the run goes on at
full speed. Only the waits between iterations depend on the clock, and never a result.
"""

import math
import time
from contextlib import suppress
from pathlib import Path

from qtui.base.files import read_json, strict_json, write_text
from qtui.store.folder import RunFolder

PACES = {"slow": 6.0, "medium": 2.5, "full": 0.0}
"""The seconds for a doubling. At the medium pace, 10,000 iterations take half a minute."""

RENEW_SECONDS = 3.0
_LAPSE_SECONDS = 5 * RENEW_SECONDS  # A dashboard on a busy machine may miss a few renewals.
_HEAD_START = 3  # iterations added to the count, so that the first ones come about a second apart
_LONGEST_GAP = 0.5  # seconds between looks, beyond which the run was paused and earns no credit
_MOST_AHEAD = 1.2  # times the count that may be allowed, so that a slower pace takes hold at once


def _path(folder: RunFolder) -> Path:
    return folder.commands / "pace.json"


def ask_for_pace(folder: RunFolder, pace: str) -> None:
    """Ask for a pace, or renew it. A folder that cannot be written to keeps its own speed."""
    with suppress(OSError):
        if PACES[pace]:
            write_text(_path(folder), strict_json({"pace": pace}))
        else:
            _path(folder).unlink(missing_ok=True)


def asked_pace(folder: RunFolder) -> str:
    with suppress(OSError):
        if abs(time.time() - _path(folder).stat().st_mtime) < _LAPSE_SECONDS:
            pace = str((read_json(_path(folder)) or {}).get("pace"))
            return pace if pace in PACES else "full"
    return "full"


class Pacer:
    """The count of iterations that the pace allows so far."""

    def __init__(self) -> None:
        self._count, self._looked = 0.0, -math.inf

    def allowed(self, done: int, pace: str, now: float) -> float:
        """Return how many iterations may be done by now, of which `done` are."""
        seconds, self._looked = min(now - self._looked, _LONGEST_GAP), now
        count = done + _HEAD_START
        if not PACES[pace]:
            self._count = count
            return math.inf
        grown = max(self._count, count) * 2 ** (seconds / PACES[pace])
        self._count = min(grown, _MOST_AHEAD * count + 1)
        return math.floor(self._count) - _HEAD_START
