"""What the screens of a folder share: its feed, the header, commands, and the ways out."""

import asyncio
import time
from collections.abc import Callable, Mapping
from functools import partial

from rich.text import Text
from textual import events
from textual.binding import Binding
from textual.timer import Timer
from textual.widgets import Static

from qtui.base.text import clock
from qtui.report import wording
from qtui.report.job_report import Closing, report_of
from qtui.report.next_steps import Continue, Export, NextStep, Start
from qtui.report.tables import words
from qtui.store.folder import LIVE_STATES, RunFolder
from qtui.store.kinds import kind_of
from qtui.store.problem_file import stored_problem
from qtui.ui import starting
from qtui.ui.dialogs.export import ExportDialog
from qtui.ui.dialogs.help import HelpDialog
from qtui.ui.dialogs.question import Question
from qtui.ui.dialogs.why import WhyDialog
from qtui.ui.feed import Feed, Frame, Opening
from qtui.ui.panes import status_bars
from qtui.ui.panes.pane import Pane
from qtui.ui.panes.status_bars import Bar
from qtui.ui.screens.base import BaseScreen

_SPACE_ACTIONS = {  # what the space bar does in each state
    "starting": "pause",
    "running": "pause",
    "paused": "continue",
    "stopped": "resume",
    "lost": "resume",
}
_CLOSING_FROM = 12  # rows, below which the closing sentence would leave no room for a pane
_UNDER_WAY = {"pause": "Pausing ...", "continue": "Continuing ...", "resume": "Resuming ..."}


def _stage(frame: Frame) -> tuple[str, float | None]:
    return frame.summary["state"], frame.summary.get("solve_seconds")


