"""A list to choose from, by key or by mouse."""

from textual import events
from textual.widgets import OptionList


class Choices(OptionList):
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
