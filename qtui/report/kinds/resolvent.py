"""The report of a resolvent analysis."""

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from qtui.base.summary_types import ResolventSummary
from qtui.base.text import listing, number, significant
from qtui.problems.problem import Problem
from qtui.report.charts.drawing import Content
from qtui.report.charts.resolvent import ResolventCharts
from qtui.report.job_report import JobReport
from qtui.report.next_steps import Export, NextStep
from qtui.report.tables import labelled, table, words
from qtui.search.summary import known_observable
from qtui.store.folder import RunFolder
from qtui.store.resolvent_modes import required_modes

_ROWS = 12  # With about this many rows, the table fits on 24 lines with all that surrounds it.
_COLUMNS = 6  # of gains, which fit a terminal of 80 columns
_ABOUT = {"mean": "the mean state", "steady": "a steady state"}
_NEUTRAL = 1e-9  # A growth rate below this is the rounding error of zero.


class ResolventReport(JobReport[ResolventSummary]):
    def shape(self) -> list[str]:
        about = self.summary.get("about")
        return [f"resolvent about {_ABOUT[about]}" if about else "resolvent"]

    def progress(self) -> str:
        summary = self.summary
        size = f"frequencies {len(summary['frequencies']):,}" if "gains" in summary else ""
        if summary.get("uniform"):
            size += f"  wavenumbers {len(summary['wavenumbers']):,}"
        return f"{self._activity or size}  {self._elapsed}".strip()

    def fraction_done(self) -> float | None:
        return self.summary.get("share_done")

    def headline(self) -> Text:
        peak = self.summary.get("peak")
        return words(f"gain {number(peak['gain'])}" if peak else "")

    def conclusion(self) -> str:
        if not (peak := self.summary.get("peak")):
            return "No gain is finite at these frequencies."
        where = f"frequency {number(peak['frequency'])}"
        where += f" and wavenumber {number(peak['wavenumber'])}" * bool(self.summary["uniform"])
        caveat = ", but the base state is unstable, so no simulation would show it"
        unstable = (self._growth_rate or 0) > _NEUTRAL
        return f"The largest gain is {number(peak['gain'], 6)}, at {where}{caveat * unstable}."

    def next_steps(self, folder: RunFolder, problem: Problem) -> list[NextStep]:
        return [
            Export("Draw it", "Save a figure of the gains and the leading modes.", ".png"),
            Export("Export the modes", "Write every gain and mode as arrays.", ".npz"),
        ]

    @property
    def _growth_rate(self) -> float | None:
        return max((r for r in self.summary["growth_rates"] if r is not None), default=None)

    def details(self, width: int) -> list[RenderableType]:
        return [*labelled(self._facts()), Text(), *self._table()] if "gains" in self.summary else []

    def _facts(self) -> dict[str, str]:
        summary, growth = self.summary, self._growth_rate
        means = [f"{name} = {number(value)}" for name, value in summary["means"].items()]
        speeds = [f"{number(c)} along {name}" for name, c in (summary["speed"] or {}).items()]
        facts = {
            "base state": listing(means, 6),
            "seen moving at": ", ".join(speeds),
            "uniform along": ", ".join(summary["uniform"]),
            "largest growth rate": "" if growth is None else number(growth),
            "forced": listing(summary["forced"]) * (summary["forced"] != summary["variables"]),
            "norm": "the sum of squares" if summary["norm"] == "auto" else summary["norm"],
        }
        return {name: words(fact).plain for name, fact in facts.items() if fact}

    def _table(self) -> list[RenderableType]:
        """List every point if there are few, and otherwise the strongest or an even sample."""
        summary = self.summary
        gains = np.array(summary["gains"], float)
        leading, (waves, count) = np.nan_to_num(gains[:, :, 0], nan=-1.0), gains.shape[:2]
        points, note = [(k, f) for k in range(waves) for f in range(count)], ""
        if len(points) > _ROWS and waves > 1:
            strongest = np.sort(np.argsort(-leading.max(1), kind="stable")[:_ROWS])
            # Of two frequencies whose gains differ by rounding, the higher one is shown.
            best = leading >= (1 - 1e-9) * leading.max(1, keepdims=True)
            points = [(k, count - 1 - best[k, ::-1].argmax()) for k in strongest]
            note = "Each of the strongest wavenumbers is shown at its strongest frequency."
        elif len(points) > _ROWS:
            sample = {*range(0, count, -(-count // (_ROWS - 1))), int(leading.argmax())}
            points, note = [(0, f) for f in sorted(sample)], "This is a sample of the frequencies."
        modes = range(min(gains.shape[2], _COLUMNS))
        headers = [f"k along {name}" for name in summary["uniform"]] + ["frequency"]
        rows = [
            [
                *map(number, summary["wavevectors"][k]),
                number(summary["frequencies"][f]),
                *(
                    "-" if np.isnan(gains[k, f, m]) else significant(gains[k, f, m], 6)
                    for m in modes
                ),
            ]
            for k, f in points
        ]
        listed = table([*headers, *(f"gain {m + 1}" for m in modes)], rows, ())
        return [listed, *[words(f"{note} An export has them all.", "dim")] * bool(note)]

    @np.errstate(all="ignore")
    def charts(self, folder: RunFolder, observable: str | None) -> list[list[Content]]:
        modes = required_modes(folder, self.summary)
        charts = ResolventCharts(modes, modes.peak, known_observable(observable, modes.variables))
        gains: list[Content] = [charts.by_frequency()]
        if len(modes.wavevectors) > 1:
            gains.append(charts.by_wavenumber())
        return [gains, [charts.mode("forcing"), charts.mode("response")]]
