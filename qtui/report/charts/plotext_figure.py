"""The only module that touches plotext, which draws every axis, line, area and error bar.

What it guards against:
- One NaN in a line, or a point far outside the limits, aborts the process after a huge allocation.
- Logarithmic axes fail on empty, constant or negative data, and 1e-14 is labelled 0. So plotext
  sees only places from 0 to 1, and ticks that are already labelled.
- Each point costs about 15 microseconds, so a line is first thinned to what its cells can show.
- There is one figure for the whole process, and it shrinks to the terminal unless told not to.
"""

import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from rich.cells import cell_len

from qtui.base.arrays import Array

BRAILLE = 0x2800  # the code of the empty braille cell; each dot adds one bit
Ticks = Sequence[tuple[float, str]]  # places and labels; of two that collide, the first is kept

_LOCK = threading.Lock()
_FIRST_COLOUR = 16  # A stroke's colour is its number. The theme gives it the real one later.
_COLOURS = 240  # those of the 256 that follow the terminal's sixteen
_OFF_EDGES = 1 - 1e-6  # On the edge of two rows, a tick and its curve could get one row each.
_SPACE = "␣"  # A label of true spaces is an error to plotext.
_RUN = re.compile(r"(?:\x1b\[38;5;(\d+)m|\x1b\[[\d;]*m)?([^\x1b]*)")


@dataclass(frozen=True)
class Stroke:
    """A line or a set of points. Places run from 0 to 1, and one that is NaN breaks a line."""

    x: Array
    y: Array
    mark: str | None = None  # a character, or None for braille dots
    joined: bool = True
    bars: tuple[Array, Array] | None = None  # the lower and upper ends of error bars


def draw(
    width: int, height: int, strokes: Sequence[Stroke], left: Ticks, below: Ticks
) -> tuple[Array, Array]:
    """Return each cell's character code, and the number of the last stroke through it, or -1.

    The last row holds the labels `below`. There must be at least one label on the `left`, and all
    of one length. The axis stands in the column after them.
    """
    with _figure(width, height) as figure:
        figure.axes(True, axis="y", side="left")
        for name, ticks in (("y", left), ("x", below or [(0.0, " ")])):
            figure.ruler(name).ticks(
                [_OFF_EDGES * min(1.0, max(0.0, place)) for place, _ in ticks],
                [one_cell_each(label).replace(" ", _SPACE) for _, label in ticks],
            )
        columns = 2 * (width - len(left[0][1]) - 1)
        for k, stroke in enumerate(strokes):
            _add(figure, stroke, _plotext().pixel(_FIRST_COLOUR + k % _COLOURS), columns)
        return _cells(figure.build().string(), width, height)


def area(width: int, height: int, x: Array, bottom: Array, top: Array) -> Array:
    """Return the bits of each cell's braille dots between two curves. `x` must rise."""
    known = np.isfinite(x)
    if not known.any():
        return np.zeros((height, width), int)
    # A column of cells has one height. Its two columns of dots are set apart to count eighths.
    middles = np.repeat((np.arange(width) + 0.5) / width, 2)
    across, lowered = middles + np.tile([-1, 1], width) / (4 * width), np.tile([1, 3], width) / 16
    low, high = (np.interp(middles, x[known], _clipped(y[known])) for y in (bottom, top))
    x, top = x[known], _clipped(top[known])
    peaks = 1 + np.flatnonzero((top[1:-1] > top[:-2]) & (top[1:-1] >= top[2:]))
    for side in (0, 1):  # A narrow peak lifts its whole column, or it would be missed.
        np.maximum.at(
            high, 2 * np.clip(x[peaks] * width, 0, width - 1).astype(int) + side, top[peaks]
        )
    reached = abs(middles - np.clip(middles, x[0], x[-1])) < 0.5 / width
    shown = reached & (high > 0) & (low < 1) & (high >= low)
    stems = np.clip([across, low, np.maximum(low, high - lowered / height)], 0, 1)[:, shown]
    return _filled(width, height, stems.tobytes())


@lru_cache(16)  # The reference holds still from one frame to the next.
def _filled(width: int, height: int, stems: bytes) -> Array:
    x, low, high = np.frombuffer(stems).reshape(3, -1).tolist()
    with _figure(width, height) as figure:
        figure.ruler("both").frequency(0)
        if x:
            upper, lower = (figure.signal(x, y, marker="braille") for y in (high, low))
            figure.draw(upper.fill(lower))
        codes, _ = _cells(figure.build().string(colorless=True), width, height)
    return np.where(codes >= BRAILLE, codes - BRAILLE, 0)


@cache
def _plotext() -> Any:
    """Import plotext only when needed: that takes a tenth of a warm start."""
    import plotext

    return plotext


@contextmanager
def _figure(width: int, height: int) -> Iterator[Any]:
    with _LOCK:
        _plotext().terminal.limit(False, False)
        figure = _plotext().figure
        figure.clear()
        figure.plot_size(width, height).theme("colorless").axes(False)
        figure.ruler("both").lim(0, 1).alignment(lim="edge")
        yield figure


def _add(figure: Any, stroke: Stroke, pixel: Any, columns: int) -> None:
    x, y = _clipped(stroke.x), _OFF_EDGES * _clipped(stroke.y)
    known = np.isfinite(x + y)
    if stroke.bars:
        low, high = (np.clip(_clipped(end), 0, 1) for end in stroke.bars)
        for at, *ends in np.transpose([x, low, high])[known & (high > low)].tolist():
            figure.draw(figure.segment((at, at), ends, marker=_plotext().marker("│", pixel)))
    pieces = np.cumsum(~known)[known]
    x, y = x[known], y[known]
    if not len(x):
        return
    if stroke.joined:
        kept = _thinned(np.floor(x * columns), y, pieces)
        x, y, pieces = x[kept], y[kept], pieces[kept]
    signal = figure.signal(
        x.tolist(), y.tolist(), marker=_plotext().marker(stroke.mark or "braille", pixel)
    )
    if stroke.joined:
        signal.lines()
        for k in np.flatnonzero(np.diff(pieces)).tolist():
            signal.line(k + 1, False)
    figure.draw(signal)


def _clipped(places: Array) -> Array:
    """Bring in places that lie far outside. A line to such a place still leaves the chart."""
    return np.clip(np.asarray(places, float), -1, 2)


def _thinned(columns: Array, y: Array, pieces: Array) -> Array:
    """Index the first, lowest, highest and last point of each run in one column of dots."""
    fresh = np.append(True, (np.diff(columns) != 0) | (np.diff(pieces) != 0))
    first = np.flatnonzero(fresh)
    last = np.append(first[1:], len(y)) - 1
    by_height = np.lexsort((y, fresh.cumsum()))
    return np.unique([first, by_height[first], by_height[last], last])


def one_cell_each(label: str) -> str:
    """Replace each character that would not take exactly one cell."""
    return "".join(c if c.isprintable() and cell_len(c) == 1 else "?" for c in label)


def _cells(text: str, width: int, height: int) -> tuple[Array, Array]:
    runs = _RUN.findall(text.replace("\n", "").replace(_SPACE, " "))
    codes = np.frombuffer("".join(run for _, run in runs).encode("utf-32-le"), "<u4")
    stroke_numbers = np.repeat(
        [int(colour) - _FIRST_COLOUR if colour else -1 for colour, _ in runs],
        [len(run) for _, run in runs],
    )
    return codes.astype(int).reshape(height, width), stroke_numbers.reshape(height, width)
