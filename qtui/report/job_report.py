"""What every kind of job reports of itself, on the command line and on the dashboard."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

from rich.console import RenderableType
from rich.text import Text

from qtui.base.errors import QtuiError
from qtui.base.summary_types import Summary
from qtui.base.text import clock
from qtui.problems.problem import Problem
from qtui.report import wording
from qtui.report.charts.drawing import Content
from qtui.report.next_steps import Continue, Export, NextStep
from qtui.store.folder import LIVE_STATES, RunFolder
from qtui.store.kinds import kind_of
from qtui.store.problem_file import stored_problem

S = TypeVar("S", bound=Summary)


@dataclass(frozen=True)
class Closing:
    """How a job ends, on the dashboard and on the command line alike."""

    sentence: str
    steps: list[NextStep]  # The best comes first.
    commands: list[str]  # one for each step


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

    def conclusion(self) -> str:
        """Say in one plain sentence, of at most 150 characters, how good the finished result is."""
        return f"The job has finished: {self.headline().plain}."

    def next_steps(self, folder: RunFolder, problem: Problem) -> list[NextStep]:
        """List what is worth doing with the finished result, beginning with the best."""
        return [Export()]

    def closing(self, folder: RunFolder) -> Closing | None:
        """Say how the job ended and what to do next. Return None while it is live."""
        summary: Summary = self.summary
        state, reason = summary["state"], summary.get("reason")
        if state in LIVE_STATES or reason in ("folder-moved", "folder-gone"):
            return None
        if state == "failed":
            return Closing("The job failed, so it has no result to rely on.", [], [])
        # A search that ran out of time may call itself finished.
        unfinished = state != "finished" or reason == "max-seconds"
        sentence = (
            f"The job has not finished ({wording.reason(summary) or state}), so its result may "
            "still change."
            if unfinished
            else self.conclusion()
        )
        try:
            problem = stored_problem(folder)
            resume = Continue("Resume it", "It continues from its last checkpoint.")
            steps = [resume] if unfinished else self.next_steps(folder, problem)
        except QtuiError:  # The problem or the question has been damaged since.
            return Closing(sentence, [], [])
        return Closing(sentence, [*steps], [step.command(folder, problem) for step in steps])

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
