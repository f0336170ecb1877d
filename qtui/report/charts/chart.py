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


@dataclass(frozen=True)
class Series:
    """`kind` is one of:

    line     broken where a value is not finite
    points   a few, each with a bar of `error` up and down where that is known
    area     shading between zero and y; x must rise
    band     shading between `bottom` and y; x must rise
    scatter  thousands of points; in the role "chaos", shading wherever they go
    """

    label: str  # without one, it is not in the legend
    x: Array
    y: Array
    role: str = "loop"  # in theme.py
    kind: str = "line"
    bottom: Array | None = None
    error: Array | None = None

    @property
    def heights(self) -> list[Array]:
        """All that the vertical axis must hold."""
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
        heights = [y for own in self.series for y in own.heights]
        if self.y_scale == "linear" and any(own.kind == "area" for own in self.series):
            heights.append(np.zeros(1))
        padding = 0.06 * any(own.kind == "points" for own in self.series)
        return (
            Axis.fitting(
                self.x_scale,
                [np.array(self.x_span), *(own.x for own in self.series)],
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
        ordered = sorted(self.series, key=lambda own: (own.role != "chaos", own.role == "loop"))
        strokes = [
            (_stroke(own, across, up, view.theme), own.role)
            for kind in ("line", "points")
            for own in ordered
            if own.kind == kind
        ]
        canvas = Canvas(view, left, below, strokes)
        for own in ordered:
            x, y = across.place(own.x), up.place(own.y)
            if own.kind in ("area", "band"):
                bottom = up.place(np.zeros(len(x)) if own.bottom is None else own.bottom)
                canvas.fill(x, np.nan_to_num(bottom), y, whole_cells=own.kind == "band")
            elif own.is_shading:
                raster.silhouette(canvas, x, y)
            elif own.kind == "scatter":
                raster.scatter(canvas, x, y, own.role)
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
        """The legend, with what the cursor reads. Values that cannot be drawn are counted."""
        theme, named = view.theme, [own for own in self.series if own.label]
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
        if broken := sum(int((~np.isfinite(own.y)).sum()) for own in self.series):
            parts.append(Text(f"{broken} NaN", "bold red"))
        for own in named:
            reading = "" if x is None else _reading(own, across, up, x)
            swatch = theme.swatch(own.role, "shading" if own.is_shading else own.kind)
            parts.append(Text.assemble(swatch, f" {printable(own.label)}{reading}"))
        if not theme.shades and {own.is_shading for own in named if own.kind == "scatter"} == {
            0,
            1,
        }:
            parts.append(Text.assemble((theme.stray, theme.style("loop")), " outside"))
        return Text("  ").join(parts)


def _stroke(own: Series, across: Axis, up: Axis, theme: Theme) -> Stroke:
    x, y = across.place(own.x), up.place(own.y)
    if own.kind == "line":
        return Stroke(x, y, theme.mark(own.role))
    bars = None
    if own.error is not None:  # A bar that passes zero runs off the foot of a logarithmic axis.
        bars = np.nan_to_num(up.place(own.y - own.error)), up.place(own.y + own.error)
    return Stroke(x, y, theme.point(own.role), joined=False, bars=bars)


def _nearest(series: list[Series], across: Axis, place: float) -> float | None:
    """The cursor reads where there is a sample, so that an iteration is a whole number."""
    xs = np.concatenate([np.zeros(0), *(own.x for own in series)])
    gaps = abs(across.place(xs) - place)
    return float(xs[np.nanargmin(gaps)]) if np.isfinite(gaps).any() else None


def _reading(own: Series, across: Axis, up: Axis, x: float) -> str:
    """The value that is plotted at x, if any is."""
    if (same := np.flatnonzero(own.x == x)).size:
        error = np.nan if own.error is None else own.error[same[0]]
        return f" {number(own.y[same[0]])}" + f" +- {number(error, 2)}" * bool(np.isfinite(error))
    places = across.place(own.x)
    known = np.isfinite(places)
    if own.kind == "points" or not known.any():
        return ""
    height = np.interp(across.place(np.array(x)), places[known], up.place(own.y[known]), -1, -1)
    return f" {number(up.value(float(height)))}" if 0 <= height <= 1 else ""
