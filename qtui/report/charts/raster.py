"""A grid of character cells, each of 2 by 4 braille dots, drawn on with NumPy."""

from itertools import groupby

import numpy as np
from rich.segment import Segment

from qtui.base.arrays import Array
from qtui.report.charts.theme import Theme

_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])


class Raster:
    """Places run from 0 to 1, left to right and bottom to top. A later drawing takes the cell."""

    def __init__(self, width: int, height: int, theme: Theme) -> None:
        self.width, self.height, self._theme = width, height, theme
        self._characters = np.full((height, width), 32)
        self._roles = np.full((height, width), "plain", object)

    def _dots(self, x: Array, y: Array) -> tuple[Array, Array]:
        return x * (2 * self.width - 1), (1 - y) * (4 * self.height - 1)

    def column(self, x: float) -> int:
        return round(x * (2 * self.width - 1)) // 2

    def row(self, y: float) -> int:
        return round((1 - y) * (4 * self.height - 1)) // 4

    def _counts(self, columns: Array, rows: Array) -> Array:
        """How many of these points fall on each dot."""
        width, height = 2 * self.width, 4 * self.height
        columns, rows = np.rint(columns), np.rint(rows)
        inside = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
        flat = (rows[inside] * width + columns[inside]).astype(int)
        return np.bincount(flat, minlength=width * height).reshape(height, width)

    def _paint(self, dots: Array, role: str) -> Array:
        cells = dots.reshape(self.height, 4, self.width, 2) > 0
        codes = np.einsum("aibj,ij->ab", cells, _BITS)
        mark, touched = self._theme.mark(role), codes > 0
        if role != "chaos":  # Curves that share a cell keep their dots, in the later one's colour.
            under = (self._characters >= 0x2800) & (self._roles != "chaos")
            codes |= np.where(under, self._characters & 0xFF, 0)
        self._characters[touched] = ord(mark) if mark else 0x2800 + codes[touched]
        self._roles[touched] = role
        return touched

    def scatter(self, x: Array, y: Array, role: str) -> None:
        """Only as many points as leave their pattern visible; all of them set the shading."""
        columns, rows = self._dots(x, y)
        stride = -(-len(x) // (5 * self.width * self.height)) or 1
        touched = self._paint(self._counts(columns[::stride], rows[::stride]), role)
        if role == "loop" and touched.any():
            density = self._counts(columns, rows).reshape(self.height, 4, self.width, 2).sum((1, 3))
            typical = density[touched].mean()
            self._roles[touched & (density > typical)] = "dense"
            if self._theme.ascii_only:
                levels = np.digitize(density[touched], typical * np.array([0.3, 0.8, 1.5]))
                self._characters[touched] = np.array([*map(ord, "-+*#")])[levels]

    def line(self, x: Array, y: Array, role: str) -> None:
        """A point that is NaN breaks the line."""
        points = np.array(self._dots(x, y))
        changes = np.diff(points)
        steps = np.nan_to_num(np.ceil(abs(changes).max(0))).astype(int)
        segment = np.repeat(np.arange(len(steps)), steps)
        along = (np.arange(len(segment)) - (steps.cumsum() - steps)[segment]) / steps[segment]
        between = points[:, segment] + along * changes[:, segment]
        self._paint(self._counts(*np.hstack([points, between])), role)

    def fill(self, x: Array, bottom: Array, top: Array, role: str) -> None:
        """A light texture between two curves, which leaves lines over it easy to see."""
        known = np.isfinite(x)
        if not known.any():
            return
        across = np.linspace(0, 1, 2 * self.width)
        low, high = (
            np.interp(across, x[known], np.nan_to_num(y[known], nan=-0.1), -1, -1)
            for y in (bottom, top)
        )
        rows, columns = np.indices((4 * self.height, 2 * self.width))
        heights, half = 1 - rows / (4 * self.height - 1), 1 / (4 * self.height)
        self._paint(
            (heights >= low - half) & (heights <= high + half / 2) & ((rows + columns) % 2 == 0),
            role,
        )

    def rule(self, x: float, role: str) -> None:
        """A vertical line, through the cells that are still empty."""
        if 0 <= x <= 1:
            column = self.column(x)
            free = np.isin(self._roles[:, column], ("plain", "chaos"))
            self._characters[free, column] = ord(
                self._theme.mark(role) or ("│" if role == "cursor" else "┊")
            )
            self._roles[free, column] = role

    def put(self, x: float, y: float, character: str, role: str) -> None:
        if 0 <= x <= 1 and 0 <= y <= 1:
            place = self.row(y), self.column(x)
            self._characters[place], self._roles[place] = ord(character), role

    def rows(self) -> list[list[Segment]]:
        """Blanks join the run before them, which saves the terminal a change of colour."""
        out = []
        for codes, roles in zip(self._characters.tolist(), self._roles.tolist(), strict=True):
            for k in range(1, len(roles)):
                if roles[k] == "plain":
                    roles[k] = roles[k - 1]
            runs = groupby(zip(roles, codes, strict=True), lambda pair: pair[0])
            out.append(
                [
                    Segment("".join(chr(c) for _, c in run), self._theme.style(role))
                    for role, run in runs
                ]
            )
        return out
