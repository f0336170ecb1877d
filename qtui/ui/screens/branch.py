"""A bifurcation diagram as it grows, with the solution and the spectrum under a cursor."""

from dataclasses import dataclass
from typing import NamedTuple

from rich.text import Text
from textual.binding import Binding

from qtui.analysis.branches import curves
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.summary_types import BranchSummary
from qtui.base.text import number
from qtui.report import branch_charts
from qtui.report.charts.drawing import Content, Drawing, Viewport, notice, rendered
from qtui.report.job_report import report_of
from qtui.report.kinds.branch import DIGITS, bifurcation_name
from qtui.report.solution_charts import SolutionCharts
from qtui.report.tables import table, words
from qtui.store.branch_points import open_point
from qtui.store.folder import RunFolder
from qtui.ui.feed import Frame, Opening
from qtui.ui.panes import status_bars
from qtui.ui.screens.pane_grid import PaneGrid

_TITLES = {"1": branch_charts.TITLE, "2": "Solution", "3": "Spectrum", "4": "Bifurcations"}
_MAGNIFICATION = 4  # for each press of a key: about the ratio of successive period doublings
_MOST_PRESSES = 12  # The window is then as narrow as a bifurcation's value is exact.

_HELP = """\
left, right  Move the cursor, @, along its branch. With shift, by ten points.
up, down  Go to the previous or the next branch.
n, N  Go to the next or the previous bifurcation.
enter  Open the solution under the cursor, in a folder of its own.
+, -  Magnify the range around the cursor; go back.
v, V, /  Choose the next or previous quantity to draw, or one by name.
1 to 4, esc  Zoom a pane; go back.
tab  Show the other panes, in a small terminal.
space  Pause, continue or resume.
x  Export the table or a figure.
g, w  Take the best next step, once it has ended; list them all.
h, q  Go to the home screen; leave. The work can go on without you.

The diagram follows solutions through a parameter. Solid lines are stable, and dotted ones \
unstable. An orbit is drawn by its greatest and least value.

F  A fold: the branch turns back, and a real eigenvalue or a multiplier of 1 crosses.
B  A branch point: another branch of the same kind crosses this one.
H  A Hopf point: a pair of eigenvalues crosses, and an orbit or a wave is born.
D  A period doubling: a multiplier crosses -1.
T  A torus bifurcation: a pair of multipliers leaves the unit circle."""


class _Place(NamedTuple):
    branch: int
    point: int


