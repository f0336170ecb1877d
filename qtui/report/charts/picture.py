"""Values on a grid as a picture, or as several side by side on one colour scale."""

from dataclasses import dataclass, field

import numpy as np
from rich.segment import Segment
from rich.style import Style
from rich.text import Text

from qtui.analysis.pictures import round_step
from qtui.base.arrays import Array
from qtui.base.text import number, printable
from qtui.report.charts.axis import Axis
from qtui.report.charts.canvas import Canvas, margin
from qtui.report.charts.colour_map import ColourMap
from qtui.report.charts.drawing import Drawing, Rows, Viewport
from qtui.report.charts.plotext_figure import Ticks

_NARROWEST = 16  # With fewer columns each, two pictures side by side show no structure.
_GAP = 1  # the fewest columns between two pictures
_MOST_ASPECT = 4  # A longer domain is not drawn to scale, or it would shrink to a line.


@dataclass(frozen=True)
class Direction:
    """One side of a picture: where its samples lie."""

    name: str
    at: Array  # the places of the samples, in rising order
    period: float = 0.0  # after which the samples repeat, if they do
    smooth: bool = True  # whether there are values between the samples
    cells: bool = False  # whether the samples are the centres of cells, whose edges end the side
    logarithmic: bool = False
    words: list[str] = field(default_factory=list)  # the samples' names, if `at` counts from 1
    pixel: float = np.inf  # the most that one pixel may span; what does not fit is left out
    centre: float = -np.inf  # the place to keep in view if some are left out

    @property
    def span(self) -> float:
        return self.period or float(self.at[-1] - self.at[0])

    def axis(self, pixels: int) -> Axis:
        at = np.log10(self.at) if self.logarithmic else self.at
        low, high = float(at[0]), float(at[0] + self.period if self.period else at[-1])
        if self.cells or not (self.smooth and high > low):
            half = (high - low) / (len(at) - 1) / 2 if high > low else 0.5
            low, high = low - half, high + half
        span = min(high - low, pixels * self.pixel)
        low = max(low, min(self.centre - span / 2, high - span))
        return Axis("log" if self.logarithmic else "linear", low, low + span)

    def ticks(self, axis: Axis, ticks: Ticks) -> Ticks:
        """Return the ticks, with the samples' names in place of numbers if they have names."""
        if not self.words:
            return ticks
        step = max(1, round(round_step((axis.high - axis.low) / max(2, len(ticks)))))
        counts = [*range(step, len(self.words) + 1, step), 1]
        pairs = zip(axis.place(np.array(counts)).tolist(), counts, strict=True)
        return [(place, self.words[k - 1]) for place, k in pairs if 0 <= place <= 1]

    def indices(self, axis: Axis, pixels: int) -> Array:
        """Return the fractional index of the sample at the middle of each pixel."""
        at = np.append(self.at, self.at[0] + self.period) if self.period else self.at
        middles = axis.low + (np.arange(pixels) + 0.5) / pixels * (axis.high - axis.low)
        found = np.interp(middles, np.log10(at) if self.logarithmic else at, np.arange(len(at)))
        return found if self.smooth else found.round()

    def reading(self, axis: Axis, pixels: int, pixel: int) -> str:
        if self.smooth:
            return f"{self.name} {number(axis.value((pixel + 0.5) / pixels), 3)}"
        k = int(self.indices(axis, pixels)[pixel])
        return self.words[k] if self.words else f"{self.name} {number(self.at[k])}"


