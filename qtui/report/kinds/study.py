"""The reports of the two studies: sensitivities, and Lyapunov exponents."""

from abc import abstractmethod
from typing import TypeVar

from rich.console import RenderableType
from rich.text import Text

from qtui.base.errors import InputError
from qtui.base.summary_types import LyapunovSummary, SensitivitySummary, StudySummary
from qtui.base.text import number
from qtui.report import response
from qtui.report.charts import response as study_charts
from qtui.report.charts.drawing import Content
from qtui.report.job_report import JobReport
from qtui.report.tables import VERDICT_STYLES, words
from qtui.search.summary import known_observable
from qtui.store.folder import RunFolder

S = TypeVar("S", bound=StudySummary)

_WORST_FIRST = ("differs", "unclear", "unchecked", "close", "matches")
_SMALL_CHARTS = 6  # two rows of three
_SHORT_SPECTRUM = 4  # So few exponents are read better from their table than from a chart.


class _StudyReport(JobReport[S]):
    @abstractmethod
    def _charts(self, observable: str | None) -> list[Content]: ...

    def progress(self) -> str:
        summary: StudySummary = self.summary
        stretches, time = summary.get("stretches"), summary.get("time")
        done = f"{stretches} stretch(es), time {number(time)}" if time else ""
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

    def headline(self) -> Text:
        rows = self.summary.get("sensitivities", {}).values()
        verdicts = {derivative["verdict"] for row in rows for derivative in row.values()}
        worst = next((verdict for verdict in _WORST_FIRST if verdict in verdicts), "")
        return words(worst, VERDICT_STYLES.get(worst, ""))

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

    def details(self, width: int) -> list[RenderableType]:
        return [response.exponents(self.summary)] if "exponents" in self.summary else []

    def _charts(self, observable: str | None) -> list[Content]:
        known_observable(observable, [])
        long = len(self.summary.get("exponents", [])) > _SHORT_SPECTRUM
        return [study_charts.spectrum(self.summary)] if long else []
