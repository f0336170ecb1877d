"""Dense scatters, binned with NumPy. plotext takes 40 times as long over 10,000 points."""

import numpy as np

from qtui.base.arrays import Array
from qtui.report.charts.canvas import Canvas
from qtui.report.charts.plotext_figure import BRAILLE

# The bit of each dot of a braille cell, by its row and column.
_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_QUADRANTS = np.array([*map(ord, " ▘▝▀▖▌▞▛▗▚▐▜▄▙▟█")])
_POINTS_PER_CELL = 3  # With more on average, all eight dots fill and the pattern is lost.


def _counts(canvas: Canvas, x: Array, y: Array, down: int) -> Array:
    """Count the points in each part of each cell, as (rows, `down`, columns, 2)."""
    width, height = 2 * canvas.width, down * canvas.height
    known = np.isfinite(x + y)
    columns = np.clip(x[known] * width, 0, width - 1).astype(int)
    rows = np.clip((1 - y[known]) * height, 0, height - 1).astype(int)
    counts = np.bincount(rows * width + columns, minlength=width * height)
    return counts.reshape(canvas.height, down, canvas.width, 2)


def silhouette(canvas: Canvas, x: Array, y: Array) -> None:
    """Shade wherever the points go, so that it still shows behind a scatter."""
    visited = _counts(canvas, x, y, 2) > 0
    edges = _QUADRANTS[np.einsum("aibj,ij->ab", visited, np.array([[1, 2], [4, 8]]))]
    canvas.shade(visited.mean((1, 3)), edges)


def scatter(canvas: Canvas, x: Array, y: Array, role: str) -> bool:
    """Draw only as many points as leave their pattern visible. All of them set the brightness.

    If the terminal cannot shade, a cell outside the silhouette of chaos gets a special mark.
    Return whether any did.
    """
    theme = canvas.theme
    stride = -(-len(x) // (_POINTS_PER_CELL * canvas.width * canvas.height)) or 1
    dots, every = (
        np.einsum("aibj,ij->ab", _counts(canvas, x[::step], y[::step], 4) > 0, _BITS)
        for step in (stride, 1)
    )
    dots = np.where(dots, dots, every & -every)  # A rare excursion keeps a dot in each cell.
    if not (touched := dots > 0).any():
        return False
    density = _counts(canvas, x, y, 1).sum((1, 3))
    typical, behind = density[touched].mean(), np.isin(canvas.roles, ("chaos", "shade"))
    canvas.shaded |= touched & (canvas.roles == "shade")
    mark = theme.mark(role)
    canvas.codes[touched] = ord(mark) if mark else BRAILLE + dots[touched]
    canvas.roles[touched] = role
    if role == "loop":
        canvas.roles[touched & (density > typical)] = "dense"
        if theme.ascii_only:
            levels = np.digitize(density[touched], typical * np.array([0.3, 0.8, 1.5]))
            canvas.codes[touched] = np.array([*map(ord, "-+*#")])[levels]
        if behind.any() and not theme.shades:
            strays = touched & ~_widened(behind)
            canvas.codes[strays] = ord(theme.stray)
            return bool(strays.any())
    return False


def _widened(cells: Array) -> Array:
    """Widen a region by one cell, since a finite sample of chaos leaves gaps in it."""
    return np.asarray(
        np.lib.stride_tricks.sliding_window_view(np.pad(cells, 1), (3, 3)).any((2, 3))
    )
