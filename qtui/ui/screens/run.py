"""The dashboard of one run."""

from collections.abc import Mapping

from rich.console import Group, RenderableType
from rich.text import Text
from textual.binding import Binding

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.errors import QtuiError
from qtui.jobs.control import PACES, RENEW_SECONDS
from qtui.report import wording
from qtui.report.advice import explanation
from qtui.report.charts.drawing import Content
from qtui.report.charts.theme import Theme
from qtui.report.job_report import report_of
from qtui.report.preview import problem_preview
from qtui.report.setting_groups import automatic_values
from qtui.report.tables import words
from qtui.search.summary import opening_observable
from qtui.store import snapshots
from qtui.store.folder import LIVE_STATES, RunFolder
from qtui.store.problem_file import stored_problem
from qtui.ui.dialogs.edit_form import EditForm
from qtui.ui.dialogs.why import WhyDialog
from qtui.ui.feed import Feed, Frame
from qtui.ui.panes import status_bars
from qtui.ui.panes.film_player import FRAME_SECONDS, FilmPlayer
from qtui.ui.panes.run_panes import TITLES, RunPanes
from qtui.ui.panes.start_up import StartUp
from qtui.ui.screens import help_texts
from qtui.ui.screens.pane_grid import PaneGrid

_FIELD_GAINS = "rRK"  # the panes of the resolvent view
_START_UP = "0"  # the pane that fills the screen until there is a loop


def _equations(folder: RunFolder) -> RenderableType:
    if snapshots.live_path(folder).exists():  # They will not be shown, and may be slow to read.
        return Text()
    try:
        return problem_preview(stored_problem(folder))
    except QtuiError as error:
        return words(error, "red")


