"""Reading a user's trajectory, from columns of text or from a file of arrays."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from qtui.analysis.trajectory import Joint, Trajectory
from qtui.base.arrays import UNREADABLE, Array
from qtui.base.errors import InputError, did_you_mean
from qtui.base.text import decoded, listing, read_text
from qtui.base.warning import coded, restored, warning_keys
from qtui.problems.data.array_file import open_arrays
from qtui.problems.data.array_table import array_table
from qtui.problems.data.complex_values import complex_arrays, complex_text, with_parts
from qtui.problems.data.dedalus_sets import joined_sets, set_files
from qtui.problems.data.file_kind import MAX_BYTES, TEXT, contents_of
from qtui.problems.data.gaps import blank_rows
from qtui.problems.data.snapshots import snapshot_arrays, snapshot_table
from qtui.problems.data.stored_array import StoredArray, in_memory
from qtui.problems.data.table import Table
from qtui.problems.data.text_table import text_table
from qtui.problems.data.time_steps import EqualSteps, equal_steps
from qtui.problems.problem import Problem
from qtui.problems.settings import PATH_SETTINGS
from qtui.systems.fields.space import Space

_READING = "qtui_reading"  # in a run's copy of a file: its step, joints and notes, as JSON
_REPEATS = 2  # of a single state, which is the fewest that give it an axis of time
_LISTED = 3  # places that a warning names


@dataclass(frozen=True)
class DataFile:
    """How a file was understood. Every warning about it is among its trajectory's `notes`."""

    kind: str
    table: Table
    steps: EqualSteps


def read_states(path: Path, problem: Problem) -> Trajectory:
    """A trajectory of the problem's ODEs, or snapshots of its fields."""
    return read_data_file(path, problem.variables, problem.space).steps.trajectory


def read_last_state(path: Path, problem: Problem) -> Array:
    """The last whole state in a file, which may hold only that one: (rows,)."""
    with np.errstate(all="ignore"):
        states = _read_table(path, problem.variables, problem.space, single=True)[1].values[1:]
    if not (whole := np.flatnonzero(np.isfinite(states).all(0))).size:
        raise InputError(f"{path} holds no state whose values are all finite. Set another start.")
    return states[:, whole[-1]].astype(float)


def arrays_to_store(data: Trajectory, problem: Problem) -> dict[str, Array]:
    """The arrays of an .npz file that reads back as this trajectory, with its joints and notes."""
    arrays = {"t": data.times, "states": data.states.T}
    if problem.space:
        arrays = snapshot_arrays(problem.space, problem.variables, data.times, data.states)
    if data.joints or data.notes:
        reading = {"step": data.step, "joints": data.joints, **warning_keys(data.notes)}
        arrays[_READING] = np.array(json.dumps(reading))
    return arrays


@np.errstate(all="ignore")  # Huge numbers may overflow in the tests that tell layouts apart.
def read_data_file(path: Path, variables: list[str], space: Space | None = None) -> DataFile:
    kind, table = _read_table(path, variables, space)
    if kind == "npz" and (copy := _stored_copy(path, table)):
        return DataFile(kind, table, EqualSteps(copy))
    if not space:
        table.values[1:, blank_rows(table.values[1:])] = np.nan
    if table.values.size and not np.isfinite(table.values).all(0).any():
        place = f"Line {table.lines[0]}" if table.lines else "Row 1 of the data"
        fault = f"{place} has a value that is missing or not finite"
        fault = "Snapshot 1 has missing values" if space else fault
        raise InputError(f"{path}: {fault}, and so has every other. Check how it was written.")
    steps = equal_steps(table.values, path)
    notes = [f"{path.name}: {warning}" for warning in table.warnings]
    notes += _alterations(table, steps, path.name, "snapshot" if space else "row")
    trajectory = replace(steps.trajectory, notes=tuple(notes))
    return DataFile(kind, table, replace(steps, trajectory=trajectory))


def _as_record(
    arrays: dict[str, StoredArray], variables: list[str], space: Space | None
) -> dict[str, StoredArray]:
    """If the arrays hold one state, repeat it in time, which is the form that the readers know."""
    directions = [direction.name for direction in space.directions] if space else []
    names = ["states"] if "states" in arrays and not space else variables
    record = {name: arrays[name] for name in directions if name in arrays}
    for name in names:
        axes = (
            [k for k, size in enumerate(arrays[name].shape) if size > 1] if name in arrays else None
        )
        if axes is None or len(axes) != len(directions) + (name == "states" and len(variables) > 1):
            return arrays
        array = arrays[name]
        record[name] = replace(
            in_memory(np.array([array.read().squeeze()] * _REPEATS)),
            dimensions=("t", *(array.dimensions[k] for k in axes)),
            scales=("t", *(array.scales[k] for k in axes)),
            labels=((), *(array.labels[k] for k in axes)),
        )
    times = replace(
        in_memory(np.arange(_REPEATS) / 2), dimensions=("t",), scales=("",), labels=((),)
    )
    return record | {"t": times}


