"""Exact solutions as a search finds them, or a single one: equilibria, waves and orbits alike."""

from collections.abc import Iterator

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Grid, Horizontal

from qtui.base.errors import QtuiError
from qtui.base.files import Json
from qtui.base.text import number
from qtui.report import solution_tables
from qtui.report.charts.drawing import Content, Page, notice
from qtui.report.charts.theme import Theme
from qtui.report.job_report import report_of
from qtui.report.kinds.solutions import steps_from
from qtui.report.next_steps import Start
from qtui.report.solution_charts import SolutionCharts
from qtui.report.tables import words
from qtui.store.folder import RunFolder
from qtui.store.problem_file import stored_problem
from qtui.store.solution_list import SolutionList
from qtui.ui.feed import Feed, Frame, Opening
from qtui.ui.panes import status_bars
from qtui.ui.panes.film_player import FRAME_SECONDS, FilmPlayer
from qtui.ui.panes.listing import Line, Listing
from qtui.ui.panes.status_bars import Bar
from qtui.ui.screens.pane_grid import PaneGrid

_HELP = """\
up, down  Choose a solution. With shift, scroll its facts.
enter  Open it by itself.
b, s, r  Follow it in a parameter; differentiate it; start a run from it.
x, X  Export it; export the list, as a table or a figure.
v, V, /  Choose the plane's upward observable: the next, the previous, or by name.
p, f  Turn the plane on its side; show the next field.
1 to 4, esc  Zoom a pane; go back. Arrows move a cursor, or scroll.
tab  Show the other panes, in a small terminal.
space  Pause, continue or resume the search.
g, w  Take the best next step, once it has ended; list them all.
h, q  Go to the home screen; leave. A search can go on without you.

These are exact solutions: equilibria, travelling waves or periodic orbits. An independent \
integration has confirmed each. There is no proof that a list is complete.

1 Solutions  Each one's means in the plane of two observables, over the states of a simulation.
2 Picture  The chosen solution's variables or its field, and in two dimensions an orbit's film.
3 Spectrum  Its leading eigenvalues or Floquet exponents, without those that symmetries make zero.
4 Facts  Its means and checks, and for an orbit the derivatives of its means.

unstable  The number of directions in which neighbours leave the solution.
exponent  An orbit's largest Floquet exponent: the rate at which they do so.
closure  The gap that the independent integration leaves.
more modes  The solution's relative change with half as many modes again."""

_LIST_COLUMNS = 36  # hold a name, a count and one mean
_NARROWEST_PANE, _LOWEST_PANE = 38, 9  # columns and rows in which a chart can still be read


