"""The charts of a run, alone or beside others, for the dashboard and for `qtui plot`."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from qtui.analysis.pictures import MANY_VARIABLES, colour_range, in_step, on_one_scale, picture_span
from qtui.base.arrays import Array
from qtui.base.text import significant
from qtui.report import run_tables, wording
from qtui.report.averages import Averages
from qtui.report.charts.chart import Chart, Mark, Series
from qtui.report.charts.colour_map import ColourMap
from qtui.report.charts.drawing import Content, Page, notice
from qtui.report.charts.picture import Direction, Picture
from qtui.report.charts.theme import CURVES
from qtui.report.compared_runs import Run, labels, mismatch
from qtui.search.summary import Snapshot, distribution_note, restarts

PIXELS_PER_OSCILLATION = 12
"""With fewer, a picture against time shows confetti, not waves."""

ANNEALING = (30, 80)
"""The iterations between which the solver adds noise. A viewer cannot import it to ask."""

SPECTRUM_DECADES = 12  # Further below its peak, a spectrum is the noise of single precision.
_PDF_DECADES = 8  # A histogram has too few samples to reach further into the tails.
_EARLIER_SHOWN = 4  # More stretches from before the last restart would hide the present one.


@dataclass(frozen=True)
class RunCharts:
    """Iterations count from the last restart, so that what follows a change can be read."""

    runs: Sequence[Run]  # The first is the subject, and the others are compared with it.
    observable: str

    @property
    def _snapshot(self) -> Snapshot:
        return self.runs[0].snapshot

    def _labelled_runs(self, alone: str) -> list[tuple[str, str, Run]]:
        """List each run with its label and its role in the theme. A lone run is called `alone`."""
        names = labels(self.runs) if len(self.runs) > 1 else [alone]
        return [(names[k], CURVES[k % len(CURVES)], run) for k, run in enumerate(self.runs)]

    def _residuals(self) -> list[Series]:
        series = []
        for label, role, run in self._labelled_runs(""):
            summary, rows = run.snapshot.summary, run.stretch()
            x, y = rows[:, 0], rows[:, 2]
            if run.iterations > x.max(initial=0):
                x, y = np.append(x, run.iterations), np.append(y, _floats([summary["residual"]]))
            series.append(Series(label or f"R {significant(summary['residual'], 2)}", x, y, role))
        if len(self.runs) == 1:
            trace, earlier = self.runs[0].trace, list(pairwise(restarts(self._snapshot.summary)))
            for k, (start, end) in enumerate(earlier[-_EARLIER_SHOWN:][::-1]):
                rows = trace[(trace[:, 0] > start) & (trace[:, 0] <= end)]
                series.append(
                    Series("" if k else "earlier", rows[:, 0] - start, rows[:, 2], "chaos")
                )
        return series

    def _marks(self) -> list[Mark]:
        """Mark what can make the residual rise: an attempt, its phases, and each change."""
        run, summary = self.runs[0], self._snapshot.summary
        attempts, marks = summary.get("attempts", []), []
        if len(attempts) > 1 and attempts[-2]["iteration"] == run.origin:
            marks.append(Mark(1, f"attempt {len(attempts)}"))
        for change in summary["changes"]:
            if change["iteration"] >= run.origin:
                place = max(1, change["iteration"] - run.origin)
                marks.append(Mark(place, wording.change(change["set"])))
        if attempts and attempts[-1]["anneal"]:
            marks += map(Mark, ANNEALING, ("noise on", "off"))
        if attempts and attempts[-1]["march"]:
            marks.append(Mark(attempts[-1]["march"], "time steps end"))
        return marks + [Mark(run.iterations, "shown")] * run.replayed

    def residual(self) -> Chart:
        series, marks, origin = self._residuals(), self._marks(), self.runs[0].origin
        last = max(10.0, *(curve.x.max(initial=1) for curve in series), *(m.x for m in marks))
        return Chart(
            f"Residual since {origin:,}" if origin else "Residual",
            series,
            "iteration",
            "log",
            "log",
            "R",
            marks=marks,
            note=mismatch(self.runs),
            x_span=(1.0, last),
        )

    def averages(self) -> Content:
        summary = self._snapshot.summary
        if "orbit" in summary:
            names = list(dict.fromkeys([self.observable, *run_tables.shown_names(summary)]))
            return Page("Exact orbit", lambda: run_tables.orbit(summary["orbit"], names))
        return Averages(self.runs[0], self.observable, self.residual())

    def state_space(self, projection: int = 0) -> Content:
        names, arrays = self._snapshot.summary["variables"], self._snapshot.arrays
        if len(names) > MANY_VARIABLES:
            return self._variables_against_time(chaos_first=bool(projection % 2))
        pairs = sorted(combinations(range(len(names)), 2), key=lambda pair: pair[0] - pair[1])
        i, j = pairs[projection % len(pairs)] if pairs else (0, 0)
        points, chaos = arrays["points"], arrays["reference_points"]
        series = [
            Series("loop" if len(self.runs) == 1 else "A", points[i], points[j], "loop", "scatter"),
            Series("chaos", chaos[i], chaos[j], "chaos", "scatter"),
        ]
        return Chart("State space", series, names[i], y_name=names[j])

    def _variables_against_time(self, chaos_first: bool) -> Content:
        summary, arrays = self._snapshot.summary, self._snapshot.arrays
        names, oscillation = summary["variables"], summary["oscillation"]
        references = [summary["observables"][name]["reference"] for name in names]
        mean, std = _floats([[chaos["mean"], chaos["std"]] for chaos in references]).T
        loop, chaos, scaled = on_one_scale(arrays["points"], arrays["reference_points"], mean, std)
        span = picture_span(summary["period"], oscillation)
        times = np.linspace(0, span, loop.shape[1], endpoint=False)
        panels = {"loop": loop, "chaos": in_step(chaos.T, summary["period"], oscillation).T}
        centre = 1 + names.index(self.observable) if self.observable in names else 0
        return Picture(
            f"{names[0]} to {names[-1]} against time",
            dict(reversed(panels.items())) if chaos_first else panels,
            Direction(
                "variable",
                np.arange(len(names)) + 1.0,
                smooth=False,
                words=names,
                pixel=1,
                centre=centre,
            ),
            Direction("t", times, pixel=oscillation / PIXELS_PER_OSCILLATION),
            ColourMap(*colour_range(chaos), unit="std" * scaled),
        )

    def _beside_chaos(self, name: str) -> list[Series]:
        """List each run's PDF or spectrum, and that of the reference if they share one."""

        def curve(snapshot: Snapshot, key: str) -> tuple[Array, Array]:
            i, table = snapshot.observables.index(self.observable), snapshot.arrays[key]
            return (table[0, i], table[1, i]) if name == "pdf" else (table[0], table[1 + i])

        def note(snapshot: Snapshot) -> str:
            return distribution_note(snapshot.summary, self.observable) if name == "pdf" else ""

        series = [
            Series(label + note(run.snapshot), *curve(run.snapshot, name), role)
            for label, role, run in self._labelled_runs("loop")
            if self.observable in run.snapshot.observables
        ]
        if not mismatch(self.runs):
            x, y = curve(self._snapshot, f"reference_{name}")
            shown = x <= series[0].x.max(initial=0) if name == "spectrum" else slice(None)
            series.append(Series("chaos", x[shown], y[shown], "chaos", "area"))
        return series

    def pdf(self, logarithmic_axes: int = 0) -> Content:
        x_scale, y_scale = ("log" if logarithmic_axes > k else "linear" for k in (1, 0))
        title = f"PDF of {self.observable}{('', ', log', ', log-log')[logarithmic_axes]}"
        series, note = self._beside_chaos("pdf"), mismatch(self.runs)
        return Chart(
            title, series, self.observable, x_scale, y_scale, "density", _PDF_DECADES, note=note
        )

    def spectrum(self, *, linear: bool = False) -> Content:
        return Chart(
            f"Spectrum of {self.observable}",
            self._beside_chaos("spectrum"),
            "frequency",
            y_scale="linear" if linear else "log",
            y_name="power",
            decades=SPECTRUM_DECADES,
            note=mismatch(self.runs),
        )

    def gains(self) -> Content:
        if "gains" not in self._snapshot.arrays:
            return notice("Resolvent gains", "The variational method uses no resolvent modes.")
        frequency, *gains = self._snapshot.arrays["gains"]
        rank = self._snapshot.summary["rank"]
        names = [f"mode {k}" for k in (*range(1, min(rank, len(CURVES))), rank)]
        names.append(f"mode {rank + 1} (dropped)")
        if self._snapshot.summary.get("space"):  # The rank of a field varies with the frequency.
            names[-2:] = [f"mode {len(names) - 1}", "largest dropped"]
        series = [
            Series(name, frequency, y, role)
            for name, y, role in zip(names, gains, (*CURVES, "chaos"), strict=False)
        ]
        return Chart("Resolvent gains", series, "frequency", "log", "log", "gain")

    def gain_ratio(self) -> Content:
        title = "Ratio of the gains"
        if len(self._snapshot.arrays.get("gains", ())) < 3:
            return notice(title, "There are not two gains to compare.")
        frequency, first, second, *_ = self._snapshot.arrays["gains"]
        series = [Series("gain 1 / gain 2", frequency, first / second)]
        return Chart(title, series, "frequency", "log", y_name="ratio")


def _floats(values: Sequence[object]) -> Array:
    """Make an array in which null, the stored form of a value that is not finite, is NaN."""
    return np.array(values, float)
