"""The solutions along a diagram's branches, and the diagram as a table.

Solutions are numbered as they are found. Each save adds an archive of the new ones, which is named
after its first number. So nothing is written twice, and a resumed job replaces what it repeats.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np

from qtui.analysis.solutions.solution import Solution
from qtui.base.arrays import UNREADABLE, Array, load_archive, save_archive
from qtui.base.errors import InputError
from qtui.base.file_format import FORMAT, check_format
from qtui.base.files import Json
from qtui.base.summary_types import BranchSummary
from qtui.problems.problem import Problem
from qtui.store.folder import RunFolder
from qtui.store.problem_file import stored_problem
from qtui.store.solutions import store_solution

_FOLDER = "points"


def save_points(folder: RunFolder, solutions: Mapping[int, Solution]) -> None:
    """Add solutions with successive numbers. Their arrays are joined, which is far quicker."""
    entries, values = [], []
    for solution in solutions.values():
        header, arrays = solution.stored()
        arrays["eigenvalues"] = np.ascontiguousarray(arrays["eigenvalues"], complex).view(float)
        entries.append(header | {"shapes": {name: array.shape for name, array in arrays.items()}})
        values += [array.ravel() for array in arrays.values()]
    if entries:
        (folder.path / _FOLDER).mkdir(exist_ok=True)
        path = folder.path / _FOLDER / f"{min(solutions):07}.npz"
        header = {"format": FORMAT, "solutions": entries}
        save_archive(path, header, {"values": np.concatenate(values)}, durable=True)


def forget_points(folder: RunFolder, first: int) -> None:
    """Remove the archives from this number on, which the saved progress does not know of."""
    for number, path in _archives(folder).items():
        if number >= first:
            path.unlink()


def load_point(folder: RunFolder, number: int) -> Solution:
    archives = _archives(folder)
    try:
        first = max(start for start in archives if start <= number)
        return _solutions(archives[first], archives[first].stat().st_mtime_ns)[number - first]
    except InputError:
        raise
    except (*UNREADABLE, IndexError):
        raise InputError(
            f"The solutions in '{folder}/{_FOLDER}' are missing or damaged. Start a new job."
        ) from None


def open_point(folder: RunFolder, parameter: str, point: Json) -> RunFolder:
    """Give a point of a branch a solution's folder, which other commands can then start from."""
    solution = load_point(folder, point["solution"])
    return store_point(folder, stored_problem(folder), parameter, point, solution)


def store_point(
    folder: RunFolder, problem: Problem, parameter: str, point: Json, solution: Solution
) -> RunFolder:
    problem = problem.with_changes({f"parameters.{parameter}": point["value"]})
    return store_solution(folder, point_folder(point), problem, solution)


def point_folder(point: Json) -> str:
    return f"point-{point['solution']}"


def branch_rows(summary: BranchSummary) -> list[Json]:
    """The diagram as a table, with a row for each point."""
    marked = {(b["branch"], b["point"]): b["kind"] for b in summary.get("bifurcations", [])}
    rows = []
    for number, branch in enumerate(summary.get("branches", [])):
        for index, point in enumerate(branch["points"]):
            row = {"branch": number, "kind": branch["kind"], "value": point["value"]}
            row["bifurcation"] = marked.get((number, index), "")
            row |= {key: point[key] for key in ("unstable", "period", "norm")}
            columns = {"mean": "means", "min": "minima", "max": "maxima"}
            for prefix, key in (columns | {"speed": "speed", "shift": "shift"}).items():
                values = point.get(key, point["means"] if prefix in columns else {})
                row |= {f"{prefix}_{name}": value for name, value in values.items()}
            rows.append(row)
    return rows


def _archives(folder: RunFolder) -> dict[int, Path]:
    paths = (folder.path / _FOLDER).glob("*.npz")
    return {int(path.stem): path for path in paths if path.stem.isdecimal()}


@lru_cache(2)
def _solutions(path: Path, stamp: int) -> list[Solution]:
    header, stored = load_archive(path)
    check_format(header, f"'{path}'")
    solutions, start = [], 0
    for entry in header["solutions"]:
        arrays: dict[str, Array] = {}
        for name, shape in entry["shapes"].items():
            arrays[name] = stored["values"][start : (start := start + math.prod(shape))].reshape(
                shape
            )
        arrays["eigenvalues"] = arrays["eigenvalues"].view(complex)
        solutions.append(Solution.from_stored(entry, arrays))
    return solutions