class JobScreen(BaseScreen):
    """A subclass takes (feed, theme, refresh), and has bars `title`, `situation` and `keys`."""

    HELP_TEXT: str
    ENDED = "This job has ended."
    NEXT_KEY = "enter"  # It takes the best next step. A screen whose list needs enter has another.

    BINDINGS = [
        Binding("space", "toggle_pause", "Pause, continue or resume"),
        Binding("enter", "next_step", "Take the best next step"),
        Binding("w", "why", "How good the result is, and what to do next"),
        Binding("x", "export", "Export data or a figure"),
        Binding("question_mark", "help", "Help: what each pane means"),
        Binding("h", "app.home", "Home: presets, problem files and runs"),
        Binding("q", "leave", "Leave"),
        Binding("ctrl+c", "leave(True)"),
    ]

    def __init__(self, feed: Feed, refresh: float) -> None:
        super().__init__()
        self.feed, self._interval = feed, 1 / refresh
        self.frame: Frame | None = None
        self._drawn: Frame | None = None  # On a busy link the panes lag behind the header.
        self.replay: int | None = None
        self.pace = "full"  # Only a run has another.
        self._changed = time.monotonic()  # when the job's state or its clock last did
        self.closing: Closing | None = None  # how the job has ended, if it has
        self._closing_line = Static(id="closing")
        self._wake = asyncio.Event()
        self._after_reading: list[Callable[[], object]] = []  # what waits for a fresh frame
        self._message: Text | None = None

    def headlines(self, frame: Frame) -> tuple[list[Text], Text | list[Text], Text]:
        """The progress for the header's first line, and the left and the right of its second."""
        raise NotImplementedError

    def hints(self) -> list[tuple[str, str]]:
        """The keys to show in the last line, each with what it does."""
        raise NotImplementedError

    def state_badge(self, frame: Frame) -> Text:
        return status_bars.badge(frame.summary["state"])

    def elapsed(self, frame: Frame) -> Text:
        """Show the time worked. During a long step, which publishes nothing, it is counted here."""
        seconds = frame.summary.get("solve_seconds") or 0
        working = self.state == "starting" or (self.state == "running" and self.pace == "full")
        if working or (frame.summary.get("activity") and self.state in LIVE_STATES):
            seconds += time.monotonic() - self._changed
        return words(clock(seconds), "dim")

    def tick(self) -> None:
        """Called before each regular reading of the feed."""

    def all_hints(self) -> list[tuple[str, str]]:
        """The hints of this kind of job, after that of the space bar."""
        action = self.space_action
        more = [("w", "more")] * (len(self.next_steps) > 1)
        return [*([("space", action)] if action else more), *self.hints()]

    @property
    def exported(self) -> tuple[RunFolder, str | None]:
        """The folder to export, and the observable that a figure is to show."""
        return self.feed.folder, None

    def on_mount(self) -> None:
        self._closing_line.display = False
        self.mount(self._closing_line, before="#keys")
        self.run_worker(self._follow())

    def on_screen_resume(self) -> None:
        self.read_now()

    async def _follow(self) -> None:
        """Read the feed in a thread, one reading at a time, so that keys never wait for it."""
        folder = self.feed.folder
        while True:
            asked = self._wake.is_set()
            self._wake.clear()
            waiting, self._after_reading = self._after_reading, []
            frame, self.closing = await asyncio.to_thread(self._read)
            if not self._closing_line.is_attached:  # The screen was closed meanwhile.
                return
            if not self.frame or _stage(frame) != _stage(self.frame):
                self._changed = time.monotonic()
            self.frame = frame
            if self.feed.folder != folder:
                folder = self.feed.folder
                self.say(f"The folder is now {folder}", "bold yellow", seconds=20)
            if frame is not self._drawn and self.is_active:
                if asked or self._drawn is None or self.link_is_free:
                    self._drawn = frame
                    self.redraw()
                else:  # The header never waits for the link.
                    self.redraw_bars()
            elif self.is_active and self.state in ("starting", "running"):
                self.redraw_bars()  # The clock goes on.
            for step in waiting:
                step()
            try:
                await asyncio.wait_for(self._wake.wait(), self._interval)
            except TimeoutError:
                self.tick()

    def _read(self) -> tuple[Frame, Closing | None]:
        frame = self.feed.read(self.replay)
        if frame is self.frame:
            return frame, self.closing
        if frame.replay is not None or frame.others:
            return frame, None
        return frame, report_of(frame.summary).closing(self.feed.folder)

    def paced_interval(self, seconds: float, step: Callable[[], object]) -> Timer:
        """Like `set_interval`, for a film: it skips its turn while the link is busy."""

        def turn() -> None:
            if self.is_active and self.link_is_free:
                step()
                if self.frame is not self._drawn:  # Or a film would keep the link to itself.
                    self.read_now()

        return self.set_interval(seconds, turn)

    def read_now(self) -> None:
        self._wake.set()

    def redraw(self) -> None:
        self.redraw_bars()

    def redraw_bars(self) -> None:
        ways_out = [("q", "back")] if self.has_parent_screen else [("h", "home"), ("q", "quit")]
        best = [status_bars.next_key(self.NEXT_KEY, step.title) for step in self.next_steps[:1]]
        self._show_closing()
        self.query_one("#keys", Bar).show(
            [*best, *status_bars.key_hints(self.all_hints())],
            status_bars.key_hints([("?", "help"), *ways_out]),
        )
        if frame := self.frame:
            progress, left, right = self.headlines(frame)
            summary = frame.snapshot.summary if frame.snapshot else frame.summary
            self.query_one("#title", Bar).show(
                status_bars.identity(summary),
                [self.state_badge(frame), *progress],
                kept=(2, 3 if kind_of(summary).is_run else 2),
            )
            parts, bar = (
                left if isinstance(left, list) else [left],
                self.query_one("#situation", Bar),
            )
            if (message := words(self.busy, "yellow") or self._message) and not self.gone:
                bar.show(parts, [message])
            else:
                # Why it finished goes without saying if there is no room, but a warning does not.
                optional = self.state == "finished" and not wording.notes(frame.summary)
                bar.show(parts, [right], yields="right", kept=(1, int(not optional)))

    def _show_closing(self) -> None:
        sentence = words(self.closing.sentence if self.closing else "", "bold")
        self._closing_line.display = bool(sentence) and self.app.size.height >= _CLOSING_FROM
        if self._closing_line.content != sentence:
            self._closing_line.update(sentence)

    @property
    def next_steps(self) -> list[NextStep]:
        return self.closing.steps if self.closing else []

    def action_next_step(self) -> None:
        if self.next_steps:
            self.take(self.next_steps[0])

    def action_why(self) -> None:
        if self.closing:
            dialog = WhyDialog(Text("What next"), words(self.closing.sentence), self.next_steps)
            self.app.push_screen(dialog, self.take)

    def take(self, step: NextStep | None) -> None:
        """Continue this job, start another or export, as the step says."""
        if isinstance(step, Continue) and step.changes:
            self.change({f"settings.{name}": value for name, value in step.changes.items()})
        elif isinstance(step, Continue):
            self.action_toggle_pause()
        elif isinstance(step, Start):
            self.start(partial(self._start_from_here, step))
        elif isinstance(step, Export):
            self._export(step.source or self.feed.folder, self.exported[1], step.suffix)

    def _start_from_here(self, step: Start) -> Opening:
        subject = step.source or stored_problem(self.feed.folder)
        return starting.start_job(step.kind, subject, step.question, step.changes, self.feed.code)

    def change(self, changes: dict[str, str] | None) -> None:
        if changes:
            self.replay = None
            self.say("Changing the run ...", seconds=1.5)
            self.command("set", changes)

    def say(self, message: str, style: str = "bold", seconds: float = 6) -> None:
        """Show a message on the second line for a while."""
        self._message = said = words(message.replace("\n", " "), style)
        self.redraw_bars()

        def forget() -> None:
            if self._message is said:
                self._message = None
                self.redraw_bars()

        self.set_timer(seconds, forget)

    def in_background(
        self, work: Callable[[], str], then: Callable[[], object] | None = None
    ) -> None:
        """Do something that may wait, and say how it went.

        The answer comes with a frame that shows its effect. A key that is pressed on seeing
        "Paused" would otherwise act on the earlier state, and pause again.
        """

        def done(message: str) -> None:
            self._after_reading.append(lambda: self.say(message))
            self.read_now()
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
    def gone(self) -> bool:
        return self.frame is not None and self.frame.summary.get("reason") == "folder-gone"

    @property
    def state(self) -> str:
        return self.frame.summary["state"] if self.frame else "starting"

    @property
    def space_action(self) -> str | None:
        if self.frame and self.frame.summary.get("reason") == "max-seconds":
            return "resume"  # A search that ran out of time may call itself finished.
        return None if self.gone else _SPACE_ACTIONS.get(self.state)

    def action_toggle_pause(self) -> None:
        if action := self.space_action:
            self.say(_UNDER_WAY[action])
            self.command(action)
        else:
            self.say(self.ENDED)

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        self._wheel(event, -2)

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        self._wheel(event, 2)

    def _wheel(self, event: events.MouseEvent, up: int) -> None:
        if pane := self.pane_under(event):
            pane.nudge(0, up)

    def pane_under(self, event: events.MouseEvent) -> Pane | None:
        shown = (pane for pane in self.query(Pane) if pane.display)
        return next((pane for pane in shown if event.screen_offset in pane.region), None)

    def action_back(self) -> None:
        if self.has_parent_screen:
            self.post_message(self.Leave(self, ""))

    def action_export(self) -> None:
        # As text, a field would take a row for each time and point.
        summary = self.frame.summary if self.frame else {}
        suffix = ".npz" if summary.get("space") and kind_of(summary).is_run else ".csv"
        self._export(*self.exported, suffix)

    def _export(self, folder: RunFolder, observable: str | None, suffix: str) -> None:
        def write(path: str | None) -> None:
            if path:
                self.say(f"Writing {path} ...", seconds=600)
                self.in_background(lambda: ExportDialog.write(folder, path, observable))

        self.app.push_screen(ExportDialog(folder.path.name + suffix), write)

    def action_help(self) -> None:
        notes = wording.notes(self.frame.summary) if self.frame else []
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
