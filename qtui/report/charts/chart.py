"""A chart of lines, areas, points and scatters, with its axes and legend."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from rich.text import Text

from qtui.base.arrays import Array
from qtui.base.text import number, printable
from qtui.report.charts import raster
from qtui.report.charts.axis import Axis
from qtui.report.charts.canvas import Canvas, margin, resampled
from qtui.report.charts.drawing import Drawing, Viewport
from qtui.report.charts.plotext_figure import Stroke, Ticks
from qtui.report.charts.theme import Theme

_PADDING = 0.06  # This share of the span keeps the outermost points clear of the frame.
_DOT_SPACING, _MARK_SPACING = 1.25, 2.0  # columns between a dotted line's braille dots, or marks


@dataclass(frozen=True)
class Series:
    """One set of values on a chart. Its `kind` is one of these:

    line     broken where a value is not finite
    dotted   the same in dots, as for what is unstable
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
    marker: str = ""  # one character to draw points with, such as "H" for a Hopf bifurcation

    @property
    def heights(self) -> list[Array]:
        """The values that the vertical axis must hold."""
        bars = [] if self.error is None else [self.y - self.error, self.y + self.error]
        return [self.y, *bars, *([] if self.bottom is None else [self.bottom])]

    @property
    def is_shading(self) -> bool:
        return self.kind in ("area", "band") or (self.kind, self.role) == ("scatter", "chaos")


class Mark(NamedTuple):
    """A vertical line at a value of x. Its label stands beside it, or else in the legend."""

    x: float
    label: str = ""


