"""A bifurcation diagram as a chart, and the solutions along it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qtui.analysis.branches import curves
from qtui.analysis.solutions.solution import Solution
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.summary_types import BranchSummary
from qtui.report.charts.chart import Chart, Series
from qtui.report.charts.drawing import Content, notice
from qtui.store.branch_points import load_point
from qtui.store.problem_file import stored_problem
from qtui.store.solution_list import SolutionList
from qtui.systems.fields.space import Space

TITLE = "Bifurcation diagram"
_ROLES = {"equilibrium": "loop", "wave": "fourth", "orbit": "third"}


def diagram(
    summary: BranchSummary, name: str, cursor: Json | None = None, window: tuple[float, ...] = ()
) -> Content:
    """Draw a quantity against the parameter, within a `window` of its values if one is given."""
    series, clipped = [], _clipped if window else lambda x, y, _: (x, y)
    for kind, stable, x, y in curves.curves(summary, name):
        label, style = ("stable", "line") if stable else ("unstable", "dotted")
        x, y = clipped(x, y, window)
        if (drawn := np.isfinite(x + y)).any():  # A gap in y would be counted as a failure.
            x, y = np.where(drawn, x, np.nan), np.where(drawn, y, y[drawn][0])
            series.append(Series(f"{label} {kind}", x, y, _ROLES[kind], style))
    for kind, (x, y) in curves.marks(summary, name).items():
        if (
            shown := (x >= min(window, default=-np.inf)) & (x <= max(window, default=np.inf))
        ).any():
            label, letter = curves.NAMES[kind], curves.LETTERS[kind]
            series.append(Series(label, x[shown], y[shown], "second", "points", marker=letter))
    if not series:
        return notice(TITLE, "No branch has been traced yet.")
    if cursor and np.isfinite(height := curves.heights(cursor, name)[0]):
        place = np.array([cursor["value"]]), np.array([height])
        series.append(Series("", *place, "cursor", "points", marker="@"))
    span, y_name = window or tuple(summary["range"]), curves.axis_name(summary, name)
    return Chart(TITLE, series, summary["parameter"], y_name=y_name, x_span=span)


def _clipped(x: Array, y: Array, window: tuple[float, ...]) -> tuple[Array, ...]:
    """Keep the parts of a broken line that lie in a window of x, up to its very edges."""
    ends = np.clip([x[:-1], x[1:]], min(window), max(window))
    with np.errstate(all="ignore"):
        shares = np.where(np.diff(x) == 0, [[0.0], [1.0]], (ends - x[:-1]) / np.diff(x))
    inside = ((shares >= 0) & (shares <= 1)).all(0)
    heights, gaps = y[:-1] + shares * np.diff(y), np.full((1, len(x) - 1), np.nan)
    return tuple(np.vstack([part, gaps])[:, inside].T.ravel() for part in (ends, heights))


@dataclass(frozen=True)
class BranchPoint(SolutionList):
    """The solution at one point of a branch, as the charts of solutions read it."""

    point: Json

    def solution(self, entry: Json) -> Solution | None:
        try:
            return load_point(self.folder, entry["solution"])
        except InputError:
            return None

    @cached_property
    def space(self) -> Space | None:
        """The parameter may be a length."""
        if not (stored := self.summary.get("space")):
            return None
        try:
            change = {f"parameters.{self.summary['parameter']}": self.point["value"]}
            return stored_problem(self.folder).with_changes(change).space
        except InputError:
            return Space.from_json(stored)
