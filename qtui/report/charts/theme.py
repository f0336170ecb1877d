"""Colours and marks, to suit the terminal.

The background and the text keep the terminal's defaults. Other colours are middle tones that can be
read on black and on white, or the terminal's palette of sixteen.
"""

import os
from dataclasses import dataclass
from functools import cache

from rich.console import Console
from rich.style import Style
from rich.text import Text

CURVES = ("loop", "second", "third", "fourth", "fifth", "sixth")
"""The roles of successive curves on one chart."""

TRUE_COLOUR = 1 << 24

_ROLES = {  # in 256 colours, in 16, and the mark for where there is no colour or no braille
    "loop": ("color(39)", "blue", "*"),
    "dense": ("color(87)", "cyan", "#"),
    "second": ("color(208)", "red", "o"),
    "third": ("color(35)", "green", "+"),
    "fourth": ("color(170)", "magenta", "x"),
    "fifth": ("color(136)", "yellow", "%"),
    "sixth": ("color(37)", "cyan", "="),
    "chaos": ("color(244)", "dim", "."),
    "shade": ("color(237)", "dim", "."),
    "axis": ("color(244)", "dim", " "),
    "name": ("italic", "italic", " "),
    "mark": ("color(136)", "yellow", ":"),
    "cursor": ("bold", "bold", "|"),
    "plain": ("none", "none", " "),
}
_ON_BACKGROUND = {  # where a colour above, which is for a dark background, would not do
    "dark": {},
    "light": {"loop": "color(26)", "dense": "color(18)", "shade": "color(252)"},
    "": {"loop": "color(33)", "dense": "color(39)"},
}
_BACKGROUNDS = {"0": "dark", "8": "dark", "7": "light", "15": "light"}  # by the end of COLORFGBG


@dataclass(frozen=True)
class Theme:
    ascii_only: bool = False
    colours: int = 256  # or TRUE_COLOUR, 16 or 0
    background: str = "dark"  # or "light", or "" if the terminal has not said

    @classmethod
    def of(cls, console: Console, ascii_only: bool, *, no_colour: bool = False) -> "Theme":
        counts = {"truecolor": TRUE_COLOUR, "256": 256, None: 0}
        colours = 0 if no_colour or console.no_color else counts.get(console.color_system, 16)
        background = _BACKGROUNDS.get(os.environ.get("COLORFGBG", "").rpartition(";")[2], "")
        return cls(ascii_only, colours, background)

    @property
    def shades(self) -> bool:
        """Whether chaos can be a quiet grey behind the loop. No grey is quiet on any background."""
        return self.colours >= 256 and bool(self.background) and not self.ascii_only

    @property
    def stipple(self) -> str:
        """The character that stands for shading, if the terminal cannot shade."""
        return "." if self.ascii_only else "░" if self.colours >= 256 else "·"

    @property
    def stray(self) -> str:
        """The mark of a cell that the loop visits and chaos does not, if there is no shading."""
        return "o" if self.ascii_only else "°"

    def style(self, role: str, shaded: bool = False) -> Style:
        return _style(self, role, shaded)

    def mark(self, role: str) -> str | None:
        """Return the character that draws this role, or None if braille dots do."""
        needs_mark = self.ascii_only or (not self.colours and role not in ("loop", "dense"))
        return _ROLES[role][2] if needs_mark else None

    def point(self, role: str) -> str:
        if role == "chaos":
            return "c" if self.ascii_only else "◇"
        return self.mark(role) or "●"

    def swatch(self, role: str, kind: str = "line") -> Text:
        """Draw a sample for a legend. `kind` is that of a series, or "shading"."""
        if kind == "shading" and self.shades:
            return Text("██", self.style("shade"))
        if kind == "points":
            return Text(self.point(role), self.style(role))
        if kind == "dotted":
            return Text(f"{self.mark(role) or '⠂'} " * 2, self.style(role))[:-1]
        unmarked = "⠪" if kind == "scatter" else "━"
        mark = self.stipple if kind == "shading" else self.mark(role) or unmarked
        return Text(2 * mark, self.style(role))


@cache
def _style(theme: Theme, role: str, shaded: bool) -> Style:
    if not theme.colours:
        return Style.parse(
            name if (name := _ROLES[role][1]) in ("dim", "bold", "italic") else "none"
        )
    if theme.colours < 256:
        return Style.parse(_ROLES[role][1])
    style = Style.parse(_ON_BACKGROUND[theme.background].get(role, _ROLES[role][0]))
    return style + Style(bgcolor=_style(theme, "shade", False).color) if shaded else style
