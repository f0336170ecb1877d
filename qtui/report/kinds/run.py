"""The report of a run."""

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from qtui.base.errors import InputError
from qtui.base.summary_types import RunSummary
from qtui.base.text import number
from qtui.problems.problem import Problem
from qtui.report import advice, conclusions, run_tables, solution_tables, standing, wording
from qtui.report.charts.drawing import Content
from qtui.report.compared_runs import Run
from qtui.report.field_charts import FieldCharts
from qtui.report.job_report import JobReport
from qtui.report.next_steps import NextStep
from qtui.report.run_charts import RunCharts
from qtui.report.tables import words
from qtui.search.summary import known_observable, opening_observable
from qtui.store import snapshots
from qtui.store.folder import LIVE_STATES, RunFolder
from qtui.store.trace_file import read_trace


class RunReport(JobReport[RunSummary]):
    def shape(self) -> list[str]:
        summary = self.summary
        if summary.get("period") is None:
            return []
        variational = summary.get("method") == "variational"
        share = summary.get("keep")  # of the modes that the nonlinear terms can force
        kept = "all resolvent modes"
        if not share:  # The first release did not store it.
            kept = f"{summary['rank']} of {len(summary['variables'])} resolvent modes"
        elif share < 1:
            kept = f"{number(100 * share, 2)}% of the resolvent modes"
        return [
            f"period {number(summary['period'], 7 if variational else 5)}",
            f"seed {summary['seed']}",
            f"{summary['modes']:,} harmonics",
            "variational" if variational else kept,
        ]

    def progress(self) -> str:
        summary, attempts = self.summary, self.summary.get("attempts", [])
        if self._activity or summary.get("residual") is None:
            return self._activity
        line = f"iteration {summary['iteration']:,}  R {number(summary['residual'])}"
        line += f"  {self._elapsed}"
        if len(attempts) > 1 and summary["state"] in LIVE_STATES:
            line += f"  attempt {len(attempts)}: {wording.recipe(attempts[-1])}"
        return line

    def fraction_done(self) -> float | None:
        if self._activity or not self.summary.get("max_iterations"):
            return None
        return self.summary["iteration"] / self.summary["max_iterations"]

    def headline(self) -> Text:
        found = standing.standing(self.summary)
        return words(found.label, found.colour) if found else Text()

    def verdicts(self) -> list[str]:
        return standing.shown_verdicts(self.summary)

    def conclusion(self) -> str:
        return conclusions.of_run(self.summary)

    def next_steps(self, folder: RunFolder, problem: Problem) -> list[NextStep]:
        return advice.next_steps(self.summary, folder, problem)

    def details(self, width: int) -> list[RenderableType]:
        summary, parts = self.summary, list[RenderableType]()
        if summary.get("observables"):
            parts.append(run_tables.statistics(summary))
        if summary.get("observables") and "orbit" not in summary:
            parts += [Text(), run_tables.earned(summary, run_tables.shown_names(summary))]
        if summary.get("attempts"):
            parts.append(run_tables.outcome(summary))
        if "orbit" in summary:
            orbit = summary["orbit"]
            if summary.get("space"):
                parts += [Text(), solution_tables.facts({**orbit}, {**summary})]
            else:
                parts += [Text(), run_tables.orbit(orbit, run_tables.shown_names(summary))]
        return parts

    @np.errstate(all="ignore")
    def charts(self, folder: RunFolder, observable: str | None) -> list[list[Content]]:
        snapshot = snapshots.load(snapshots.live_path(folder))
        if snapshot is None:
            raise InputError(
                f"'{folder}' has no whole snapshot to draw. Wait for one, or make one: qtui resume"
            )
        summary, names = snapshot.summary, snapshot.observables
        name = known_observable(observable, names) or opening_observable(summary)
        trace = read_trace(folder.trace_file, len(names))
        run = RunCharts([Run(folder.path.name, snapshot, trace)], name)
        progress: list[Content] = [run.residual(), *[run.averages()] * ("orbit" not in summary)]
        if summary.get("space"):
            fields = FieldCharts(snapshot, name)
            space = [[fields.film()], [fields.profiles(), fields.wavenumber_spectrum()]]
        else:
            space = [[run.state_space()]]
        return [progress, *space, [run.pdf(), run.spectrum()]]