@dataclass(frozen=True)
class Chart:
    """Both axes show their names. Every series with a label is in the legend."""

    title: str
    series: list[Series]
    x_name: str = ""
    x_scale: str = "linear"
    y_scale: str = "linear"
    y_name: str = ""
    decades: float = math.inf  # the most that a logarithmic y axis spans
    marks: list[Mark] = field(default_factory=list)
    x_words: list[str] = field(default_factory=list)  # labels for x = 0, 1, 2, ...
    note: str = ""  # a warning, before the legend
    x_span: tuple[float, ...] = ()  # values that the x axis holds, whatever the data
    y_limits: tuple[float, ...] = ()  # if given, the y axis holds these in place of the data
    knee: float = 0.01  # A "signed" y axis is linear within this of zero.

    @property
    def _is_plane(self) -> bool:
        """Whether y is no function of x, so that the cursor moves in both directions."""
        return any(curve.kind == "scatter" for curve in self.series)

    def axes(self) -> tuple[Axis, Axis]:
        heights = [y for curve in self.series for y in curve.heights]
        if self.y_scale == "linear" and any(curve.kind == "area" for curve in self.series):
            heights.append(np.zeros(1))
        if self.y_limits:
            heights = [np.array(self.y_limits)]
        padding = _PADDING * any(curve.kind == "points" for curve in self.series)
        return (
            Axis.fitting(
                self.x_scale,
                [np.array(self.x_span), *(curve.x for curve in self.series)],
                padding=padding,
            ),
            Axis.fitting(self.y_scale, heights, self.decades, padding, self.knee),
        )

    @np.errstate(all="ignore")
    def draw(self, view: Viewport) -> Drawing:
        if view.height < 3 or view.width < 12:
            return Drawing([])
        across, up = self.axes()
        left = up.ticks_up(view.height - 1)
        size = view.width - margin(left, view.width), view.height - 1
        below, x_named = self._ticks_below(across, size[0])
        ordered = sorted(
            self.series, key=lambda curve: (curve.role != "chaos", curve.role == "loop")
        )
        strokes = [
            (_stroke(curve, across, up, view.theme, size), curve.role)
            for kind in ("dotted", "line", "points")
            for curve in ordered
            if curve.kind == kind
        ]
        canvas = Canvas(view, left, below, strokes)
        lines = [(stroke, role) for stroke, role in strokes if stroke.joined and role != "chaos"]
        if len({role for _, role in lines}) > 1 and all(stroke.joined for stroke, _ in strokes):
            canvas.share(lines)
        strays = False
        for curve in ordered:
            x, y = across.place(curve.x), up.place(curve.y)
            if curve.kind in ("area", "band"):
                bottom = up.place(np.zeros(len(x)) if curve.bottom is None else curve.bottom)
                (canvas.band if curve.kind == "band" else canvas.fill)(x, np.nan_to_num(bottom), y)
            elif curve.is_shading:
                raster.silhouette(canvas, x, y)
            elif curve.kind == "scatter":
                strays |= raster.scatter(canvas, x, y, curve.role)
        for mark in self.marks:
            canvas.rule(float(across.place(np.array(mark.x))), "mark")
        if x_named:
            canvas.name_axis_below(self.x_name)
        # The reading of a cursor names the x axis too.
        left_over = self._write_names(canvas, across, x_named=x_named or bool(view.cursor))
        if strays:
            left_over.append(
                Text.assemble((view.theme.stray, view.theme.style("loop")), " outside")
            )
        if view.cursor:
            canvas.rule(view.cursor[0], "cursor")
            if self._is_plane:
                canvas.put(*view.cursor, "X", "cursor")
        return Drawing(canvas.rows(), self._caption(view, across, up, left_over))

    def _ticks_below(self, across: Axis, width: int) -> tuple[Ticks, bool]:
        """Choose the ticks, and say whether they leave room for the axis's name after them."""
        if self.x_words:
            places = across.place(np.arange(len(self.x_words))).tolist()
            pairs = zip(places, self.x_words, strict=True)
            return [pair for pair in pairs if 0 <= pair[0] <= 1], False
        ticks = across.ticks_before(self.x_name, width)
        return ticks or across.ticks_along(width), bool(ticks)

    def _write_names(self, canvas: Canvas, across: Axis, *, x_named: bool) -> list[Text]:
        """Write the names of the axes and of the marks, and return those that found no room."""
        theme, left_over = canvas.theme, []
        # Away from its axis, a name could be taken for the label of a point.
        columns = range(1 if any(curve.kind == "points" for curve in self.series) else canvas.width)
        if self.y_name and not canvas.write(self.y_name, 0, columns, "name", 1):
            left_over.append(Text(printable(f"↑ {self.y_name}"), theme.style("name")))
        if self.x_name and not x_named:
            left_over.append(Text(printable(f"→ {self.x_name}"), theme.style("name")))
        for x, label in self.marks:
            column = canvas.column(place := float(across.place(np.array(x))))
            beside = (column + 1, column - len(label))
            if (
                label
                and 0 <= place <= 1
                and not any(
                    canvas.write(label, row, beside, "mark")
                    for row in (*range(1, canvas.height), 0)
                )
            ):
                sign = theme.mark("mark") or "┊"
                left_over.append(Text(printable(f"{sign} {label}"), theme.style("mark")))
        return left_over

    def _caption(self, view: Viewport, across: Axis, up: Axis, names: list[Text]) -> Text:
        """Make the legend, with the cursor's readings and a count of values that are not finite."""
        theme, named = view.theme, [curve for curve in self.series if curve.label]
        parts, x = [Text(printable(self.note), "yellow")] * bool(self.note) + names, None
        if view.cursor and self._is_plane:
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
            if curve.marker:
                swatch = Text(curve.marker, theme.style(curve.role))
            parts.append(Text.assemble(swatch, f" {printable(curve.label)}{reading}"))
        return Text("  ").join(parts)


def _stroke(curve: Series, across: Axis, up: Axis, theme: Theme, size: tuple[int, int]) -> Stroke:
    """`size` is the columns and the rows inside the axes."""
    (width, height), x, y = size, across.place(curve.x), up.place(curve.y)
    if curve.kind == "line":
        return Stroke(x, y, theme.mark(curve.role))
    if curve.kind == "dotted":  # A row is as high as two columns are wide.
        x, y = resampled(
            x * width, 2 * y * height, _MARK_SPACING if theme.mark(curve.role) else _DOT_SPACING
        )
        return Stroke(x / width, y / height / 2, theme.mark(curve.role), joined=False)
    bars = None
    if curve.error is not None:  # A bar that passes zero runs off the foot of a logarithmic axis.
        ends = np.nan_to_num(up.place(curve.y - curve.error)), up.place(curve.y + curve.error)
        # Each arm is a whole number of rows from the point's row. Both show, or neither does.
        arms = np.round(abs(np.array(ends) - y) * height)
        arms = np.where(arms.any(0), np.maximum(arms, 1), 0)
        middle = np.clip(np.floor(y * height), 0, height - 1) + 0.5
        bars = (middle - arms[0]) / height, (middle + arms[1]) / height
    return Stroke(x, y, curve.marker or theme.point(curve.role), joined=False, bars=bars)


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
