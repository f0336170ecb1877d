"""The report of a bifurcation diagram."""

from dataclasses import asdict

from rich.console import RenderableType
from rich.text import Text

from qtui.analysis.branches import curves
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.summary_types import BranchSummary
from qtui.base.text import number
from qtui.problems.branch_question import BranchQuestion
from qtui.problems.problem import Problem
from qtui.problems.settings import as_text
from qtui.report import branch_charts
from qtui.report.charts.drawing import Content
from qtui.report.job_report import JobReport
from qtui.report.next_steps import Export, NextStep, Start
from qtui.report.tables import table, words
from qtui.search.summary import known_observable
from qtui.store.folder import RunFolder

ENDS = {
    "range": "end of the range",
    "closed": "closed curve",
    "branch": "another branch",
    "infinite-period": "unbounded period",
    "unbounded": "unbounded state",
    "unresolved": "too few modes",
    "too-long": "too many steps",
    "no-convergence": "no convergence",
}
_CUT_SHORT = ("no-convergence", "too-long", "unresolved")
DIGITS = 8  # of a bifurcation's value; the next is seldom right


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("es" if noun.endswith("ch") else "s") * (count != 1)


def bifurcation_name(entry: Json) -> str:
    repeats = entry["multiplicity"]
    return curves.NAMES[entry["kind"]] + f" x{repeats}" * (repeats > 1)


class BranchReport(JobReport[BranchSummary]):
    def shape(self) -> list[str]:
        if "range" not in self.summary:
            return ["branches"]
        low, high = (number(end, 6) for end in self.summary["range"])
        return [f"branches in {self.summary['parameter']} from {low} to {high}"]

    def progress(self) -> str:
        return "  ".join(filter(None, [self.headline().plain, self._activity, self._elapsed]))

    def headline(self) -> Text:
        branches, found = (self.summary.get(key, []) for key in ("branches", "bifurcations"))
        assert isinstance(branches, list) and isinstance(found, list)
        return words(f"{counted(len(branches), 'branch')}, {counted(len(found), 'bifurcation')}")

    def details(self, width: int) -> list[RenderableType]:
        if not self.summary.get("branches"):
            return []
        name, rows = self.summary["parameter"], []
        for index, branch in enumerate(self.summary["branches"]):
            ends, points = branch["ends"] or [None] * 2, branch["points"]
            places = [
                number(point["value"], DIGITS) + (f" ({ENDS[end]})" if end else "")
                for point, end in zip((points[0], points[-1]), ends, strict=True)
            ]
            parent = "" if branch["parent"] is None else branch["parent"]
            rows.append([index, branch["kind"], parent, *places])
        headers = ("branch", "kind", "parent", f"from {name}", "to")
        parts: list[RenderableType] = [table(headers, rows, (1, 3, 4))]
        found = [
            [
                bifurcation_name(entry),
                number(entry["value"], DIGITS),
                number(entry["period"], DIGITS) if entry["period"] else "",
                entry["branch"],
                entry["folder"] or "",
            ]
            for entry in self.summary["bifurcations"]
        ]
        if found:
            parts += ["", table(("bifurcation", name, "period", "branch", "folder"), found, (0, 4))]
        return parts

    def charts(self, folder: RunFolder, observable: str | None) -> list[list[Content]]:
        if not self.summary.get("branches"):
            raise InputError(f"'{folder}' has no branch to plot yet. Wait for one, or resume it.")
        names = curves.quantities(self.summary)
        return [
            [branch_charts.diagram(self.summary, known_observable(observable, names) or names[0])]
        ]

    def charts_with_details(self) -> list[Content]:
        if not self.summary.get("branches"):
            return []
        return [branch_charts.diagram(self.summary, curves.quantities(self.summary)[0])]

    def conclusion(self) -> str:
        ends = [branch["end"] for branch in self.summary.get("branches", [])]
        found = f"It found {self.headline().plain.replace(',', ' and')}"
        if short := [end for end in ends if end in _CUT_SHORT]:
            causes = ", ".join(ENDS[end] for end in dict.fromkeys(short))
            return f"{found}, but could not follow {len(short)} to the end ({causes})."
        return f"{found}, and followed each branch to its ends; others may exist."

    def next_steps(self, folder: RunFolder, problem: Problem) -> list[NextStep]:
        exports: list[NextStep] = [
            Export("Export the figure", "Draw the diagram for a paper.", ".pdf"),
            Export("Export the table", "Write a row for each point of each branch.", ".csv"),
        ]
        summary = self.summary
        if {branch["kind"] for branch in summary.get("branches", [])} != {"orbit"}:
            return exports
        name, ends = summary["parameter"], summary["range"]
        steady = Start(
            "Follow the steady states too",
            "Their bifurcations in the same range show where orbits are born.",
            "branch",
            asdict(BranchQuestion(name, ends)),
            f"--over {name}={':'.join(map(as_text, ends))}",
        )
        return [*exports, steady] if summary["bifurcations"] else [steady, *exports]
