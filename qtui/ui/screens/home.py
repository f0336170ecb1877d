"""The home screen: problems to start from, and jobs to return to."""

import asyncio
from contextlib import suppress
from functools import partial

from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal

from qtui import __version__
from qtui.base.errors import QtuiError
from qtui.base.files import Json
from qtui.base.text import printable
from qtui.problems.problem import Problem
from qtui.report.charts.theme import Theme
from qtui.report.run_list import Listed
from qtui.report.tables import words
from qtui.store.folder import LIVE_STATES, RunFolder
from qtui.store.kinds import kind_of
from qtui.store.problem_file import stored_problem
from qtui.ui import starting
from qtui.ui.catalogue import Catalogue, Source
from qtui.ui.dialogs.edit_form import EditForm
from qtui.ui.dialogs.help import HelpDialog
from qtui.ui.dialogs.job_form import JobForm
from qtui.ui.dialogs.question import Question
from qtui.ui.feed import Opening
from qtui.ui.job_menu import OFFERS
from qtui.ui.panes import status_bars
from qtui.ui.panes.home_lists import job_lines, problem_lines
from qtui.ui.panes.home_preview import Preview, problem_of
from qtui.ui.panes.listing import Listing
from qtui.ui.panes.pane import Pane
from qtui.ui.panes.status_bars import Bar
from qtui.ui.panes.thumbnail import thumbnail
from qtui.ui.screens import help_texts
from qtui.ui.screens.base import BaseScreen

_PICTURE_FROM = 120  # columns, below which a picture would crowd the list of runs
_KEYS = [
    ("up", "move(-1)", ""),
    ("down", "move(1)", ""),
    ("tab,shift+tab", "other_list", ""),
    ("shift+up", "read(-3)", ""),
    ("shift+down", "read(3)", ""),
    ("enter", "open", "Run the problem, or open the job"),
    ("e", "edit", "Change parameters and settings before starting"),
    ("space", "mark", "Mark a run to compare"),
    ("c", "compare", "Compare the marked runs"),
    ("n", "new_job", "Start any kind of job"),
    ("o", "offer('o')", "Search for periodic orbits"),
    ("b", "offer('b')", "Follow solutions in a parameter"),
    ("s", "offer('s')", "Find sensitivities"),
    ("question_mark", "help", "Help"),
    ("escape", "unmark", ""),
    ("q,ctrl+c", "leave", "Quit"),
]


def _is_run(listed: Listed) -> bool:
    return kind_of(listed.summary).is_run


