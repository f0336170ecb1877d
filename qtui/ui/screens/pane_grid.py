"""What most screens of a job share: panes that fit the terminal, and zoom."""

from textual import events
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Grid

from qtui.report.charts.drawing import Content
from qtui.report.charts.theme import Theme
from qtui.store.folder import RunFolder
from qtui.ui.dialogs.name_chooser import NameChooser
from qtui.ui.feed import Feed, Frame
from qtui.ui.panes.pane import Pane
from qtui.ui.panes.status_bars import Bar
from qtui.ui.screens.job import JobScreen

_MOVES = {"left": (-1, 0), "right": (1, 0), "up": (0, 1), "down": (0, -1)}
_LEAPS = {"shift+left": (-10, 0), "shift+right": (10, 0), "pageup": (0, 10), "pagedown": (0, -10)}


class PaneGrid(JobScreen):
    PANES: tuple[str, ...]

    BINDINGS = [
        Binding("tab", "turn_page(1)", "Show the other panes"),
        Binding("shift+tab", "turn_page(-1)"),
        Binding("escape", "back", "Go back to all panes"),
        Binding("v", "next_observable(1)", "Next variable or observable"),
        Binding("V", "next_observable(-1)", "Previous variable or observable"),
        Binding("slash", "choose", "Choose a variable or observable by name"),
        *(Binding(key, f"nudge{move}") for key, move in (_MOVES | _LEAPS).items()),
    ]

    def __init__(self, feed: Feed, theme: Theme, refresh: float) -> None:
        super().__init__(feed, refresh)
        self.zoom = ""  # the keys of the panes that fill the screen
        self.panes = {key: Pane(key, theme) for key in self.PANES}
        self._page, self._chosen = 0, ""
        self._laid_out: list[list[str]] = []

    def pages(self, width: int, height: int) -> list[list[str]]:
        """The layouts that tab turns through: rows of pane keys. A key repeats over its span."""
        raise NotImplementedError

    def content(self, frame: Frame, key: str) -> Content:
        raise NotImplementedError

    def observables(self, frame: Frame) -> list[str]:
        """Those that `v` goes through, the one to open with first."""
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        yield Bar("title")
        yield Bar("situation")
        yield Grid(*self.panes.values(), id="panes")
        yield Bar("keys")

    def on_mount(self) -> None:
        self.lay_out()

    def on_resize(self) -> None:
        self.lay_out()

    def on_screen_resume(self) -> None:
        self.lay_out()

    def _layouts(self) -> list[list[str]]:
        return [list(self.zoom)] if self.zoom else self.pages(*self.app.size)

    def lay_out(self) -> None:
        layouts = self._laid_out = self._layouts()
        rows = layouts[self._page % len(layouts)]
        grid = self.query_one(Grid)
        grid.styles.grid_size_rows, grid.styles.grid_size_columns = len(rows), len(rows[0])
        grid.set_class(len(rows[0]) == len(set(rows[0])) == 3, "wide")
        shown = "".join(rows)
        grid.sort_children(key=lambda pane: shown.find(getattr(pane, "key", "")))
        for key, pane in self.panes.items():
            pane.display = key in shown
            pane.styles.row_span = max(1, sum(key in row for row in rows))
            pane.styles.column_span = max(1, *(row.count(key) for row in rows))
            pane.cursor = (pane.cursor or (0.5, 0.5)) if key in self.zoom else None
        self.redraw()

    def redraw(self) -> None:
        if self._laid_out != self._layouts():  # The first snapshot may call for other panes.
            self.lay_out()
            return
        if self.frame:
            for key, pane in self.panes.items():
                if pane.display:
                    pane.show(self.content(self.frame, key))
        super().redraw()

    def all_hints(self) -> list[tuple[str, str]]:
        hints = super().all_hints()
        if self.zoom:
            return [("esc", "back"), ("arrows", "move"), *hints]
        return [*hints[:1], *[("tab", "panes")] * (len(self._layouts()) > 1), *hints[1:]]

    @property
    def exported(self) -> tuple[RunFolder, str | None]:
        return self.feed.folder, self.observable or None

    @property
    def _names(self) -> list[str]:
        return self.observables(self.frame) if self.frame else []

    @property
    def observable(self) -> str:
        return self._chosen if self._chosen in self._names else next(iter(self._names), "")

    def _select(self, name: str | None) -> None:
        self._chosen = name or self._chosen
        self.redraw()

    def action_next_observable(self, by: int) -> None:
        if names := self._names:
            self._select(names[(names.index(self.observable) + by) % len(names)])

    def action_choose(self) -> None:
        if self._names:
            self.app.push_screen(NameChooser(self._names), self._select)

    def action_zoom(self, keys: str) -> None:
        self.zoom = "" if self.zoom == keys else keys
        self.lay_out()

    def action_back(self) -> None:
        if self.zoom:
            self.action_zoom(self.zoom)
        else:
            super().action_back()

    def action_turn_page(self, by: int) -> None:
        self.zoom, self._page = "", self._page + by * (not self.zoom)
        self.lay_out()

    def action_nudge(self, right: int, up: int) -> None:
        for pane in self.panes.values():
            if pane.display:
                pane.nudge(right, up)

    def on_click(self, event: events.Click) -> None:
        """A row of a table chooses its observable. Anywhere else, a pane is zoomed or put back."""
        if not (pane := self.pane_under(event)):
            return
        row = event.screen_y - pane.content_region.y
        label = pane.render_line(row).text.split("  ")[0] if row >= 0 else ""
        named = [name for name in self._names if f"{label} ".startswith(f"{name} ")]
        if named and max(named, key=len) != self.observable:
            self._select(max(named, key=len))
        else:
            self.action_zoom(self.zoom or pane.key)
