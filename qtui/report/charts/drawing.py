"""What a pane can show, and the rows of text that it draws."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

from rich.console import Console, RenderableType
from rich.segment import Segment
from rich.text import Text

from qtui.base.text import printable
from qtui.report.charts.theme import Theme

Rows = list[list[Segment]]


@dataclass(frozen=True)
class Viewport:
    width: int
    height: int
    theme: Theme
    cursor: tuple[float, float] | None = None  # from 0 to 1, across and up


@dataclass(frozen=True)
class Drawing:
    """Rows of styled text. Those that do not fit scroll, under the first `fixed` ones."""

    rows: Rows
    caption: Text = field(default_factory=Text)
    fixed: int = 0
    focus: int | None = None  # a row that should be in view


class Content(Protocol):
    @property
    def title(self) -> str: ...

    def draw(self, view: Viewport) -> Drawing: ...


def wrapped(caption: Text, width: int) -> list[Text]:
    """Break a caption into lines, but only between its parts, which two spaces set apart."""
    lines, start, end = [], 0, 0
    for part in re.finditer(r"\S+(?: \S+)*", caption.plain):
        if end and caption[start : part.end()].cell_len > width:
            lines.append(caption[start:end])
            start = part.start()
        end = part.end()
    return [*lines, caption[start:end]]


def captioned(
    content: Content, view: Viewport, room: int, expected: int = 0
) -> tuple[Drawing, Rows]:
    """Draw the content with a caption that fits `room`, and return the overflow as extra rows.

    If that takes the `expected` number of rows, as it did a frame ago, one drawing is enough.
    """
    expected = min(expected, view.height // 3)
    drawing = content.draw(replace(view, height=view.height - expected))
    extra = min(len(wrapped(drawing.caption, room)) - 1, view.height // 3)
    if extra != expected:
        drawing = content.draw(replace(view, height=view.height - extra))
    if not extra:
        return drawing, []
    *lines, last = wrapped(drawing.caption, room)
    rows = [rendered(Text.assemble(" ", line, no_wrap=True), view.width)[0] for line in lines]
    return replace(drawing, caption=last), rows[:extra]


@dataclass(frozen=True)
class Page:
    """Content made of anything that Rich can render, wrapped to the pane."""

    title: str
    render: Callable[[], RenderableType]

    def draw(self, view: Viewport) -> Drawing:
        return Drawing(rendered(self.render(), view.width))


def notice(title: str, message: str, style: str = "dim") -> Page:
    return Page(title, lambda: Text("\n" + printable(message), style, justify="center"))


_CONSOLE = Console(force_terminal=True, highlight=False, markup=False, emoji=False)


def rendered(renderable: RenderableType, width: int) -> Rows:
    return _CONSOLE.render_lines(
        renderable, _CONSOLE.options.update_width(max(1, width)), pad=False
    )
