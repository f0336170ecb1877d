"""The home screen's view of the problem or the job that is highlighted."""

import asyncio
from collections.abc import Mapping

from rich.console import Group, RenderableType
from rich.text import Text
from textual import work
from textual.containers import VerticalScroll
from textual.widgets import Static

from qtui.base.errors import QtuiError
from qtui.base.text import read_text
from qtui.problems.loading import load_problem
from qtui.problems.problem import Problem
from qtui.problems.toml_file import MAX_BYTES
from qtui.report.preview import problem_preview, run_preview, source_preview
from qtui.report.run_list import Listed
from qtui.report.tables import words
from qtui.store.problem_file import stored_problem
from qtui.ui.catalogue import Source
from qtui.ui.panes import status_bars


def problem_of(choice: Source | Listed, changes: Mapping[str, str]) -> Problem:
    """This runs a Python file, so only a key that the user presses on one may lead here."""
    if isinstance(choice, Listed):
        return stored_problem(choice.folder)
    return load_problem(choice.path).with_changes(changes)


class Preview(VerticalScroll, can_focus=False):
    def __init__(self) -> None:
        super().__init__(Static(), id="preview")
        self._shown: object = None
        self._title = Text()

    def show(self, choice: Source | Listed, changes: Mapping[str, str]) -> None:
        """`changes` are those that the user has made to a problem that is not started yet."""
        if (choice, changes) != self._shown:
            self._shown = (choice, changes)
            self._load(choice, changes)

    @work(exclusive=True)
    async def _load(self, choice: Source | Listed, changes: Mapping[str, str]) -> None:
        preview = await asyncio.to_thread(_preview, choice, changes)
        title = words(choice.name if isinstance(choice, Source) else choice.folder, "bold")
        if title != self._title:
            self._title = title
            self.scroll_home(animate=False)
        self.border_title = title
        self.query_one(Static).update(preview)


def _preview(choice: Source | Listed, changes: Mapping[str, str]) -> RenderableType:
    parts: list[RenderableType] = []
    if isinstance(choice, Listed):
        parts += [*status_bars.verdict(choice.summary)[:1], run_preview(choice.summary)]
    elif changes:
        typed = "  ".join(f"{key.partition('.')[2]}={value}" for key, value in changes.items())
        parts.append(words(f"* changed: {typed}", "yellow"))
    try:
        if isinstance(choice, Source) and choice.is_code:
            return Group(*parts, source_preview(read_text(choice.path, MAX_BYTES)))
        return Group(*parts, problem_preview(problem_of(choice, changes)))
    except QtuiError as error:
        return Group(*parts, words(error, "red"))
