"""`qtui export`: a run or a sweep as a file of the kind that its extension names."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy

from qtui.base.errors import InputError, missing_extra
from qtui.base.files import Json, replacing, strict_json
from qtui.export.grids import named_arrays, write_csv, write_netcdf
from qtui.jobs.control import checkpoint_if_live
from qtui.problems.question import STUDIES
from qtui.store.folder import RunFolder
from qtui.store.result import Result, load_result
from qtui.store.study_files import study_rows
from qtui.store.sweep_results import rows_as_csv, saved_rows

DATA = (".csv", ".npz", ".mat", ".nc")
FIGURES = (".png", ".pdf", ".svg")


def export(folder: RunFolder, path: Path, observable: str | None = None) -> None:
    """A live run that can be steered is checkpointed first, so that the data are of now."""
    suffix, kind = path.suffix.lower(), folder.summary()["kind"]
    if suffix not in DATA + FIGURES:
        raise InputError(
            f"Cannot export to '{path.name}'. End the name in one of {' '.join(DATA + FIGURES)}."
        )
    if suffix in FIGURES and not find_spec("matplotlib"):
        raise missing_extra("figures", "Drawing figures")
    target = path.resolve()
    if target.is_relative_to(folder.path) and (
        target.parent != folder.path or target.name in ("trace.csv", "results.csv")
    ):
        raise InputError(f"'{path}' would stand among the run's own files. Choose another name.")
    if suffix == ".nc" and kind != "run":
        raise InputError("NetCDF is for the loop of one run. Export this as .csv, .npz or .mat.")
    if kind == "orbits":
        raise InputError(f"'{folder}' holds many orbits. Export one of its orbit-* folders.")
    if kind in STUDIES and not folder.summary().keys() & {"exponents", "sensitivities"}:
        raise InputError(f"'{folder}' has no result yet. Wait for one, or resume it.")
    if suffix in DATA:
        checkpoint_if_live(folder)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            if suffix in FIGURES:
                from qtui.export.figures import save_page

                save_page(folder, file, suffix[1:], observable)
            elif kind in STUDIES:
                _write_rows(study_rows(folder.summary()), file, suffix)
            elif kind == "sweep":
                _write_rows(saved_rows(folder), file, suffix)
            else:
                _write_loop(load_result(folder), file, suffix)
    except OSError as error:
        raise InputError(
            f"Cannot write '{path}': {error.strerror}. Choose another place."
        ) from None


def _write_loop(result: Result, file: IO[bytes], suffix: str) -> None:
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
    if result.space:
        del arrays["t"], arrays["states"]
        arrays = _labelled([*named_arrays(result).items(), *arrays.items()], suffix)
    _write_arrays(arrays, file, suffix)


def _write_rows(rows: list[Json], file: IO[bytes], suffix: str) -> None:
    if not rows:
        raise InputError("The sweep has no rows yet. Wait for a member to finish, or resume it.")
    if suffix == ".csv":
        file.write(rows_as_csv(rows).encode())
        return
    columns = []
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [np.nan if row.get(name) is None else row[name] for row in rows]
        numeric = all(isinstance(value, int | float) for value in values)
        columns.append((name, np.array(values if numeric else [*map(str, values)])))
    _write_arrays(_labelled(columns, suffix), file, suffix)


def _labelled(named: list[tuple[str, Any]], suffix: str) -> dict[str, Any]:
    """Under names that the file can hold, and that do not hide one another."""
    arrays: dict[str, Any] = {}
    for label, values in named:
        if suffix == ".mat":  # MATLAB's names are ASCII letters, digits and underscores.
            label = re.sub(r"^(?![a-zA-Z])", "v", re.sub(r"\W", "_", label, flags=re.ASCII))[:58]
        while label in (*arrays, "file", "allow_pickle"):
            label += "_"
        arrays[label] = values
    return arrays


def _write_arrays(arrays: dict[str, Any], file: IO[bytes], suffix: str) -> None:
    if suffix == ".npz":
        np.savez(file, **arrays)
    else:
        scipy.io.savemat(file, arrays, oned_as="column")
