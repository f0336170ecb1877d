"""A loop's statistics beside the reference's, with a distance and a verdict for each observable."""

from dataclasses import dataclass, field

import numpy as np

from qtui.analysis import statistics
from qtui.analysis.misfit import misfit, misfit_warning
from qtui.analysis.motion import Motion
from qtui.analysis.pictures import COLUMNS, MANY_VARIABLES, POINTS, picture_span
from qtui.analysis.reference import ON_LEVEL, Reference
from qtui.analysis.statistics import CLOSE, SHORT_LOOP, VERDICTS
from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array, thinned
from qtui.base.files import Json
from qtui.base.warning import coded
from qtui.solver.loop import Loop
from qtui.systems.dynamics import Dynamics

_LEVEL_STATES = 500  # of a loop, at which its conserved quantities are looked at
_WINDOW = 32  # oscillations in a window of Welch's method


@dataclass(frozen=True)
class Statistics:
    """What is known of the observables along a loop, or along the reference."""

    moments: Array  # (4, observables)
    quantiles: Array
    extremes: Array  # (2, observables): least, greatest
    pdf: Array
    spectrum: Array
    points: Array  # states to draw
    pictures: dict[str, Array] = field(default_factory=dict)  # of fields, in their place


@dataclass(frozen=True)
class Comparison:
    statistics: Statistics
    observables: Json  # as in the summary
    mean_square_speed: float  # the period mean of |g|²
    warnings: dict[str, str]  # by kind

    @property
    def verdict(self) -> str:
        """The worst of the observables'."""
        return max((row["verdict"] for row in self.observables.values()), key=VERDICTS.index)

    @property
    def distance(self) -> float:
        return float(np.max([row["distance"] for row in self.observables.values()]))


