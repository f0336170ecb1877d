"""Seven-bit output, for terminals that need it."""

import unicodedata
from functools import lru_cache

from rich.cells import cell_len
from rich.segment import Segment
from textual.color import Color
from textual.filter import LineFilter


class AsciiFilter(LineFilter):
    """Whatever any widget draws, borders and users' names included, in 7-bit characters."""

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [
            own if own.text.isascii() else Segment("".join(map(_stand_in, own.text)), own.style)
            for own in segments
        ]


@lru_cache(2048)
def _stand_in(character: str) -> str:
    """ASCII of the same width."""
    name = unicodedata.name(character, "")
    if character.isascii():
        return character
    if character in "─━═╌▔▁":
        return "-"
    if character in "│┃║┊▏▕▊▎":
        return "|"
    if name.startswith("BOX DRAWINGS"):
        return "+"
    if name.startswith("GREEK") and "LETTER" in name:
        initial = name.split("LETTER ")[1][0]
        return initial if "CAPITAL" in name else initial.lower()
    known = {"…": "~", "·": "."}.get(character, "#" if "BLOCK" in name else "?")
    base = unicodedata.normalize("NFKD", character)[0]
    return (base if base.isascii() and base.isalnum() else known) * cell_len(character)
