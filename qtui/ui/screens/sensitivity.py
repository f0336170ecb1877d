"""The dashboard of a study: sensitivities with their checks and profiles, or exponents."""

from rich.text import Text
from textual.binding import Binding

from qtui.analysis.response import curves
from qtui.report import response
from qtui.report.charts import response as charts
from qtui.report.charts.drawing import Content, Page, notice
from qtui.report.job_report import report_of
from qtui.report.tables import words
from qtui.ui.feed import Frame
from qtui.ui.panes import status_bars
from qtui.ui.screens.pane_grid import PaneGrid

_HELP = """\
space  Pause, continue or resume.
enter, w  Take the best next step, once it has ended; list them all.
v, V, /  Choose the next or previous observable, or one by name.
p  Show the next chart: another parameter or family.
1, 2, esc  Zoom a pane; go back. Arrows move a cursor, or scroll.
x  Export the numbers or a figure.
h, q  Go to the home screen; leave. The work can go on without you.

A sensitivity is the derivative of a long-time average by a parameter. In chaos qtui finds its \
shadowing part, which can be precise and yet not the whole: only a check can tell.

1 Table  Each derivative with its standard error, or the Lyapunov exponents.
2 Chart  After a check, simulated averages at nearby parameters, and the tangent over them. For a \
family of parameters, the derivative by each member. For exponents, the spectrum.

derivative  The value to trust: in chaos, that of the simulations, once there is a check.
agrees to  The two values differ by no more than their errors, and by at most this share.
off by  Shadowing misses the simulations by this share, which their errors do not explain.
too noisy  The simulations are too noisy, or too far from linear, to tell."""


class SensitivityScreen(PaneGrid):
    PANES = ("1", "2")
    HELP_TEXT = _HELP
    BINDINGS = [
        Binding("1", "zoom('1')", "Zoom: Table"),
        Binding("2", "zoom('2')", "Zoom: Chart"),
        Binding("p", "next_chart", "Next parameter or family"),
    ]
    _chart = 0

    def pages(self, width: int, height: int) -> list[list[str]]:
        return [["12"]] if width >= 136 else [["1", "2"]] if height >= 22 else [["1"], ["2"]]

    def observables(self, frame: Frame) -> list[str]:
        return curves.ordered(frame.summary) if "sensitivities" in frame.summary else []

    def content(self, frame: Frame, key: str) -> Content:
        summary, name = frame.summary, self.observable
        title = report_of(summary).shape()[0]
        title = title[0].upper() + title[1:]
        if not summary.keys() & {"exponents", "sensitivities"}:
            waiting = summary.get("message") or "There is no result yet."
            return notice(title if key == "1" else "Chart", waiting)
        if key == "1":
            others = [other for other in curves.shown(summary) if other != name] if name else []
            if "exponents" in summary:
                return Page(title, lambda: response.exponents(summary))
            return Page(title, lambda: response.sensitivities(summary, [name, *others]))
        if "exponents" in summary:
            return charts.spectrum(summary)
        if found := charts.charts(summary, name):
            return found[self._chart % len(found)]
        return notice("Chart", "After a check, simulated averages appear here, with the tangent.")

    def headlines(self, frame: Frame) -> tuple[list[Text], Text, Text]:
        summary, share = frame.summary, report_of(frame.summary).fraction_done()
        bar = status_bars.progress_bar(share, "blue")
        progress = words(report_of(summary | {"activity": ""}).progress())
        judged = Text(" ").join(filter(None, [status_bars.result(summary), progress]))
        return [bar] * (share is not None), judged, status_bars.situation(summary)

    def hints(self) -> list[tuple[str, str]]:
        choices = [("v", "observable"), ("p", "parameter")] * bool(self.observable)
        return [*choices, ("1-2", "zoom"), ("x", "export")]

    def action_next_chart(self) -> None:
        self._chart += 1
        self.redraw()
