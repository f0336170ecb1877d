"""The data files of each kind of job: CSV, NumPy, MATLAB and NetCDF."""

import re
from typing import IO, Any

import numpy as np
import scipy

from qtui.base.errors import InputError
from qtui.base.files import Json, strict_json
from qtui.base.summary_types import AnySummary
from qtui.export.grids import named_arrays, write_csv, write_netcdf
from qtui.search.summary import NO_ROWS
from qtui.store.folder import RunFolder
from qtui.store.result import load_result
from qtui.store.study_files import study_rows
from qtui.store.sweep_results import rows_as_csv, saved_rows

_MATLAB_NAME = 58  # MATLAB allows 63 characters, and underscores may be added to tell names apart.


def finished_study(folder: RunFolder) -> AnySummary:
    """Return a study's summary, or say that it has no result."""
    summary = folder.summary()
    if not summary.keys() & {"exponents", "sensitivities"}:
        raise InputError(f"'{folder}' has no result yet. Wait for one, or resume it.")
    return summary


def write_study(folder: RunFolder, file: IO[bytes], suffix: str) -> None:
    write_rows(study_rows(finished_study(folder)), file, suffix)


def write_sweep(folder: RunFolder, file: IO[bytes], suffix: str) -> None:
    write_rows(saved_rows(folder), file, suffix)


def write_run(folder: RunFolder, file: IO[bytes], suffix: str) -> None:
    result = load_result(folder)
    if suffix in (".csv", ".nc"):
        (write_csv if suffix == ".csv" else write_netcdf)(result, file)
        return
    arrays = {
        "t": result.times,
        "states": result.states,
        "variables": np.array(result.variables, object if suffix == ".mat" else str),
        "period": result.loop.period,
        "coefficients": result.coefficients,
        "summary": strict_json(result.summary),
    }
    if result.loop.winding is not None:
        arrays["winding"] = result.loop.winding[: len(result.variables)]
    if result.loop.shifts:  # The coefficients are those in a frame that moves so far in a period.
        arrays["shifts"] = np.array([*result.loop.shifts.values()])
    if result.space:
        del arrays["t"], arrays["states"]
        arrays = labelled_arrays([*named_arrays(result).items(), *arrays.items()], suffix)
    write_arrays(arrays, file, suffix)


def write_rows(rows: list[Json], file: IO[bytes], suffix: str) -> None:
    if not rows:
        raise InputError(NO_ROWS)
    if suffix == ".csv":
        file.write(rows_as_csv(rows).encode())
        return
    columns = []
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [np.nan if row.get(name) is None else row[name] for row in rows]
        numeric = all(isinstance(value, int | float) for value in values)
        columns.append((name, np.array(values if numeric else [*map(str, values)])))
    write_arrays(labelled_arrays(columns, suffix), file, suffix)


def labelled_arrays(named: list[tuple[str, Any]], suffix: str) -> dict[str, Any]:
    """Give the arrays distinct names that the file's format can hold."""
    arrays: dict[str, Any] = {}
    for label, values in named:
        if suffix == ".mat":  # MATLAB's names are ASCII letters, digits and underscores.
            label = re.sub(r"^(?![a-zA-Z])", "v", re.sub(r"\W", "_", label, flags=re.ASCII))[
                :_MATLAB_NAME
            ]
        while label in (*arrays, "file", "allow_pickle"):
            label += "_"
        arrays[label] = values
    return arrays


def write_arrays(arrays: dict[str, Any], file: IO[bytes], suffix: str) -> None:
    if suffix == ".npz":
        np.savez(file, **arrays)
    else:
        scipy.io.savemat(file, arrays, oned_as="column")
