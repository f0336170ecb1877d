"""The reports of a list of equilibria, and of one exact solution."""

from collections import Counter
from typing import cast

from rich.cells import cell_len
from rich.console import RenderableType
from rich.text import Text

from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.summary_types import EquilibriaSummary, SolutionSummary, Summary
from qtui.base.text import number
from qtui.problems.problem import Problem
from qtui.report import solution_tables, wording
from qtui.report.charts.drawing import Content
from qtui.report.job_report import JobReport
from qtui.report.next_steps import Export, NextStep, Start, following
from qtui.report.solution_charts import SolutionCharts
from qtui.report.tables import table, words
from qtui.search.summary import known_observable
from qtui.store.folder import RunFolder
from qtui.store.solution_list import SolutionList

_MOST_MEANS = 4  # columns of means, if the width allows them
_PLURALS = {"equilibrium": "equilibria", "wave": "waves"}


def solution_charts(
    folder: RunFolder, summary: Summary, observable: str | None
) -> list[list[Content]]:
    """Draw any list of solutions with its first one, or a single solution, for `qtui plot`."""
    solutions = SolutionList(folder, cast(Json, summary))
    if not solutions.entries:
        raise InputError(f"'{folder}' has no solution to plot. `qtui status` says what was tried.")
    charts, variables = SolutionCharts(solutions, solutions.entries[0]), summary["variables"]
    across, up = solutions.plane(known_observable(observable, solutions.observables))
    field = observable if observable in variables else variables[0]
    return [[charts.plane(across, up)], [charts.picture(str(field)), charts.spectrum()]]


def steps_from(solution: RunFolder, problem: Problem) -> list[NextStep]:
    """List what can be done with one solution."""
    steps = following(problem, solution)
    if problem.parameters:
        reason = "It gives the exact derivative of each of its means by each parameter."
        steps.append(Start("Differentiate it", reason, "sensitivity", source=solution))
    changes = {"start": str(solution), "max_seconds": "none"}
    reason = "The loop of a run then begins at this solution."
    steps.append(Start("Start a run from it", reason, "run", changes=changes))
    return [*steps, Export(source=solution, suffix=".npz" if problem.space else ".csv")]


class EquilibriaReport(JobReport[EquilibriaSummary]):
    @property
    def _entries(self) -> list[Json]:
        return self.summary.get("equilibria", [])

    def shape(self) -> list[str]:
        if self.summary.get("nearest"):
            return ["the nearest steady state"]
        return ["equilibria" + " and waves" * bool(self.summary.get("space"))]

    def progress(self) -> str:
        guesses = sum(self.summary.get("tried", {}).values())
        found = f"{self.headline()} from {guesses:,} guess{'es' * (guesses > 1)}" * bool(guesses)
        return "  ".join(filter(None, [self._activity, found, self._elapsed]))

    def headline(self) -> Text:
        counts = sorted(Counter(entry["kind"] for entry in self._entries).items())
        parts = [f"{count} {kind if count == 1 else _PLURALS[kind]}" for kind, count in counts]
        return words(", ".join(parts) or "no solution")

    def details(self, width: int) -> list[RenderableType]:
        summary, entries = cast(Json, self.summary), self._entries
        tried = solution_tables.what_was_tried(
            summary.get("tried", {}), summary.get("outcomes", {})
        )
        if not entries:
            return [words(tried)]
        if summary.get("nearest"):
            return [solution_tables.facts(entries[0], summary), words(f"in {entries[0]['folder']}")]
        names = solution_tables.shown_means(summary)
        if summary.get("space"):  # The mean of a field itself is often conserved.
            names = names[: -len(summary["variables"])] or names
        for count in range(_MOST_MEANS, 0, -1):
            rows = [solution_tables.steady_cells(entry, names[:count]) for entry in entries]
            widths = (max(cell_len(row[key]) for row in [*rows, {key: key}]) + 2 for key in rows[0])
            if sum(widths) - 2 <= width:
                break
        listing = table(rows[0], [row.values() for row in rows])
        return [listing, words(f"{tried} {wording.NO_PROOF}", "dim")]

    def charts(self, folder: RunFolder, observable: str | None) -> list[list[Content]]:
        return solution_charts(folder, self.summary, observable)

    def conclusion(self) -> str:
        if self.summary.get("nearest"):
            if not self._entries:
                return "The start leads to no steady state, but a wider search may find some."
            return _verdict(self._entries[0])
        if not self._entries:
            guesses = sum(self.summary.get("tried", {}).values())
            return f"None of {guesses:,} guesses led to a steady state, so there may be none."
        stable = sum(not entry["unstable"] for entry in self._entries)
        stability = f"{stable} with no unstable direction" if stable else "all unstable"
        return f"An independent integration confirms {self.headline()}: {stability}."

    def next_steps(self, folder: RunFolder, problem: Problem) -> list[NextStep]:
        wider = Start(
            "Search for all", "It tries hundreds of guesses.", "equilibria", {"nearest": False}
        )
        searches = [wider] * bool(self.summary.get("nearest"))
        if not self._entries:
            return [*searches]
        first = RunFolder(folder.path / self._entries[0]["folder"])
        if searches:
            return [*steps_from(first, problem), *searches]
        return [*following(problem, first, "the first")[:1], Export("Export the table")]


def _verdict(entry: Json) -> str:
    checked = ", and an independent integration confirms it" * (entry.get("closure") is not None)
    unstable = wording.counted(entry["unstable"], "unstable direction")
    return f"This {entry['kind']} has {unstable}{checked}."


class SolutionReport(JobReport[SolutionSummary]):
    def shape(self) -> list[str]:
        entry = self.summary["solution"]
        period = f" of period {number(entry['period'], 7)}" if "period" in entry else ""
        return [entry["kind"] + period]

    def progress(self) -> str:
        return ""

    def headline(self) -> Text:
        return words(f"{self.summary['solution']['unstable']} unstable")

    def details(self, width: int) -> list[RenderableType]:
        return [solution_tables.facts(self.summary["solution"], cast(Json, self.summary))]

    def charts(self, folder: RunFolder, observable: str | None) -> list[list[Content]]:
        return solution_charts(folder, self.summary, observable)

    def conclusion(self) -> str:
        return _verdict(self.summary["solution"])

    def next_steps(self, folder: RunFolder, problem: Problem) -> list[NextStep]:
        return steps_from(folder, problem)
