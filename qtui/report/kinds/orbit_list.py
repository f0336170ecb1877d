"""The report of a list of periodic orbits."""

from rich.console import RenderableType
from rich.text import Text

from qtui.base.errors import InputError
from qtui.base.summary_types import OrbitListSummary
from qtui.base.text import number
from qtui.report import wording
from qtui.report.charts.drawing import Content
from qtui.report.job_report import JobReport
from qtui.report.tables import table, words
from qtui.store.folder import RunFolder


class OrbitListReport(JobReport[OrbitListSummary]):
    def shape(self) -> list[str]:
        return [f"orbits up to period {number(self.summary.get('max_period'))}"]

    def progress(self) -> str:
        found = f"{len(self.summary.get('orbits', []))} orbits"
        return f"{self._activity or found}  {self._elapsed}"

    def headline(self) -> Text:
        return words(f"{len(self.summary.get('orbits', []))} orbit(s)")

    def details(self, width: int) -> list[RenderableType]:
        rows = [
            [
                number(orbit["period"], 12),
                wording.multiplier(orbit),
                number(orbit["floquet_exponents"][0], 5),
                number(orbit["closure"], 1),
                orbit["folder"],
            ]
            for orbit in self.summary.get("orbits", [])
        ]
        listing = table(("period", "multiplier", "exponent", "closure", "folder"), rows, (0, 4))
        parts: list[RenderableType] = [listing] if rows else []
        parts.append(words(f"{self.headline()}. {wording.NO_PROOF}"))
        if self.summary.get("reason") == "max-seconds":
            advice = "The search ran out of time. Raise max_seconds to find more."
            parts.append(words(advice, "yellow"))
        return parts

    def charts(self, folder: RunFolder, observable: str | None) -> list[list[Content]]:
        raise InputError(f"'{folder}' is neither a run nor a sweep. Plot one of the runs in it.")
