"""A chart of lines, areas and scatters, with its axes and legend."""

import math
from dataclasses import dataclass, field

import numpy as np
from rich.segment import Segment
from rich.text import Text

from qtui.base.arrays import Array
from qtui.base.text import number, printable
from qtui.report.charts.axis import Axis
from qtui.report.charts.drawing import Drawing, Viewport
from qtui.report.charts.raster import Raster


@dataclass(frozen=True)
class Series:
    """`kind` is "line", "scatter", "area" (below y) or "band" (between `bottom` and y)."""

    label: str
    x: Array
    y: Array
    role: str = "loop"
    kind: str = "line"
    bottom: Array | None = None
    readings: Array | None = None  # what the cursor reads, if not y


@dataclass(frozen=True)
class Chart:
    title: str
    series: list[Series]
    x_name: str = "x"
    x_scale: str = "linear"
    y_scale: str = "linear"
    y_name: str = ""  # for a scatter, where the cursor moves in both directions
    decades: float = math.inf  # the most that a logarithmic y axis spans
    marks: list[float] = field(default_factory=list)

    def draw(self, view: Viewport) -> Drawing:
        height, theme = view.height - 1, view.theme
        if height < 2 or view.width < 12:
            return Drawing([])
        heights = [y for own in self.series for y in (own.y, own.bottom) if y is not None]
        if self.y_scale == "linear" and any(own.kind == "area" for own in self.series):
            heights.append(np.zeros(1))
        across = Axis.fitting(self.x_scale, [own.x for own in self.series])
        up = Axis.fitting(self.y_scale, heights, self.decades)
        ticks = up.ticks(height // 2 if self.y_scale == "log" else height // 3 + 1)
        margin = min(view.width // 2, max([3, *(len(label) for _, label in ticks)]) + 1)
        raster = Raster(view.width - margin, height, theme)
        for own in sorted(self.series, key=lambda own: (own.role != "chaos", own.role == "loop")):
            x, y = across.place(own.x), up.place(own.y)
            if own.kind in ("area", "band"):
                raster.fill(
                    x,
                    np.full(len(x), -1.0) if own.bottom is None else up.place(own.bottom),
                    y,
                    own.role,
                )
            else:
                (raster.scatter if own.kind == "scatter" else raster.line)(x, y, own.role)
        for mark in across.place(np.array(self.marks)):
            raster.rule(mark, "mark")
        if view.cursor:
            raster.rule(view.cursor[0], "cursor")
            if self.y_name:
                raster.put(*view.cursor, "X", "cursor")

        labels: dict[int, str] = {}
        for place, label in ticks:
            if (
                not {raster.row(place) + k for k in ((-1, 0, 1) if height > 8 else (0,))}
                & labels.keys()
            ):
                labels[raster.row(place)] = label
        style = theme.style("axis")
        rows = [
            [
                Segment(
                    labels.get(k, "").rjust(margin - 1)[: margin - 1]
                    + ("┤" if k in labels else "│"),
                    style,
                ),
                *row,
            ]
            for k, row in enumerate(raster.rows())
        ]
        below = [
            (margin + raster.column(place), label)
            for place, label in across.ticks(raster.width // 7)
        ]
        return Drawing(
            [*rows, [Segment(ruler(below, view.width), style)]], self._caption(view, across, up)
        )

    def _caption(self, view: Viewport, across: Axis, up: Axis) -> Text:
        """The legend, with what the cursor reads. Values that cannot be drawn are counted."""
        parts = []
        if view.cursor:
            parts.append(
                Text(f"{printable(self.x_name)} {number(across.value(view.cursor[0]))}", "bold")
            )
            if self.y_name:
                parts.append(
                    Text(f"{printable(self.y_name)} {number(up.value(view.cursor[1]))}", "bold")
                )
        if broken := sum(int((~np.isfinite(own.y)).sum()) for own in self.series):
            parts.append(Text(f"{broken} NaN", "bold red"))
        for own in filter(lambda own: own.label, self.series):
            swatch = Text(view.theme.swatch(own.role), view.theme.style(own.role))
            reading = ""
            if view.cursor and not self.y_name:
                places = across.place(own.x)
                known, values = np.isfinite(places), own.y if own.readings is None else own.readings
                if (
                    known.any()
                    and places[known].min() - 0.02 <= view.cursor[0] <= places[known].max() + 0.02
                ):
                    reading = " " + number(
                        float(np.interp(view.cursor[0], places[known], values[known]))
                    )
            parts.append(Text.assemble(swatch, f" {printable(own.label)}{reading}"))
        return Text("  ").join(parts)


def ruler(labels: list[tuple[int, str]], width: int) -> str:
    """Labels centred on their columns, but for those that would touch an earlier one."""
    line = " " * width
    for column, label in labels:
        start = max(0, min(column - len(label) // 2, width - len(label)))
        if not line[max(0, start - 1) : start + len(label) + 1].strip():
            line = line[:start] + label + line[start + len(label) :]
    return line
