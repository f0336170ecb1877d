"""Lists to choose from: presets and recent runs, or the orbits of a search."""

import asyncio
from pathlib import Path

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.message import Message
from textual.screen import Screen
from textual.widgets import OptionList, Static
from textual.widgets.option_list import Option

from qtui import __version__
from qtui.base.text import number
from qtui.problems.presets import preset_descriptions
from qtui.report import tables, wording
from qtui.report.tables import words
from qtui.store.folder import RunFolder
from qtui.store.liveness import Liveness
from qtui.store.recent import recent_runs
from qtui.ui.panes import status_bars
from qtui.ui.panes.status_bars import Bar

Entry = tuple[str | Path | None, Text]
"""A preset's name, a folder, or None for a heading; and its line."""


class Menu(Screen):
    """Reads its entries again each second."""

    BINDINGS = [Binding("q,escape,ctrl+c", "app.exit_quietly", "Quit")]

    class Chosen(Message):
        def __init__(self, target: str | Path) -> None:
            super().__init__()
            self.target = target

    _entries: list[Entry] = []

    def read(self) -> tuple[Text, list[Entry]]:
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        yield Static(id="heading")
        yield OptionList(id="menu")
        yield Bar("keys")

    def on_mount(self) -> None:
        self.query_one(Bar).show(
            status_bars.key_hints([("up/down", "choose"), ("enter", "open")]),
            status_bars.key_hints([("q", "quit")]),
        )
        self.run_worker(self._follow())

    async def _follow(self) -> None:
        shown = None
        while True:
            if self.is_active and (now := await asyncio.to_thread(self.read)) != shown:
                heading, self._entries = shown = now
                self.query_one(Static).update(heading)
                options = self.query_one(OptionList)
                place = options.highlighted
                options.set_options(
                    Option(line, disabled=target is None) for target, line in self._entries
                )
                options.highlighted = place
                if place is None:
                    options.action_first()
            await asyncio.sleep(1)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        if target := self._entries[event.option_index][0]:
            self.post_message(self.Chosen(target))


class Launcher(Menu):
    def read(self) -> tuple[Text, list[Entry]]:
        heading = Text.assemble(
            ("qtui", "bold"),
            (f" {__version__}  ", "dim"),
            "The statistics of chaos from one long closed loop",
        )
        entries: list[Entry] = [(None, Text("Start a preset", "bold"))]
        for name, description in preset_descriptions().items():
            entries.append((name, Text.assemble(f"  {name:22}", description)))
        entries.append(
            (None, Text("  Your own equations: qtui live model.toml (or .ode, or .py)", "dim"))
        )
        if runs := recent_runs()[:30]:
            entries.append((None, Text("\nOpen a recent run", "bold")))
        for folder in runs:
            summary = Liveness(folder).summary()
            state = tables.state(summary)
            state.pad_right(10 - len(state))
            line = Text.assemble(
                words(f"  {folder.path.name:38}  "), state, words(wording.progress(summary))
            )
            entries.append((folder.path, line))
        return heading, entries


class OrbitMenu(Menu):
    def __init__(self, folder: RunFolder) -> None:
        super().__init__(classes="orbits")
        self._folder, self._liveness = folder, Liveness(folder)

    def read(self) -> tuple[Text, list[Entry]]:
        summary = self._liveness.summary()
        heading = Text("  ").join(
            [
                *status_bars.identity(summary),
                status_bars.badge(summary),
                words(wording.progress(summary)),
            ]
        )
        heading.append(f"\n{wording.NO_PROOF}", "dim")
        entries: list[Entry] = [(None, Text(f"{'period':18}{'multiplier':24}exponent", "bold"))]
        for orbit in summary.get("orbits", []):
            period, exponent = number(orbit["period"], 12), number(orbit["floquet_exponents"][0], 5)
            line = f"{period:18}{tables.multiplier(orbit):24}{exponent}"
            entries.append((self._folder.path / orbit["folder"], Text(line)))
        return heading, entries
