"""The form for parameters and settings, checked as they are typed."""

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, Vertical
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList, Static

from qtui.base.errors import QtuiError
from qtui.base.text import printable
from qtui.problems.problem import Problem
from qtui.problems.settings import Settings, as_text
from qtui.problems.space_table import fitting_settings
from qtui.report.tables import words
from qtui.ui.dialogs.text_field import Field


class EditForm(ModalScreen[dict[str, str]]):
    """A list of the values, with an input for the highlighted one. It answers with the changes."""

    AUTO_FOCUS = "Input"
    BINDINGS = [Binding("escape", "dismiss")]

    def __init__(
        self,
        problem: Problem,
        title: str = "Edit",
        verb: str = "apply",
        changes: dict[str, str] | None = None,
    ) -> None:
        """`verb` names what enter does, and `changes` are the edits made so far."""
        super().__init__()
        self._problem, self._title, self._verb = problem, title, verb
        parameters = problem.tables.get("parameters", {})
        self._before = {f"parameters.{name}": as_text(value) for name, value in parameters.items()}
        space = problem.tables.get("space", {})
        self._before |= {f"space.{name}": as_text(value) for name, value in space.items()}
        self._before |= {
            f"settings.{name}": as_text(getattr(problem.settings, name))
            for name in fitting_settings(fields=bool(space))
        }
        self._values, self._keys = self._before | (changes or {}), list(self._before)
        self._index = 0

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog tall") as box:
            box.border_title = words(self._title)
            box.border_subtitle = f"up/down choose  enter {self._verb}  esc cancel"
            lines = OptionList(*map(self._line, self._keys), compact=True)
            lines.can_focus = False
            yield lines
            with Horizontal(id="entry"):
                yield Static(id="name")
                yield Field(move=self._move)
            yield Static(id="advice")

    def on_mount(self) -> None:
        self._load()

    def _line(self, key: str) -> Text:
        value, before = self._values[key], self._before[key]
        was = words(f"  was {before}" if value != before else "", "yellow")
        name = words(f"{key.partition('.')[2]:20}", "bold" if key.startswith("parameters") else "")
        return Text.assemble(name, words(value[:60]), was, no_wrap=True)

    def _move(self, by: int) -> None:
        self._store()
        self._index = (self._index + by) % len(self._keys)
        self._load()

    def _load(self) -> None:
        key, entry = self._keys[self._index], self.query_one(Input)
        self.query_one(OptionList).highlighted = self._index
        self.query_one("#name", Static).update(words(f"{key.partition('.')[2]} = ", "bold"))
        with entry.prevent(Input.Changed):
            entry.value = printable(self._values[key])
        entry.select_all()
        self._check()

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self._move(event.option_index - self._index)

    def on_input_changed(self) -> None:
        self._store()
        self._check()

    def _store(self) -> None:
        key = self._keys[self._index]
        self._values[key] = self.query_one(Input).value
        self.query_one(OptionList).replace_option_prompt_at_index(self._index, self._line(key))

    @property
    def _changes(self) -> dict[str, str]:
        return {key: value for key, value in self._values.items() if value != self._before[key]}

    def _check(self) -> bool:
        table, _, name = self._keys[self._index].partition(".")
        advice = words("A parameter of the equations: a number or an expression.", "dim")
        if table == "space":
            advice = words("A direction's length, or the highest wavenumber index kept.", "dim")
        if table == "settings":
            setting = Settings.model_fields[name]
            advice = words(f"{setting.description} Takes {setting.title}.", "dim")
        fault = ""
        try:
            if self._changes:
                self._problem.with_changes(self._changes)
        except QtuiError as error:
            fault = str(error).split("\n")[0].removeprefix("In [parameters]: ")
        self.query_one("#advice", Static).update(words(fault, "bold red") if fault else advice)
        return not fault

    def on_input_submitted(self) -> None:
        self._store()
        if self._check():
            self.dismiss(self._changes)
