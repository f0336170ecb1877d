"""A message, answered with one key."""

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.screen import ModalScreen
from textual.widgets import Static

from qtui.report.tables import words
from qtui.ui.panes.status_bars import clickable, press_clicked_key


class Question(ModalScreen[str]):
    """A dialog that answers with the key that was pressed: one of the choices, enter or q."""

    def __init__(self, message: str, choices: dict[str, str]) -> None:
        super().__init__()
        self._message, self._choices = message, choices

    def compose(self) -> ComposeResult:
        lines = [
            clickable(Text.assemble((f"{key.replace('escape', 'esc'):>5}  ", "bold"), text), key)
            for key, text in self._choices.items()
        ]
        yield Static(Text("\n").join([words(self._message), Text(), *lines]), classes="dialog")

    def on_click(self, event: events.Click) -> None:
        press_clicked_key(self, event)

    def on_key(self, event: events.Key) -> None:
        if self.is_active and event.key in (*self._choices, "enter", "q"):
            event.stop()
            self.dismiss(event.key)
