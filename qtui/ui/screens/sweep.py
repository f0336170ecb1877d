"""The dashboard of a sweep: ensemble mean and spread against the swept key."""

from dataclasses import dataclass

from rich.console import Group
from rich.text import Text
from textual.binding import Binding

from qtui.analysis.statistics import MOMENTS
from qtui.base.summary_types import SweepSummary
from qtui.report import tables, wording
from qtui.report.charts.drawing import Content, Drawing, Viewport, notice, rendered
from qtui.report.job_report import report_of
from qtui.report.sweep_charts import SweepCharts
from qtui.report.tables import words
from qtui.search.summary import featured
from qtui.ui.feed import Frame
from qtui.ui.panes import status_bars
from qtui.ui.screens import help_texts
from qtui.ui.screens.pane_grid import PaneGrid

_TITLES = {"1": "Ensemble average", "2": "Ensemble spread", "3": "Residual", "4": "Table"}


class SweepScreen(PaneGrid):
    PANES = tuple(_TITLES)
    HELP_TEXT = help_texts.SWEEP
    BINDINGS = [
        *(Binding(key, f"zoom('{key}')", f"Zoom: {title}") for key, title in _TITLES.items()),
        Binding("m", "next_moment", "Next moment: mean, std, skewness, kurtosis"),
    ]
    _moment = 0

    def pages(self, width: int, height: int) -> list[list[str]]:
        if width >= 120 and height >= 22:
            return [["12", "34"], ["4"]]
        return [["11", "44"], ["23"]] if width >= 70 and height >= 20 else [[key] for key in "1423"]

    def observables(self, frame: Frame) -> list[str]:
        return featured(frame.summary)

    def content(self, frame: Frame, key: str) -> Content:
        summary = frame.summary
        if not summary.get("ensembles") and not summary.get("failures"):
            return notice(_TITLES[key], "No member has finished yet.")
        name, moment = self.observable, MOMENTS[self._moment % len(MOMENTS)]
        if key == "4":
            return _Table(summary, name, moment)
        charts = SweepCharts(summary, name, moment)
        return {"1": charts.average, "2": charts.spread, "3": charts.residual}[key]()

    def headlines(self, frame: Frame) -> tuple[list[Text], Text, Text]:
        summary = frame.summary
        bar = status_bars.progress_bar(report_of(summary).fraction_done(), "blue")
        return (
            [bar] * (summary["state"] != "finished"),
            Text(" ").join(
                filter(
                    None,
                    [
                        status_bars.result(summary),
                        words(report_of(summary | {"activity": ""}).progress()),
                    ],
                )
            ),
            status_bars.situation(summary),
        )

    def hints(self) -> list[tuple[str, str]]:
        return [("v", "observable"), ("m", "moment"), ("1-4", "zoom"), ("x", "export")]

    def action_next_moment(self) -> None:
        self._moment += 1
        self.redraw()


@dataclass(frozen=True)
class _Table:
    summary: SweepSummary
    observable: str
    moment: str
    title = _TITLES["4"]

    def draw(self, view: Viewport) -> Drawing:
        table = tables.ensembles(self.summary, [self.observable], self.moment, view.width)
        failures = [words(line, "red") for line in wording.failures(self.summary)[:20]]
        return Drawing(rendered(Group(table, *failures), view.width))
