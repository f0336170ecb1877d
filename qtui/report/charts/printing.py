"""Charts in frames, side by side, for a console or a log."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from rich.console import Console, ConsoleOptions
from rich.segment import Segment
from rich.text import Text

from qtui.base.text import printable, seven_bit
from qtui.report.charts.drawing import Content, Rows, Viewport, rendered, wrapped
from qtui.report.charts.theme import Theme

_NARROWEST = 39  # columns of a frame that shares its row, so that two fit a terminal of 80


@dataclass(frozen=True)
class Printed:
    """A Rich renderable. Charts go `across` to a row, or fewer on a narrow console."""

    contents: Sequence[Content]
    theme: Theme
    height: int = 12  # inside a frame
    across: int = 2
    widest: int = 120

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Segment]:
        width = min(options.max_width, self.widest)
        across = max(1, min(self.across, width // _NARROWEST))
        for first in range(0, len(self.contents), across):
            group = self.contents[first : first + across]
            each = width // len(group)
            frames = [self._framed(content, each) for content in group]
            for parts in zip_longest(*frames, fillvalue=[Segment(" " * each)]):
                for text, style, _ in (segment for part in parts for segment in part):
                    yield Segment(seven_bit(text) if self.theme.ascii_only else text, style)
                yield Segment.line()

    def _framed(self, content: Content, width: int) -> Rows:
        """Draw content in a frame. A title or a legend too long for the border goes inside it."""
        inner, style = max(1, width - 2), self.theme.style("axis")
        drawing = content.draw(Viewport(inner, self.height, self.theme))
        title, caption, rows = Text(printable(content.title), "bold"), drawing.caption, drawing.rows
        if title.cell_len > inner - 4:
            title, rows = Text(), rendered(title, inner) + rows
        if caption.cell_len > inner - 4:
            caption, rows = (
                Text(),
                rows + [row for line in wrapped(caption, inner) for row in rendered(line, inner)],
            )

        def border(corners: str, words: Text, right: bool) -> list[Segment]:
            label = rendered(Text.assemble(" ", words, " "), inner)[0] if words else []
            rest = "─" * (inner - 1 - Segment.get_line_length(label))
            before, after = (rest, "─") if right else ("─", rest)
            return [Segment(corners[0] + before, style), *label, Segment(after + corners[1], style)]

        side = Segment("│", style)
        body = [[side, *Segment.adjust_line_length(row, inner), side] for row in rows]
        return [border("╭╮", title, False), *body, border("╰╯", caption, True)]