@dataclass(frozen=True)
class Picture:
    """Panels on one colour scale. If they do not fit side by side, only the first is shown."""

    title: str
    panels: dict[str, Array]  # by name, which may be empty: (samples across, samples up)
    across: Direction
    up: Direction
    colours: ColourMap
    to_scale: bool = False  # whether a length is the same across and up
    status: str = ""  # words to show before the key

    @np.errstate(all="ignore")
    def draw(self, view: Viewport) -> Drawing:
        height = view.height - 2  # without the row of headings and that of the ticks
        if height < 1 or view.width < 12 or not all(panel.size for panel in self.panels.values()):
            return Drawing([])
        panels, width, height = self._arranged(view.width, height)
        across, up = self.across.axis(width), self.up.axis(2 * height)
        left = self._left(height)
        below = [] if self.across.words else across.ticks_before(self.across.name, width)
        frame = Canvas(
            Viewport(width + margin(left, view.width), height + 1, view.theme),
            left,
            below or self.across.ticks(across, across.ticks_along(width)),
            indent=margin(left, view.width),
        )
        columns, rows = self.across.indices(across, width), self.up.indices(up, 2 * height)[::-1]
        pixels = {
            name: _interpolated(_interpolated(self.panels[name], columns).T, rows)
            for name in panels
        }
        parts = [Text(printable(self.status))] * bool(self.status)
        if below:
            frame.name_axis_below(self.across.name)
        elif not self.across.words:
            parts.append(Text(printable(f"→ {self.across.name}"), view.theme.style("name")))
        up_name = printable(self.up.name).rjust(frame.margin - 1) + " "
        cell = view.cursor and (frame.row(view.cursor[1]), frame.column(view.cursor[0]))
        if cell:
            readings = [
                self.across.reading(across, width, cell[1]),
                self.up.reading(up, 2 * height, 2 * (height - cell[0]) - 1),
                *(
                    f"{name or 'value'} {number(values[2 * cell[0], cell[1]], 3)}"
                    for name, values in pixels.items()
                ),
            ]
            parts += [Text(printable(reading.strip()), "bold") for reading in readings]
        drawn = []
        for name, values in pixels.items():
            inside = self.colours.rows(values, view.theme)
            if cell:
                before, _, after = Segment.divide(inside[cell[0]], [cell[1], cell[1] + 1, width])
                inside[cell[0]] = [*before, Segment("X", view.theme.style("cursor")), *after]
            heading = [
                Segment(up_name, view.theme.style("name")),
                Segment(name.center(width), Style(bold=True)),
            ]
            heading = Segment.adjust_line_length(heading, frame.margin + width)
            drawn.append([heading, *frame.around(inside)])
        caption = Text("  ").join([*parts, self.colours.key(view.theme)])
        return Drawing(_centred(drawn, view), caption)

    def _left(self, height: int) -> Ticks:
        return self.up.axis(2 * height).ticks_up(height)

    def _arranged(self, room: int, height: int) -> tuple[list[str], int, int]:
        """Choose the panels to show, and the columns and rows of each. A pixel is about square."""
        panels, indent = list(self.panels), margin(self._left(height), room)
        width = (room - _GAP * (len(panels) - 1)) // len(panels) - indent
        if width < max(_NARROWEST, len(self.across.words)):
            panels, width = panels[:1], room - indent
        if self.to_scale:
            ratio = min(_MOST_ASPECT, max(1 / _MOST_ASPECT, self.across.span / self.up.span))
            height = max(1, min(height, round(width / ratio / 2)))
            width = max(4, min(width, round(2 * height * ratio)))
        elif (count := len(self.across.words)) and width % count < width / 3:
            width -= width % count  # Each gets as many columns as the next.
        return panels, width, height


def _interpolated(values: Array, indices: Array) -> Array:
    """Interpolate rows at fractional indices, wrapping round from the last to the first."""
    lower = np.nan_to_num(indices).astype(int)
    share = (indices - lower)[:, None]
    below, above = values[lower % len(values)], values[(lower + 1) % len(values)]
    return np.where(share > 0, (1 - share) * below + share * above, below)


def _centred(panels: list[Rows], view: Viewport) -> Rows:
    spare = view.width - sum(Segment.get_line_length(panel[-1]) for panel in panels)
    gap = max(_GAP, spare // (len(panels) + 1)) if len(panels) > 1 else 0
    indent = Segment(" " * max(0, (spare - gap * (len(panels) - 1)) // 2))
    rows: Rows = [[] for _ in range((view.height - len(panels[0])) // 2)]
    for first, *others in zip(*panels, strict=True):
        rows.append(
            [indent, *first, *(s for panel in others for s in (Segment(" " * gap), *panel))]
        )
    return rows
