"""The folder of a Dedalus file handler, whose sets NAME_s1.h5, NAME_s2.h5, ... are one record."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.text import listing
from qtui.problems.data.array_file import open_arrays
from qtui.problems.data.stored_array import Index, StoredArray

_SET = re.compile(r"([^.].*)_s(\d+)\.h5")
_TIMES = "scales/sim_time"


def set_files(folder: Path) -> list[Path]:
    """List the sets in the order of their numbers. Any other folder, or a file, has none."""
    found = [match for file in folder.glob("*.h5") if (match := _SET.fullmatch(file.name))]
    if len(handlers := sorted({match[1] for match in found})) > 1:
        raise InputError(
            f"'{folder}' holds the sets of {listing(handlers)}. Give each a folder, and name one."
        )
    return [folder / match[0] for match in sorted(found, key=lambda match: int(match[2]))]


def joined_sets(files: list[Path]) -> dict[str, StoredArray]:
    """The times and the tasks of all sets, joined along time. A file is open only while read."""
    sets: dict[Path, dict[str, StoredArray]] = {}
    for file in files:
        with open_arrays(file) as arrays:
            if _TIMES in arrays:  # A run that was stopped may leave an empty set.
                sets[file] = arrays
    joined = {}
    for name, array in next(iter(sets.values()), {}).items():
        in_time = name == _TIMES or array.scales[0] == _TIMES
        lengths = {}
        for file, arrays in sets.items() if in_time else [next(iter(sets.items()))]:
            if name not in arrays or arrays[name].shape[1:] != array.shape[1:]:
                raise InputError(
                    f"'{file}' lacks '{name}', or has it on another grid than the first set. "
                    "Name a folder whose sets are alike, or one set."
                )
            lengths[file] = arrays[name].shape[0]
        shape = (sum(lengths.values()), *array.shape[1:])
        joined[name] = replace(array, shape=shape, fetch=partial(_fetch, name, lengths))
    return joined


def _fetch(name: str, lengths: dict[Path, int], index: Index) -> Array:
    wanted, parts = np.arange(sum(lengths.values()))[index[0]], []
    rows = np.atleast_1d(wanted)
    for file, length in lengths.items():
        if len(here := rows[(rows >= 0) & (rows < length)]):
            with open_arrays(file) as arrays:
                parts.append(arrays[name].read(slice(here[0], here[-1] + 1), *index[1:]))
            parts[-1] = parts[-1][here - here[0]]
        rows = rows - length
    return np.concatenate(parts) if wanted.ndim else parts[0][0]
