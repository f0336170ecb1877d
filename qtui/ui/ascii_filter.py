"""Seven-bit output, for terminals that need it."""

from rich.segment import Segment
from textual.color import Color
from textual.filter import LineFilter

from qtui.base.text import seven_bit


class AsciiFilter(LineFilter):
    """Whatever any widget draws, borders and users' names included, in 7-bit characters."""

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [
            own if own.text.isascii() else Segment(seven_bit(own.text), own.style)
            for own in segments
        ]
