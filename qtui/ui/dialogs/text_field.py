"""The one-line input of the dialogs."""

from collections.abc import Callable

from textual import events
from textual.widgets import Input

from qtui.base.text import printable


class Field(Input):
    """A one-line input whose cursor does not blink, so that an idle dialog sends nothing.

    It handles the keys that `move` in a list by itself. As bindings they would be overtaken by the
    characters after them, when a slow link delivers several keys at once.
    """

    def __init__(
        self, value: str = "", placeholder: str = "", move: Callable[[int], None] | None = None
    ) -> None:
        super().__init__(printable(value), placeholder, compact=True)
        self.cursor_blink = False
        self._move_in_list = move

    def on_key(self, event: events.Key) -> None:
        by = {"down": 1, "tab": 1, "up": -1, "shift+tab": -1}.get(event.key)
        if by and self._move_in_list:
            event.stop()
            self._move_in_list(by)
