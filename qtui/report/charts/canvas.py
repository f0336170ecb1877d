"""The cells of a chart: plotext's axes and strokes, with shading behind and marks over them."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from rich.segment import Segment

from qtui.base.arrays import Array
from qtui.report.charts import plotext_figure
from qtui.report.charts.drawing import Rows, Viewport
from qtui.report.charts.plotext_figure import Stroke, Ticks

_BLANK = ord(" ")
_RISING = np.array([*map(ord, " ▁▂▃▄▅▆▇█")])
_LOWEST_DOTS, _HIGHEST_DOTS = 0xC0, 0x09  # the bits of the bottom and top rows of a braille cell
_DASH = 2  # the cells that a line keeps before another that runs with it has its turn


def resampled(x: Array, y: Array, spacing: float) -> tuple[Array, Array]:
    """Return points at equal steps along a line, which is broken where it is not finite."""
    lengths = np.hypot(np.diff(x), np.diff(y))
    if not (joined := np.isfinite(lengths)).any():
        return x[np.isfinite(x + y)], y[np.isfinite(x + y)]
    ends = np.cumsum(lengths[joined])
    along = np.append(np.arange(0, ends[-1], spacing), ends[-1])
    piece = np.searchsorted(ends, along)
    k = np.flatnonzero(joined)[piece]
    back = (ends[piece] - along) / np.maximum(lengths[k], 1e-300)
    return x[k + 1] - back * np.diff(x)[k], y[k + 1] - back * np.diff(y)[k]


def margin(left: Ticks, width: int) -> int:
    """Count the columns that the axis and the labels on its left take."""
    return min(width // 2, max([3, *(len(label) for _, label in left)]) + 1)


class Canvas:
    """A grid of cells. `codes`, `roles` and `shaded` are (rows, columns) inside the axes.

    Rows count from the top. Places run from 0 to 1, left to right and bottom to top.
    """

    def __init__(
        self,
        view: Viewport,
        left: Ticks,
        below: Ticks,
        strokes: Sequence[tuple[Stroke, str]] = (),
        indent: int = 0,
    ) -> None:
        """Draw the axes and the strokes, each in its role. A later stroke covers an earlier one.

        `indent` is the width of the left margin, if that is not to follow from the labels.
        """
        self.theme, self.margin = view.theme, indent or margin(left, view.width)
        self.width, self.height = view.width - self.margin, view.height - 1
        self._codes, stroke_numbers = plotext_figure.draw(
            view.width, view.height, [stroke for stroke, _ in strokes], self._spaced(left), below
        )
        self._roles = np.array([*(role for _, role in strokes), "plain"], object)[stroke_numbers]
        self._roles[:, : self.margin] = self._roles[-1] = "axis"
        self._shaded = np.zeros(stroke_numbers.shape, bool)
        inside = np.s_[:-1, self.margin :]
        self.codes, self.roles = self._codes[inside], self._roles[inside]
        self.shaded = self._shaded[inside]

    def _spaced(self, ticks: Ticks) -> Ticks:
        """Keep the ticks whose labels fit and have a row to themselves. A cut label would lie."""
        room, kept = self.margin - 1, dict[int, tuple[float, str]]()
        for place, label in ticks:
            row = self.row(place)
            apart = self.height > 8 and len(ticks) > 2
            if len(label) <= room and all(abs(row - other) > apart for other in kept):
                kept[row] = (place, label.rjust(room))
        return list(kept.values()) or [(0.0, " " * room)]

    def column(self, x: float) -> int:
        return min(self.width - 1, max(0, int(x * self.width)))

    def row(self, y: float) -> int:
        return min(self.height - 1, max(0, int((1 - y) * self.height)))

    def band(self, x: Array, bottom: Array, top: Array) -> None:
        """Shade whole cells between two curves, and at least one in each column. `x` must rise.

        A cell that a line crosses can only be shaded whole, so finer shading would fray the edge.
        """
        if not (known := np.isfinite(x + bottom + top)).any():
            return
        middles = (np.arange(self.width) + 0.5) / self.width
        low, high = (np.interp(middles, x[known], y[known]) for y in (bottom, top))
        reached = abs(middles - np.clip(middles, x[known][0], x[known][-1])) < 0.5 / self.width
        heights = 1 - (np.arange(self.height)[:, None] + 0.5) / self.height
        inside = abs(heights - (low + high) / 2) <= np.maximum(high - low, 1 / self.height) / 2
        self.shade(1.0 * (inside & reached), self.codes)

    def fill(self, x: Array, bottom: Array, top: Array) -> None:
        """Shade between two curves, to an eighth of a cell."""
        dots = plotext_figure.area(self.width, self.height, x, bottom, top)
        eighths = np.bitwise_count(dots)
        hanging = np.where(eighths > 2, ord("▀"), ord("▔"))
        edges = np.where(
            dots & _LOWEST_DOTS,
            _RISING[eighths],
            np.where(dots & _HIGHEST_DOTS, hanging, ord("━")),
        )
        self.shade(eighths / 8, edges)

    def shade(self, cover: Array, edges: Array) -> None:
        """Shade the share `cover` of each cell, with the character in `edges` where it is partial.

        Shading is a grey background where the terminal has one, and otherwise a dot in each cell.
        """
        free = (self.codes == _BLANK) & (cover > 0)
        if self.theme.shades:
            partly = free & (cover < 1)
            self.shaded |= (cover >= 0.5) & ~partly
            self.codes[partly], self.roles[partly] = edges[partly], "shade"
        else:
            self.codes[free], self.roles[free] = ord(self.theme.stipple), "chaos"

    def rule(self, x: float, role: str) -> None:
        """Draw a vertical line through the cells that no curve has taken."""
        if 0 <= x <= 1:
            column = self.column(x)
            free = np.isin(self.roles[:, column], ("plain", "chaos", "shade"))
            mark = self.theme.mark(role) or ("│" if role == "cursor" else "┊")
            self.codes[free, column], self.roles[free, column] = ord(mark), role

    def put(self, x: float, y: float, character: str, role: str) -> None:
        cell = self.row(y), self.column(x)
        self.codes[cell], self.roles[cell] = ord(character), role

    def write(self, words: str, row: int, columns: Iterable[int], role: str, gap: int = 0) -> bool:
        """Write from the first of `columns` at which the words cover nothing, if there is one.

        `gap` is the number of cells to leave free on each side.
        """
        free = (self.codes[row] == _BLANK) & ~self.shaded[row]
        for column in columns:
            end = column + len(words)
            if column >= 0 and end <= self.width and free[max(0, column - gap) : end + gap].all():
                self.codes[row, column:end] = [*map(ord, plotext_figure.one_cell_each(words))]
                self.roles[row, column:end] = role
                return True
        return False

    def name_axis_below(self, name: str) -> None:
        """Write a name at the right end of the row of ticks, which must have left room for it."""
        self._codes[-1, -len(name) :] = [*map(ord, plotext_figure.one_cell_each(name))]
        self._roles[-1, -len(name) :] = "name"

    def share(self, lines: Sequence[tuple[Stroke, str]]) -> None:
        """If others hide most of a line, give the cells that they share to each in turn."""
        crossed: dict[str, Array] = {}
        for stroke, role in lines:
            x, y = resampled(stroke.x * self.width, (1 - stroke.y) * self.height, 0.5)
            inside = (x >= 0) & (x < self.width) & (y >= 0) & (y < self.height)
            cells = crossed.setdefault(role, np.zeros(self.codes.shape, bool))
            cells[y[inside].astype(int), x[inside].astype(int)] = True
        hidden = [
            cells
            for role, cells in crossed.items()
            if 2 * (self.roles[cells] == role).sum() < cells.sum()
        ]
        shared = np.any(hidden, axis=0) & np.isin(self.roles, list(crossed))
        for row, column in np.argwhere(shared).tolist():
            present = [role for role, cells in crossed.items() if cells[row, column]]
            role = self.roles[row, column] = present[column // _DASH % len(present)]
            if mark := self.theme.mark(role):
                self.codes[row, column] = ord(mark)

    def around(self, inside: Rows) -> Rows:
        """Put the axes around rows that were drawn elsewhere."""
        *lines, below = ("".join(map(chr, codes)) for codes in self._codes.tolist())
        style = self.theme.style("axis")
        beside = zip(lines, inside, strict=True)
        rows = [[Segment(line[: self.margin], style), *row] for line, row in beside]
        return [*rows, [Segment(below, style)]]

    def rows(self) -> Rows:
        """Return the styled rows. A blank takes the style before it, to save a change of colour."""
        columns = np.where(self._codes == _BLANK, 0, np.arange(self._codes.shape[1]))
        roles = np.take_along_axis(self._roles, np.maximum.accumulate(columns, axis=1), axis=1)
        changes = (roles[:, 1:] != roles[:, :-1]) | (self._shaded[:, 1:] != self._shaded[:, :-1])
        rows = []
        for k, codes in enumerate(self._codes.astype("<u4")):
            text = codes.tobytes().decode("utf-32-le")
            edges = [0, *(np.flatnonzero(changes[k]) + 1).tolist(), len(text)]
            rows.append(
                [
                    Segment(text[a:b], self.theme.style(roles[k, a], bool(self._shaded[k, a])))
                    for a, b in pairwise(edges)
                ]
            )
        return rows
