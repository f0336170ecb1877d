"""A framed list whose lines change under the highlight."""

from collections.abc import Hashable, Sequence

from rich.text import Text
from textual.widgets.option_list import Option

from qtui.ui.dialogs.choices import Choices

Line = tuple[Hashable | None, Text]
"""What a line stands for, or None for a heading; and its text."""


class Listing(Choices):
    def __init__(self, id: str, title: str) -> None:
        super().__init__(id=id)
        self.border_title = title
        self._entries: Sequence[Line] = []
        self._shown: list[str] = []

    @property
    def shows_highlight(self) -> bool:
        return self.has_focus

    @property
    def chosen(self) -> Hashable | None:
        index = self.highlighted
        return None if index is None or index >= len(self._entries) else self._entries[index][0]

    @property
    def places(self) -> list[int]:
        """The indices of the lines that can be chosen."""
        return [index for index, (key, _) in enumerate(self._entries) if key is not None]

    def show(self, lines: Sequence[Line]) -> None:
        chosen, earlier, self._entries = self.chosen, self._entries, lines
        keys = [key for key, _ in lines]
        if keys != [key for key, _ in earlier]:
            self._shown = [""] * len(lines)
            self.set_options(Option("", disabled=key is None) for key in keys)
            first = next(iter(self.places), None)
            self.highlighted = (
                keys.index(chosen) if chosen is not None and chosen in keys else first
            )
        for index, (_, prompt) in enumerate(lines):
            if (look := repr(prompt)) != self._shown[index]:
                self._shown[index] = look
                # Only in a span does a colour's name mean the terminal's colour to Textual.
                self.replace_option_prompt_at_index(index, Text.assemble(prompt))

    def step(self, by: int) -> bool:
        """Move the highlight. Return False, and do not move it, if that would leave the list."""
        places = self.places
        place = places.index(self.highlighted) + by if self.highlighted in places else -1
        if inside := 0 <= place < len(places):
            self.highlighted = places[place]
        return inside

    def on_option_list_option_highlighted(self) -> None:
        if self.places and self.highlighted == self.places[0]:
            self.scroll_home(animate=False)  # to show the heading
