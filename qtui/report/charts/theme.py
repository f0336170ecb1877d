"""Colours and marks, to suit the terminal.

The background and the text keep the terminal's own colours. The rest are middle tones that can be
read on black and on white, or the terminal's own sixteen.
"""

from dataclasses import dataclass
from functools import cache

from rich.style import Style

CURVES = ("loop", "second", "third", "fourth", "fifth", "sixth")
"""The roles of successive curves on one chart."""

_ROLES = {  # in 256 colours, in 16, and the mark for where there is no colour or no braille
    "loop": ("color(33)", "blue", "*"),
    "dense": ("color(38)", "cyan", "#"),
    "second": ("color(166)", "red", "o"),
    "third": ("color(35)", "green", "+"),
    "fourth": ("color(170)", "magenta", "x"),
    "fifth": ("color(136)", "yellow", "%"),
    "sixth": ("color(37)", "cyan", "="),
    "chaos": ("color(244)", "dim", "."),
    "axis": ("color(244)", "dim", " "),
    "mark": ("color(136)", "yellow", ":"),
    "cursor": ("bold", "bold", "|"),
    "plain": ("none", "none", " "),
}
_HEAT = (25, 32, 110, 252, 216, 208, 160)  # blue through grey to red
_HEAT_16 = ("blue", "blue", "cyan", "white", "yellow", "red", "red")


@dataclass(frozen=True)
class Theme:
    ascii_only: bool = False
    colours: int = 256  # or 16, or 0

    def style(self, role: str) -> Style:
        return Style.parse(_ROLES[role][self.colours < 256])

    def mark(self, role: str) -> str | None:
        """The character that draws this role, or None if braille does."""
        needs_mark = self.ascii_only or (not self.colours and role not in ("loop", "dense"))
        return _ROLES[role][2] if needs_mark else None

    def swatch(self, role: str) -> str:
        return 2 * (self.mark(role) or ("⢕" if role == "chaos" else "━"))

    def heat(self, upper: int, lower: int) -> tuple[str, Style]:
        """A cell that shows two levels from 0 to 6, one above the other."""
        return _heat(self, upper, lower)


@cache
def _heat(theme: Theme, upper: int, lower: int) -> tuple[str, Style]:
    names = [f"color({n})" for n in _HEAT] if theme.colours == 256 else _HEAT_16
    if theme.ascii_only or not theme.colours:
        level = (upper + lower + 1) // 2
        return " .-=+#@"[level], Style(color=None if level == 3 else names[level])
    return "▀", Style(color=names[upper], bgcolor=names[lower])
