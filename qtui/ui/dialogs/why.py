"""Why a run has its verdict, and what to try."""

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import OptionList, Static

from qtui.base.summary_types import RunSummary
from qtui.report.advice import Remedy, explanation
from qtui.report.tables import words
from qtui.ui.dialogs.choices import Choices
from qtui.ui.panes import status_bars


class WhyDialog(ModalScreen[Remedy]):
    """A dialog that explains the verdict, and answers with the remedy that is chosen."""

    AUTO_FOCUS = "Choices, VerticalScroll"
    BINDINGS = [
        Binding("escape,q,w", "dismiss"),
        Binding("pageup", "read(-1)", priority=True),
        Binding("pagedown", "read(1)", priority=True),
    ]

    def __init__(self, summary: RunSummary, remedies: list[Remedy]) -> None:
        super().__init__()
        self._summary, self._remedies = summary, remedies

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog wide") as box:
            box.border_title = Text("  ").join(status_bars.verdict(self._summary)[:1])
            choosing = "up/down choose  enter apply  " * bool(self._remedies)
            box.border_subtitle = f"{choosing}pgup/pgdn scroll  esc close"
            with VerticalScroll(can_focus=not self._remedies):
                yield Static(explanation(self._summary))
            if self._remedies:
                lines = (
                    Text.assemble(f" {remedy.title:27}", words(remedy.typed, "dim"))
                    for remedy in self._remedies
                )
                choices = Choices(*lines)
                choices.border_title = "What to try"
                yield choices
                yield Static(id="advice")

    def on_resize(self) -> None:
        """In a small terminal the text scrolls, and the remedies stay."""
        taken = 2 + (len(self._remedies) + 4 if self._remedies else 0)
        self.query_one(VerticalScroll).styles.max_height = max(1, self.app.size.height - taken)

    def on_option_list_option_highlighted(self, event: OptionList.OptionHighlighted) -> None:
        self.query_one("#advice", Static).update(
            words(self._remedies[event.option_index].reason, "cyan")
        )

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(self._remedies[event.option_index])

    def action_read(self, by: int) -> None:
        text = self.query_one(VerticalScroll)
        text.scroll_relative(y=by * max(1, text.size.height - 1), animate=False)
