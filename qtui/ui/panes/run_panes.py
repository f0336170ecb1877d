"""The charts of a run, from a frame and what the user has chosen to look at."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from qtui.analysis.pictures import MANY_VARIABLES, picture_span
from qtui.base.arrays import Array
from qtui.base.text import number
from qtui.report import tables
from qtui.report.charts.chart import Chart, Series
from qtui.report.charts.drawing import Content, Page, notice
from qtui.report.charts.space_time import SpaceTime
from qtui.report.charts.theme import CURVES
from qtui.search.summary import Snapshot, featured
from qtui.ui.feed import Frame
from qtui.ui.panes.statistics_table import StatisticsTable

TITLES = {
    "1": "Residual",
    "2": "Observables",
    "3": "State space",
    "4": "PDF",
    "5": "Spectrum",
    "6": "Statistics",
    "r": "Resolvent gains",
    "R": "Ratio of the gains",
}


@dataclass(frozen=True)
class RunPanes:
    frame: Frame
    shot: Snapshot
    observable: str
    projection: int = 0
    pdf_scale: int = 0  # linear, logarithmic, or logarithmic on both axes
    linear_spectrum: bool = False

    def content(self, key: str) -> Content:
        makers = (
            self._residual,
            self._averages,
            self._space,
            self._pdf,
            self._spectrum,
            self._table,
            self._gains,
            self._ratio,
        )
        with np.errstate(all="ignore"):
            return dict(zip(TITLES, makers, strict=True))[key]()

    def _runs(self) -> list[tuple[str, str, Frame, Snapshot]]:
        """Label, role, frame and snapshot of this run and of those that it is compared with."""
        runs = [("this run" if self.frame.others else "loop", CURVES[0], self.frame, self.shot)]
        for k, other in enumerate(self.frame.others):
            if other.snapshot:
                ours, theirs = (shot.summary["parameters"] for shot in (self.shot, other.snapshot))
                apart = [
                    f"{key} {number(value)}"
                    for key, value in theirs.items()
                    if ours.get(key) != value
                ]
                label = other.label + (f" ({', '.join(apart[:2])})" if apart else "")
                runs.append((label, CURVES[1 + k % (len(CURVES) - 1)], other, other.snapshot))
        return runs

    def _residual(self) -> Content:
        series = []
        for label, role, frame, shot in self._runs():
            rows, summary = frame.trace[frame.trace[:, 0] > 0], shot.summary
            x, y = rows[:, 0], rows[:, 2]
            if max(1, summary["iteration"]) > x.max(initial=0):
                x, y = (
                    np.append(x, max(1, summary["iteration"])),
                    np.append(y, _floats([summary["residual"]])),
                )
            series.append(Series(label if self.frame.others else "R", x, y, role))
        marks = [max(1, change["iteration"]) for change in self.frame.summary.get("changes", [])]
        marks += [max(1, own["iteration"]) for own in self.frame.summary.get("attempts", [])[:-1]]
        if self.frame.replay is not None:
            marks.append(max(1, self.shot.summary["iteration"]))
        return Chart(TITLES["1"], series, "iteration", "log", "log", marks=marks)

    def _averages(self) -> Content:
        """Since the reference was last renewed, and up to the iteration shown."""
        summary = self.shot.summary
        if "orbit" in summary:
            names = list(dict.fromkeys([self.observable, *tables.shown_names(summary)]))
            return Page("Exact orbit", lambda: tables.orbit(summary, names))
        observables, changes = summary["observables"], summary["changes"]
        origin = max([0, *(change["iteration"] for change in changes if change["new_reference"])])
        free = [
            name
            for name in dict.fromkeys([self.observable, *featured(summary)])
            if not observables[name]["prescribed"]
        ]
        # Prescribed means never move, so then the variables' standard deviations are shown.
        moment, names = ("mean", free[:3]) if free else ("std", summary["variables"][:3])
        table = self.frame.trace if free else self.shot.arrays["deviations"]
        table = table[(table[:, 0] > origin) & (table[:, 0] < summary["iteration"])]
        x = np.append(table[:, 0], summary["iteration"]) - origin
        series, widths = [], [0.0]
        for name, role in zip(names, CURVES, strict=False):
            own, chaos = observables[name], observables[name]["reference"]
            target, std, error, now = _floats(
                [chaos[moment], chaos["std"], chaos["mean_error"], own[moment]]
            )
            values = np.append(
                table[:, (3 if free else 1) + self.shot.observables.index(name)], now
            )
            series.append(Series(name, x, (values - target) / std, role))
            widths.append(
                2 * error / std * np.sqrt(summary["reference_length"] / summary["period"])
            )
        ends, band = np.array([1.0, max(10.0, x[-1])]), np.full(2, np.nanmin([*widths[1:], 1.0]))
        series.append(Series("", ends, band, "chaos", "band", -band))
        marks = [c["iteration"] - origin for c in changes if c["iteration"] > origin]
        since = f"iterations since {origin}" if origin else "iteration"
        return Chart(
            f"{TITLES['2']}: error of {moment}", series, since, "log", "signed", marks=marks
        )

    def _space(self) -> Content:
        summary, arrays = self.shot.summary, self.shot.arrays
        names, points, chaos = summary["variables"], arrays["points"], arrays["reference_points"]
        if len(names) > MANY_VARIABLES:
            references = [summary["observables"][name]["reference"] for name in names]
            mean, std = (
                _floats([own[key] for own in references])[:, None] for key in ("mean", "std")
            )
            values, length, title = (points, summary["period"], "the loop")
            if self.projection % 2:
                values, length, title = (chaos, np.inf, "chaos")
            span = picture_span(length, summary["oscillation"])
            centre = names.index(self.observable) if self.observable in names else 0
            return SpaceTime(
                f"Space and time: {title}", names, values, (values - mean) / std, span, centre
            )
        pairs = sorted(combinations(range(len(names)), 2), key=lambda pair: pair[0] - pair[1]) or [
            (0, 0)
        ]
        i, j = pairs[self.projection % len(pairs)]
        series = [
            Series("loop", points[i], points[j], "loop", "scatter"),
            Series("chaos", chaos[i], chaos[j], "chaos", "scatter"),
        ]
        return Chart(f"{TITLES['3']} {names[i]}-{names[j]}", series, names[i], y_name=names[j])

    def _beside_chaos(self, name: str) -> list[Series]:
        """Each run's PDF or spectrum of the observable, and this run's reference."""

        def curve(shot: Snapshot, key: str) -> tuple[Array, Array]:
            i, table = shot.observables.index(self.observable), shot.arrays[key]
            return (table[0, i], table[1, i]) if name == "pdf" else (table[0], table[1 + i])

        runs = [run for run in self._runs() if self.observable in run[3].observables]
        series = [Series(label, *curve(shot, name), role) for label, role, _, shot in runs]
        if all(shot.summary["parameters"] == self.shot.summary["parameters"] for *_, shot in runs):
            x, y = curve(self.shot, f"reference_{name}")
            shown = x <= series[0].x.max(initial=0) if name == "spectrum" else slice(None)
            series.append(Series("chaos", x[shown], y[shown], "chaos", "area"))
        return series

    def _pdf(self) -> Content:
        x_scale, y_scale = (("linear", "linear"), ("linear", "log"), ("log", "log"))[self.pdf_scale]
        title = f"PDF of {self.observable}{('', ', log', ', log-log')[self.pdf_scale]}"
        return Chart(title, self._beside_chaos("pdf"), self.observable, x_scale, y_scale, decades=8)

    def _spectrum(self) -> Content:
        scale = "linear" if self.linear_spectrum else "log"
        series = self._beside_chaos("spectrum")
        return Chart(
            f"Spectrum of {self.observable}",
            series,
            "frequency",
            y_scale=scale,
            decades=np.inf if self.linear_spectrum else 12,
        )

    def _table(self) -> Content:
        return StatisticsTable(self.shot.summary["observables"], self.observable)

    def _gain_curves(self) -> tuple[Array, dict[str, Array]]:
        frequency, *gains = self.shot.arrays["gains"]
        rank = self.shot.summary["rank"]
        labels = [str(k) for k in (*range(1, min(rank, 6)), rank)] + [f"{rank + 1} (dropped)"]
        return frequency, dict(zip(labels, gains, strict=False))

    def _gains(self) -> Content:
        if "gains" not in self.shot.arrays:
            return notice(TITLES["r"], "The variational method uses no resolvent modes.")
        frequency, gains = self._gain_curves()
        roles = (*CURVES, "chaos")
        series = [
            Series(f"mode {k}", frequency, y, role)
            for (k, y), role in zip(gains.items(), roles, strict=False)
        ]
        return Chart(f"{TITLES['r']} against frequency", series, "frequency", "log", "log")

    def _ratio(self) -> Content:
        if len(self.shot.arrays.get("gains", ())) < 3:
            return notice(TITLES["R"], "There are not two gains to compare.")
        frequency, gains = self._gain_curves()
        (_, first), (_, second), *_ = gains.items()
        series = [Series("gain 1 / gain 2", frequency, first / second)]
        return Chart(TITLES["R"], series, "frequency", "log")


def _floats(values: list[float | None]) -> Array:
    """Null, which stands for any value that is not finite, as NaN."""
    return np.array(values, float)
