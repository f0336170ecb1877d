"""The report of a sweep."""

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from qtui.base.errors import InputError
from qtui.base.summary_types import SweepSummary
from qtui.base.text import clock
from qtui.report import sweep_verdicts, wording
from qtui.report.charts.drawing import Content
from qtui.report.job_report import JobReport
from qtui.report.sweep_charts import SweepCharts
from qtui.report.tables import ensembles, verdict, words
from qtui.search.summary import NO_ROWS, featured, known_observable
from qtui.store.folder import RunFolder

_MOST_OBSERVABLES, _MOST_VARIABLES = 6, 3  # Each gets a table, and more would scroll away.


class SweepReport(JobReport[SweepSummary]):
    def shape(self) -> list[str]:
        points, members = self.summary.get("points", []), self.summary.get("members", 0)
        return [f"sweep of {len(points)} x {wording.counted(members, 'member')}"]

    def progress(self) -> str:
        summary = self.summary
        if "total" not in summary:
            return self._activity
        left = summary.get("seconds_left") if summary["state"] == "running" else None
        estimate = "" if left is None else f", about {clock(left)} left"
        failed = f" ({len(summary['failures'])} failed)" if summary.get("failures") else ""
        return f"{self._count}{failed}  {self._elapsed}{estimate}  {self._activity}".strip()

    def fraction_done(self) -> float | None:
        total = self.summary.get("total")
        return self.summary.get("done", 0) / total if total else None

    @property
    def _count(self) -> str:
        total = self.summary.get("total")
        return f"{self.summary.get('done', 0):,} of {total:,} members" if total else ""

    def headline(self) -> Text:
        if self.summary["state"] != "finished" or not (worst := sweep_verdicts.worst(self.summary)):
            return words(self._count)
        inherited = any(map(sweep_verdicts.is_inherited, self.summary["ensembles"]))
        return verdict(worst, inherited=inherited)

    def conclusion(self) -> str:
        return sweep_verdicts.conclusion(self.summary)

    def details(self, width: int) -> list[RenderableType]:
        """Show the means of the user's observables or, without any, the variables' spreads."""
        summary, variables = self.summary, self.summary.get("variables", [])
        if defined := [name for name in summary.get("observables", []) if name not in variables]:
            return [ensembles(summary, defined[:_MOST_OBSERVABLES], "mean", width)]
        return [ensembles(summary, variables[:_MOST_VARIABLES], "std", width)]

    @np.errstate(all="ignore")
    def charts(self, folder: RunFolder, observable: str | None) -> list[list[Content]]:
        summary = self.summary
        if not summary.get("ensembles"):
            raise InputError(NO_ROWS)
        name = known_observable(observable, summary["observables"]) or featured(summary)[0]
        means, deviations = (SweepCharts(summary, name, moment) for moment in ("mean", "std"))
        return [[means.average(), deviations.average()], [means.spread(), means.residual()]]