class BranchScreen(PaneGrid):
    PANES = tuple(_TITLES)
    HELP_TEXT = _HELP
    NEXT_KEY = "g"
    BINDINGS = [
        *(Binding(key, f"zoom('{key}')", f"Zoom: {title}") for key, title in _TITLES.items()),
        Binding("enter", "open", "Open the solution under the cursor"),
        Binding("g", "next_step", "Take the best next step"),
        Binding("n", "bifurcation(1)", "Next bifurcation"),
        Binding("N", "bifurcation(-1)", "Previous bifurcation"),
        Binding("plus,equals_sign", "magnify(1)", "Magnify the range around the cursor"),
        Binding("minus", "magnify(-1)", "Show more of the range"),
    ]
    # The cursor's branch and solution. A point's index changes as its branch grows backwards.
    _cursor: tuple[int, int] | None = None
    _presses = 0

    def pages(self, width: int, height: int) -> list[list[str]]:
        if width >= 110 and height >= 30:
            return [["112", "113", "114"]]
        if width >= 76 and height >= 20:
            return [["112", "113"], ["14"]]
        return [[key] for key in _TITLES]

    def observables(self, frame: Frame) -> list[str]:
        return curves.quantities(frame.summary) if frame.summary.get("branches") else []

    @property
    def _branches(self) -> list[Json]:
        return self.frame.summary.get("branches", []) if self.frame else []

    @property
    def _place(self) -> _Place | None:
        """Until it is moved, the cursor rides on the newest point, and at last on the first."""
        places = {
            (number, point["solution"]): _Place(number, index)
            for number, branch in enumerate(self._branches)
            for index, point in enumerate(branch["points"])
        }
        if self._cursor in places:
            return places[self._cursor]
        pick = min if self.state == "finished" else max
        return places[pick(places, key=lambda key: key[1])] if places else None

    def _point(self, place: _Place) -> Json:
        return self._branches[place.branch]["points"][place.point]

    def _move(self, branch: int, index: int) -> None:
        points = self._branches[branch]["points"]
        self._cursor = branch, points[min(max(index, 0), len(points) - 1)]["solution"]
        self.redraw()

    def content(self, frame: Frame, key: str) -> Content:
        summary = frame.summary
        if (place := self._place) is None:
            return notice(_TITLES[key], "No branch has been traced yet.")
        point = self._point(place)
        self.panes[key].cursor = None  # The arrows move along the branch, in a zoomed pane too.
        if key == "1":
            return branch_charts.diagram(summary, self.observable, point, self._window(point))
        if key == "4":
            return _Bifurcations(summary, place)
        charts = SolutionCharts(branch_charts.BranchPoint(self.feed.folder, summary, point), point)
        fields = summary["variables"]
        field = self.observable if self.observable in fields else fields[0]
        return charts.picture(field) if key == "2" else charts.spectrum()

    def _window(self, point: Json) -> tuple[float, ...]:
        if not (self._presses and self.frame):
            return ()
        low, high = self.frame.summary["range"]
        width = (high - low) / _MAGNIFICATION**self._presses
        first = min(max(point["value"] - width / 2, low), high - width)
        return first, first + width

    def headlines(self, frame: Frame) -> tuple[list[Text], Text | list[Text], Text]:
        summary, parts = frame.summary, []
        if place := self._place:
            point, kind = self._point(place), self._branches[place.branch]["kind"]
            parts.append(
                words(f"{summary['parameter']} = {number(point['value'], DIGITS)}", "bold")
            )
            parts += [
                words(bifurcation_name(found), "bold yellow") for found in _at(summary, place)
            ]
            stability = f"{point['unstable']} unstable" if point["unstable"] else "stable"
            parts += [words(f"branch {place.branch}, {kind}"), words(stability)]
            parts += [words(f"period {number(point['period'], 6)}")] * bool(point["period"])
        return (
            [self.elapsed(frame), report_of(summary).headline()],
            parts,
            status_bars.situation(summary),
        )

    def hints(self) -> list[tuple[str, str]]:
        moves = [("arrows", "move"), ("n", "bifurcation"), ("enter", "open"), ("+", "magnify")]
        return [*moves, ("v", "quantity"), ("1-4", "zoom"), ("x", "export")]

    def action_nudge(self, right: int, up: int) -> None:
        if (place := self._place) is None:
            return
        points = self._branches[place.branch]["points"]
        if right:  # Right is the way in which the parameter grows, from one end to the other.
            sense = 1 if points[-1]["value"] >= points[0]["value"] else -1
            self._move(place.branch, place.point + sense * right)
            return
        other = (place.branch - (1 if up > 0 else -1)) % len(self._branches)
        gaps = [
            abs(p["value"] - self._point(place)["value"]) for p in self._branches[other]["points"]
        ]
        self._move(other, gaps.index(min(gaps)))

    def action_bifurcation(self, by: int) -> None:
        found = self.frame.summary.get("bifurcations", []) if self.frame else []
        if (place := self._place) and (marked := [_Place(b["branch"], b["point"]) for b in found]):
            ahead = [
                other for other in marked[::by] if (other > place if by > 0 else other < place)
            ]
            self._move(*(ahead or marked[::by])[0])

    def action_magnify(self, by: int) -> None:
        self._presses = min(max(self._presses + by, 0), _MOST_PRESSES)
        self.redraw()

    def action_open(self) -> None:
        if not ((place := self._place) and self.frame):
            return
        folder, parameter, point = (
            self.feed.folder,
            self.frame.summary["parameter"],
            self._point(place),
        )

        def write() -> RunFolder:
            try:
                return open_point(folder, parameter, point)
            except OSError as error:
                cure = "Copy the diagram's folder to a place of yours, and attach to that."
                raise InputError(f"Cannot write in '{folder}': {error.strerror}. {cure}") from None

        self.start(lambda: Opening(write(), code=self.feed.code))


def _at(summary: BranchSummary, place: _Place) -> list[Json]:
    return [
        found for found in summary["bifurcations"] if (found["branch"], found["point"]) == place
    ]


@dataclass(frozen=True)
class _Bifurcations:
    summary: BranchSummary
    place: _Place
    title = _TITLES["4"]

    def draw(self, view: Viewport) -> Drawing:
        found, chosen = self.summary["bifurcations"], _at(self.summary, self.place)
        if not found:
            return notice(self.title, "None has been found.").draw(view)
        rows = [
            [
                words(cell, "reverse" * (entry in chosen))
                for cell in (
                    bifurcation_name(entry),
                    number(entry["value"], DIGITS),
                    entry["branch"],
                )
            ]
            for entry in found
        ]
        listing = table(("kind", self.summary["parameter"], "branch"), rows, tight=True)
        focus = 1 + found.index(chosen[0]) if chosen else None
        return Drawing(rendered(listing, view.width), fixed=1, focus=focus)
