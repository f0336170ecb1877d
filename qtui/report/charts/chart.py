"""A chart of lines, areas, points and scatters, with its axes and legend."""

import math
from dataclasses import dataclass, field

import numpy as np
from rich.text import Text

from qtui.base.arrays import Array
from qtui.base.text import number, printable
from qtui.report.charts import raster
from qtui.report.charts.axis import Axis
from qtui.report.charts.canvas import Canvas, margin
from qtui.report.charts.drawing import Drawing, Viewport
from qtui.report.charts.plotext_figure import Stroke, Ticks
from qtui.report.charts.theme import Theme

_PADDING = 0.06  # This share of the span keeps the outermost points clear of the frame.


@dataclass(frozen=True)
class Series:
    """One set of values on a chart. Its `kind` is one of these:

    line     broken where a value is not finite
    points   a few, each with a bar of `error` up and down where that is known
    area     shading between zero and y; x must rise
    band     shading between `bottom` and y; x must rise
    scatter  thousands of points; in the role "chaos", shading wherever they go
    """

    label: str  # A series without a label is left out of the legend.
    x: Array
    y: Array
    role: str = "loop"  # It selects a colour and a mark in theme.py.
    kind: str = "line"
    bottom: Array | None = None
    error: Array | None = None

    @property
    def heights(self) -> list[Array]:
        """The values that the vertical axis must hold."""
        bars = [] if self.error is None else [self.y - self.error, self.y + self.error]
        return [self.y, *bars, *([] if self.bottom is None else [self.bottom])]

    @property
    def is_shading(self) -> bool:
        return self.kind in ("area", "band") or (self.kind, self.role) == ("scatter", "chaos")


