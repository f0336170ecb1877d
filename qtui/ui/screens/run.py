"""The dashboard of one run."""

from rich.text import Text
from textual.binding import Binding

from qtui.base.errors import QtuiError
from qtui.base.text import number
from qtui.report.advice import explanation
from qtui.report.charts.drawing import Content, notice
from qtui.report.charts.theme import Theme
from qtui.report.job_report import report_of
from qtui.report.tables import words
from qtui.search.summary import opening_observable
from qtui.store.folder import LIVE_STATES
from qtui.store.problem_file import stored_problem
from qtui.ui.dialogs.edit_form import EditForm
from qtui.ui.dialogs.why import WhyDialog
from qtui.ui.feed import Feed, Frame
from qtui.ui.panes import status_bars
from qtui.ui.panes.film_player import FRAME_SECONDS, FilmPlayer
from qtui.ui.panes.run_panes import TITLES, RunPanes
from qtui.ui.screens import help_texts
from qtui.ui.screens.pane_grid import PaneGrid

_FIELD_GAINS = "rRK"  # the panes of the resolvent view
_OPENING_END = 1000  # the last iteration that the opening plays
_OPENING_TICKS = 14  # the most redraws that it may take: seven seconds at the usual rate


class RunScreen(PaneGrid):
    PANES = tuple(TITLES)
    HELP_TEXT = help_texts.RUN
    ENDED = "This run has ended. To run it further, press e."
    BINDINGS = [
        Binding("n", "step", "One iteration"),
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
        self._opening, self._opening_ticks = False, 0
        self._film = FilmPlayer()

    def play_opening(self) -> None:
        """Replay the first snapshots, which the solver passes in a blink."""
        self._opening, self.replay = True, 0

    @property
    def _dimensions(self) -> int:
        """The number of directions in space, which is 0 unless the variables are fields."""
        shot = self.frame and self.frame.snapshot
        return len(shot.summary.get("space") or ()) if shot else 0

    def on_mount(self) -> None:
        self.paced_interval(FRAME_SECONDS, self._play)

    def _play(self) -> None:
        if self._film.playing and self._dimensions == 2 and self.panes["3"].display:
            self._film.frame += 1
            self._show_film()

    def _show_film(self) -> None:
        if self.frame:
            self.panes["3"].show(self.content(self.frame, "3"))

    def pages(self, width: int, height: int) -> list[list[str]]:
        if self._dimensions:
            if width >= 105 and height >= 30:
                return [["331", "334", "786"], ["125", "786"]]
            if width >= 70 and height >= 20:
                return [["33", "33", "16"], ["78", "45"], ["12", "66"]]
            return [[key] for key in "37846125"]
        if width >= 105 and height >= 22:
            return [["123", "456"]]
        if width >= 70 and height >= 20:
            return [["13", "46"], ["23", "56"]]
        return [[key] for key in "346125"]

    def _layouts(self) -> list[list[str]]:
        return [["RK", "RK", "rr"]] if self.zoom == _FIELD_GAINS else super()._layouts()

    def observables(self, frame: Frame) -> list[str]:
        if frame.snapshot is None:
            return []
        names = frame.snapshot.observables
        first = names.index(opening_observable(frame.snapshot.summary))
        return names[first:] + names[:first]

    def content(self, frame: Frame, key: str) -> Content:
        if frame.snapshot is None:
            summary = frame.summary
            if key != "3":
                return notice(TITLES[key], "")
            if summary["state"] == "failed":
                return notice(TITLES[key], summary["message"], "red")
            return notice(
                TITLES[key],
                summary.get("activity") or "No whole snapshot. `qtui resume` makes one.",
            )
        choices = (self.observable, self._projection, self._pdf_scale, self._linear_spectrum)
        return RunPanes(frame, frame.snapshot, *choices, self._film.shown).content(key)

    def headlines(self, frame: Frame) -> tuple[list[Text], list[Text], Text]:
        shown = frame.snapshot.summary if frame.snapshot else frame.summary
        situation = status_bars.situation(frame.summary)
        if frame.replay is not None:
            where = f"iteration {shown['iteration']:,}, R {number(shown['residual'], 3)}"
            how = (
                "catching up"
                if self._opening
                else f"{frame.replay + 1} of {len(frame.kept)}, esc for live"
            )
            situation = words(f"REPLAY {where} ({how})", "bold magenta")
        return status_bars.pace(frame.summary), status_bars.verdict(shown), situation

    def hints(self) -> list[tuple[str, str]]:
        steering = [
            *[("n", "step")] * (self.state == "paused"),
            *[("c", "checkpoint")] * (self.state in LIVE_STATES),
        ]
        looking = [
            *[("f", "film"), (", .", "frame")] * (self._dimensions == 2),
            ("1-8" if self._dimensions else "1-6", "zoom"),
            ("v", "variable"),
            ("[ ]", "replay"),
            ("l", "log"),
            ("p", "projection"),
        ]
        return [
            *steering,
            ("e", "edit"),
            *[("w", "why")] * (not self.closing),
            *looking,
            ("r", "gains"),
            ("x", "export"),
        ]

    def tick(self) -> None:
        """Move the opening on by one snapshot, if the worker has written the next by now."""
        frame = self.frame
        if not (self._opening and frame and frame.replay is not None):
            return
        self._opening_ticks += 1
        shown, now = frame.kept[frame.replay], frame.summary
        caught_up = now["iteration"] <= 2.5 * shown or now["state"] == "paused"
        if (
            shown >= _OPENING_END
            or len(now.get("attempts", ())) > 1  # The header must name the one under way.
            or self._opening_ticks > _OPENING_TICKS
            or (caught_up and (shown or now["state"] != "running"))
        ):
            self._go_live()
        elif frame.replay + 1 < len(frame.kept):
            self.replay = frame.replay + 1

    def _go_live(self) -> None:
        self._opening, self.replay = False, None
        self.read_now()

    def action_back(self) -> None:
        if self.replay is not None and not self.zoom:
            self._go_live()
        else:
            super().action_back()

    def action_replay(self, by: int) -> None:
        if not (self.frame and self.frame.kept):
            return
        count, self._opening = len(self.frame.kept), False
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
            self.app.push_screen(EditForm(stored_problem(self.feed.folder)), self.change)
        except QtuiError as error:
            self.tell(str(error))

    def action_why(self) -> None:
        self._go_live()
        if not (self.frame and self.frame.summary.get("observables")):
            self.action_help()  # It begins with whatever went wrong.
            return
        summary, folder = self.frame.summary, self.feed.folder
        try:
            steps = report_of(summary).next_steps(folder, stored_problem(folder))
        except QtuiError:
            steps = []
        title = Text("  ").join(status_bars.verdict(summary)[:1])
        self.app.push_screen(WhyDialog(title, explanation(summary), steps), self.take)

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
