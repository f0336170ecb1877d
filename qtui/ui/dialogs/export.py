"""Asking where to export to."""

import os
from pathlib import Path

from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical
from textual.screen import ModalScreen
from textual.widgets import Input, Static

from qtui.export.files import DATA, FIGURES, export
from qtui.report.tables import words
from qtui.store.folder import RunFolder
from qtui.ui.dialogs.text_field import Field


class ExportDialog(ModalScreen[str]):
    BINDINGS = [Binding("escape", "dismiss")]

    def __init__(self, suggestion: str) -> None:
        super().__init__()
        self._suggestion, self._warned = suggestion, ""

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog") as box:
            box.border_title, box.border_subtitle = "Export", "enter write  esc close"
            yield Field(self._suggestion)
            yield Static(words(f"\nData: {' '.join(DATA)}    Figures: {' '.join(FIGURES)}", "dim"))

    def on_input_submitted(self, event: Input.Submitted) -> None:
        path = event.value.strip()
        if os.path.exists(os.path.expanduser(path)) and path != self._warned:
            self._warned = path
            self.query_one(Static).update(
                words("\nThat file exists. Press enter again to replace it.", "yellow")
            )
        else:
            self.dismiss(path)

    @staticmethod
    def write(folder: RunFolder, path: str, observable: str | None) -> str:
        export(folder, Path(os.path.expanduser(path)), observable)
        return f"Wrote {path}"
