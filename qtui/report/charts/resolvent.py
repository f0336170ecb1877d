"""Charts of a resolvent analysis: its gains, and pictures of its modes."""

from dataclasses import dataclass

import numpy as np

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.arrays import Array
from qtui.base.text import number
from qtui.report.charts.chart import Chart, Mark, Series
from qtui.report.charts.colour_map import ColourMap
from qtui.report.charts.drawing import Content, notice
from qtui.report.charts.picture import Direction, Picture
from qtui.report.charts.theme import CURVES
from qtui.store.resolvent_modes import Choice, ResolventModes

_DECADES = 6  # Smaller gains would flatten the curves of those that matter.
_FEWEST_FOR_A_LINE = 8  # A line through fewer values would suggest that they resolve the curve.


@dataclass(frozen=True)
class ResolventCharts:
    modes: ResolventModes
    choice: Choice
    variable: str | None  # the field to draw; without one, each picture shows its largest

    def by_frequency(self) -> Chart:
        modes, (k, f, _) = self.modes, self.choice
        where = f" at {modes.wave_name(k)}" * bool(modes.uniform)
        return _gains(f"Gains{where}", "frequency", modes.frequencies, modes.gains[k], f)

    def by_wavenumber(self) -> Chart:
        modes, (k, f, _) = self.modes, self.choice
        title = f"Gains at frequency {number(modes.frequencies[f])}"
        scattered = len(modes.uniform) > 1  # Wavevectors of one length have different gains.
        return _gains(title, "wavenumber", modes.wavenumbers, modes.gains[:, f], k, scattered)

    def mode(self, which: str) -> Content:
        """Draw the "forcing" or the "response" of the chosen mode."""
        modes, (k, f, m) = self.modes, self.choice
        amplitudes, gain = getattr(modes, which)[self.choice], modes.gains[self.choice]
        title = f"{which.capitalize()} mode {m + 1}"
        if not 0 < gain < np.inf:
            return notice(title, f"There is no such mode at frequency {modes.frequencies[f]:.4g}.")
        if not modes.lengths:
            few = len(amplitudes) <= MANY_VARIABLES
            x = np.arange(len(amplitudes)) + (not few)
            series = _parts(x, amplitudes, "points" if few else "line")
            return Chart(title, series, "variable", y_name=which, x_words=modes.variables * few)
        variable = self.variable or modes.strongest_variable(amplitudes)
        sides, values = modes.in_space(amplitudes[modes.variables.index(variable)], k)
        title += f": {variable}({', '.join(sides)})"
        if len(sides) == 1:
            ((name, x),) = sides.items()
            return Chart(title, _parts(x, values, "line"), name, y_name=variable)
        limit = float(f"{abs(values).max():.2g}") or 1.0
        across, up = (Direction(name, points) for name, points in sides.items())
        return Picture(title, {"": values.real}, across, up, ColourMap(-limit, limit), True)


def _gains(
    title: str, name: str, x: Array, gains: Array, chosen: int, scattered: bool = False
) -> Chart:
    """Chart the leading gains, (x, modes), with a mark at the chosen x."""
    order, kind = x.argsort(), "points" if scattered or len(x) < _FEWEST_FOR_A_LINE else "line"
    series = [
        Series(f"mode {m + 1}", x[order], curve[order], role, kind)
        for m, (curve, role) in enumerate(zip(gains.T, CURVES, strict=False))
    ]
    marks = [Mark(float(x[chosen]), number(gains[chosen, 0]))] * (len(x) > 1)
    return Chart(title, series, name, y_scale="log", y_name="gain", decades=_DECADES, marks=marks)


def _parts(x: Array, values: Array, kind: str) -> list[Series]:
    return [
        Series("modulus", x, abs(values), "chaos", kind),
        Series("imaginary", x, values.imag, "second", kind),
        Series("real", x, values.real, "loop", kind),
    ]
