"""How good a result is, and what to do next."""

from rich.console import RenderableType
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import OptionList, Static

from qtui.report.next_steps import NextStep
from qtui.report.tables import words
from qtui.ui.dialogs.choices import Choices


class WhyDialog(ModalScreen[NextStep]):
    """A dialog that explains the verdict, and answers with the step that is chosen."""

    AUTO_FOCUS = "Choices, VerticalScroll"
    BINDINGS = [
        Binding("escape,q,w", "dismiss"),
        Binding("pageup", "read(-1)", priority=True),
        Binding("pagedown", "read(1)", priority=True),
    ]

    def __init__(self, title: Text, explanation: RenderableType, steps: list[NextStep]) -> None:
        super().__init__()
        self._title, self._explanation, self._steps = title, explanation, steps

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog wide") as box:
            box.border_title = self._title
            choosing = "up/down choose  enter do it  " * bool(self._steps)
            box.border_subtitle = f"{choosing}pgup/pgdn scroll  esc close"
            with VerticalScroll(can_focus=not self._steps):
                yield Static(self._explanation)
            if self._steps:
                width = max(len(step.title) for step in self._steps)
                lines = ((words(f" {step.title:{width}}  {step.typed}")) for step in self._steps)
                choices = Choices(*lines)
                choices.border_title = "What next"
                yield choices
                yield Static(id="advice")

    def on_resize(self) -> None:
        """In a small terminal the text scrolls, and the steps stay."""
        taken = 2 + (len(self._steps) + 4 if self._steps else 0)
        self.query_one(VerticalScroll).styles.max_height = max(1, self.app.size.height - taken)

    def on_option_list_option_highlighted(self, event: OptionList.OptionHighlighted) -> None:
        self.query_one("#advice", Static).update(words(self._steps[event.option_index].reason))

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(self._steps[event.option_index])

    def action_read(self, by: int) -> None:
        text = self.query_one(VerticalScroll)
        text.scroll_relative(y=by * max(1, text.size.height - 1), animate=False)
