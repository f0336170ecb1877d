"""A list to choose from, by key or by mouse."""

from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.strip import Strip
from textual.widgets import OptionList


class Lines(OptionList):
    """A list of single lines. The highlighted one is in reversed text, without its colours.

    That can be read on any background and without colour. Textual's styles cannot ask for it.
    """

    @property
    def shows_highlight(self) -> bool:
        return True

    def render_line(self, y: int) -> Strip:
        strip = super().render_line(y)
        if not (self.shows_highlight and self.scroll_offset.y + y == self.highlighted):
            return strip
        style = self.rich_style + Style(reverse=True, meta={"option": self.highlighted})
        return Strip([Segment(strip.text, style)], strip.cell_length)


class Choices(Lines):
    """A list in which a click only highlights, and a double click chooses."""

    async def _on_click(self, event: events.Click) -> None:
        event.prevent_default()
        index = event.style.meta.get("option")
        if index is not None and not self.get_option_at_index(index).disabled:
            self.highlighted = index
            if event.chain == 2:
                self.action_select()

    def _move_page(self, direction: int) -> None:
        """Page only if the list has room for its lines. Otherwise Textual's paging fails."""
        if self.highlighted is not None and self.scrollable_content_region.area:
            super()._move_page(direction)  # type: ignore[arg-type]
