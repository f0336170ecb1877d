"""What every kind of job reports of itself, on the command line and on the dashboard."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

from rich.console import RenderableType
from rich.text import Text

from qtui.base.summary_types import Summary
from qtui.base.text import clock
from qtui.report.charts.drawing import Content
from qtui.store.folder import RunFolder
from qtui.store.kinds import kind_of

S = TypeVar("S", bound=Summary)


@dataclass(frozen=True)
class JobReport(ABC, Generic[S]):
    summary: S

    @abstractmethod
    def shape(self) -> list[str]:
        """Describe the work and its size in a few phrases."""

    @abstractmethod
    def progress(self) -> str:
        """Say in one line how far the work has come."""

    def fraction_done(self) -> float | None:
        """Return the share of the work that is done, or None if that is not known."""
        return None

    @abstractmethod
    def headline(self) -> Text:
        """Give the result in a few words, for a list of jobs."""

    def verdicts(self) -> list[str]:
        """List the verdict of each observable, if the job compares a loop with chaos."""
        return []

    @abstractmethod
    def details(self, width: int) -> list[RenderableType]:
        """Give the whole result as tables, for a console of this width."""

    @abstractmethod
    def charts(self, folder: RunFolder, observable: str | None) -> list[list[Content]]:
        """Return the rows of charts that `qtui plot` prints, or raise an `InputError`."""

    def charts_with_details(self) -> list[Content]:
        """Return any small charts that a terminal shows under the details."""
        return []

    @property
    def _elapsed(self) -> str:
        summary: Summary = self.summary
        return clock(summary.get("solve_seconds") or 0)

    @property
    def _activity(self) -> str:
        summary: Summary = self.summary
        return summary.get("activity") or ""


def report_of(summary: Summary) -> JobReport:
    return kind_of(summary).load("report")(summary)
