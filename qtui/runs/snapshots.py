"""Snapshots: all that a viewer draws of one iteration, the reference that it belongs with included.

`live.npz` is the latest. The others, ITERATION-ORIGIN.npz, are kept for replay.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.arrays import UNREADABLE, Array, load_archive, save_archive
from qtui.base.files import Json
from qtui.runs.folder import RunFolder

MAX_KEPT = 120
_NAME = re.compile(r"(\d+)-(\d+)\.npz")


@dataclass(frozen=True)
class Snapshot:
    """Each of the first three arrays has a twin for the reference, named reference_pdf and so on.

    pdf       (2, observables, bins): centres, then densities
    spectrum  (1 + observables, bins): frequencies, then power densities
    points    (variables, points): scattered; for many variables, at equal steps of time
    gains     (1 + modes shown, bins): frequencies, then resolvent gains, largest first
    deviations  (rows, 1 + variables shown): iterations, then standard deviations
    """

    summary: Json
    arrays: dict[str, Array]

    @property
    def observables(self) -> list[str]:
        return list(self.summary["observables"])


def opening_observable(summary: Json) -> str:
    """The one to show first: the last of a few variables, else one that the user defined."""
    variables, names = summary["variables"], list(summary["observables"])
    if len(variables) <= MANY_VARIABLES:
        return variables[-1]
    return names[len(variables) % len(names)]


def featured(summary: Json) -> list[str]:
    """A run's or a sweep's observables, those that the user defined first."""
    names, count = list(summary.get("observables", [])), len(summary.get("variables", []))
    return names[count:] + names[:count]


def live_path(folder: RunFolder) -> Path:
    return folder.snapshots / "live.npz"


def kept(folder: RunFolder) -> list[Path]:
    """In the order in which they were taken."""
    return sorted(path for path in folder.snapshots.glob("*.npz") if _NAME.fullmatch(path.name))


def iteration_of(path: Path) -> int:
    return int(path.name.partition("-")[0])


def save(folder: RunFolder, snapshot: Snapshot, *, origin: int | None = None) -> None:
    """As the live one or, given the iteration of the last change, as one to keep."""
    folder.snapshots.mkdir(exist_ok=True)
    if origin is None:
        save_archive(live_path(folder), snapshot.summary, snapshot.arrays)
        return
    name = f"{snapshot.summary['iteration']:010}-{origin:010}.npz"
    save_archive(folder.snapshots / name, snapshot.summary, snapshot.arrays)
    if len(paths := kept(folder)) > MAX_KEPT:
        paths[MAX_KEPT // 6].unlink()  # The opening sequence stays.


def drop_after(folder: RunFolder, iteration: int) -> None:
    for path in kept(folder):
        if iteration_of(path) > iteration:
            path.unlink()


def load(path: Path) -> Snapshot | None:
    try:
        return Snapshot(*load_archive(path))
    except UNREADABLE:
        return None
