"""The orbits that a search has found, with a picture and the stability of the highlighted one."""

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, Vertical

from qtui.base.text import clock, number
from qtui.report import wording
from qtui.report.charts.drawing import notice
from qtui.report.charts.theme import Theme
from qtui.report.tables import words
from qtui.store.folder import RunFolder
from qtui.ui.feed import Feed, Frame, Opening
from qtui.ui.panes import status_bars
from qtui.ui.panes.listing import Line, Listing
from qtui.ui.panes.pane import Pane
from qtui.ui.panes.status_bars import Bar
from qtui.ui.panes.thumbnail import thumbnail
from qtui.ui.screens import help_texts
from qtui.ui.screens.job import JobScreen


class OrbitListScreen(JobScreen):
    HELP_TEXT = help_texts.ORBITS
    BINDINGS = [
        Binding("escape", "back"),
        Binding("shift+up", "read(2)"),
        Binding("shift+down", "read(-2)"),
    ]

    def __init__(self, feed: Feed, theme: Theme, refresh: float) -> None:
        super().__init__(feed, refresh)
        self._orbits = Listing("orbits", "Orbits")
        self._panes = {key: Pane(key, theme) for key in "32"}  # by their keys in a run
        for pane in self._panes.values():
            pane.key = ""
        self._pictured: object = ()

    def compose(self) -> ComposeResult:
        yield Bar("title")
        yield Bar("situation")
        with Horizontal():
            yield self._orbits
            yield Vertical(*self._panes.values(), id="orbit")
        yield Bar("keys")

    def on_resize(self) -> None:
        self.query_one("#orbit").display = self.size.width >= 70 and self.size.height >= 12

    def hints(self) -> list[tuple[str, str]]:
        return [("up/down", "choose"), ("enter", "open"), ("x", "export")]

    def headlines(self, frame: Frame) -> tuple[list[Text], Text, Text]:
        summary = frame.summary
        found = words(f"{len(summary.get('orbits', []))} found", "bold")
        found.append(", with no proof that these are all", "not bold dim")
        elapsed = words(clock(summary.get("solve_seconds") or 0), "dim")
        return [elapsed], found, status_bars.situation(summary)

    def redraw(self) -> None:
        lines: list[Line] = [(None, Text(f"{'period':15}{'exponent':10}multiplier", "bold"))]
        for orbit in self.frame.summary.get("orbits", []) if self.frame else []:
            period, exponent = number(orbit["period"], 12), number(orbit["floquet_exponents"][0], 5)
            line = f"{period:15}{exponent:10}{wording.multiplier(orbit)}"
            lines.append((orbit["folder"], Text(line)))
        self._orbits.show(lines)
        self.on_option_list_option_highlighted()
        super().redraw()

    def _folder(self) -> RunFolder:
        return RunFolder(self.feed.folder.path / str(self._orbits.chosen))

    @property
    def exported(self) -> tuple[RunFolder, str | None]:
        return self._folder() if self._orbits.chosen else self.feed.folder, None

    def on_option_list_option_highlighted(self) -> None:
        if (chosen := self._orbits.chosen) != self._pictured:
            self._pictured = chosen
            for key, pane in self._panes.items():
                pane.show(thumbnail(self._folder(), key) if chosen else notice("", "None yet."))

    def action_read(self, up: int) -> None:
        self._panes["2"].nudge(0, up)

    def on_option_list_option_selected(self) -> None:
        self.post_message(self.Open(Opening(self._folder())))
