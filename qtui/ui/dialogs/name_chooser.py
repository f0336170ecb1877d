"""Choosing an observable by typing its name."""

from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList

from qtui.report.tables import words
from qtui.ui.dialogs.choices import Lines
from qtui.ui.dialogs.text_field import Field

_MOST_LISTED = 100  # A longer list is slow to rebuild at each key, and typing narrows it.


class NameChooser(ModalScreen[str]):
    BINDINGS = [Binding("escape", "dismiss")]

    def __init__(self, names: list[str]) -> None:
        super().__init__()
        self._names = self._matches = names

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog") as box:
            box.border_title = "Variable or observable"
            box.border_subtitle = "enter choose  esc close"
            yield Field(placeholder="type a name", move=self._move)
            names = Lines(compact=True)
            names.can_focus = False
            yield names

    def on_mount(self) -> None:
        self._filter("")

    def on_input_changed(self, event: Input.Changed) -> None:
        self._filter(event.value.strip())

    def _filter(self, typed: str) -> None:
        found = [name for name in self._names if typed.lower() in name.lower()]
        self._matches = sorted(found, key=lambda name: name != typed)[:_MOST_LISTED]
        options = self.query_one(OptionList).set_options(words(name) for name in self._matches)
        options.highlighted = 0 if self._matches else None

    def _move(self, by: int) -> None:
        options = self.query_one(OptionList)
        (options.action_cursor_down if by > 0 else options.action_cursor_up)()

    def on_option_list_option_selected(self) -> None:
        self.on_input_submitted()

    def on_input_submitted(self) -> None:
        if (index := self.query_one(OptionList).highlighted) is not None:
            self.dismiss(self._matches[index])
