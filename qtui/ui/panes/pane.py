"""One framed pane. It refreshes only the rows that changed."""

from itertools import takewhile

from rich.segment import Segment
from rich.text import Text
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.widget import Widget

from qtui.base.text import printable
from qtui.report.charts.drawing import Content, Drawing, Rows, Viewport, captioned
from qtui.report.charts.theme import Theme

_CORNERS = 4  # the columns of a border that a caption cannot have


class Pane(Widget):
    def __init__(self, key: str, theme: Theme) -> None:
        super().__init__(id=f"pane-{key}")
        self.key, self._theme = key, theme
        self.numbered = True  # whether the title begins with the key that zooms the pane
        self.content: Content | None = None
        self.cursor: tuple[float, float] | None = None
        self._drawing, self._drawn_size = Drawing([]), Size()
        self._legend: Rows = []  # what the border has no room for
        self._strips: list[Strip] = []
        self._frame: tuple[Text, Text] | None = None
        self._top = 0  # the first row shown, of those that scroll

    def show(self, content: Content) -> None:
        self.content = content
        self.redraw()

    def on_resize(self) -> None:
        """Textual also sends this to a pane that is shown again, which has just been drawn."""
        if self._drawn_size != self.size:
            self.redraw()

    def redraw(self) -> None:
        width, height = self.size
        if self.content is None or not (width and height):
            return
        resized, self._drawn_size = len(self._strips) != height, self.size
        earlier, view = self._drawing, Viewport(width, height, self._theme, self.cursor)
        self._drawing, self._legend = captioned(
            self.content, view, width - _CORNERS, len(self._legend)
        )
        height -= len(self._legend)
        if (focus := self._drawing.focus) is not None and (resized or focus != earlier.focus):
            self._top = max(min(self._top, focus - self._drawing.fixed), focus + 2 - height)
        self._update_strips()

    def nudge(self, right: int, up: int) -> None:
        """Scroll if there is more than fits, and otherwise move the cursor."""
        width, height = self.size
        if not (width and height):
            return
        if len(self._drawing.rows) > height - len(self._legend):
            self._top -= up
            self._update_strips()
        elif self.cursor:
            x, y = (
                self.cursor[0] + right / max(1, width - 6),
                self.cursor[1] + up / max(1, height - 2),
            )
            self.cursor = (min(1.0, max(0.0, x)), min(1.0, max(0.0, y)))
            self.redraw()

    def _update_strips(self) -> None:
        assert self.content
        (width, height), drawing = self.size, self._drawing
        room = max(0, height - len(self._legend))
        hidden = max(0, len(drawing.rows) - room)
        self._top = max(0, min(self._top, hidden))
        rows = drawing.rows[: drawing.fixed] + drawing.rows[drawing.fixed + self._top :]
        base, rows = self.rich_style, (rows + [[]] * room)[:room] + self._legend
        earlier, self._strips = (
            self._strips,
            [Strip(Segment.apply_style(row, base)).adjust_cell_length(width, base) for row in rows],
        )

        title = Text.assemble(
            (f"{self.key} " * (self.numbered and bool(self.key)), "bold"),
            printable(self.content.title),
        )
        title.append("  up/down" * bool(hidden), "dim")
        caption = drawing.caption
        if self._frame != (title, caption):
            self._frame = (title, caption)
            self.border_title, self.border_subtitle = title, caption
        if {len(earlier), len(self._strips)} != {height} or earlier[0].cell_length != width:
            self.refresh()
        elif changed := [
            region for y in range(height) if (region := _difference(earlier[y], self._strips[y], y))
        ]:
            self.refresh(*changed)

    def render_line(self, y: int) -> Strip:
        return (
            self._strips[y]
            if y < len(self._strips)
            else Strip.blank(self.size.width, self.rich_style)
        )


def _difference(old: Strip, new: Strip, y: int) -> Region | None:
    """Return row `y` from its first segment that has changed, if any has."""
    if old == new:
        return None
    same = takewhile(lambda pair: pair[0] == pair[1], zip(old, new, strict=False))
    start = sum(segment.cell_length for segment, _ in same)
    return Region(start, y, new.cell_length - start, 1)
