"""The user's own trajectories: columns of text, .npy, .npz and .mat."""

from pathlib import Path

import numpy as np
import scipy

from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import UNREADABLE, Array
from qtui.base.errors import InputError
from qtui.base.text import read_text
from qtui.problems.columns import TIME_NAMES, find_columns, read_columns

MAX_BYTES = 500_000_000


def read_trajectory(path: Path, variables: list[str]) -> Trajectory:
    """The trajectory in a file, brought to equal steps."""
    if not path.is_file():
        raise InputError(f"There is no trajectory file '{path}'. Check the path.")
    if path.suffix.lower() in (".npy", ".npz", ".mat"):
        table = _table(_arrays(path), path, variables)
    else:
        table = read_columns(read_text(path, MAX_BYTES), path, variables)
    if not np.isfinite(table).all():
        row = np.flatnonzero(~np.isfinite(table).all(0))[0] + 1
        raise InputError(f"{path}: Row {row} of the data is not finite. Remove or fill such rows.")
    if (np.diff(table[0]) <= 0).all():
        table = table[:, ::-1]
    table = table[:, np.diff(table, prepend=np.nan).any(0)]  # A restart may repeat a row.
    times, steps = table[0], np.diff(table[0])
    if len(times) < 8:
        raise InputError(f"{path} has {len(times)} row(s). A trajectory needs at least 8.")
    if not (steps > 0).all():
        raise InputError(
            f"{path}: Time does not increase after t = {times[np.argmax(steps <= 0)]:g}. "
            "Put time in the first column, or name its column t, and keep the rows in order."
        )
    step = float(times[-1] - times[0]) / len(steps)
    if np.ptp(steps) < 1e-6 * step:
        return Trajectory(step, np.ascontiguousarray(table[1:]))
    if steps.max() > 100 * step:
        raise InputError(
            f"{path}: The data have a gap after t = {times[steps.argmax()]:g}. "
            "Give one unbroken stretch."
        )
    even = scipy.interpolate.CubicSpline(times, table[1:], axis=1)(
        times[0] + step * np.arange(len(times))
    )
    return Trajectory(step, np.ascontiguousarray(even))


def _arrays(path: Path) -> dict[str, Array]:
    """The numeric arrays of a binary file, by name. Nothing is unpickled."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(
                f"'{path}' is over the limit of {MAX_BYTES / 1e6:g} MB. Give a part of it."
            )
        if path.suffix.lower() == ".mat":
            found = scipy.io.loadmat(path, simplify_cells=True)
            for value in list(found.values()):  # A struct, as MATLAB's ODE solvers return.
                found |= value if isinstance(value, dict) else {}
        else:
            with path.open("rb") as file:
                found = np.load(file, allow_pickle=False)
                if isinstance(found, np.ndarray):
                    found = {name: found[name] for name in found.dtype.names or ()} or {"": found}
                elif sum(item.file_size for item in found.zip.infolist()) > 4 * MAX_BYTES:
                    raise InputError(f"'{path}' unpacks to over 2 GB. Give a part of it.")
                found = dict(found)
    except InputError:
        raise
    except Exception as error:  # SciPy's reader raises many kinds on a damaged file.
        cause = (
            "is damaged or holds Python objects"
            if isinstance(error, UNREADABLE)
            else "cannot be read"
        )
        cure = "save(..., '-v7')" if path.suffix.lower() == ".mat" else "plain numeric arrays"
        raise InputError(f"'{path}' {cause}. Save it again with {cure}.") from None
    arrays = {
        name: np.squeeze(value) for name, value in found.items() if isinstance(value, np.ndarray)
    }
    return {name: a for name, a in arrays.items() if a.dtype.kind in "fiu" and a.ndim in (1, 2)}


def _table(arrays: dict[str, Array], path: Path, variables: list[str]) -> Array:
    """Time and the states as rows: from named vectors, time and a matrix, or one matrix."""
    size = len(variables)
    vectors = [name for name, array in arrays.items() if array.ndim == 1]
    named = find_columns(vectors, variables)
    if named and len({len(arrays[vectors[i]]) for i in named}) == 1:
        return np.array([arrays[vectors[i]] for i in named], float)
    times = [name for name in vectors if name.lower() in TIME_NAMES] or vectors
    matrices = [a if len(a) <= a.shape[1] else a.T for a in arrays.values() if a.ndim == 2]
    tables = [matrix for matrix in matrices if len(matrix) == size + 1]
    if len(times) == 1:
        time = arrays[times[0]]
        turned = [m for m in (*matrices, *(m.T for m in matrices)) if m.shape == (size, len(time))]
        tables = [np.vstack([time, matrix]) for matrix in turned] or tables
    if len(tables) != 1:
        held = ", ".join(f"{name} {array.shape}".strip() for name, array in arrays.items())
        raise InputError(
            f"'{path}' holds {held or 'no numeric array'}. "
            f"Give one array of {size + 1} columns with "
            f"time first, or t and one array of {size} columns, "
            "or t and an array for each variable."
        )
    return tables[0].astype(float)
