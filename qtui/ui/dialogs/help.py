"""The help: the keys, the job's warnings in full, and what the panes mean."""

from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Static

from qtui.report.tables import words

_TERM = 13  # columns, so that the meanings of all sections begin in line


def _paragraph(entries: str) -> RenderableType:
    if "  " not in entries:
        return Text(entries)
    table = Table.grid(
        Column(style="bold", no_wrap=True, min_width=_TERM), Column(), padding=(0, 2)
    )
    for line in entries.split("\n"):
        term, _, meaning = line.partition("  ")
        table.add_row(Text(term), Text(meaning))
    return table


class HelpDialog(ModalScreen[None]):
    """`text` has paragraphs of prose or of entries, and the first lists the keys."""

    BINDINGS = [Binding("escape,q,question_mark", "dismiss")]

    def __init__(self, notes: list[str], text: str) -> None:
        super().__init__()
        self._notes, self._text = notes, text

    def compose(self) -> ComposeResult:
        keys, *paragraphs = map(_paragraph, self._text.split("\n\n"))
        notes = [words(note, "yellow") for note in self._notes]
        parts = [keys, *(part for later in (*notes, *paragraphs) for part in (Text(), later))]
        with VerticalScroll(classes="dialog tall") as box:
            box.border_title, box.border_subtitle = "Help", "up/down scroll  esc close"
            yield Static(Group(*parts))
