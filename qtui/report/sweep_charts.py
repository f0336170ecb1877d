"""The charts of a sweep: its ensembles against the first swept key."""

from dataclasses import dataclass

import numpy as np

from qtui.analysis.ensemble_curves import Curve, curves, held_note
from qtui.base.arrays import Array
from qtui.base.summary_types import SweepSummary
from qtui.report.charts.chart import Chart, Series
from qtui.report.charts.drawing import Content, notice
from qtui.report.charts.theme import CURVES


@dataclass(frozen=True)
class SweepCharts:
    summary: SweepSummary
    observable: str
    moment: str = "mean"

    @property
    def _column(self) -> str:
        return f"{self.observable}.{self.moment}"

    @property
    def _subject(self) -> str:
        return f"{self.moment} of {self.observable}{held_note(self.summary, self._column)}"

    def average(self) -> Content:
        """Chart the ensemble averages beside chaos, with bars of one standard error."""
        found = curves(self.summary, self._column)[1]
        series = [part for k, c in enumerate(found) for part in _points(found, k, c.mean, c.error)]
        for k, curve in enumerate(found):
            label = "" if k else "chaos"
            if len(np.unique(curve.reference)) > 1 or len(curve.x) == 1:
                error = curve.reference_error
                series.append(
                    Series(label, curve.x, curve.reference, "chaos", "points", error=error)
                )
                label = ""
            series.append(Series(label, curve.x, curve.reference, "chaos"))
        return self._chart(
            f"Ensemble: {self._subject}", self._column, series, "linear", self._subject
        )

    def spread(self) -> Content:
        if all(ensemble["members"] < 2 for ensemble in self.summary["ensembles"]):
            return notice("Ensemble spread", "A spread needs two members or more.")
        found = curves(self.summary, self._column)[1]
        series = [part for k, curve in enumerate(found) for part in _points(found, k, curve.spread)]
        scale = "log" if any((curve.spread > 0).any() for curve in found) else "linear"
        return self._chart(
            f"Spread of the {self._subject}", self._column, series, scale, "std among members"
        )

    def residual(self) -> Content:
        found = curves(self.summary, "residual")[1]
        series = [part for k, c in enumerate(found) for part in _points(found, k, c.mean, c.error)]
        return self._chart("Residual", "residual", series, "log", "R")

    def _chart(
        self, title: str, column: str, series: list[Series], y_scale: str, y_name: str
    ) -> Chart:
        abscissa = curves(self.summary, column)[0]
        x_scale = "log" if abscissa.logarithmic else "linear"
        name = abscissa.name
        return Chart(
            f"{title} by {name}", series, name, x_scale, y_scale, y_name, x_words=abscissa.words
        )


def _points(found: list[Curve], k: int, y: Array, error: Array | None = None) -> list[Series]:
    """Draw curve `k` as points, joined by a line only if there are three or more."""
    x, role = found[k].x, CURVES[k % len(CURVES)]
    label = found[k].label.replace("iteration", "it.") if len(found) > 1 else "loops"
    return [
        Series(label, x, y, role, "points", error=error, marker="●" * (len(found) == 1)),
        *[Series("", x, y, role)] * (len(x) > 2),
    ]
