"""The reports of the two studies: sensitivities, and Lyapunov exponents."""

import shlex
from abc import abstractmethod
from collections import Counter
from dataclasses import asdict, replace
from typing import TypeVar

from rich.console import RenderableType
from rich.text import Text

from qtui.analysis.response.findings import finding
from qtui.base.errors import InputError
from qtui.base.summary_types import LyapunovSummary, SensitivitySummary, StudySummary
from qtui.base.text import number
from qtui.problems.problem import Problem
from qtui.problems.question import Question
from qtui.report import response
from qtui.report.charts import response as study_charts
from qtui.report.charts.drawing import Content
from qtui.report.job_report import JobReport
from qtui.report.next_steps import Export, NextStep, Start
from qtui.report.tables import words
from qtui.report.wording import counted
from qtui.search.summary import known_observable
from qtui.store.folder import RunFolder
from qtui.store.questions import stored_question

S = TypeVar("S", bound=StudySummary)

_SMALL_CHARTS = 6  # two rows of three
_SHORT_SPECTRUM = 4  # So few exponents are read better from their table than from a chart.
_FOUND = {
    "agree": "in agreement",
    "zero": "zero within error",
    "off": "off",
    "noisy": "too noisy to tell",
}
_MORE_EFFORT, _MOST_EFFORT = 4, 1e4  # Four times the work halves an error. No more may be asked.


def _again(title: str, reason: str, question: Question) -> Start:
    """Make the step that asks for sensitivities anew, on a simulation."""
    lists = {"--of": question.of, "--to": question.to}
    options = [f"{flag} {shlex.quote(','.join(names))}" for flag, names in lists.items() if names]
    options += {True: ["--check"], False: ["--no-check"], None: []}[question.check]
    options += ["--unstable"] * question.unstable
    options += [f"--effort {question.effort:g}"] * (question.effort != 1)
    return Start(title, reason, question.kind, asdict(question), " ".join(options))


class _StudyReport(JobReport[S]):
    @abstractmethod
    def _charts(self, observable: str | None) -> list[Content]: ...

    def progress(self) -> str:
        summary: StudySummary = self.summary
        stretches, time = summary.get("stretches"), summary.get("time")
        done = (
            f"{counted(stretches or 1, 'trajectory', 'trajectories')}, {number(time)} time units"
            if time
            else ""
        )
        return f"{self._activity or done}  {self._elapsed}".strip()

    def fraction_done(self) -> float | None:
        summary: StudySummary = self.summary
        return summary.get("share_done")

    def charts(self, folder: RunFolder, observable: str | None) -> list[list[Content]]:
        if found := self._charts(observable):
            return [found]
        raise InputError(f"'{folder}' has no check, family or long spectrum to plot yet.")

    def charts_with_details(self) -> list[Content]:
        return self._charts(None)[:_SMALL_CHARTS]


class SensitivityReport(_StudyReport[SensitivitySummary]):
    def shape(self) -> list[str]:
        return ["sensitivities" + " on a loop" * (self.summary.get("source") == "loop")]

    def _counts(self) -> Counter[str]:
        """Count what the checks found, by the kinds of `Finding`."""
        rows = [*self.summary.get("sensitivities", {}).values()]
        rows += [family["total"] for family in self.summary.get("families", {}).values()]
        return Counter(finding(derivative).kind for row in rows for derivative in row.values())

    def headline(self) -> Text:
        counts = self._counts()
        found = [kind for kind in _FOUND if counts[kind]]
        if not found:
            return words("unchecked" * bool(counts), "yellow")
        tally = ", ".join(f"{counts[kind]} {kind}" for kind in found)
        return words(tally, response.FINDING_STYLES["off" if counts["off"] else found[0]])

    @property
    def _wants_a_check(self) -> bool:
        return self.summary.get("motion") == "aperiodic" and not self.summary.get("simulations")

    def conclusion(self) -> str:
        counts = self._counts()
        if self._wants_a_check:
            return (
                "These are only the shadowing part of the response; a check shows if that is all."
            )
        chaos = self.summary.get("motion") == "aperiodic"
        if not (
            found := [f"{counts[kind]} {said}" for kind, said in _FOUND.items() if counts[kind]]
        ):
            if chaos:
                return "No derivative could be compared with simulations."
            return "These are the derivatives of one exact solution, and need no check."
        if chaos:
            return f"Trust the simulations (shadowing derivatives: {', '.join(found)})."
        return f"These derivatives are exact (against simulations: {', '.join(found)})."

    def next_steps(self, folder: RunFolder, problem: Problem) -> list[NextStep]:
        asked = Question(**stored_question(folder))
        if self._wants_a_check:
            reason = "Simulations at nearby parameters measure the whole response."
            return [
                _again("Check them by simulation", reason, replace(asked, check=True)),
                Export(),
            ]
        if not self._counts()["noisy"]:
            return [Export()]
        more = replace(asked, effort=min(_MOST_EFFORT, _MORE_EFFORT * asked.effort))
        return [Export(), _again("Halve the errors", "It takes four times as long.", more)]

    def details(self, width: int) -> list[RenderableType]:
        return [response.sensitivities(self.summary)] if "sensitivities" in self.summary else []

    def _charts(self, observable: str | None) -> list[Content]:
        name = known_observable(observable, list(self.summary.get("observables", [])))
        return [*study_charts.charts(self.summary, name)]


class LyapunovReport(_StudyReport[LyapunovSummary]):
    def shape(self) -> list[str]:
        return ["Lyapunov exponents"]

    def headline(self) -> Text:
        exponents = self.summary.get("exponents")
        return words(f"exponent {number(exponents[0], 3)}" if exponents else "")

    def conclusion(self) -> str:
        summary = self.summary
        signs, first = study_charts.signs(summary), summary["exponents"][0]
        largest = response.measured(first, summary["errors"][0])
        if not (count := int((signs > 0).sum())):
            return (
                f"No exponent is clearly positive (the largest is {largest}), so this is no chaos."
            )
        if summary.get("motion") != "aperiodic":
            return f"This solution is unstable: its largest exponent is {largest}."
        positive = counted(count, "positive exponent")
        how = "chaotic for a while" if summary.get("transient") else "chaotic"
        return f"The motion is {how}, with {positive}; the largest exponent is {largest}."

    def details(self, width: int) -> list[RenderableType]:
        return [response.exponents(self.summary)] if "exponents" in self.summary else []

    def _charts(self, observable: str | None) -> list[Content]:
        known_observable(observable, [])
        long = len(self.summary.get("exponents", [])) > _SHORT_SPECTRUM
        return [study_charts.spectrum(self.summary)] if long else []