@dataclass(frozen=True)
class Chart:
    title: str
    series: list[Series]
    x_name: str = "x"
    x_scale: str = "linear"
    y_scale: str = "linear"
    y_name: str = ""  # for a scatter, where the cursor moves in both directions
    decades: float = math.inf  # the most that a logarithmic y axis spans
    marks: list[float] = field(default_factory=list)  # values of x that get a vertical line
    x_words: list[str] = field(default_factory=list)  # labels for x = 0, 1, 2, ...
    note: str = ""  # a warning, before the legend
    x_span: tuple[float, ...] = ()  # values that the x axis holds, whatever the data

    def axes(self) -> tuple[Axis, Axis]:
        heights = [y for curve in self.series for y in curve.heights]
        if self.y_scale == "linear" and any(curve.kind == "area" for curve in self.series):
            heights.append(np.zeros(1))
        padding = _PADDING * any(curve.kind == "points" for curve in self.series)
        return (
            Axis.fitting(
                self.x_scale,
                [np.array(self.x_span), *(curve.x for curve in self.series)],
                padding=padding,
            ),
            Axis.fitting(self.y_scale, heights, self.decades, padding),
        )

    @np.errstate(all="ignore")
    def draw(self, view: Viewport) -> Drawing:
        if view.height < 3 or view.width < 12:
            return Drawing([])
        across, up = self.axes()
        left = up.ticks_up(view.height - 1)
        below = self._ticks_below(across, view.width - margin(left, view.width))
        ordered = sorted(
            self.series, key=lambda curve: (curve.role != "chaos", curve.role == "loop")
        )
        strokes = [
            (_stroke(curve, across, up, view.theme), curve.role)
            for kind in ("line", "points")
            for curve in ordered
            if curve.kind == kind
        ]
        canvas = Canvas(view, left, below, strokes)
        for curve in ordered:
            x, y = across.place(curve.x), up.place(curve.y)
            if curve.kind in ("area", "band"):
                bottom = up.place(np.zeros(len(x)) if curve.bottom is None else curve.bottom)
                canvas.fill(x, np.nan_to_num(bottom), y, whole_cells=curve.kind == "band")
            elif curve.is_shading:
                raster.silhouette(canvas, x, y)
            elif curve.kind == "scatter":
                raster.scatter(canvas, x, y, curve.role)
        for mark in across.place(np.array(self.marks)):
            canvas.rule(mark, "mark")
        if view.cursor:
            canvas.rule(view.cursor[0], "cursor")
            if self.y_name:
                canvas.put(*view.cursor, "X", "cursor")
        return Drawing(canvas.rows(), self._caption(view, across, up))

    def _ticks_below(self, across: Axis, width: int) -> Ticks:
        if not self.x_words:
            return across.ticks_along(width)
        places = across.place(np.arange(len(self.x_words))).tolist()
        return [pair for pair in zip(places, self.x_words, strict=True) if 0 <= pair[0] <= 1]

    def _caption(self, view: Viewport, across: Axis, up: Axis) -> Text:
        """Make the legend, with the cursor's readings and a count of values that are not finite."""
        theme, named = view.theme, [curve for curve in self.series if curve.label]
        parts, x = [Text(printable(self.note), "yellow")] * bool(self.note), None
        if view.cursor and self.y_name:
            for name, axis, place in zip(
                (self.x_name, self.y_name), (across, up), view.cursor, strict=True
            ):
                parts.append(Text(f"{printable(name)} {number(axis.value(place), 3)}", "bold"))
        elif view.cursor and (x := _nearest(named, across, view.cursor[0])) is not None:
            shown = f"{x:,.0f}" if x.is_integer() and abs(x) < 1e9 else number(x)
            word = dict(enumerate(self.x_words)).get(round(x), shown)
            parts.append(Text(printable(f"{self.x_name} {word}"), "bold"))
        if broken := sum(int((~np.isfinite(curve.y)).sum()) for curve in self.series):
            parts.append(Text(f"{broken} NaN", "bold red"))
        for curve in named:
            reading = "" if x is None else _reading(curve, across, up, x)
            swatch = theme.swatch(curve.role, "shading" if curve.is_shading else curve.kind)
            parts.append(Text.assemble(swatch, f" {printable(curve.label)}{reading}"))
        shadings = {curve.is_shading for curve in named if curve.kind == "scatter"}
        if not theme.shades and shadings == {True, False}:
            parts.append(Text.assemble((theme.stray, theme.style("loop")), " outside"))
        return Text("  ").join(parts)


def _stroke(curve: Series, across: Axis, up: Axis, theme: Theme) -> Stroke:
    x, y = across.place(curve.x), up.place(curve.y)
    if curve.kind == "line":
        return Stroke(x, y, theme.mark(curve.role))
    bars = None
    if curve.error is not None:  # A bar that passes zero runs off the foot of a logarithmic axis.
        bars = np.nan_to_num(up.place(curve.y - curve.error)), up.place(curve.y + curve.error)
    return Stroke(x, y, theme.point(curve.role), joined=False, bars=bars)


def _nearest(series: list[Series], across: Axis, place: float) -> float | None:
    """Find the sample nearest the cursor, so that an iteration is read as a whole number."""
    xs = np.concatenate([np.zeros(0), *(curve.x for curve in series)])
    gaps = abs(across.place(xs) - place)
    return float(xs[np.nanargmin(gaps)]) if np.isfinite(gaps).any() else None


def _reading(curve: Series, across: Axis, up: Axis, x: float) -> str:
    """Write the value that is plotted at x, or nothing if there is none."""
    if (same := np.flatnonzero(curve.x == x)).size:
        error = np.nan if curve.error is None else curve.error[same[0]]
        return f" {number(curve.y[same[0]])}" + f" +- {number(error, 2)}" * bool(np.isfinite(error))
    places = across.place(curve.x)
    known = np.isfinite(places)
    if curve.kind == "points" or not known.any():
        return ""
    height = np.interp(across.place(np.array(x)), places[known], up.place(curve.y[known]), -1, -1)
    return f" {number(up.value(float(height)))}" if 0 <= height <= 1 else ""
