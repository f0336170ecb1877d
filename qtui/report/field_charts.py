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
from qtui.report.run_charts import PIXELS_PER_OSCILLATION, SPECTRUM_DECADES
from qtui.search.summary import Snapshot, held_note, shown_field, wavenumber_note
from qtui.systems.fields.space import Space

_GAIN_DECADES = 6  # Smaller gains share one colour, so that the large ones can be told apart.
_SCALE_SAMPLES = 10_000  # These set a colour scale well, and are quick enough for every frame.


@dataclass(frozen=True)
class FieldCharts:
    snapshot: Snapshot
    observable: str

    @property
    def _name(self) -> str:
        return shown_field(self.snapshot.summary, self.observable)

    @property
    def _row(self) -> int:
        return self.snapshot.summary["variables"].index(self._name)

    @property
    def _space(self) -> Space:
        return Space.from_json(self.snapshot.summary["space"] or {})

    def film(self, frame: int = 0, state: str = "", *, chaos_first: bool = False) -> Content:
        """Draw one frame of a field in two dimensions, or one in one dimension against time."""
        summary, name = self.snapshot.summary, self._name
        loop, chaos = (self.snapshot.arrays[key][self._row] for key in ("film", "reference_film"))
        sides = [
            Direction(d.name, d.grid(count), d.length * d.periodic, cells=not d.periodic)
            for d, count in zip(self._space.directions, loop.shape[1:], strict=True)
        ]
        colours, step = ColourMap(*colour_range(_sampled(chaos))), summary["frame_step"]
        chaos = in_step(chaos, summary["period"], summary["oscillation"])
        films = {"chaos": chaos, "loop": loop} if chaos_first else {"loop": loop, "chaos": chaos}
        if len(sides) == 1:
            count = min(len(loop), len(chaos))
            pixel = max(step, summary["oscillation"] / PIXELS_PER_OSCILLATION)
            time = Direction("t", step * np.arange(count), pixel=pixel)
            panels = {key: film[:count].T for key, film in films.items()}
            return Picture(f"{name}({sides[0].name}, t)", panels, sides[0], time, colours)
        frame, decimals = frame % len(loop), max(0, 1 - int(np.floor(np.log10(step))))
        return Picture(
            f"{name}({sides[0].name}, {sides[1].name})",
            {key: film[frame % len(film)] for key, film in films.items()},
            sides[0],
            sides[1],
            colours,
            to_scale=True,
            status=f"{state} t = {frame * step:.{decimals}f}".lstrip(),
        )

    def _labelled(self, label: str, key: str, held: str) -> str:
        """Add to a curve's label whether it is held, and its relative error against chaos."""
        error = self.snapshot.summary.get("profile_errors", {}).get(self._name, {}).get(key)
        return label + held + ("" if error is None else f" ({number(100 * error, 2)}% off)")

    def profiles(self) -> Content:
        summary, along = self.snapshot.summary, self.snapshot.summary["profile_direction"]
        both = [
            self.snapshot.arrays[key][:, self._row] for key in ("profiles", "reference_profiles")
        ]
        x, (mean, rms, chaos_mean, chaos_rms) = self._space.direction(along).curves(np.vstack(both))
        series = [
            Series(self._labelled("mean", "mean", held_note(summary, self._name, "mean")), x, mean),
            Series(
                self._labelled("rms", "rms", held_note(summary, self._name, "std")),
                x,
                rms,
                "second",
            ),
            Series("chaos", x, chaos_mean, "chaos"),
            Series("", x, chaos_rms, "chaos"),
        ]
        return Chart(f"Profiles of {self._name} along {along}", series, along, y_name=self._name)

    def wavenumber_spectrum(self) -> Content:
        loop, chaos = (
            rows[:, rows[0] > 0]
            for key in ("wavenumber_spectrum", "reference_wavenumber_spectrum")
            for rows in [self.snapshot.arrays[key][[0, 1 + self._row]]]
        )
        series = [
            Series(
                self._labelled("loop", "spectrum", wavenumber_note(self.snapshot.summary)),
                loop[0],
                loop[1],
            ),
            Series("chaos", chaos[0], chaos[1], "chaos", "area"),
        ]
        title = f"Wavenumber spectrum of {self._name}"
        return Chart(
            title, series, "wavenumber", "linear", "log", "power", decades=SPECTRUM_DECADES
        )

    def gain_map(self) -> Content:
        gains = self.snapshot.arrays.get("gain_map", np.zeros(0))
        powers = np.log10(gains[np.isfinite(gains) & (gains > 0)])
        high = float(np.ceil(powers.max(initial=-300)))
        low = max(high - _GAIN_DECADES, float(np.floor(powers.min(initial=high - 1))))
        colours = ColourMap(low, high, diverging=False, logarithmic=True)
        return self._frequency_wavenumber_map("Leading gain", "gain_map", colours)

    def kept_map(self) -> Content:
        keep = self.snapshot.summary.get("keep")
        share = f"{number(100 * keep, 2)}% of all" if keep else ""
        colours = ColourMap(0, 1, diverging=False)
        return self._frequency_wavenumber_map("Modes kept", "kept_map", colours, share)

    def _frequency_wavenumber_map(
        self, title: str, key: str, colours: ColourMap, status: str = ""
    ) -> Content:
        arrays = self.snapshot.arrays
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
    """Take evenly spaced frames of a film, enough to set a colour scale by."""
    return film[:: max(1, film.size // _SCALE_SAMPLES)]
