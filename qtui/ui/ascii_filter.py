"""Seven-bit output, for terminals that need it."""

from rich.segment import Segment
from textual.color import Color
from textual.filter import LineFilter

from qtui.base.text import seven_bit


class AsciiFilter(LineFilter):
    """A filter that turns all that is drawn, borders and users' names too, into ASCII."""

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [
            segment if segment.text.isascii() else Segment(seven_bit(segment.text), segment.style)
            for segment in segments
        ]