class SolutionListScreen(PaneGrid):
    PANES = ("1", "2", "3", "4")
    HELP_TEXT = _HELP
    NEXT_KEY = "g"
    DEFAULT_CSS = f"SolutionListScreen #solutions {{ max-width: {_LIST_COLUMNS}; }}"
    BINDINGS = [
        *(Binding(key, f"zoom('{key}')") for key in PANES),
        Binding("g", "next_step"),
        Binding("b", "start('branch')", "Follow the solution in a parameter"),
        Binding("s", "start('sensitivity')", "Differentiate the solution"),
        Binding("r", "start('run')", "Start a run from the solution"),
        Binding("X", "export_list", "Export the list"),
        Binding("p", "turn_plane", "Turn the plane on its side"),
        Binding("f", "next_field", "Next field"),
        Binding("shift+up", "read(2)"),
        Binding("shift+down", "read(-2)"),
    ]

    def __init__(self, feed: Feed, theme: Theme, refresh: float) -> None:
        super().__init__(feed, theme, refresh)
        self._list, self._film = Listing("solutions", "Solutions"), FilmPlayer()
        self._solutions = SolutionList(feed.folder, {})
        self._across, self._field, self._whole_list = "", 0, False

    def compose(self) -> ComposeResult:
        yield Bar("title")
        yield Bar("situation")
        yield Horizontal(self._list, Grid(*self.panes.values(), id="panes"))
        yield Bar("keys")

    def on_mount(self) -> None:
        self.paced_interval(FRAME_SECONDS, self._play)

    @property
    def _single(self) -> bool:
        return "solution" in self._solutions.summary

    def pages(self, width: int, height: int) -> list[list[str]]:
        wide = width - _LIST_COLUMNS * (not self._single) >= 2 * _NARROWEST_PANE
        if height < 2 * _LOWEST_PANE + 4:
            return [["12"], ["34"]] if wide else [[key] for key in self.PANES]
        return [["12", "34"]] if wide else [["1", "2"], ["3", "4"]]

    def observables(self, frame: Frame) -> list[str]:
        names = self._solutions.observables
        return names[1:] + names[:1]

    @property
    def _entry(self) -> Json | None:
        entries = self._solutions.entries
        return next((entry for entry in entries if entry["folder"] == self._list.chosen), None)

    def content(self, frame: Frame, key: str) -> Content:
        charts, summary = SolutionCharts(self._solutions, entry := self._entry), frame.summary
        variables = summary.get("variables") or [""]
        if key == "1":
            return charts.plane(*self._solutions.plane(self.observable, self._across))
        if key == "2":
            return charts.picture(variables[self._field % len(variables)], *self._film.shown)
        if key == "3":
            return charts.spectrum()
        if entry is None:
            details = report_of(summary).details(self.size.width)
            return Page("Facts", lambda: details[-1]) if details else notice("Facts", "None yet.")
        return Page("Facts", lambda: solution_tables.facts(entry, summary))

    def redraw(self) -> None:
        if self.frame and self.frame.summary is not self._solutions.summary:
            self._solutions = SolutionList(self.feed.folder, self.frame.summary)
            self._list.show(list(self._lines()))
        shown = not (self._single or self.zoom)
        if shown != self._list.display:
            self._list.display = shown
            self.set_focus(self._list if shown else None)
        self.query_one(Grid).display = not shown or self.app.size.width >= 2 * _LIST_COLUMNS
        super().redraw()

    def _lines(self) -> Iterator[Line]:
        summary, entries = self._solutions.summary, self._solutions.entries
        if entries and "period" in entries[0]:
            yield None, Text(f"{'period':15}{'exponent':10}unstable", "bold")
            for entry in entries:
                exponents = entry["floquet_exponents"] or [None]
                unstable = entry.get(
                    "unstable", sum((e or 0) * entry["period"] > 1e-4 for e in exponents)
                )
                period, exponent = number(entry["period"], 12), number(exponents[0], 4)
                yield entry["folder"], Text(f"{period:15}{exponent:10}{unstable}")
        elif entries:
            name = solution_tables.shown_means(summary)[0]
            yield None, words(f"{'':16}{'unstable':9}{name[:9]}", "bold")
            for entry in entries:
                mean = solution_tables.mean_text(entry, name, 5)
                yield entry["folder"], Text(f"{entry['folder']:16}{entry['unstable']:<9}{mean}")

    def headlines(self, frame: Frame) -> tuple[list[Text], Text, Text]:
        situation = status_bars.situation(frame.summary)
        if self._single:
            return [], words(report_of(frame.summary).shape()[0], "bold"), situation
        found = words(f"{len(self._solutions.entries)} found", "bold")
        if guesses := sum(frame.summary.get("tried", {}).values()):
            found.append(f" from {guesses:,} guess{'es' * (guesses > 1)}", "not bold")
        return [self.elapsed(frame)], found, situation

    def hints(self) -> list[tuple[str, str]]:
        keys = [("b", "follow"), ("s", "sensitivity"), ("r", "run"), ("x", "export")]
        choosing = [("enter", "open")] * (not self._single)
        return [*choosing, *keys, ("v", "observable"), ("1-4", "zoom")] if self._entry else []

    def _play(self) -> None:
        has_film = SolutionCharts(self._solutions, self._entry).has_film
        if self.frame and self.panes["2"].display and has_film:
            self._film.frame += 1
            self.panes["2"].show(self.content(self.frame, "2"))

    def on_option_list_option_highlighted(self) -> None:
        self.redraw()

    def on_option_list_option_selected(self) -> None:
        if entry := self._entry:
            self.post_message(
                self.Open(Opening(self._solutions.folder_of(entry), code=self.feed.code))
            )

    @property
    def exported(self) -> tuple[RunFolder, str | None]:
        entry = None if self._whole_list else self._entry
        return self._solutions.folder_of(entry) if entry else self.feed.folder, None

    def action_export_list(self) -> None:
        self._whole_list = True
        self.action_export()
        self._whole_list = False

    def action_start(self, command: str) -> None:
        if not (entry := self._entry):
            return
        try:
            steps = steps_from(self._solutions.folder_of(entry), stored_problem(self.feed.folder))
        except QtuiError as error:
            self.tell(str(error))
            return
        if chosen := [step for step in steps if isinstance(step, Start) and step.kind == command]:
            self.take(chosen[0])
        else:
            self.say("This system has no parameter.")

    def action_turn_plane(self) -> None:
        up, self._across = self._solutions.plane(self.observable, self._across)
        self._select(up)

    def action_next_field(self) -> None:
        self._field += 1
        self.redraw()

    def action_read(self, up: int) -> None:
        self.panes["4"].nudge(0, up)
