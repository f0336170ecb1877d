"""The charts of a run whose variables are fields in one or two dimensions."""

from dataclasses import dataclass

import numpy as np

from qtui.analysis.pictures import colour_range, in_step
from qtui.base.arrays import Array
from qtui.base.text import number
from qtui.report.charts.chart import Chart, Series
from qtui.report.charts.colour_map import ColourMap
from qtui.report.charts.drawing import Content, notice
from qtui.report.charts.picture import Direction, Picture
from qtui.report.run_charts import PIXELS_PER_OSCILLATION
from qtui.search.summary import Snapshot, shown_field

_GAIN_DECADES = 6


@dataclass(frozen=True)
class FieldCharts:
    shot: Snapshot
    observable: str

    @property
    def _name(self) -> str:
        return shown_field(self.shot.summary, self.observable)

    @property
    def _row(self) -> int:
        return self.shot.summary["variables"].index(self._name)

    def film(self, frame: int = 0, state: str = "", *, chaos_first: bool = False) -> Content:
        """In two dimensions, one frame. In one, all of them: space across and time upwards."""
        summary, name = self.shot.summary, self._name
        loop, chaos = (self.shot.arrays[key][self._row] for key in ("film", "reference_film"))
        sides = [
            Direction(key, np.arange(count) * own["length"] / count, own["length"])
            for (key, own), count in zip(summary["space"].items(), loop.shape[1:], strict=True)
        ]
        colours, step = ColourMap(*colour_range(_sampled(chaos))), summary["frame_step"]
        chaos = in_step(chaos, summary["period"], summary["oscillation"])
        films = {"chaos": chaos, "loop": loop} if chaos_first else {"loop": loop, "chaos": chaos}
        if len(sides) == 1:
            count = min(len(loop), len(chaos))
            pixel = max(step, summary["oscillation"] / PIXELS_PER_OSCILLATION)
            time = Direction("t", step * np.arange(count), pixel=pixel)
            panels = {key: own[:count].T for key, own in films.items()}
            title, modes = f"{name}({sides[0].name}, t)", summary["space"][sides[0].name]["modes"]
            return Picture(title, panels, sides[0], time, colours, columns=modes)
        frame, decimals = frame % len(loop), max(0, 1 - int(np.floor(np.log10(step))))
        return Picture(
            f"{name}({sides[0].name}, {sides[1].name})",
            {key: own[frame % len(own)] for key, own in films.items()},
            sides[0],
            sides[1],
            colours,
            to_scale=True,
            status=f"{state} t = {frame * step:.{decimals}f}".lstrip(),
        )

    def _labelled(self, label: str, key: str) -> str:
        """With the relative error against chaos."""
        error = self.shot.summary.get("profile_errors", {}).get(self._name, {}).get(key)
        return label if error is None else f"{label} ({number(100 * error, 2)}% off)"

    def profiles(self) -> Content:
        summary, along = self.shot.summary, self.shot.summary["profile_direction"]
        (mean, rms), (chaos_mean, chaos_rms) = (
            np.hstack([own, own[:, :1]])  # The end of a periodic direction is its start.
            for own in (
                self.shot.arrays[key][:, self._row] for key in ("profiles", "reference_profiles")
            )
        )
        x = np.linspace(0, summary["space"][along]["length"], len(mean))
        series = [
            Series(self._labelled("mean", "mean"), x, mean),
            Series(self._labelled("rms", "rms"), x, rms, "second"),
            Series("", x, chaos_mean, "chaos"),
            Series("chaos", x, chaos_rms, "chaos", "area"),
        ]
        return Chart(f"Profiles of {self._name} along {along}", series, along)

    def wavenumber_spectrum(self) -> Content:
        loop, chaos = (
            own[:, own[0] > 0]
            for key in ("wavenumber_spectrum", "reference_wavenumber_spectrum")
            for own in [self.shot.arrays[key][[0, 1 + self._row]]]
        )
        series = [
            Series(self._labelled("loop", "spectrum"), loop[0], loop[1]),
            Series("chaos", chaos[0], chaos[1], "chaos", "area"),
        ]
        title = f"Wavenumber spectrum of {self._name}"
        return Chart(title, series, "wavenumber", y_scale="log", decades=12)

    def gain_map(self) -> Content:
        gains = self.shot.arrays.get("gain_map", np.zeros(0))
        powers = np.log10(gains[np.isfinite(gains) & (gains > 0)])
        high = float(np.ceil(powers.max(initial=-300)))
        low = max(high - _GAIN_DECADES, float(np.floor(powers.min(initial=high - 1))))
        colours = ColourMap(low, high, diverging=False, logarithmic=True)
        return self._of_blocks("Leading gain", "gain_map", colours)

    def kept_map(self) -> Content:
        keep = self.shot.summary.get("keep")
        share = f"{number(100 * keep, 2)}% of all" if keep else ""
        colours = ColourMap(0, 1, diverging=False)
        return self._of_blocks("Modes kept", "kept_map", colours, share)

    def _of_blocks(self, title: str, key: str, colours: ColourMap, status: str = "") -> Content:
        arrays = self.shot.arrays
        if key not in arrays:
            return notice(title, "The variational method uses no resolvent modes.")
        frequencies = arrays["gain_frequencies"]
        steps = np.diff(frequencies)
        geometric = len(steps) > 1 and frequencies[0] > 0 and steps[-1] > 4 * steps[0]
        return Picture(
            f"{title} (frequency, wavenumber)",
            {"": arrays[key].T},
            Direction("frequency", frequencies, smooth=False, logarithmic=bool(geometric)),
            Direction("wavenumber", arrays["gain_wavenumbers"], smooth=False),
            colours,
            status=status,
        )


def _sampled(film: Array) -> Array:
    """Enough of it to set a colour scale by, many times a second."""
    return film[:: max(1, film.size // 10_000)]
