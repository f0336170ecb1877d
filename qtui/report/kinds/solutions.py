"""The reports of a list of equilibria, and of one exact solution."""

from rich.console import RenderableType
from rich.text import Text

from qtui.base.summary_types import SolutionSummary
from qtui.report.charts.drawing import Content
from qtui.report.job_report import JobReport
from qtui.report.tables import words
from qtui.store.folder import RunFolder


class SolutionReport(JobReport[SolutionSummary]):
    def shape(self) -> list[str]:
        return [self.summary["solution"]["kind"]]

    def progress(self) -> str:
        return ""

    def headline(self) -> Text:
        return words(f"{self.summary['solution']['unstable']} unstable")

    def details(self, width: int) -> list[RenderableType]:
        return [self.headline()]

    def charts(self, folder: RunFolder, observable: str | None) -> list[list[Content]]:
        return []