class ReferenceStatistics:
    """The reference, digested into a measure for loops."""

    def __init__(self, dynamics: Dynamics, reference: Reference, bins: int) -> None:
        dynamics = dynamics.with_angles(reference.angles)
        self._dynamics, self._reference, self._bins = dynamics, reference, bins
        self._thresholds: dict[float, Array] = {}
        self._many = len(dynamics.variables) > MANY_VARIABLES
        long, fine = reference.long, reference.fine
        series, resolved = dynamics.observe(long.states), dynamics.observe(fine.states)
        # The variables that have a mean.
        self._fixed = np.flatnonzero(dynamics.moduli[: len(dynamics.variables)] == 0)
        spectrum, shown = self._spectrum(resolved, fine, np.inf), self._shown_of_reference()
        self.statistics = self._statistics_of(series, long.states, spectrum, shown)
        self._misfit = 0.0 if reference.simulated else misfit(dynamics, fine)
        self.mean_error = statistics.mean_error(series)
        mean, std = self.statistics.moments[:2]
        self._scale = np.maximum(std, 1e-9 * abs(mean) + 1e-300)
        # A conserved observable has no spread, so it is judged by its relative error.
        self._motion, self._conserved = Motion.of(dynamics, reference), np.zeros(len(mean), bool)
        for name, quantity in reference.constant_observables(dynamics).items():
            row = dynamics.observables.index(name)
            self._scale[row], self._conserved[row] = quantity.size, True
        self._long, self._fine = (
            Trajectory(path.step / (values.shape[1] // path.states.shape[1]), values)
            for path, values in ((long, series), (fine, resolved))
        )

    def yardstick(self, period: float) -> statistics.Yardstick:
        return statistics.Yardstick(self.statistics.quantiles, self._scale, self.threshold(period))

    def threshold(self, period: float) -> Array:
        """The largest distance that still earns `matches`, for each observable."""
        period = float(f"{period:.3g}")
        if period not in self._thresholds:
            fine, long = self._fine, self._long
            if 40 * period <= fine.duration or (
                4 * period <= fine.duration and period < 200 * self._reference.long.step
            ):
                distances = self._segment_distance(fine.states, period / fine.step, 4)
            else:
                distances = self._segment_distance(long.states, period / long.step, 20)
            distances[self._conserved] = ON_LEVEL
            limit = CLOSE if self._reference.cycle else np.inf
            self._thresholds[period] = np.minimum(distances, limit)  # 900 a decade, at most
        return self._thresholds[period]

    def _segment_distance(self, series: Array, samples: float, fewest: int) -> Array:
        """The distance that 95% of the reference's own segments of the loop's length stay within.

        A record that holds less than `fewest` of them is cut into that many, and the distance
        scaled as the inverse square root of the length, with the reference's own error added.
        """
        total = series.shape[1]
        length = max(1, min(round(samples), total // fewest))
        count = min(200, max(20, total // length))
        places = np.linspace(0, total - length, count).astype(int)[:, None] + np.arange(length)
        distances = np.empty(len(series))
        for i, row in enumerate(series):
            levels = statistics.quantiles(np.sort(row[places]))
            distances[i] = np.quantile(
                statistics.wasserstein(levels, self.statistics.quantiles[i]), 0.95
            )
        if round(samples) > length:
            distances *= min(1.0, np.sqrt(length / samples + length / total))
        return distances / self._scale

    def _picture_times(self, available: float) -> Array:
        return np.linspace(
            0, picture_span(available, self._reference.oscillation), COLUMNS, endpoint=False
        )

    def _shown_of_reference(self) -> Array:
        fine = self._reference.fine
        if self._many:
            return fine.at(self._picture_times(fine.duration))
        return self._reference.scattered(POINTS // 2)

    def _shown(self, loop: Loop, states: Array) -> Array:
        if self._many:
            step = loop.period / states.shape[1]
            return states[:, (self._picture_times(loop.period) / step).astype(int)]
        return thinned(states, POINTS)

    def _means(self, loop: Loop) -> Array:
        return loop.mean

    def _mean_square_speed(self, states: Array) -> float:
        rates = self._dynamics.rhs(states)[: len(self._dynamics.variables)]
        return float(np.vecdot(rates, rates).sum()) / rates.shape[1]

    def _spectrum(self, series: Array, path: Trajectory, limit: float) -> Array:
        """Up to the frequency `limit`. Only a loop has a finite one."""
        periodic, highest = limit < np.inf, min(limit, 1.5 * self._reference.max_frequency)
        window = _WINDOW * self._reference.oscillation
        frequencies, power = statistics.welch(series, path.step, window, periodic=periodic)
        return statistics.thin_spectrum(frequencies, power, highest, 100 if self._many else 600)

    def _statistics_of(
        self, series: Array, states: Array, spectrum: Array, shown: Array
    ) -> Statistics:
        ordered = np.sort(series)
        pdf = statistics.densities(ordered, self._bins)
        return Statistics(
            statistics.moments(series),
            statistics.quantiles(ordered),
            ordered[:, [0, -1]].T,
            pdf,
            spectrum,
            self._dynamics.wrapped(shown)[: len(self._dynamics.variables)],
        )

    def compare(self, loop: Loop, *, prescribed: bool) -> Comparison:
        dynamics, states = self._dynamics, loop.sample(self._dynamics.sample_count(loop.modes))
        series, path = dynamics.observe(states), Trajectory(loop.period / states.shape[1], states)
        spectrum = self._spectrum(series, path, loop.modes / loop.period)
        of_loop = self._statistics_of(series, states, spectrum, self._shown(loop, states))
        # The exact means, without the samples' rounding.
        of_loop.moments[0, self._fixed] = self._means(loop)[self._fixed]
        theirs, threshold = self.statistics, self.threshold(loop.period)
        distance = statistics.wasserstein(of_loop.quantiles, theirs.quantiles) / self._scale
        close = (distance < CLOSE) & (
            abs(of_loop.moments[1] - theirs.moments[1]) <= CLOSE * self._scale
        )
        verdicts = np.where(distance <= threshold, "matches", np.where(close, "close", "differs"))
        warnings = self._doubts(loop, of_loop, prescribed)
        for quantity in self._motion.conserved:
            if (error := quantity.error(thinned(states, _LEVEL_STATES))) > CLOSE:
                warnings["off-level"] = coded(
                    "off-level",
                    "The equations conserve {name}, but on the loop it is off by {error:.0%}, "
                    "so no verdict is earned. Give it more iterations, or use "
                    'start = "recurrence".',
                    name=quantity.name,
                    error=error,
                )
        # A distance is an average, and hardly notices rare excursions far beyond all of chaos.
        low, high = theirs.extremes
        beyond = (
            np.maximum(low - of_loop.extremes[0], of_loop.extremes[1] - high)
            > 0.5 * (high - low) + self._scale
        )
        if (overrated := beyond & (verdicts != "differs")).any():
            i = overrated.argmax()
            verdicts[beyond] = "differs"
            warnings["excursion"] = coded(
                "excursion",
                "{observable} spans {loop[0]:.3g} to {loop[1]:.3g} on the loop, but {chaos[0]:.3g} "
                "to {chaos[1]:.3g} in chaos, so it differs despite its small distance.",
                observable=dynamics.observables[i],
                loop=of_loop.extremes[:, i].tolist(),
                chaos=theirs.extremes[:, i].tolist(),
            )
        if warnings.keys() & {"collapsed", "unresolved", "off-level"}:
            verdicts[:] = "differs"
        spectral = statistics.spectrum_errors(of_loop.spectrum, theirs.spectrum)
        columns = (
            of_loop.moments.T,
            theirs.moments.T,
            distance,
            threshold,
            self.mean_error,
            verdicts,
        )
        rows = zip(dynamics.observables, *(column.tolist() for column in columns), strict=True)
        observables = {
            name: {
                **dict(zip(statistics.MOMENTS, ours, strict=True)),
                "distance": gap,
                "spectrum_error": float(spectral[i]),
                "verdict": verdict,
                "threshold": limit,
                "prescribed": prescribed and i in self._fixed,
                "reference": {
                    **dict(zip(statistics.MOMENTS, other, strict=True)),
                    "mean_error": error,
                },
            }
            for i, (name, ours, other, gap, limit, error, verdict) in enumerate(rows)
        }
        return Comparison(of_loop, observables, self._mean_square_speed(states), warnings)

    def details(self, compared: Comparison, period: float) -> Json:
        """Return further keys for the summary of a run."""
        return self._motion.facts

    def _doubts(self, loop: Loop, of_loop: Statistics, prescribed: bool) -> dict[str, str]:
        reference, size = self._reference, len(self._dynamics.variables)
        rows = np.flatnonzero(~reference.metric.clocks[:size])
        ours, theirs = (
            each.moments[1, rows] / reference.metric.scales[rows]
            for each in (of_loop, self.statistics)
        )
        doubts = {f"motion {k}": warning for k, warning in enumerate(self._motion.warnings)}
        if np.linalg.norm(ours) < 0.05 * np.linalg.norm(theirs):
            doubts["collapsed"] = coded(
                "collapsed",
                "The loop has collapsed to a point, so no verdict is earned. Try a longer period, "
                'a higher rank or start = "recurrence".',
            )
        lost = reference.share_above(loop.modes / loop.period)
        coarse, unresolved = (lost > share for share in reference.tolerated)
        if coarse and loop.unresolved_share() > 1e-10:
            code = "unresolved" if unresolved else "coarse"
            doubts[code] = coded(
                code,
                "The resolution is too low: {share:.1%} of the reference's {quantity} lies above "
                f"max_frequency{', so no verdict is earned' * unresolved}. "
                "Raise it to {max_frequency:.3g}.",
                share=float(lost),
                quantity=reference.resolves,
                max_frequency=float(reference.max_frequency),
            )
        broken = ~np.isfinite(of_loop.moments[0] + self.statistics.moments[0])
        if broken.any():
            doubts["not-finite"] = coded(
                "not-finite",
                "The observable '{observable}' is not a finite number everywhere on the loop and "
                "the reference. Check its domain.",
                observable=self._dynamics.observables[broken.argmax()],
            )
        if loop.period < SHORT_LOOP * reference.oscillation and prescribed:
            doubts["short"] = coded(
                "short",
                "The loop is under 10 oscillations long. Stretches of chaos that short differ "
                "widely, so 'matches' says little.",
            )
        if reference.cycle and prescribed:
            doubts["limit-cycle"] = coded(
                "limit-cycle",
                "The system is not chaotic here: it follows a limit cycle of period {period:.6g}, "
                'or one of a family of closed orbits. start = "auto" finds it exactly.',
                period=float(reference.cycle),
            )
        elif reference.long.duration < 100 * reference.oscillation:
            doubts["short-reference"] = coded(
                "short-reference",
                "The reference is under 100 oscillations long, so its statistics are rough.",
            )
        if foreign := misfit_warning(self._misfit):
            doubts["foreign"] = foreign
        return doubts
