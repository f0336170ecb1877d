"""Period averages beside those of chaos, in their own units, with the range that a match needs.

Two distributions are never nearer than their means. So the mean of an observable that matches lies
within its threshold of the mean of chaos, and that range is the one shown. A mean inside it is not
enough for a match, and the verdict then says what else is off.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from rich.cells import cell_len, set_cell_size
from rich.segment import Segment
from rich.text import Text

from qtui.analysis.statistics import CLOSE
from qtui.base.arrays import Array
from qtui.base.summary_types import Moment, RunSummary
from qtui.base.text import number, printable
from qtui.report import run_tables, standing, wording
from qtui.report.charts.chart import Chart, Series
from qtui.report.charts.drawing import Drawing, Rows, Viewport, rendered
from qtui.report.charts.theme import Theme
from qtui.report.compared_runs import Run
from qtui.report.tables import words
from qtui.search.summary import featured, held_note, is_held
from qtui.search.trace import LEAD

BAND = "range for a match"
_CHARTS_FROM = 12  # rows, below which a table says more than charts could
_CHART_ROWS = 6  # the fewest for one chart, with its heading and its ticks
_MOST_CHARTS = 3  # Each costs as much to draw as a whole pane.
_WHOLE_TABLE = 40  # columns, in which a row has both values, the range and the verdict
_FULL_LEGEND = 60  # columns, in which the legend of both lines and the band fits one row
_RECENT = 0.1  # The y axis holds the iterations after this share of them, and not the first leaps.
_HEADINGS = (" loop ", "chaos", "range")
# Each layout of the table says whether it has gauges, the most columns for a number and for a name,
# and how many of the headings it keeps. The first that fits is used.
_LAYOUTS = (
    (True, 8, 12, 3),
    (False, 8, 12, 3),
    (False, 6, 8, 3),
    (False, 8, 12, 2),
    (False, 6, 8, 2),
)
_GAUGE, _GAUGE_BAND = 9, 3  # the cells of a gauge, and those in its middle that are the range
_fitted = lru_cache(4096)(wording.fitted)  # The table tries several layouts of the same numbers.


@dataclass(frozen=True)
class Average:
    """One moment of one observable. A value that is not known is NaN."""

    name: str
    moment: Moment
    loop: float
    chaos: float
    reach: float  # half the width of the range that a match needs
    held: bool
    verdict: Text

    @classmethod
    def of(cls, summary: RunSummary, name: str, moment: Moment = "mean") -> "Average":
        observable = summary["observables"][name]
        reference = observable["reference"]
        values = [wording.denoised(each[moment], each["std"]) for each in (observable, reference)]
        values += [observable["std"], reference["std"], observable.get("threshold")]
        loop, chaos, loop_std, std, threshold = np.array(values, float).tolist()
        reach = threshold * std if moment == "mean" else math.nan
        shown = standing.shown_verdict(summary, observable)
        verdict = run_tables.verdict(shown, summary)
        if shown in ("close", "differs") and not abs(loop - chaos) > reach:
            what = "std" if abs(loop_std - std) > CLOSE * std else "PDF"
            verdict = Text(f"{what} {shown}", verdict.style)
        return cls(name, moment, loop, chaos, reach, is_held(observable, moment), verdict)

    @property
    def label(self) -> str:
        return self.name if self.moment == "mean" else f"std {self.name}"

    def cells(self, width: int, theme: Theme) -> tuple[str, str, str]:
        """Write the range, and the values as finely as it warrants and `width` allows."""
        known = 0 < self.reach < math.inf

        def written(value: float) -> str:
            digits = 4
            if known and 0 < abs(value) < math.inf:
                digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(self.reach)) + 2
            return _fitted(value, width, min(digits, 7))

        reach = f"{'+-' if theme.ascii_only else '±'}{number(self.reach, 2)}" if known else ""
        return written(self.loop) + ("*" if self.held else " "), written(self.chaos), reach

    def gauge(self, theme: Theme) -> Text:
        """Draw the loop's value as a point, on a line whose shaded middle is the range."""
        if not (0 < self.reach < math.inf and math.isfinite(self.loop - self.chaos)):
            return Text(" " * _GAUGE)
        middle, half = _GAUGE // 2, _GAUGE_BAND // 2
        ratio = min(1e9, max(-1e9, (self.loop - self.chaos) / self.reach))
        # Beyond the range, each cell stands for a factor of e.
        steps = (
            round(half * abs(ratio)) if abs(ratio) <= 1 else half + 1 + int(math.log(abs(ratio)))
        )
        place = middle + min(steps, middle) * (1 if ratio > 0 else -1)
        gauge = Text()
        for k in range(_GAUGE):
            inside = abs(k - middle) <= half
            if k == place:
                gauge.append(theme.point("loop"), theme.style("loop", inside and theme.shades))
            elif inside:
                gauge.append_text(theme.swatch("chaos", "shading")[:1])
            else:
                gauge.append("─", theme.style("axis"))
        return gauge


