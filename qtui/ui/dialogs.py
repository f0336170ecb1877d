"""Small dialogs: a question, the help, and choosing a name."""

from collections.abc import Callable

from rich.console import Group
from rich.table import Column, Table
from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList, Static

from qtui.base.text import printable
from qtui.ui.tables import words


class Question(ModalScreen[str]):
    """Answers with the key that was pressed: one of the choices, or enter, or q."""

    def __init__(self, message: str, choices: dict[str, str]) -> None:
        super().__init__()
        self._message, self._choices = message, choices

    def compose(self) -> ComposeResult:
        lines = [
            Text.assemble((f"{key[:3]:>3}  ", "bold"), text) for key, text in self._choices.items()
        ]
        yield Static(Text("\n").join([words(self._message), Text(), *lines]), classes="dialog")

    def on_key(self, event: events.Key) -> None:
        if event.key in (*self._choices, "enter", "q"):
            event.stop()
            self.dismiss(event.key)


class HelpDialog(ModalScreen[None]):
    BINDINGS = [Binding("escape,q,question_mark", "dismiss")]

    def __init__(self, notes: list[str], text: str) -> None:
        super().__init__()
        self._notes, self._text = notes, text

    def compose(self) -> ComposeResult:
        introduction, _, entries = self._text.partition("\n")
        table = Table.grid(Column(style="bold", no_wrap=True), Column(), padding=(0, 2))
        for line in entries.split("\n"):
            term, _, meaning = line.partition("  ")
            table.add_row(Text(term), Text(meaning))
        notes = [words(f"{note}\n", "yellow") for note in self._notes]
        with VerticalScroll(classes="dialog tall") as box:
            box.border_title, box.border_subtitle = "Help", "up/down scroll  esc close"
            yield Static(Group(*notes, Text(introduction), table))


class NameChooser(ModalScreen[str]):
    BINDINGS = [Binding("escape", "dismiss")]

    def __init__(self, names: list[str]) -> None:
        super().__init__()
        self._names = self._matches = names

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog") as box:
            box.border_title, box.border_subtitle = (
                "Variable or observable",
                "enter choose  esc close",
            )
            yield Field(placeholder="type a name", move=self._move)
            yield OptionList(compact=True)

    def on_mount(self) -> None:
        self._filter("")

    def on_input_changed(self, event: Input.Changed) -> None:
        self._filter(event.value.strip())

    def _filter(self, typed: str) -> None:
        found = [name for name in self._names if typed.lower() in name.lower()]
        self._matches = sorted(found, key=lambda name: name != typed)[:100]
        options = self.query_one(OptionList).set_options(words(name) for name in self._matches)
        options.highlighted = 0 if self._matches else None

    def _move(self, by: int) -> None:
        options = self.query_one(OptionList)
        (options.action_cursor_down if by > 0 else options.action_cursor_up)()

    def on_input_submitted(self) -> None:
        if (index := self.query_one(OptionList).highlighted) is not None:
            self.dismiss(self._matches[index])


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