class HomeScreen(BaseScreen):
    AUTO_FOCUS = "#problems"
    # All have priority, so that keys which a slow link delivers at once keep their order.
    BINDINGS = [Binding(*key, priority=True) for key in _KEYS]

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._catalogue = Catalogue()
        self._sources: list[Source] = []
        self._listed: list[Listed] = []
        self._problems, self._runs = Listing("problems", "Problems"), Listing("runs", "Jobs")
        self._picture = Pane("", theme)
        self._changes: dict[str, dict[str, str]] = {}  # by the problem's name in the list
        self._marked: list[RunFolder] = []
        self._pictured: object = None
        self._preview = Preview()
        self._wake = asyncio.Event()

    def compose(self) -> ComposeResult:
        yield Bar("title")
        with Horizontal(id="upper"):
            yield self._problems
            yield self._preview
        yield Horizontal(self._runs, self._picture, id="lower")
        yield Bar("keys")

    def on_mount(self) -> None:
        self.run_worker(self._follow())

    async def _follow(self) -> None:
        while True:
            self._wake.clear()
            if self.is_active:
                found = await asyncio.to_thread(self._catalogue.read)
                if found != (self._sources, self._listed):
                    self._sources, self._listed = found
                    self._redraw()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._wake.wait(), 1)

    def on_screen_resume(self) -> None:
        self._wake.set()

    def on_resize(self) -> None:
        self._redraw()

    def on_descendant_focus(self) -> None:
        self._redraw_choice()

    def on_option_list_option_highlighted(self) -> None:
        self._redraw_choice()

    @property
    def _run(self) -> Listed | None:
        return next((run for run in self._listed if run.folder == self._runs.chosen), None)

    @property
    def _choice(self) -> Source | Listed | None:
        if self.focused is self._runs:
            return self._run
        return next(
            (source for source in self._sources if source.name == self._problems.chosen), None
        )

    def _runs_of(self, choice: Source | Listed | None) -> list[Listed]:
        if not isinstance(choice, Source):
            return [choice] if choice else []
        runs = [run for run in self._listed if _is_run(run)]
        return [run for run in runs if run.summary["name"] == choice.path.stem]

    def _redraw(self) -> None:
        width, height = self.app.size
        self._picture.display = width >= _PICTURE_FROM and height >= 30 and bool(self._listed)
        self._picture.styles.width = picture = width // 3 * self._picture.display
        self._preview.display = width >= 60
        self._problems.styles.width = (
            "54%" if width >= 100 else 34 if width >= 80 else 28 if width >= 60 else "100%"
        )
        self._marked = [f for f in self._marked if any(run.folder == f for run in self._listed)]
        changed = [name for name, changes in self._changes.items() if changes]
        self._problems.show(problem_lines(self._sources, changed, described=width >= 100))
        self._runs.show(job_lines(self._listed, self._marked, width - picture - 6))
        self.query_one("#lower").styles.height = (
            min(len(self._listed) + 3, height * 2 // 5)
            if not self._picture.display
            else height * 2 // 5
        )
        self._runs.can_focus = bool(self._listed)
        self._redraw_choice()

    def _redraw_choice(self) -> None:
        choice = self._choice
        if choice:
            self._preview.show(choice, self._changes_of(choice))
        run = next(iter(self._runs_of(choice)), self._run)
        if self._picture.display and run and run != self._pictured:
            self._pictured = run
            self._show_picture(run)
        self.redraw_bars()

    @work(group="picture", exclusive=True)
    async def _show_picture(self, run: Listed) -> None:
        orbits = run.summary.get("orbits")
        folder = RunFolder(run.folder.path / orbits[0]["folder"]) if orbits else run.folder
        content = await asyncio.to_thread(thumbnail, folder)
        self._picture.key = printable(run.summary["name"])[:20]
        self._picture.show(content)

    def redraw_bars(self) -> None:
        choice = self._choice
        live = sum(run.summary["state"] in LIVE_STATES for run in self._listed)
        name = Text.assemble(("qtui", "bold"), (f" {__version__}", "dim"))
        self.query_one("#title", Bar).show(
            [name, Text("The statistics of chaos from one long closed loop", "dim")],
            [words(self.busy, "yellow") or Text(f"{live} live" * bool(live), "bold blue")],
        )
        hints = [("enter", "run"), ("n", "any other job"), ("e", "edit first")]
        hints += [("tab", "jobs")] * bool(self._listed)
        if isinstance(choice, Listed):
            hints = [("enter", "open"), ("space", "mark"), ("n", "new job"), ("e", "new run")]
        if self._marked:
            hints.insert(2, ("c", "compare"))
        self.query_one("#keys", Bar).show(
            status_bars.key_hints(
                [*hints, ("o", "orbits"), ("b", "branch"), ("s", "sensitivities")]
            ),
            status_bars.key_hints([("?", "help"), ("q", "quit")]),
        )

    def _changes_of(self, choice: Source | Listed) -> dict[str, str]:
        return self._changes.get(choice.name, {}) if isinstance(choice, Source) else {}

    def _problem(self, choice: Source | Listed) -> Problem:
        return problem_of(choice, self._changes_of(choice))

    def _may_start(self, choice: Source | Listed) -> bool:
        """A run's folder may be someone else's, so the Python file that it names is never run."""
        try:
            code = stored_problem(choice.folder).code if isinstance(choice, Listed) else None
        except QtuiError as error:
            self.tell(str(error))
            return False
        if code:
            self.tell(f"This run's system is Python code. Start from {code.file or 'that'} itself.")
        return not code

    def on_option_list_option_selected(self) -> None:
        self.action_open()

    def action_open(self) -> None:
        if isinstance(choice := self._choice, Listed):
            self.post_message(self.Open(Opening(choice.folder)))
        elif choice:
            self.start(lambda: starting.start_job("run", self._problem(choice)))

    def action_move(self, by: int) -> None:
        """Move the highlight, from the end of one list on to the other."""
        here, there = (self._runs, self._problems) if by < 0 else (self._problems, self._runs)
        current = self._runs if self.focused is self._runs else self._problems
        if not current.step(by) and current is here and there.places:
            there.highlighted = there.places[0 if by > 0 else -1]
            self.set_focus(there)

    def action_other_list(self) -> None:
        other = self._problems if self.focused is self._runs else self._runs
        if other.places:
            self.set_focus(other)

    def action_read(self, by: int) -> None:
        self._preview.scroll_relative(y=by, animate=False)

    def action_edit(self) -> None:
        if not ((choice := self._choice) and self._may_start(choice)):
            return

        def ask(problem: Problem) -> None:
            def keep(changes: dict[str, str] | None) -> None:
                if changes is not None and isinstance(choice, Source):
                    self._changes[choice.name] = changes
                    self._redraw()
                elif changes is not None:
                    self.start(lambda: starting.start_job("run", problem.with_changes(changes)))

            if isinstance(choice, Source):
                form = EditForm(
                    problem, f"Edit {choice.name}", "keep", self._changes.get(choice.name)
                )
            else:
                form = EditForm(problem, f"A new run like {choice.folder.path.name}", "start")
            self.app.push_screen(form, keep)

        self.do("reading", lambda: problem_of(choice, {}), ask)

    def action_mark(self) -> None:
        if not isinstance(run := self._choice, Listed):
            return
        if not _is_run(run):
            self.tell("Only single runs can be compared.")
            return
        (self._marked.remove if run.folder in self._marked else self._marked.append)(run.folder)
        self._runs.step(1)
        self._redraw()

    def action_unmark(self) -> None:
        self._marked = []
        self._redraw()

    def action_compare(self) -> None:
        """Compare the marked runs, or a single marked run with the highlighted one."""
        folders, run = list(self._marked), self._choice
        if len(folders) == 1 and isinstance(run, Listed) and _is_run(run):
            folders = list(dict.fromkeys([*folders, run.folder]))
        if len(folders) < 2:
            self.tell("Mark two runs or more with space, then press c.")
        else:
            self.post_message(self.Open(Opening(folders[0], folders[1:])))

    def action_new_job(self) -> None:
        if not ((choice := self._choice) and self._may_start(choice)):
            return
        name = choice.name if isinstance(choice, Source) else choice.folder.path.name
        titles = {key: offer.title for key, offer in OFFERS.items()}
        self.app.push_screen(
            Question(f"For {name}, find:", titles | {"escape": "Cancel"}), self.action_offer
        )

    def action_offer(self, key: str | None) -> None:
        """Start the job with this key in the menu, from the solution or loop that is chosen."""
        if not (key in OFFERS and (choice := self._choice) and self._may_start(choice)):
            return
        offer = OFFERS[key]
        known = filter(None, (run.summary.get("oscillation") for run in self._runs_of(choice)))

        def read() -> tuple[Problem, JobForm | None]:
            problem = self._problem(choice)
            return problem, offer.form(problem, next(known, None)) if offer.form else None

        def begin(problem: Problem, question: Json | None) -> None:
            if question is not None:
                source = choice.folder if isinstance(choice, Listed) else None
                subject = source if source and starting.builds_on(offer.kind, source) else problem
                self.start(lambda: starting.start_job(offer.kind, subject, question))

        def ask(prepared: tuple[Problem, JobForm | None]) -> None:
            problem, form = prepared
            if form:
                self.app.push_screen(form, partial(begin, problem))
            else:
                begin(problem, offer.question)

        self.do("reading", read, ask)

    def action_help(self) -> None:
        self.app.push_screen(HelpDialog([], help_texts.HOME))

    def action_leave(self, quitting: bool = True) -> None:
        live = [run.folder for run in self._listed if run.summary["state"] in LIVE_STATES]
        self.app.exit("\n".join(f"Still running. See: qtui attach {job.quoted}" for job in live))
