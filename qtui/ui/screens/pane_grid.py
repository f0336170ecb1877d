"""What the screens of a run and of a sweep share: a feed, panes that fit the terminal, and zoom."""

import asyncio
from collections.abc import Callable, Mapping

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Grid

from qtui.report.charts.drawing import Content
from qtui.report.charts.theme import Theme
from qtui.report.tables import words
from qtui.store.folder import LIVE_STATES
from qtui.ui.dialogs.export import ExportDialog
from qtui.ui.dialogs.help import HelpDialog
from qtui.ui.dialogs.name_chooser import NameChooser
from qtui.ui.dialogs.question import Question
from qtui.ui.feed import Feed, Frame
from qtui.ui.panes import status_bars
from qtui.ui.panes.pane import Pane
from qtui.ui.panes.status_bars import Bar
from qtui.ui.screens.base import BaseScreen

_MOVES = {"left": (-1, 0), "right": (1, 0), "up": (0, 1), "down": (0, -1)}
_LEAPS = {"shift+left": (-10, 0), "shift+right": (10, 0), "pageup": (0, 10), "pagedown": (0, -10)}


class PaneGrid(BaseScreen):
    PANES: tuple[str, ...]
    HELP_TEXT: str

    BINDINGS = [
        Binding("tab", "turn_page(1)", "Show the other panes"),
        Binding("shift+tab", "turn_page(-1)"),
        Binding("escape", "back", "Go back to all panes"),
        Binding("v", "next_observable(1)", "Next variable or observable"),
        Binding("V", "next_observable(-1)", "Previous variable or observable"),
        Binding("slash", "choose", "Choose a variable or observable by name"),
        Binding("x", "export", "Export data or a figure"),
        Binding("question_mark", "help", "Help: what each pane means"),
        Binding("h", "app.home", "Home: presets, problem files and runs"),
        Binding("q", "leave", "Leave"),
        Binding("ctrl+c", "leave(True)"),
        *(Binding(key, f"nudge{move}") for key, move in (_MOVES | _LEAPS).items()),
    ]

    def __init__(self, feed: Feed, theme: Theme, refresh: float) -> None:
        super().__init__()
        self.feed, self._interval = feed, 1 / refresh
        self.frame: Frame | None = None
        self.replay: int | None = None
        self.zoom = ""  # the keys of the panes that fill the screen
        self.panes = {key: Pane(key, theme) for key in self.PANES}
        self._page, self._chosen = 0, ""
        self._wake = asyncio.Event()
        self._message: Text | None = None

    def pages(self, width: int, height: int) -> list[list[str]]:
        """The layouts that tab turns through: rows of pane keys."""
        raise NotImplementedError

    def content(self, frame: Frame, key: str) -> Content:
        raise NotImplementedError

    def headlines(self, frame: Frame) -> tuple[list[Text], Text | list[Text], Text]:
        """Progress for the first line; then the left and the right of the second."""
        raise NotImplementedError

    def observables(self, frame: Frame) -> list[str]:
        """Those that `v` goes through, the one to open with first."""
        raise NotImplementedError

    def hints(self) -> list[tuple[str, str]]:
        raise NotImplementedError

    def tick(self) -> None:
        """Called before each regular reading of the feed."""

    def compose(self) -> ComposeResult:
        yield Bar("title")
        yield Bar("situation", yields="right")
        yield Grid(*self.panes.values(), id="panes")
        yield Bar("keys")

    def on_mount(self) -> None:
        self.lay_out()
        self.run_worker(self._follow())

    def on_resize(self) -> None:
        self.lay_out()

    def on_screen_resume(self) -> None:
        self.lay_out()

    async def _follow(self) -> None:
        """One reading at a time, in a thread, so that requests coalesce and keys never wait."""
        drawn = None
        while True:
            asked = self._wake.is_set()
            self._wake.clear()
            self.frame = frame = await asyncio.to_thread(self.feed.read, self.replay)
            if frame is not drawn and self.is_active:
                if asked or drawn is None or self.link_is_free:
                    drawn = frame
                    self.redraw()
                else:  # The header never waits for the link.
                    self._redraw_bars()
            try:
                await asyncio.wait_for(self._wake.wait(), self._interval)
            except TimeoutError:
                if self.link_is_free:
                    self.tick()

    def read_now(self) -> None:
        self._wake.set()

    def _layouts(self) -> list[list[str]]:
        return [list(self.zoom)] if self.zoom else self.pages(*self.app.size)

    def lay_out(self) -> None:
        layouts = self._layouts()
        rows = layouts[self._page % len(layouts)]
        grid = self.query_one(Grid)
        grid.styles.grid_size_rows, grid.styles.grid_size_columns = len(rows), len(rows[0])
        grid.set_class(len(rows[0]) == 3, "wide")
        shown = "".join(rows)
        grid.sort_children(key=lambda pane: shown.find(getattr(pane, "key", "")))
        for key, pane in self.panes.items():
            pane.display = key in shown
            pane.cursor = (pane.cursor or (0.5, 0.5)) if key in self.zoom else None
        self.redraw()

    def redraw(self) -> None:
        if self.frame:
            for key, pane in self.panes.items():
                if pane.display:
                    pane.show(self.content(self.frame, key))
        self._redraw_bars()

    def _redraw_bars(self) -> None:
        hints = self.hints()
        if self.zoom:
            hints = [("esc", "back"), ("arrows", "move"), *hints]
        elif len(self._layouts()) > 1:
            hints = [hints[0], ("tab", "more"), *hints[1:]]
        ways_out = [("q", "back")] if self.has_parent_screen else [("h", "home"), ("q", "quit")]
        self.query_one("#keys", Bar).show(
            status_bars.key_hints(hints), status_bars.key_hints([("?", "help"), *ways_out])
        )
        if frame := self.frame:
            progress, left, right = self.headlines(frame)
            summary = frame.snapshot.summary if frame.snapshot else frame.summary
            self.query_one("#title", Bar).show(
                status_bars.identity(summary), [status_bars.badge(frame.summary), *progress]
            )
            parts = left if isinstance(left, list) else [left]
            self.query_one("#situation", Bar).show(
                parts[:1] if self._message else parts, [self._message or right]
            )

    def say(self, message: str, style: str = "bold", seconds: float = 6) -> None:
        """Show a message on the second line for a while."""
        self._message = said = words(message.replace("\n", " "), style)
        self._redraw_bars()

        def forget() -> None:
            if self._message is said:
                self._message = None
                self._redraw_bars()

        self.set_timer(seconds, forget)

    def in_background(
        self, work: Callable[[], str], then: Callable[[], object] | None = None
    ) -> None:
        """Do something that may wait, and say how it went."""

        def done(message: str) -> None:
            self.read_now()
            self.say(message)
            if then:
                then()

        def failed(message: str) -> None:
            self.read_now()
            self.say("")
            self.tell(message)

        self.in_thread(work, done, failed)

    def command(self, action: str, changes: Mapping[str, str] | None = None) -> None:
        self.in_background(lambda: self.feed.send(action, changes))

    @property
    def state(self) -> str:
        return self.frame.summary["state"] if self.frame else "starting"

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
        elif self.has_parent_screen:
            self.post_message(self.Leave(self, ""))

    def action_turn_page(self, by: int) -> None:
        self.zoom, self._page = "", self._page + by * (not self.zoom)
        self.lay_out()

    def action_nudge(self, right: int, up: int) -> None:
        for pane in self.panes.values():
            if pane.display:
                pane.nudge(right, up)

    def on_click(self, event: events.Click) -> None:
        """A row of a table chooses its observable. Anywhere else, a pane is zoomed or put back."""
        if not isinstance(pane := event.widget, Pane):
            return
        inside = event.get_content_offset(pane)
        label = pane.render_line(inside.y).text.split("  ")[0] if inside else ""
        named = [name for name in self._names if f"{label} ".startswith(f"{name} ")]
        if named and max(named, key=len) != self.observable:
            self._select(max(named, key=len))
        else:
            self.action_zoom(self.zoom or pane.key)

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        self._wheel(event, -2)

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        self._wheel(event, 2)

    def _wheel(self, event: events.MouseEvent, up: int) -> None:
        if isinstance(event.widget, Pane):
            event.widget.nudge(0, up)

    def action_export(self) -> None:
        folder = self.feed.folder

        def write(path: str | None) -> None:
            if path:
                self.say(f"Writing {path} ...", seconds=600)
                self.in_background(
                    lambda: ExportDialog.write(folder, path, self.observable or None)
                )

        self.app.push_screen(ExportDialog(f"{folder.path.name}.csv"), write)

    def action_help(self) -> None:
        summary = self.frame.summary if self.frame else {}
        notes = [note for note in (summary.get("message"), *summary.get("warnings", [])) if note]
        self.app.push_screen(HelpDialog(notes, self.HELP_TEXT))

    def action_leave(self, quitting: bool = False) -> None:
        folder = self.feed.folder
        come_back = f"Come back with: qtui attach {folder.quoted}"
        quitting = quitting or not self.has_parent_screen

        def leave(farewell: str) -> None:
            if quitting:
                self.app.exit(farewell)
            else:
                self.post_message(self.Leave(self, farewell))

        def decide(key: str | None) -> None:
            if key == "s":
                self.say("Stopping ...", seconds=600)
                farewell = f"Stopped. Resume with: qtui resume {folder.quoted}\n{come_back}"
                self.in_background(lambda: self.feed.send("stop"), lambda: leave(farewell))
            elif key in ("l", "q", "enter"):
                leave(f"It is still running. {come_back}")

        if self.state in LIVE_STATES and folder.writable:
            then = "quit" if quitting else "go back"
            choices = {
                "l": f"Leave it running, and {then}",
                "s": f"Stop it, saving its work, and {then}",
                "escape": "Stay",
            }
            self.app.push_screen(Question(f"The work is {self.state}.", choices), decide)
        else:
            leave(come_back)
