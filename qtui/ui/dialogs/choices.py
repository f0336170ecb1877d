"""A list to choose from, by key or by mouse."""

from textual import events
from textual.widgets import OptionList


class Choices(OptionList):
    """A click only highlights, so that a stray one starts nothing. A double click is enter."""

    async def _on_click(self, event: events.Click) -> None:
        event.prevent_default()
        index = event.style.meta.get("option")
        if index is not None and not self.get_option_at_index(index).disabled:
            self.highlighted = index
            if event.chain == 2:
                self.action_select()

    def _move_page(self, direction: int) -> None:
        """Textual's fails in a list that has no room for its lines."""
        if self.highlighted is not None and self.scrollable_content_region.area:
            super()._move_page(direction)  # type: ignore[arg-type]
