"""Asking for the few values that a kind of job needs."""

from collections.abc import Callable, Mapping

from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, Vertical
from textual.screen import ModalScreen
from textual.widgets import Static

from qtui.base.errors import QtuiError
from qtui.base.files import Json
from qtui.report.tables import words
from qtui.ui.dialogs.text_field import Field


class JobForm(ModalScreen[Json]):
    """A line for each value, with a suggestion. It answers with the job's question."""

    BINDINGS = [Binding("escape", "dismiss")]

    def __init__(
        self, title: str, suggestions: Mapping[str, str], advice: str, read: Callable[..., Json]
    ) -> None:
        """`read` takes the typed values in order, and raises an `InputError` to refuse them."""
        super().__init__()
        self._title, self._suggestions, self._advice, self._read = title, suggestions, advice, read

    def compose(self) -> ComposeResult:
        width = max(map(len, self._suggestions))
        with Vertical(classes="dialog") as box:
            box.border_title = words(self._title)
            choosing = "up/down choose  " * (len(self._suggestions) > 1)
            box.border_subtitle = f"{choosing}type a value  enter start  esc cancel"
            for label, value in self._suggestions.items():
                with Horizontal(classes="line"):
                    yield Static(words(f"{label:{width}}  ", "bold"), classes="label")
                    yield Field(value, move=self._move)
            yield Static(words(self._advice, "dim"), id="hint")

    def _move(self, by: int) -> None:
        (self.focus_next if by > 0 else self.focus_previous)()

    def on_input_submitted(self) -> None:
        try:
            self.dismiss(self._read(*(field.value.strip() for field in self.query(Field))))
        except QtuiError as error:
            self.query_one("#hint", Static).update(words(error, "bold red"))