@dataclass(frozen=True)
class Averages:
    """A table of every average, and charts of how a few have converged, as room allows."""

    run: Run
    observable: str
    frame: Chart  # It has the axis of iterations and the marks, which the residual has too.
    title: str = "Period averages"

    @property
    def _summary(self) -> RunSummary:
        return self.run.snapshot.summary

    def _spreads(self) -> list[Average]:
        """Held means hardly move, so if all are held, the first variables' spreads are shown."""
        summary = self._summary
        if not all(is_held(each, "mean") for each in summary["observables"].values()):
            return []
        return [Average.of(summary, name, "std") for name in summary["variables"][:_MOST_CHARTS]]

    def charted(self) -> list[Average]:
        """List the averages that are worth a chart, beginning with the chosen observable's."""
        observables = self._summary["observables"]
        names = dict.fromkeys([self.observable, *featured(self._summary)])
        free = [name for name in names if not is_held(observables[name], "mean")]
        return [Average.of(self._summary, name) for name in free[:_MOST_CHARTS]] or self._spreads()

    def _history(self, average: Average) -> tuple[Array, Array]:
        run = self.run
        table, lead = run.trace, LEAD
        if average.moment == "std":
            table, lead = run.snapshot.arrays.get("deviations", np.zeros((0, 4))), 1
        table = table[(table[:, 0] > run.origin) & (table[:, 0] < self._summary["iteration"])]
        values = table[:, lead + run.snapshot.observables.index(average.name)]
        return np.append(table[:, 0] - run.origin, run.iterations), np.append(values, average.loop)

    def chart(self, average: Average, *, brief: bool = False) -> Chart:
        """Chart an average against the iteration. A `brief` legend names only the band."""
        x, y = self._history(average)
        ends, level = np.array(self.frame.x_span), np.full(2, average.chaos)
        series = [
            Series("" if brief else "loop", x, y),
            Series("" if brief else "chaos", ends, level, "chaos"),
        ]
        reach = CLOSE * abs(average.chaos) / 2
        if math.isfinite(average.reach):
            reach = average.reach
            series.append(Series(BAND, ends, level + reach, "chaos", "band", level - reach))
        recent = y[x >= _RECENT * x[-1]].tolist()
        note = held_note(self._summary, average.name, average.moment)
        return replace(
            self.frame,
            series=series,
            y_scale="linear",
            y_name=f"{average.moment} of {average.name}{note}",
            y_limits=(average.chaos - 2 * reach, average.chaos + 2 * reach, *recent),
            marks=[mark._replace(label="") for mark in self.frame.marks],
        )

    @np.errstate(all="ignore")
    def draw(self, view: Viewport) -> Drawing:
        summary = self._summary
        spare = view.height - 1 - len(summary["observables"]) - len(self._spreads())
        if spare >= _CHART_ROWS and view.width >= _WHOLE_TABLE:
            rows = self._table(view).rows
            charts = self._charts(replace(view, height=spare), headed=False)
            held = any(is_held(each, "mean") for each in summary["observables"].values())
            caption = Text("  ").join([charts.caption, *[self._held_note] * held])
            return Drawing(rows + charts.rows, caption)
        return self._table(view) if view.height < _CHARTS_FROM else self._charts(view, headed=True)

    @property
    def _held_note(self) -> Text:
        return Text("* held" if self._summary.get("held") else "* prescribed", "dim")

    def _charts(self, view: Viewport, *, headed: bool) -> Drawing:
        """Stack as many charts as fit. Without the table, each needs a heading with its values."""
        averages, rows, caption = self.charted()[: view.height // _CHART_ROWS], Rows(), Text()
        for k, average in enumerate(averages):
            height = (view.height - len(rows)) // (len(averages) - k) - headed
            cursor = None if k else view.cursor
            drawing = self._draw_chart(average, replace(view, height=height, cursor=cursor))
            rows += [self._heading(average, view), *drawing.rows] if headed else drawing.rows
            caption = caption or drawing.caption
        return Drawing(rows, caption)

    def _draw_chart(self, average: Average, view: Viewport) -> Drawing:
        brief = view.width < _FULL_LEGEND and math.isfinite(average.reach)
        return self.chart(average, brief=brief).draw(view)

    def _heading(self, average: Average, view: Viewport) -> list[Segment]:
        loop, chaos, reach = average.cells(8, view.theme)
        name, verdict = words(average.label, "bold"), average.verdict
        ours = (loop.rstrip(), view.theme.style("loop"))
        line = Text.assemble(name, " ", ours, f", chaos {chaos} {reach}".rstrip())
        if line.cell_len + verdict.cell_len >= view.width:
            line = Text.assemble(name, " ", ours, f", chaos {chaos}")
        line.truncate(max(0, view.width - verdict.cell_len - 1), overflow="ellipsis", pad=True)
        return rendered(Text.assemble(line, " ", verdict, no_wrap=True), view.width)[0]

    def _table(self, view: Viewport) -> Drawing:
        summary, theme = self._summary, view.theme
        averages = [Average.of(summary, name) for name in featured(summary)] + self._spreads()
        longest = max(4, *(cell_len(average.label) for average in averages))
        room = view.width - 1 - max(average.verdict.cell_len for average in averages)
        for gauged, digits, name_width, count in _LAYOUTS:
            cells = [_HEADINGS[:count], *(each.cells(digits, theme)[:count] for each in averages)]
            widths = [max(map(len, column)) + 1 for column in zip(*cells, strict=True)]
            name_width = min(name_width, longest)
            if (spare := room - name_width - sum(widths) - (_GAUGE + 1) * gauged) >= 0:
                break
        widths = [width + min(2, max(0, spare) // (count + 1)) for width in widths]
        heading, *numbers = ("".join(map(str.rjust, row, widths)) for row in cells)
        gap = " " * (1 + (_GAUGE + 1) * gauged)
        lines = [Text(f"{'mean':{name_width}}{heading}{gap}verdict", "bold")]
        for average, values in zip(averages, numbers, strict=True):
            chosen = average.label == self.observable
            name = Text(set_cell_size(printable(average.label), name_width), "reverse" * chosen)
            gauge = [Text(" "), average.gauge(theme)] if gauged else []
            lines.append(Text.assemble(name, values, *gauge, " ", average.verdict))
        sample = (
            theme.swatch("chaos", "shading") if gauged else Text("+-" if theme.ascii_only else "±")
        )
        parts = [Text.assemble(sample, f" {BAND}")] * (count == len(_HEADINGS))
        if any(average.held for average in averages):
            parts.append(self._held_note)
        rows = rendered(Text("\n", no_wrap=True, overflow="crop").join(lines), view.width)
        return Drawing(rows, Text("  ").join(parts), fixed=1)
