"""Which chart each pane of a run shows, from a frame and what the user has chosen to look at."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qtui.report.charts.drawing import Content, notice
from qtui.report.compared_runs import Run
from qtui.report.field_charts import FieldCharts
from qtui.report.run_charts import RunCharts
from qtui.search.summary import Snapshot
from qtui.ui.feed import Frame
from qtui.ui.panes.statistics_table import StatisticsTable

TITLES = {
    "1": "Residual",
    "2": "Period averages",
    "3": "State space",
    "4": "PDF",
    "5": "Spectrum",
    "6": "Statistics",
    "7": "Profiles",
    "8": "Wavenumber spectrum",
    "r": "Resolvent gains",
    "R": "Ratio of the gains",
    "K": "Modes kept",
}


@dataclass(frozen=True)
class RunPanes:
    frame: Frame
    snapshot: Snapshot
    observable: str
    projection: int = 0
    pdf_scale: int = 0  # linear, logarithmic, or logarithmic on both axes
    linear_spectrum: bool = False
    film: tuple[int, str] = (0, "")  # the frame, and whether it plays

    @np.errstate(all="ignore")
    def content(self, key: str) -> Content:
        frame = self.frame
        runs = [
            Run(
                frame.label,
                self.snapshot,
                frame.trace,
                None if frame.replay is None else frame.summary,
            ),
            *(
                Run(other.label, other.snapshot, other.trace)
                for other in frame.others
                if other.snapshot
            ),
        ]
        charts = RunCharts(runs, self.observable)
        makers: dict[str, Callable[[], Content]] = {
            "1": charts.residual,
            "2": charts.averages,
            "3": lambda: charts.state_space(self.projection),
            "4": lambda: charts.pdf(self.pdf_scale),
            "5": lambda: charts.spectrum(linear=self.linear_spectrum),
            "6": lambda: StatisticsTable(runs, self.observable),
            "r": charts.gains,
            "R": charts.gain_ratio,
        }
        if self.snapshot.summary.get("space"):
            fields = FieldCharts(self.snapshot, self.observable)
            makers |= {
                "3": lambda: fields.film(*self.film, chaos_first=bool(self.projection % 2)),
                "7": fields.profiles,
                "8": fields.wavenumber_spectrum,
                "R": fields.gain_map,
                "K": fields.kept_map,
            }
        return makers[key]() if key in makers else notice(TITLES[key], "Only fields have this.")