class RunScreen(PaneGrid):
    PANES = (*TITLES, _START_UP)
    HELP_TEXT = help_texts.RUN
    ENDED = "This run has ended. Press w for what to do next."
    BINDINGS = [
        Binding("n", "step", "One iteration"),
        Binding("plus,equals_sign", "pace(1)", "Faster"),
        Binding("minus", "pace(-1)", "Slower"),
        Binding("c", "checkpoint", "Checkpoint now"),
        Binding("e", "edit", "Edit parameters and settings"),
        *(Binding(key, f"zoom('{key}')", f"Zoom: {TITLES[key]}") for key in "12345678"),
        Binding("r", "gains", "Resolvent gains"),
        Binding("f", "toggle_film", "Film: play or pause"),
        Binding("comma", "step_film(-1)", "Film: previous frame"),
        Binding("full_stop", "step_film(1)", "Film: next frame"),
        Binding("p", "next_projection", "Next projection"),
        Binding("l", "next_scale", "Logarithmic or linear scale"),
        Binding("left_square_bracket", "replay(-1)", "Replay: earlier snapshot"),
        Binding("right_square_bracket", "replay(1)", "Replay: later snapshot"),
    ]

    def __init__(self, feed: Feed, theme: Theme, refresh: float) -> None:
        super().__init__(feed, theme, refresh)
        self._projection = self._pdf_scale = 0
        self._linear_spectrum = False
        self._start_up, self._equations = StartUp(), _equations(feed.folder)
        self.panes[_START_UP].numbered = False
        self._film = FilmPlayer()

    @property
    def _dimensions(self) -> int:
        """The number of directions in space, which is 0 unless the variables are fields."""
        shot = self.frame and self.frame.snapshot
        return len(shot.summary.get("space") or ()) if shot else 0

    def on_mount(self) -> None:
        self.paced_interval(FRAME_SECONDS, self._play)
        self._renew_pace()
        self.set_interval(RENEW_SECONDS, self._renew_pace)

    def on_unmount(self) -> None:
        if self.pace != "full":
            self.feed.ask_for_pace("full")

    def _renew_pace(self) -> None:
        if self.pace != "full" and self.state in LIVE_STATES:
            self.feed.ask_for_pace(self.pace)

    def action_pace(self, by: int) -> None:
        paces = list(PACES)
        self.pace = paces[max(0, min(paces.index(self.pace) + by, len(paces) - 1))]
        self.feed.ask_for_pace(self.pace)
        self.say(f"The pace is {self.pace}.", seconds=2)

    def command(self, action: str, changes: Mapping[str, str] | None = None) -> None:
        if self.pace != "full":  # The command may bring an ended run back to life.
            self.feed.ask_for_pace(self.pace)
        super().command(action, changes)

    def _play(self) -> None:
        if self._film.playing and self._dimensions == 2 and self.panes["3"].display:
            self._film.frame += 1
            self._show_film()

    def _show_film(self) -> None:
        if self.frame:
            self.panes["3"].show(self.content(self.frame, "3"))

    def pages(self, width: int, height: int) -> list[list[str]]:
        """The first page has the residual, the averages, the PDF and the spectrum, if four fit."""
        shot = self.frame and self.frame.snapshot
        large, small = width >= 105 and height >= 22, width >= 70 and height >= 20
        four = ["11122222", "44445555"]
        if self._dimensions:
            if width >= 140 and height >= 30:
                return [["333333331111", "333333332222", "444555777888"], ["6"]]
            if large and height >= 30:
                return [["3333331111", "3333332222", "4445556666"], ["78", "66"]]
            return [four, ["3"], ["78", "66"]] if small else [[key] for key in "12453786"]
        if large:
            return [["123", "456"]]
        if not small:
            return [[key] for key in "124536"]
        if shot and len(shot.summary["variables"]) > MANY_VARIABLES:
            return [four, ["3"], ["6"]]
        return [["1111112222222222", "3333344444555555"], ["6"]]

    def _layouts(self) -> list[list[str]]:
        if not (self.frame and self.frame.snapshot):
            return [[_START_UP]]
        return [["RK", "RK", "rr"]] if self.zoom == _FIELD_GAINS else super()._layouts()

    def observables(self, frame: Frame) -> list[str]:
        if frame.snapshot is None:
            return []
        names = frame.snapshot.observables
        first = names.index(opening_observable(frame.snapshot.summary))
        return names[first:] + names[:first]

    def content(self, frame: Frame, key: str) -> Content:
        if frame.snapshot is None:
            return self._start_up.content(frame.summary, self._equations)
        choices = (self.observable, self._projection, self._pdf_scale, self._linear_spectrum)
        return RunPanes(frame, frame.snapshot, *choices, self._film.shown).content(key)

    def state_badge(self, frame: Frame) -> Text:
        return status_bars.badge(frame.summary["state"] if frame.replay is None else "replay")

    def headlines(self, frame: Frame) -> tuple[list[Text], list[Text], Text]:
        shown = frame.snapshot.summary if frame.snapshot else frame.summary
        if frame.replay is not None:  # All of the header then tells of the snapshot.
            place = f"snapshot {frame.replay + 1} of {len(frame.kept)}"
            then = status_bars.progress(shown | {"state": "replay"}, Text(), self.pace)
            return then, status_bars.verdict(shown)[:1], words(place, "bold magenta")
        progress = status_bars.progress(frame.summary, self.elapsed(frame), self.pace)
        situation = status_bars.situation(frame.summary)
        if not situation and self.state in LIVE_STATES and self.pace != "full":
            situation = words(f"{self.pace} pace", "dim")
        return progress, status_bars.verdict(shown), situation

    def hints(self) -> list[tuple[str, str]]:
        if not (self.frame and self.frame.snapshot):
            return []
        live = self.state in LIVE_STATES
        pace = ("-", "slower") if self.pace == "full" else ("+", "faster")
        return [
            *[("n", "step")] * (self.state == "paused"),
            ("e", "edit"),
            *[pace] * (self.state == "running"),
            *[("c", "checkpoint")] * live,
            *[("w", "why")] * (len(self.next_steps) < 2),
            *[("f", "film"), (", .", "frame")] * (self._dimensions == 2),
            ("1-8" if self._dimensions else "1-6", "zoom"),
            ("v", "variable"),
            ("[ ]", "replay"),
            ("l", "log"),
            ("p", "projection"),
            ("r", "gains"),
            ("x", "export"),
        ]

    def all_hints(self) -> list[tuple[str, str]]:
        if self.replay is not None and not self.zoom:
            return [("esc", "the present"), ("[", "earlier"), ("]", "later"), ("v", "variable")]
        return super().all_hints()

    def tick(self) -> None:
        if self.is_active and self.frame and not self.frame.snapshot:
            self.redraw()  # The step under way has a clock.

    def _go_live(self) -> None:
        self.replay = None
        self.read_now()

    def action_back(self) -> None:
        if self.replay is not None and not self.zoom:
            self._go_live()
        else:
            super().action_back()

    def action_replay(self, by: int) -> None:
        if not (self.frame and self.frame.kept):
            return
        count = len(self.frame.kept)
        if self.replay is None:  # The last snapshot may be the very iteration on the screen.
            place = count - (by < 0 and self.frame.kept[-1] >= self.frame.summary["iteration"])
        else:
            place = self.replay
        self.replay = max(0, place + by) if place + by < count else None
        self.read_now()

    def action_toggle_pause(self) -> None:
        self._go_live()
        super().action_toggle_pause()

    def action_step(self) -> None:
        self._go_live()
        if self.state in LIVE_STATES:
            self.command("step")
        else:
            self.say("Not running. Space resumes." if self.space_action else self.ENDED)

    def action_checkpoint(self) -> None:
        if self.state in LIVE_STATES:
            self.say("Saving ...")
            self.command("checkpoint")
        else:
            self.say(f"Not running. Its checkpoints are in {self.feed.folder}/checkpoints")

    def action_edit(self) -> None:
        try:
            automatic = automatic_values(self.frame.summary) if self.frame else {}
            form = EditForm(stored_problem(self.feed.folder), automatic=automatic)
            self.app.push_screen(form, self.change)
        except QtuiError as error:
            self.tell(str(error))

    def action_why(self) -> None:
        self._go_live()
        if not (self.frame and self.frame.summary.get("observables")):
            notes = wording.notes(self.frame.summary) if self.frame else []
            self.tell("\n\n".join(notes) or "There is no loop to judge yet.")
            return
        summary, folder = self.frame.summary, self.feed.folder
        try:
            steps = report_of(summary).next_steps(folder, stored_problem(folder))
        except QtuiError:
            steps = []
        title = Text("  ").join(status_bars.verdict(summary)[:1])
        sentence = [words(f"{self.closing.sentence}\n", "bold")] if self.closing else []
        self.app.push_screen(
            WhyDialog(title, Group(*sentence, explanation(summary)), steps), self.take
        )

    def action_gains(self) -> None:
        self.action_zoom(_FIELD_GAINS if self._dimensions else "rR")

    def action_toggle_film(self) -> None:
        self._film.playing = not self._film.playing
        self._show_film()

    def action_step_film(self, by: int) -> None:
        self._film.step(by)
        self._show_film()

    def action_next_projection(self) -> None:
        self._projection += 1
        self.redraw()

    def action_next_scale(self) -> None:
        """Change the spectrum's scale if it is zoomed, else the PDF's. Log-log needs x > 0."""
        if self.zoom == "5":
            self._linear_spectrum = not self._linear_spectrum
        elif self.frame and (shot := self.frame.snapshot):
            lowest = shot.arrays["reference_pdf"][0, shot.observables.index(self.observable), 0]
            self._pdf_scale = (self._pdf_scale + 1) % (3 if lowest > 0 and self.zoom == "4" else 2)
        self.redraw()
