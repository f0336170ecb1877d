"""Checkpoint files. Their names are SEQUENCE-iteration-ITERATION-KIND.npz.

Those of kind `auto` are pruned. Those that the user asked for (`saved`), and those from just before
a change (`change`), stay.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from qtui.base.arrays import UNREADABLE, Array, load_archive, save_archive
from qtui.base.file_format import FORMAT, check_format
from qtui.base.files import Json
from qtui.solver.loop import Loop
from qtui.store.folder import RunFolder

AUTOMATIC_KEPT = 3  # so that a damaged checkpoint, or even two, leave one to fall back on
_NAME = re.compile(r"(\d+)-iteration-\d+-\w+\.npz")


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    header: Json
    arrays: dict[str, Array]

    @property
    def loop(self) -> Loop:
        return Loop.from_arrays(self.arrays)


def _listed(folder: RunFolder) -> list[tuple[int, Path]]:
    """The checkpoints with their sequence numbers, newest first."""
    matches = ((_NAME.fullmatch(path.name), path) for path in folder.checkpoints.glob("*.npz"))
    return sorted(((int(match[1]), path) for match, path in matches if match), reverse=True)


def save(folder: RunFolder, label: str, header: Json, arrays: Mapping[str, Array]) -> Path:
    earlier = _listed(folder)
    sequence, iteration = earlier[0][0] + 1 if earlier else 1, header["summary"]["iteration"]
    path = folder.checkpoints / f"{sequence:06}-iteration-{iteration}-{label}.npz"
    folder.checkpoints.mkdir(exist_ok=True)
    save_archive(path, {"format": FORMAT, **header}, arrays, durable=True)
    automatic = [old for _, old in _listed(folder) if old.name.endswith("-auto.npz")]
    for old in automatic[AUTOMATIC_KEPT:]:
        old.unlink()
    return path


def newest(folder: RunFolder) -> tuple[Checkpoint | None, list[str]]:
    """The newest checkpoint that can be read, and a sentence on each newer one that cannot."""
    damaged: list[str] = []
    for _, path in _listed(folder):
        try:
            header, arrays = load_archive(path)
        except UNREADABLE:
            damaged.append(
                f"The checkpoint {path.name} is damaged; falling back to the one before."
            )
            continue
        check_format(header, f"The checkpoint {path.name}")
        return Checkpoint(path, header, arrays), damaged
    if damaged:
        damaged[-1] = damaged[-1].replace("the one before", "the start")
    return None, damaged
