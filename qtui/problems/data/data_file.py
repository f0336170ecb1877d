"""Reading a user's trajectory, from columns of text or from a file of arrays."""

from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from qtui.analysis.trajectory import Trajectory
from qtui.base.errors import InputError, did_you_mean
from qtui.base.text import decoded, read_text
from qtui.problems.data.array_file import open_arrays
from qtui.problems.data.array_table import array_table
from qtui.problems.data.file_kind import MAX_BYTES, TEXT, contents_of
from qtui.problems.data.snapshots import snapshot_table
from qtui.problems.data.table import Table
from qtui.problems.data.text_table import text_table
from qtui.problems.data.time_steps import EqualSteps, equal_steps
from qtui.problems.problem import Problem
from qtui.problems.settings import PATH_SETTINGS
from qtui.systems.fields.space import Space


@dataclass(frozen=True)
class DataFile:
    """How a file was understood."""

    kind: str
    table: Table
    steps: EqualSteps


def read_states(path: Path, problem: Problem) -> Trajectory:
    """A trajectory of the problem's ODEs, or snapshots of its fields."""
    return read_data_file(path, problem.variables, problem.space).steps.trajectory


@np.errstate(all="ignore")  # Huge numbers may overflow in the tests that tell layouts apart.
def read_data_file(path: Path, variables: list[str], space: Space | None = None) -> DataFile:
    if not path.is_file():
        words = [word for choices in PATH_SETTINGS.values() for word in choices]
        near = did_you_mean(path.name, get_close_matches(path.name.lower(), words))
        raise InputError(f"There is no trajectory file '{path}'.{near or ' Check the path.'}")
    contents = contents_of(path)
    if space:
        with open_arrays(contents) as arrays:
            table = snapshot_table(arrays, path, variables, space)
    elif contents.kind != TEXT:
        with open_arrays(contents) as arrays:
            table = array_table(arrays, path, variables)
    elif contents.unpacked is None:
        table = text_table(read_text(path, MAX_BYTES), path, variables)
    else:
        table = text_table(decoded(contents.unpacked, path), path, variables)
    if not np.isfinite(table.values).all():
        row = np.flatnonzero(~np.isfinite(table.values).all(0))[0]
        place = f"Line {table.lines[row]}" if table.lines else f"Row {row + 1} of the data"
        if space:
            raise InputError(f"{path}: Snapshot {row + 1} has missing values. Remove or fill it.")
        raise InputError(f"{path}: {place} is missing or not finite. Remove or fill such rows.")
    return DataFile(contents.kind, table, equal_steps(table.values, path))
