"""Snapshots: all that a viewer draws of one iteration, the reference that it belongs with included.

`live.npz` is the latest. The others, ITERATION-ORIGIN.npz, are kept for replay.
"""

import re
from pathlib import Path
from typing import cast

from qtui.base.arrays import UNREADABLE, load_archive, save_archive
from qtui.base.summary_types import RunSummary
from qtui.search.summary import Snapshot
from qtui.store.folder import RunFolder
from qtui.store.old_summaries import upgraded

MAX_KEPT = 120  # enough to replay several attempts, in a few tens of megabytes
_OPENING = 20  # The first snapshots show the loop taking shape, so they are never dropped.
_NAME = re.compile(r"(\d+)-(\d+)\.npz")


def live_path(folder: RunFolder) -> Path:
    return folder.snapshots / "live.npz"


def kept(folder: RunFolder) -> list[Path]:
    """The snapshots for replay, in the order in which they were taken."""
    return sorted(path for path in folder.snapshots.glob("*.npz") if _NAME.fullmatch(path.name))


def iteration_of(path: Path) -> int:
    return int(path.name.partition("-")[0])


def save(folder: RunFolder, snapshot: Snapshot, *, origin: int | None = None) -> None:
    """Save the live snapshot or, given `origin`, the iteration of the last change, one to keep."""
    folder.snapshots.mkdir(exist_ok=True)
    if origin is None:
        save_archive(live_path(folder), dict(snapshot.summary), snapshot.arrays)
        return
    name = f"{snapshot.summary['iteration']:010}-{origin:010}.npz"
    save_archive(folder.snapshots / name, dict(snapshot.summary), snapshot.arrays)
    if len(paths := kept(folder)) > MAX_KEPT:
        paths[_OPENING].unlink()


def drop_after(folder: RunFolder, iteration: int) -> None:
    for path in kept(folder):
        if iteration_of(path) > iteration:
            path.unlink()


def load(path: Path) -> Snapshot | None:
    try:
        summary, arrays = load_archive(path)
    except UNREADABLE:
        return None
    return Snapshot(cast(RunSummary, upgraded(summary)), arrays)
