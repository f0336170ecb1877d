"""The help, with the run's warnings in full."""

from rich.console import Group
from rich.table import Column, Table
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Static

from qtui.report.tables import words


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
