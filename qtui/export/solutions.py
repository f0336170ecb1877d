"""The data files of one exact solution, and the table of a list of them."""

from typing import IO

import numpy as np

from qtui.base.errors import InputError
from qtui.base.files import Json, strict_json
from qtui.export.data import labelled_arrays, write_arrays, write_rows
from qtui.export.grids import named_arrays, write_csv, write_netcdf
from qtui.store.folder import RunFolder
from qtui.store.solution_list import SolutionList, load_solution_result

_PLAIN = ("period", "symmetry", "unstable", "multiplier", "residual", "closure", "finer_change")


def listed(folder: RunFolder) -> SolutionList:
    solutions = SolutionList(folder, folder.summary())
    if not solutions.entries:
        raise InputError(f"'{folder}' has no solution yet. `qtui status` says what was tried.")
    return solutions


def write_solution(folder: RunFolder, file: IO[bytes], suffix: str) -> None:
    result = load_solution_result(folder)
    if suffix in (".csv", ".nc"):
        (write_csv if suffix == ".csv" else write_netcdf)(result, file)
        return
    arrays: Json = {
        "variables": np.array(result.variables, object if suffix == ".mat" else str),
        "eigenvalues": result.solution.eigenvalues,
        "summary": strict_json(result.summary),
    }
    if result.solution.period:
        arrays["period"] = result.solution.period
    values = named_arrays(result) if result.space else {"t": result.times, "states": result.states}
    write_arrays(labelled_arrays([*values.items(), *arrays.items()], suffix), file, suffix)


def write_list(folder: RunFolder, file: IO[bytes], suffix: str) -> None:
    write_rows([*map(_row, listed(folder).entries)], file, suffix)


def _row(entry: Json) -> Json:
    row = {"folder": entry["folder"], "kind": entry.get("kind", "orbit")}
    row |= {key: entry[key] for key in _PLAIN if entry.get(key) is not None}
    if "floquet_exponents" in entry:
        row["floquet_exponent"] = next(iter(entry["floquet_exponents"]), None)
    elif entry["eigenvalues"]:
        row["eigenvalue.real"], row["eigenvalue.imag"] = entry["eigenvalues"][0]
    for key in ("speed", "shift"):
        row |= {f"{key}.{name}": value for name, value in (entry.get(key) or {}).items()}
    return row | {f"{name}.mean": value for name, value in entry.get("means", {}).items()}
