"""The form for parameters and settings, checked as they are typed."""

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, Vertical
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList, Static
from textual.widgets.option_list import Option

from qtui.base.errors import QtuiError
from qtui.base.text import printable
from qtui.problems.problem import Problem
from qtui.problems.settings import Settings, as_text
from qtui.problems.space_table import fitting_settings
from qtui.report.setting_groups import grouped
from qtui.report.tables import words
from qtui.ui.dialogs.choices import Lines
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
        automatic: dict[str, str] | None = None,
    ) -> None:
        """`verb` names what enter does, and `changes` are the edits made so far.

        `automatic` has what "auto" became for each setting, if the problem has been run.
        """
        super().__init__()
        self._problem, self._title, self._verb = problem, title, verb
        self._automatic = automatic or {}
        parameters, space = (problem.tables.get(name, {}) for name in ("parameters", "space"))
        groups = {
            "Parameters": {f"parameters.{name}": value for name, value in parameters.items()},
            "Space": {f"space.{name}": value for name, value in space.items()},
        }
        for heading, names in grouped(fitting_settings(fields=bool(space))).items():
            groups[heading] = {
                f"settings.{name}": getattr(problem.settings, name) for name in names
            }
        self._before = {
            k: as_text(value) for group in groups.values() for k, value in group.items()
        }
        self._values, self._keys = self._before | (changes or {}), list(self._before)
        self._rows = [
            row for heading, group in groups.items() if group for row in (heading, *group)
        ]
        self._index = 0

    def compose(self) -> ComposeResult:
        with Vertical(classes="dialog tall") as box:
            box.border_title = words(self._title)
            box.border_subtitle = f"up/down choose  type a value  enter {self._verb}  esc cancel"
            options = (
                Option(self._line(row))
                if row in self._before
                else Option(Text(row, "bold"), disabled=True)
                for row in self._rows
            )
            lines = Lines(*options, compact=True)
            lines.can_focus = False
            yield lines
            with Horizontal(id="entry"):
                yield Static(id="name")
                yield Field(move=self._move)
            yield Static(id="advice")

    def on_mount(self) -> None:
        self._load()

    def _line(self, key: str) -> Text:
        value, before, name = self._values[key], self._before[key], key.partition(".")[2]
        note = Text()
        if value != before:
            note = words(f"was {before}", "yellow")
        elif value == "auto" and name in self._automatic:
            note = words(f"= {self._automatic[name]}", "dim")
        return Text.assemble(words(f"  {name:19} {value[:60]:4} "), note, no_wrap=True)

    def _move(self, by: int) -> None:
        self._store()
        self._index = (self._index + by) % len(self._keys)
        self._load()

    def _load(self) -> None:
        key, entry = self._keys[self._index], self.query_one(Input)
        lines = self.query_one(OptionList)
        lines.highlighted = self._rows.index(key)
        if not self._index:
            lines.scroll_home(animate=False)  # to show the heading
        self.query_one("#name", Static).update(words(f"{key.partition('.')[2]} = ", "bold"))
        with entry.prevent(Input.Changed):
            entry.value = printable(self._values[key])
        entry.select_all()
        self._check()

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self._move(self._keys.index(self._rows[event.option_index]) - self._index)

    def on_input_changed(self) -> None:
        self._store()
        self._check()

    def _store(self) -> None:
        key = self._keys[self._index]
        self._values[key] = self.query_one(Input).value
        row = self._rows.index(key)
        self.query_one(OptionList).replace_option_prompt_at_index(row, self._line(key))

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
