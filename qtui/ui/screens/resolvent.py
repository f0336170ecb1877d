"""The dashboard of a resolvent analysis: the gains, and the mode that is chosen among them."""

import numpy as np
from rich.console import Group
from rich.text import Text
from textual.binding import Binding

from qtui.base.text import number
from qtui.report.charts.drawing import Content, Page, notice
from qtui.report.charts.resolvent import ResolventCharts
from qtui.report.job_report import report_of
from qtui.report.tables import words
from qtui.store import progress
from qtui.store.folder import RunFolder
from qtui.store.resolvent_modes import Choice, ResolventModes, saved_modes
from qtui.ui.feed import Frame, file_stamp
from qtui.ui.panes import status_bars
from qtui.ui.screens.pane_grid import PaneGrid

_HELP = """\
f, F  Choose the next or the previous frequency.
k, K  Choose the next or the previous wavenumber.
m, M  Choose the next or the previous mode.
p  Go back to the largest gain.
v, V, /  Choose the next or previous field, or one by name.
1 to 5, esc  Zoom a pane; go back. Arrows move a cursor, or scroll.
tab  Show the other panes, in a small terminal.
space  Pause, continue or resume.
enter, w  Take the best next step, once it has ended; list them all.
x  Export the gains and modes, or a figure.
h, q  Go to the home screen; leave. The work can go on without you.

The equations are linearised about a base state, and a forcing of one frequency is added to them. \
A gain is the size of the response over that of the forcing, both in the problem's norm.

1 Frequency  The leading gains against frequency, in cycles per unit time.
2 Wavenumber  The same against wavenumber, along the directions in which the base state is uniform.
3 Forcing  The forcing that is amplified by the chosen gain.
4 Response  The motion that this forcing drives. A picture shows its real part at time zero.
5 Table  The base state, and the strongest gains."""
_LARGEST = "the largest field"  # in each picture: a forcing often acts on another than it drives
_TITLES = {"1": "Gains", "2": "Wavenumbers", "3": "Forcing", "4": "Response", "5": "Table"}


class ResolventScreen(PaneGrid):
    PANES = tuple(_TITLES)
    HELP_TEXT = _HELP
    BINDINGS = [
        *(Binding(key, f"zoom('{key}')", f"Zoom: {title}") for key, title in _TITLES.items()),
        *(
            Binding(key, f"move({axis}, {by})", f"{word} {name}")
            for axis, (letter, name) in enumerate(zip("kfm", Choice._fields, strict=True))
            for key, by, word in ((letter, 1, "Next"), (letter.upper(), -1, "Previous"))
        ),
        Binding("p", "peak", "Go to the largest gain"),
    ]
    _moved_to: Choice | None = None  # None follows the largest gain.
    _stamp: object = None
    _saved: ResolventModes | None = None

    @property
    def _modes(self) -> ResolventModes | None:
        """What the folder has saved, which is read again only when it changes."""
        if self.frame and "gains" in self.frame.summary:
            stamp = file_stamp(progress.path(self.feed.folder))
            if stamp != self._stamp:
                self._stamp, self._saved = stamp, saved_modes(self.feed.folder, self.frame.summary)
        return self._saved

    def _choice(self, modes: ResolventModes) -> Choice:
        chosen = self._moved_to or modes.peak
        return Choice(
            *(index % size for index, size in zip(chosen, modes.gains.shape, strict=True))
        )

    def pages(self, width: int, height: int) -> list[list[str]]:
        waves = bool(self.frame and len(self.frame.summary.get("wavenumbers", ())) > 1)
        if width < 70 or height < 22:
            return [[key] for key in self.PANES if waves or key != "2"]
        if waves or width < 120:
            return [["12" if waves else "11", "34"], ["5"]]
        return [["15", "34"]]

    def observables(self, frame: Frame) -> list[str]:
        modes = self._modes
        return (
            [_LARGEST, *modes.variables] if modes and modes.lengths and modes.variables[1:] else []
        )

    @property
    def exported(self) -> tuple[RunFolder, str | None]:
        return self.feed.folder, None if self.observable in ("", _LARGEST) else self.observable

    @np.errstate(all="ignore")
    def content(self, frame: Frame, key: str) -> Content:
        if not (modes := self._modes):
            return notice(_TITLES[key], frame.summary.get("message") or "There is no result yet.")
        if key == "5":
            return Page("Table", lambda: Group(*report_of(frame.summary).details(self.size.width)))
        charts = ResolventCharts(modes, self._choice(modes), self.exported[1])
        if key in "12":
            return charts.by_frequency() if key == "1" else charts.by_wavenumber()
        return charts.mode(_TITLES[key].lower())

    def headlines(self, frame: Frame) -> tuple[list[Text], Text, Text]:
        summary, share = frame.summary, report_of(frame.summary).fraction_done()
        bars = [status_bars.progress_bar(share, "blue")] * (share is not None)
        chosen = ""
        if modes := self._modes:
            k, f, m = choice = self._choice(modes)
            chosen = f"gain {number(modes.gains[choice], 6)} of mode {m + 1}"
            chosen += f"  frequency {number(modes.frequencies[f])}  {modes.wave_name(k)}"
        return bars, words(chosen.strip()), status_bars.situation(summary)

    def hints(self) -> list[tuple[str, str]]:
        modes = self._modes
        keys = zip("kfm", Choice._fields, modes.gains.shape if modes else (), strict=False)
        moves = [(key, name) for key, name, size in keys if size > 1]
        return [
            *moves,
            *[("v", "field")] * (len(self._names) > 1),
            ("1-5", "zoom"),
            ("x", "export"),
        ]

    def action_move(self, axis: int, by: int) -> None:
        if modes := self._modes:
            moved = (index + by * (k == axis) for k, index in enumerate(self._choice(modes)))
            self._moved_to = Choice(*moved)
            self.redraw()

    def action_peak(self) -> None:
        self._moved_to = None
        self.redraw()
