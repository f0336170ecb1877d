"""The report of a list of periodic orbits."""

from rich.console import RenderableType
from rich.text import Text

from qtui.base.summary_types import Orbit, OrbitListSummary
from qtui.base.text import number
from qtui.problems.problem import Problem
from qtui.report import wording
from qtui.report.charts.drawing import Content
from qtui.report.guesses import what_was_tried
from qtui.report.job_report import JobReport
from qtui.report.kinds.solutions import solution_charts
from qtui.report.next_steps import Export, NextStep, Start, following
from qtui.report.tables import table, words
from qtui.store.folder import RunFolder

_LONGER = 1.5  # times the period, for a next search that finds several times as many orbits


def _ode_cells(orbit: Orbit) -> dict[str, str]:
    return {
        "period": number(orbit["period"], 12),
        "multiplier": wording.multiplier(orbit),
        "exponent": number(orbit["floquet_exponents"][0], 5),
        "closure": number(orbit["closure"], 1),
        "folder": orbit["folder"],
    }


def _field_cells(orbit: Orbit) -> dict[str, str]:
    shifts = [
        f"{name} + {number(by, 6)}".replace("+ -", "- ")
        for name, by in (orbit.get("shift") or {}).items()
        if by
    ]
    finer = orbit.get("finer_change")
    return {
        "period": number(orbit["period"], 7),
        "closes by": ", ".join(filter(None, [orbit.get("symmetry"), *shifts])) or "itself",
        "exponent": number(orbit["floquet_exponents"][0], 4),
        "unstable": str(orbit.get("unstable")),
        "closure": number(orbit["closure"], 1),
        "finer": "lost" if finer is None else number(finer, 1),
        "folder": orbit["folder"],
    }


class OrbitListReport(JobReport[OrbitListSummary]):
    def shape(self) -> list[str]:
        return [f"orbits up to period {number(self.summary.get('max_period'))}"]

    def progress(self) -> str:
        found = self.headline().plain
        return f"{self._activity or found}  {self._elapsed}"

    def headline(self) -> Text:
        return words(wording.counted(len(self.summary.get("orbits", [])), "orbit"))

    def details(self, width: int) -> list[RenderableType]:
        orbits, parts = self.summary.get("orbits", []), list[RenderableType]()
        if orbits:
            rows = [*map(_field_cells if self.summary.get("space") else _ode_cells, orbits)]
            left = [
                k for k, name in enumerate(rows[0]) if name in ("period", "closes by", "folder")
            ]
            parts.append(table([*rows[0]], [[*row.values()] for row in rows], left))
        parts.append(words(f"{self.headline()}. {wording.NO_PROOF}"))
        if "tried" in self.summary:
            parts.append(words(what_was_tried(self.summary["tried"])))
        if self.summary.get("reason") == "max-seconds":
            waiting = self.summary.get("waiting")
            left_over = f", with {waiting} more still to confirm" if waiting else ""
            advice = f"The search ran out of time{left_over}. Resume it to find more."
            parts.append(words(advice, "yellow"))
        return parts

    def conclusion(self) -> str:
        count, longest = len(self.summary.get("orbits", [])), number(self.summary.get("max_period"))
        if not count:
            guesses = sum(self.summary.get("tried", {}).values())
            return f"None of {guesses:,} guesses led to an orbit with a period up to {longest}."
        return (
            f"The search found {self.headline()} up to period {longest}, and then no more; an "
            "independent integration confirms each."
        )

    def next_steps(self, folder: RunFolder, problem: Problem) -> list[NextStep]:
        period = float(f"{_LONGER * self.summary.get('max_period', 1):.3g}")
        reason = "There are ever more orbits as the period grows."
        longer = Start(
            "Look for longer orbits",
            reason,
            "orbits",
            {"max_period": period},
            f"--max-period {period:g}",
        )
        if not (orbits := self.summary.get("orbits")):
            return [longer]
        shortest = RunFolder(folder.path / orbits[0]["folder"])
        export = Export("Export the shortest", source=shortest, suffix=".npz")
        return [*following(problem, shortest, "the shortest")[:1], export, longer]

    def charts(self, folder: RunFolder, observable: str | None) -> list[list[Content]]:
        return solution_charts(folder, self.summary, observable)
