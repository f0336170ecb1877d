"""A loop of fields beside the reference: also their profiles, wavenumber spectra and films."""

from dataclasses import replace

import numpy as np

from qtui.analysis import statistics
from qtui.analysis.comparison import Comparison, ReferenceStatistics, Statistics
from qtui.analysis.fields.reference import FieldReference
from qtui.analysis.fields.resolution import resolution_warning
from qtui.analysis.pictures import COLUMNS, picture_span
from qtui.analysis.solutions.as_loop import at_rest
from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.warning import coded
from qtui.solver.loop import Loop, fast_size
from qtui.systems.fields.dynamics import FieldDynamics

_FRAMES = 96  # of a film in two dimensions
_FILM_POINTS = {1: (64, 256), 2: (32, 48)}  # fewest and most in a direction, by their number
_PROBES = 12  # points whose spectra in time are averaged
_WINDOW = 16  # oscillations


class FieldStatistics(ReferenceStatistics):
    """The `pictures` are the arrays that `Snapshot` describes."""

    _dynamics: FieldDynamics
    _reference: FieldReference

    def _frame_times(self, available: float) -> Array:
        plane = len(self._dynamics.space.directions) == 2
        span = picture_span(
            min(available, self._reference.fine.duration), self._reference.oscillation
        )
        return np.linspace(0, span, _FRAMES if plane else COLUMNS, endpoint=False)

    def details(self, compared: Comparison, period: float) -> Json:
        dynamics = self._dynamics
        return super().details(compared, period) | {
            "frame_step": float(self._frame_times(period)[1]),
            "profile_direction": dynamics.space.directions[dynamics.profile_axis].name,
            "profile_errors": self._profile_errors(compared.statistics),
        }

    def _shown_of_reference(self) -> Array:
        fine = self._reference.fine
        return fine.at(self._frame_times(fine.duration))

    def _shown(self, loop: Loop, states: Array) -> Array:
        waves = 2j * np.pi / loop.period * np.arange(loop.modes + 1)
        times, dynamics = self._frame_times(loop.period), self._dynamics
        shown = 2 * (loop.coefficients @ np.exp(np.outer(waves, times))).real - loop.mean[:, None]
        return at_rest(loop, shown, times, dynamics.space, dynamics.variables)

    def _means(self, loop: Loop) -> Array:
        return self._dynamics.space.means(loop.mean[:, None])[:, 0]

    def _spectrum(self, series: Array, path: Trajectory, limit: float) -> Array:
        """Average the spectra at a few points in space."""
        by_point = series.reshape(len(series), path.states.shape[1], -1)
        probes = np.linspace(0, by_point.shape[2] - 1, _PROBES).astype(int)
        rows = by_point[:, :, probes].swapaxes(1, 2).reshape(-1, by_point.shape[1])
        window = _WINDOW * self._reference.oscillation
        frequencies, power = statistics.welch(rows, path.step, window, periodic=limit < np.inf)
        power = power.reshape(len(series), _PROBES, -1).mean(1)
        highest = min(limit, 1.5 * self._reference.max_frequency)
        return statistics.thin_spectrum(frequencies, power, highest, 600)

    def _statistics_of(
        self, series: Array, states: Array, spectrum: Array, shown: Array
    ) -> Statistics:
        dynamics = self._dynamics
        space, fields = dynamics.space, len(dynamics.variables)
        shape = [len(positions) for positions in dynamics.sampling_grid(states.shape[1])]
        values = series[:fields].reshape(fields, -1, *shape)
        across = tuple(axis for axis in range(1, values.ndim) if axis != 2 + dynamics.profile_axis)
        shells, step = space.shells()
        # Between walls the mean is left out, since its coefficients depend on the lift.
        waves = states if space.wall_axis is None else states - states.mean(1, keepdims=True)
        power = np.einsum("ij,ij->i", waves, waves, dtype=float).reshape(fields, -1)
        spectra = [np.bincount(shells, row)[1:] / (step * states.shape[1]) for row in power]
        limits = _FILM_POINTS[len(shape)]
        grid = space.grid(
            [int(np.clip(fast_size(3 * each.modes), *limits)) for each in space.directions]
        )
        pictures = {
            "profiles": np.array([values.mean(across), values.std(across)]),
            "wavenumber_spectrum": np.array([step * np.arange(1, shells.max() + 1), *spectra]),
            "film": space.values(shown, grid).astype(np.float32),
        }
        common = super()._statistics_of(series, states, spectrum, shown[:, :0])
        return replace(common, pictures=pictures)

    def _profile_errors(self, of_loop: Statistics) -> Json:
        """Give each field's errors. That of its mean, which may be zero, is over its size."""
        ours, theirs = of_loop.pictures, self.statistics.pictures
        gaps = np.linalg.norm(ours["profiles"] - theirs["profiles"], axis=2)
        sizes = np.linalg.norm(theirs["profiles"], axis=2)
        first, second = (each["wavenumber_spectrum"][1:] for each in (ours, theirs))
        errors = (
            gaps[0] / np.hypot(*sizes),
            gaps[1] / sizes[1],
            abs(first - second).sum(1) / second.sum(1),
        )
        return {
            name: dict(zip(("mean", "rms", "spectrum"), row, strict=True))
            for name, row in zip(
                self._dynamics.variables, np.transpose(errors).tolist(), strict=True
            )
        }

    def _mean_square_speed(self, states: Array) -> float:
        rates = self._dynamics.rhs(states)
        norm = self._dynamics.norm
        return float(np.vdot(rates, rates if norm is None else norm @ rates)) / states.shape[1]

    def _doubts(self, loop: Loop, of_loop: Statistics, prescribed: bool) -> dict[str, str]:
        doubts, reference = super()._doubts(loop, of_loop, prescribed), self._reference
        if coarse := resolution_warning(self._dynamics.space, reference.fine.states):
            doubts["coarse-in-space"] = coarse
        if not reference.chaotic:
            doubts["regular"] = coded(
                "regular",
                "The fields seem not to be chaotic here: two runs that began close together stayed "
                "so. They follow a travelling wave, a cycle or a torus.",
            )
        return doubts
