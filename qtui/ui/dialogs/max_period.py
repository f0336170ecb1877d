"""Asking how long the orbits of a search may be."""

from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, Vertical
from textual.screen import ModalScreen
from textual.widgets import Input, Static

from qtui.base.errors import QtuiError
from qtui.base.text import number
from qtui.problems.settings import validated
from qtui.report.tables import words
from qtui.ui.dialogs.text_field import Field

_OSCILLATIONS = 4  # The suggested period holds a handful of orbits, which are found in seconds.


class MaxPeriodDialog(ModalScreen[float]):
    BINDINGS = [Binding("escape", "dismiss")]

    def __init__(self, name: str, oscillation: float | None) -> None:
        super().__init__()
        self._problem, self._oscillation = name, oscillation

    def compose(self) -> ComposeResult:
        advice = "Begin with a few oscillations: longer orbits are far more numerous."
        if oscillation := self._oscillation:
            advice += f" One takes about {number(oscillation, 3)} here."
        with Vertical(classes="dialog") as box:
            box.border_title = words(f"Periodic orbits of {self._problem}")
            box.border_subtitle = "enter search  esc cancel"
            with Horizontal(classes="line"):
                yield Static(words("longest period = ", "bold"), id="name")
                yield Field(number(_OSCILLATIONS * oscillation, 2) if oscillation else "")
            yield Static(words(advice, "dim"), id="advice")

    def on_input_submitted(self, event: Input.Submitted) -> None:
        try:
            period = validated({"period": event.value}).period
        except QtuiError:
            period = "auto"
        if period == "auto":
            self.query_one("#advice", Static).update(words("Give a number above zero.", "bold red"))
        else:
            self.dismiss(period)
