"""The result of following solutions through a parameter."""

from typing import TYPE_CHECKING

import numpy as np

from qtui.api.job_result import numbers
from qtui.api.run_result import SolutionResult
from qtui.api.solution_results import SolutionList
from qtui.base.files import Json
from qtui.base.summary_types import BranchSummary
from qtui.store.branch_points import branch_rows, open_point

if TYPE_CHECKING:
    from xarray import Dataset


class BranchResult(SolutionList):
    """A bifurcation diagram, as the dictionary that `qtui branch --json` prints."""

    summary: BranchSummary

    @property
    def branches(self) -> list[Json]:
        """Each branch, with its `kind` and its `points`, which have a `value` and `means`."""
        return self.get("branches", [])

    @property
    def bifurcations(self) -> list[Json]:
        """Each bifurcation, with its `kind`, its `value`, and its `branch` and `point`."""
        return self.get("bifurcations", [])

    @property
    def rows(self) -> list[Json]:
        """A dictionary for each point of each branch, which `pandas.DataFrame` takes."""
        return branch_rows(self.summary)

    def solution(self, branch: int, point: int) -> SolutionResult:
        """Read the solution at these indices. That gives it a folder inside the job's."""
        entry = self.branches[branch]["points"][point]
        return self._open(
            {"folder": open_point(self._folder(), self["parameter"], entry).path.name}
        )

    def to_xarray(self) -> "Dataset":
        """Return the parameter's `value`, the means and more along `branch` and `point`.

        A branch is padded with NaN after its last point.
        """
        points = [branch["points"] for branch in self.branches]
        shape, axes = (len(points), max(map(len, points), default=0)), ("branch", "point")
        observables = list(self.get("observables", []))
        columns = {key: np.full(shape, np.nan) for key in ("value", "period", "unstable", "norm")}
        means = np.full((*shape, len(observables)), np.nan)
        marks = np.full(shape, "", object)
        for number, branch in enumerate(points):
            for key, column in columns.items():
                column[number, : len(branch)] = numbers([point[key] for point in branch])
            for index, point in enumerate(branch):
                means[number, index] = numbers([point["means"].get(name) for name in observables])
        for entry in self.bifurcations:
            marks[entry["branch"], entry["point"]] = entry["kind"]
        arrays = {
            **{key: (axes, column) for key, column in columns.items()},
            "means": ((*axes, "observable"), means),
            "bifurcation": (axes, marks.astype(str)),
            "kind": ("branch", np.array([branch["kind"] for branch in self.branches], str)),
        }
        coordinates = {
            "observable": observables,
            **dict(zip(axes, map(np.arange, shape), strict=True)),
        }
        return self._dataset(arrays, coordinates).assign_attrs(parameter=self.get("parameter", ""))
