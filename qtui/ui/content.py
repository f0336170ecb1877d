"""What a pane can show: a chart, a picture of space and time, or lines of text."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Protocol

import numpy as np
from rich.console import Console, RenderableType
from rich.segment import Segment
from rich.text import Text

from qtui.base.arrays import Array
from qtui.base.text import number, printable
from qtui.ui.axis import Axis
from qtui.ui.canvas import Canvas
from qtui.ui.look import Look

Rows = list[list[Segment]]


@dataclass(frozen=True)
class Viewport:
    width: int
    height: int
    look: Look
    cursor: tuple[float, float] | None = None  # from 0 to 1, across and up


@dataclass(frozen=True)
class Drawing:
    """Rows beyond the pane's height are scrolled to, under the first `fixed` ones."""

    rows: Rows
    caption: Text = field(default_factory=Text)
    fixed: int = 0
    focus: int | None = None  # a row that should be in view


class Content(Protocol):
    @property
    def title(self) -> str: ...

    def draw(self, view: Viewport) -> Drawing: ...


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
        height, look = view.height - 1, view.look
        if height < 2 or view.width < 12:
            return Drawing([])
        heights = [y for own in self.series for y in (own.y, own.bottom) if y is not None]
        if self.y_scale == "linear" and any(own.kind == "area" for own in self.series):
            heights.append(np.zeros(1))
        across = Axis.fitting(self.x_scale, [own.x for own in self.series])
        up = Axis.fitting(self.y_scale, heights, self.decades)
        ticks = up.ticks(height // 2 if self.y_scale == "log" else height // 3 + 1)
        margin = min(view.width // 2, max([3, *(len(label) for _, label in ticks)]) + 1)
        canvas = Canvas(view.width - margin, height, look)
        for own in sorted(self.series, key=lambda own: (own.role != "chaos", own.role == "loop")):
            x, y = across.place(own.x), up.place(own.y)
            if own.kind in ("area", "band"):
                canvas.fill(
                    x,
                    np.full(len(x), -1.0) if own.bottom is None else up.place(own.bottom),
                    y,
                    own.role,
                )
            else:
                (canvas.scatter if own.kind == "scatter" else canvas.line)(x, y, own.role)
        for mark in across.place(np.array(self.marks)):
            canvas.rule(mark, "mark")
        if view.cursor:
            canvas.rule(view.cursor[0], "cursor")
            if self.y_name:
                canvas.put(*view.cursor, "X", "cursor")

        labels: dict[int, str] = {}
        for place, label in ticks:
            if (
                not {canvas.row(place) + k for k in ((-1, 0, 1) if height > 8 else (0,))}
                & labels.keys()
            ):
                labels[canvas.row(place)] = label
        style = look.style("axis")
        rows = [
            [
                Segment(
                    labels.get(k, "").rjust(margin - 1)[: margin - 1]
                    + ("┤" if k in labels else "│"),
                    style,
                ),
                *row,
            ]
            for k, row in enumerate(canvas.rows())
        ]
        below = [
            (margin + canvas.column(place), label)
            for place, label in across.ticks(canvas.width // 7)
        ]
        return Drawing(
            [*rows, [Segment(_ruler(below, view.width), style)]], self._caption(view, across, up)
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
            swatch = Text(view.look.swatch(own.role), view.look.style(own.role))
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


def _ruler(labels: list[tuple[int, str]], width: int) -> str:
    """Labels centred on their columns, but for those that would touch an earlier one."""
    line = " " * width
    for column, label in labels:
        start = max(0, min(column - len(label) // 2, width - len(label)))
        if not line[max(0, start - 1) : start + len(label) + 1].strip():
            line = line[:start] + label + line[start + len(label) :]
    return line


@dataclass(frozen=True)
class SpaceTime:
    """Variables across and time upwards. Of too many variables, those around `centre` are shown."""

    title: str
    names: list[str]
    values: Array  # (variables, instants)
    scaled: Array  # the same, in the reference's standard deviations from its mean
    span: float
    centre: int = 0

    def draw(self, view: Viewport) -> Drawing:
        height, width, look = view.height - 1, view.width - 6, view.look
        if height < 2 or width < 4:
            return Drawing([])
        count, instants = min(len(self.names), round(1.4 * width)), self.values.shape[1]
        first = max(0, min(self.centre - count // 2, len(self.names) - count))
        across = first + np.arange(width) * count // width
        shown = min(instants, 6 * height)  # Steps much longer than this would alias.
        up = np.arange(2 * height)[::-1] * shown // (2 * height)
        levels = np.digitize(
            np.nan_to_num(self.scaled[np.ix_(across, up)]), [-1.5, -0.8, -0.25, 0.25, 0.8, 1.5]
        ).T.tolist()
        style, rows = look.style("axis"), []
        for k in range(height):
            cells = [
                look.heat(*pair) for pair in zip(levels[2 * k], levels[2 * k + 1], strict=True)
            ]
            label = (
                number(self.span * up[2 * k + 1] / instants, 2) if (height - 1 - k) % 4 == 0 else ""
            )
            rows.append(
                [
                    Segment(label[:5].rjust(5) + "│", style),
                    *(Segment(c * len(list(run)), own) for (c, own), run in groupby(cells)),
                ]
            )
        if np.isfinite(self.scaled).all():
            caption = Text.assemble(
                "low ", *(Text(*look.heat(k, k)) for k in range(7)), " high, time up"
            )
        else:
            caption = Text("some values are NaN", "bold red")
        if view.cursor:
            column, row = (
                round(view.cursor[0] * (width - 1)),
                round((1 - view.cursor[1]) * (height - 1)),
            )
            left, _, right = Segment.divide(rows[row], [6 + column, 7 + column, view.width])
            rows[row] = [*left, Segment("X", look.style("cursor")), *right]
            i, k = across[column], up[2 * row]
            caption = Text(
                f"t {number(self.span * k / instants)}  {printable(self.names[i])} "
                f"{number(self.values[i, k])}",
                "bold",
            )
        below = [(6 + k, printable(self.names[across[k]])) for k in (0, width - 1, width // 2)]
        return Drawing([*rows, [Segment(_ruler(below, view.width), style)]], caption)


@dataclass(frozen=True)
class Page:
    """Anything that Rich can render, wrapped to the pane."""

    title: str
    render: Callable[[], RenderableType]

    def draw(self, view: Viewport) -> Drawing:
        return Drawing(rendered(self.render(), view.width))


def notice(title: str, message: str, style: str = "dim") -> Page:
    return Page(title, lambda: Text("\n" + printable(message), style, justify="center"))


_CONSOLE = Console(force_terminal=True, highlight=False, markup=False, emoji=False)


def rendered(renderable: RenderableType, width: int) -> Rows:
    return _CONSOLE.render_lines(
        renderable, _CONSOLE.options.update_width(max(1, width)), pad=False
    )