def _read_table(
    path: Path, variables: list[str], space: Space | None, *, single: bool = False
) -> tuple[str, Table]:
    """With `single`, a file of arrays may hold just one state, and no time."""

    def table_of(arrays: dict[str, StoredArray]) -> Table:
        arrays = _as_record(arrays, variables, space) if single else arrays
        if space:
            return snapshot_table(with_parts(arrays, variables), path, variables, space)
        return complex_arrays(arrays, path, variables) or array_table(arrays, path, variables)

    if path.is_dir():
        if not (files := set_files(path)):
            raise InputError(
                f"'{path}' is a folder, and holds no sets of Dedalus such as {path.name}_s1.h5. "
                "Name a trajectory file."
            )
        return f"HDF5, {len(files)} set(s) of Dedalus", table_of(joined_sets(files))
    if not path.is_file():
        words = [word for choices in PATH_SETTINGS.values() for word in choices]
        near = did_you_mean(path.name, get_close_matches(path.name.lower(), words))
        raise InputError(f"There is no trajectory file '{path}'.{near or ' Check the path.'}")
    contents = contents_of(path)
    if space or contents.kind != TEXT:
        with open_arrays(contents) as arrays:
            return contents.kind, table_of(arrays)
    unpacked = contents.unpacked
    text = read_text(path, MAX_BYTES) if unpacked is None else decoded(unpacked, path)
    return TEXT, complex_text(text, path, variables) or text_table(text, path, variables)


def _stored_copy(path: Path, table: Table) -> Trajectory | None:
    """The trajectory that `arrays_to_store` described, if this is such a file and is unchanged."""
    times, states = table.values[0], table.values[1:]
    with suppress(*UNREADABLE, TypeError), np.load(path, allow_pickle=False) as archive:
        reading = json.loads(archive[_READING].item())
        joints = tuple(Joint(*joint) for joint in reading["joints"] if joint[0] < len(times))
        notes = tuple(restored(reading))
        copy = Trajectory(reading["step"], states, float(times[0]), joints, notes)
        if np.array_equal(copy.times, times) and np.isfinite(states).all():
            return copy
    return None


def _alterations(table: Table, steps: EqualSteps, file: str, noun: str) -> list[str]:
    """Say what was left out of the data, what was added to them, and where they are split."""
    trajectory, read, notes = steps.trajectory, table.values.shape[1], list[str]()

    def note(code: str, template: str, **values: Any) -> None:
        notes.append(coded(code, "{file}: " + template, file=file, **values))

    if table.unread:
        note(
            "data-cut-short",
            f"Only the first {{used:,}} of its {{total:,}} {noun}s are used, to bound the memory.",
            used=read,
            total=read + table.unread,
        )
    for reason, rows in steps.left_out.items():
        if len(rows):
            places = [str(table.lines[row] if table.lines else row + 1) for row in sorted(rows)]
            verb, plural = ("is", "") if len(rows) == 1 else ("are", "s")
            note(
                "data-left-out",
                f"{{count:,}} of its {{total:,}} {noun}s {verb} left out ({{reason}}): "
                f"{'line' if table.lines else noun}{plural} {listing(places, _LISTED)}"
                + "."
                * (len(places) <= _LISTED),
                count=len(rows),
                total=read,
                reason=reason,
            )
    if steps.filled:
        note(
            "data-filled",
            f"A cubic spline filled in {{count:,}} missing {noun}(s). The data are smooth enough "
            "for that, and no more than two were missing in succession.",
            count=steps.filled,
        )
    elif steps.resampled:
        note(
            "data-resampled",
            "Its times are uneven, so a cubic spline resampled it at a step of {step:.4g}. "
            "Save it at equal steps to have it used as written.",
            step=trajectory.step,
        )
    if trajectory.joints:
        times = trajectory.times
        gaps = [[float(times[column - 1]), time] for column, time in trajectory.joints[:_LISTED]]
        first = "The gap is" if len(gaps) == 1 else "The first gap is"
        note(
            "data-gaps",
            f"The record is split into {{stretches:,}} stretches. {first} from "
            "t = {gaps[0][0]:.8g} to {gaps[0][1]:.8g}. Nothing is computed across a gap: "
            "statistics use every stretch, and spectra and a start use the longest, of "
            f"{{longest:,}} {noun}s.",
            stretches=len(trajectory.joints) + 1,
            gaps=gaps,
            longest=trajectory.longest().states.shape[1],
        )
    return notes
