"""Values as coloured half blocks or, where there is no colour, as shades of characters."""

from dataclasses import dataclass
from functools import cache
from itertools import groupby

import numpy as np
from rich.color import Color
from rich.segment import Segment
from rich.style import Style
from rich.text import Text

from qtui.base.arrays import Array
from qtui.base.text import number
from qtui.report.charts.drawing import Rows
from qtui.report.charts.theme import TRUE_COLOUR, Theme

# The map runs from pale blue through black to pale orange, and its lightness grows evenly from the
# middle towards both ends. It is given for true colour, for 256 colours and for 16.
_ANCHORS = "c4f0ff 52b8f0 2f73c9 283c6e 1c1c22 6a2630 c4432c f2913c ffe9b0"
_SMOOTH_LEVELS = 33  # An odd number has a level for zero. More would only add changes of colour.
_CUBE = (195, 153, 117, 75, 33, 26, 25, 24, 235, 52, 88, 124, 160, 166, 208, 215, 223)
_SIXTEEN = ("bright_cyan", "cyan", "blue", "black", "red", "yellow", "bright_yellow")
_SHADES = " ░▒▓█"
_ASCII = {True: "@=- +*#", False: " .-=+#@"}  # by whether the map diverges
_UNKNOWN = -1  # the level of a value that is NaN
_KEY_CELLS = 5  # on each side of the key's middle, so that it fits a narrow pane's border


@dataclass(frozen=True)
class ColourMap:
    """A scale of colours. Values beyond its limits take the colours of its ends."""

    low: float
    high: float
    diverging: bool = True  # If not, only the half from black to orange is used.
    logarithmic: bool = False  # whether the limits are powers of ten
    unit: str = ""

    def rows(self, values: Array, theme: Theme) -> Rows:
        """Draw `values`, which has two rows for each row of cells, from the top left."""
        if not _has_half_blocks(theme):
            values = np.repeat((values[::2] + values[1::2]) / 2, 2, 0)
        levels = self._levels(np.log10(values) if self.logarithmic else values, theme).tolist()
        return [
            [
                Segment(character * len(list(run)), style)
                for pair, run in groupby(zip(upper, lower, strict=True))
                for character, style in [_cell(theme, self.diverging, *pair)]
            ]
            for upper, lower in zip(levels[::2], levels[1::2], strict=True)
        ]

    def key(self, theme: Theme) -> Text:
        """Show the colours in order, with the numbers at both ends and in the middle."""
        count = _level_count(theme, self.diverging)
        levels = np.unique(np.linspace(0, count - 1, 2 * _KEY_CELLS + 1).round()).astype(int)
        cells = [
            Text("█", Style(color=_colours(theme.colours, self.diverging)[k]))
            if _has_half_blocks(theme)
            else Text(*_cell(theme, self.diverging, k, k))
            for k in levels.tolist()
        ]
        low, middle, high = (
            number(10**value if self.logarithmic else value + 0.0, 6 if self.diverging else 3)
            for value in (self.low, (self.low + self.high) / 2, self.high)
        )
        if self.diverging and _has_half_blocks(theme):
            cells[len(cells) // 2] = Text(f" {middle} ")
        elif not _has_half_blocks(theme):  # One shade is blank.
            cells = [Text("["), *cells, Text("]")]
        return Text.assemble(f"{low} ", *cells, f" {high} {self.unit}".rstrip())

    def _levels(self, values: Array, theme: Theme) -> Array:
        count = _level_count(theme, self.diverging)
        share = (values - self.low) / (self.high - self.low)
        levels = np.clip(np.floor(share * count), 0, count - 1)
        return np.nan_to_num(levels, nan=_UNKNOWN).astype(int)


def _has_half_blocks(theme: Theme) -> bool:
    return bool(theme.colours) and not theme.ascii_only


def _level_count(theme: Theme, diverging: bool) -> int:
    if _has_half_blocks(theme):
        return len(_colours(theme.colours, diverging))
    return len(_ASCII[diverging] if theme.ascii_only else _SHADES)


@cache
def _colours(count: int, diverging: bool) -> list[Color]:
    if count == TRUE_COLOUR:
        anchors = np.array([list(bytes.fromhex(code)) for code in _ANCHORS.split()])
        along = np.linspace(0, len(anchors) - 1, _SMOOTH_LEVELS)
        channels = [np.interp(along, range(len(anchors)), channel).round() for channel in anchors.T]
        colours = [Color.from_rgb(*rgb) for rgb in zip(*channels, strict=True)]
    else:
        colours = [*map(Color.from_ansi, _CUBE)] if count == 256 else [*map(Color.parse, _SIXTEEN)]
    return colours if diverging else colours[len(colours) // 2 :]


@cache
def _cell(theme: Theme, diverging: bool, upper: int, lower: int) -> tuple[str, Style]:
    if _UNKNOWN in (upper, lower):
        return "?", theme.style("axis")
    if _has_half_blocks(theme):
        colours = _colours(theme.colours, diverging)
        if upper == lower:  # A blank costs half the bytes.
            return " ", Style(bgcolor=colours[lower])
        return "▀", Style(color=colours[upper], bgcolor=colours[lower])
    if not theme.ascii_only:
        return _SHADES[upper], Style()
    side = upper - len(_ASCII[diverging]) // 2
    role = "chaos" if not (side and diverging) else "loop" if side < 0 else "second"
    return _ASCII[diverging][upper], theme.style(role if theme.colours else "plain")
