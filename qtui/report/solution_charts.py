"""The charts of exact solutions: where they lie, what one looks like, and how stable it is."""

from dataclasses import dataclass

import numpy as np

from qtui.analysis.pictures import colour_range
from qtui.analysis.solutions.solution import Solution
from qtui.base.arrays import thinned
from qtui.base.files import Json
from qtui.base.text import number
from qtui.report.charts.chart import Chart, Mark, Series
from qtui.report.charts.colour_map import ColourMap
from qtui.report.charts.drawing import Content, Page, notice
from qtui.report.charts.picture import Direction, Picture
from qtui.report.charts.theme import CURVES
from qtui.report.tables import table
from qtui.store.solution_list import SolutionList, shown_eigenvalues

_LEGEND = {
    "equilibrium": ("equilibria", "sixth"),
    "wave": ("waves", "fourth"),
    "orbit": ("means of orbits", "sixth"),
}
_CURVE_POINTS = 1000  # More cannot be told apart in a pane.
_FILM_FRAMES = 64  # of one period, which then takes about ten seconds


@dataclass(frozen=True)
class SolutionCharts:
    solutions: SolutionList
    entry: Json | None  # the chosen one

    def plane(self, across: str, up: str) -> Content:
        """Draw the solutions over the states of a simulation, in the plane of two observables."""
        solutions, chaos, series = self.solutions, self.solutions.chaos, []
        if across in chaos and up in chaos:
            series.append(Series("simulation", chaos[across], chaos[up], "chaos", "scatter"))
        x, y = solutions.means(across), solutions.means(up)
        for kind, (label, role) in _LEGEND.items():
            if (shown := (solutions.kinds == kind) & np.isfinite(x + y)).any():
                series.append(Series(label, x[shown], y[shown], role, "points"))
        if self.entry:
            tracks = [solutions.track(self.entry, name) for name in (across, up)]
            if min(map(len, tracks)) > 1:
                x, y = (thinned(track, _CURVE_POINTS) for track in tracks)
                series.append(Series("chosen", x, y, "second"))
            else:
                x, y = (np.array([track.mean()]) for track in tracks)
                series.append(Series("chosen", x, y, "second", "points", marker="X"))
        if not series:
            return notice("Solutions", "There is nothing to draw yet.")
        return Chart(f"Solutions in {across} and {up}", series, across, y_name=up)

    @property
    def _solution(self) -> Solution | None:
        return self.solutions.solution(self.entry) if self.entry else None

    def _missing(self, title: str) -> Content:
        return notice(title, "Its folder is missing or damaged." if self.entry else "None yet.")

    def spectrum(self) -> Content:
        if (solution := self._solution) is None:
            return self._missing("Spectrum")
        title = "Eigenvalues" if solution.period is None else "Floquet exponents"
        if not len(values := shown_eigenvalues(solution)):
            return notice(title, "Every direction is neutral.")
        parts = {
            (f"{solution.unstable} unstable", "second"): values[: solution.unstable],
            ("stable", "loop"): values[solution.unstable :],
        }
        series = [
            Series(label, part.real, part.imag, role, "points")
            for (label, role), part in parts.items()
            if len(part)
        ]
        return Chart(title, series, "real part", y_name="imaginary", marks=[Mark(0.0)], x_span=(0,))

    @property
    def has_film(self) -> bool:
        space, solution = self.solutions.space, self._solution
        return bool(space and len(space.directions) == 2 and solution and solution.period)

    def picture(self, name: str, frame: int = 0, state: str = "") -> Content:
        """Draw the variables, or the field with this name. `frame` counts on through a film."""
        if (solution := self._solution) is None:
            return self._missing("Solution")
        if (space := self.solutions.space) is None:
            return self._variables(solution)
        count, flat = solution.states.shape[1], len(space.directions) == 2
        instant = frame * max(1, count // _FILM_FRAMES) % count
        instants = slice(instant, instant + 1) if flat else slice(None)
        grid, values = self.solutions.field_values(solution, name, instants)
        sides = [
            Direction(d.name, at, d.length if d.periodic else 0.0)
            for d, at in zip(space.directions, grid, strict=True)
        ]
        title = f"{name}({', '.join(side.name for side in sides)}"
        if flat:
            # A film keeps one colour scale, which a few of its frames set.
            some = self.solutions.field_values(solution, name, slice(None, None, -(-count // 4)))
            time = (
                f"{state} t = {number(solution.period * instant / count, 3)}"
                if solution.period
                else ""
            )
            colours = ColourMap(*colour_range(some[1]))
            (across, up), panels = sides, {"": values[0]}
            return Picture(f"{title})", panels, across, up, colours, True, time.strip())
        if solution.period is None:
            return Chart(f"{title})", [Series("", grid[0], values[0])], sides[0].name, y_name=name)
        times = Direction("t", solution.period * np.arange(count) / count)
        return Picture(
            f"{title}, t)", {"": values.T}, sides[0], times, ColourMap(*colour_range(values))
        )

    def _variables(self, solution: Solution) -> Content:
        names = self.solutions.summary["variables"]
        if solution.period:
            count = solution.states.shape[1]
            times = thinned(solution.period * np.arange(count) / count, _CURVE_POINTS)
            rows = zip(names, thinned(solution.states, _CURVE_POINTS), CURVES, strict=False)
            series = [Series(name, times, values, role) for name, values, role in rows]
            return Chart("Variables over one period", series, "t")
        values = [
            [name, number(value, 12)] for name, value in zip(names, solution.state, strict=True)
        ]
        return Page("State", lambda: table(("variable", "value"), values))
