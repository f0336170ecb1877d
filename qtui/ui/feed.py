"""Reading a folder into frozen frames. The screens see nothing else of a run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np

from qtui.base.arrays import Array
from qtui.base.summary_types import AnySummary
from qtui.jobs import control
from qtui.problems.settings import with_absolute_paths
from qtui.search.summary import Snapshot
from qtui.store import snapshots
from qtui.store.folder import RunFolder
from qtui.store.liveness import Liveness
from qtui.store.trace_file import read_trace

T = TypeVar("T")


@dataclass(frozen=True)
class Frame:
    summary: AnySummary  # It is the latest, even during a replay.
    snapshot: Snapshot | None = None
    trace: Array = field(default_factory=lambda: np.zeros((0, 3)))
    kept: list[int] = field(default_factory=list)  # the iterations of the snapshots for replay
    replay: int | None = None  # which of those `snapshot` is; None if it is the latest
    others: list["Frame"] = field(default_factory=list)  # runs to compare with
    label: str = ""


class Feed(Protocol):
    folder: RunFolder
    code: Path | None  # a Python file that the user named

    def read(self, replay: int | None = None) -> Frame:
        """Return the current frame. It is the same object as before if nothing has changed."""

    def send(self, action: str, changes: Mapping[str, str] | None = None) -> str: ...

    def ask_for_pace(self, pace: str) -> None: ...


@dataclass(frozen=True)
class Opening:
    """A request to show a folder on the dashboard."""

    folder: RunFolder
    others: list[RunFolder] = field(default_factory=list)
    code: Path | None = None  # a Python file that the user named
    fresh: bool = False  # whether the job was started just now, and so goes at the user's pace
    feed: Feed | None = None  # It replaces the feed that would read the folder.


class FolderFeed:
    def __init__(
        self, folder: RunFolder, others: Sequence[RunFolder] = (), code: Path | None = None
    ) -> None:
        self.folder, self.code = folder, code
        self._others = [FolderFeed(other) for other in others]
        self._liveness = Liveness(folder)
        self._cache: dict[str, tuple[object, Any]] = {}

    def _cached(self, name: str, stamp: object, make: Callable[[], T]) -> T:
        if name not in self._cache or self._cache[name][0] != stamp:
            self._cache[name] = (stamp, make())
        return self._cache[name][1]

    def read(self, replay: int | None = None) -> Frame:
        if moved := self._liveness.moved_to():
            self.folder, self._liveness = moved, Liveness(moved)
        folder, summary = self.folder, self._liveness.summary()
        kept = snapshots.kept(folder)
        replay = None if replay is None or not kept else min(replay, len(kept) - 1)
        path = snapshots.live_path(folder) if replay is None else kept[replay]
        stamps = (file_stamp(path), file_stamp(folder.trace_file))
        snapshot = self._cached("snapshot", stamps[0], lambda: snapshots.load(path))
        count = len(snapshot.observables) if snapshot else 0
        trace = self._cached(
            "trace", (stamps[1], count), lambda: read_trace(folder.trace_file, count)
        )
        others = [other.read() for other in self._others]
        iterations = [snapshots.iteration_of(path) for path in kept]
        stamp = (summary, stamps, iterations, replay, [id(other) for other in others])
        return self._cached(
            "frame",
            stamp,
            lambda: Frame(summary, snapshot, trace, iterations, replay, others, folder.path.name),
        )

    def send(self, action: str, changes: Mapping[str, str] | None = None) -> str:
        if action == "resume":
            return control.revive(self.folder, None, self.code)
        return control.send(self.folder, action, with_absolute_paths(changes or {}), self.code)

    def ask_for_pace(self, pace: str) -> None:
        control.ask_for_pace(self.folder, pace)


def file_stamp(path: Path) -> object:
    """Return a value that changes whenever the file does, or None if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return (path, status.st_ino, status.st_mtime_ns, status.st_size)
