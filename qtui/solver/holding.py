"""Holding a loop's second moments at those of chaos, by penalties that are added to R.

Minimising R alone drains a loop, because weak motions are the cheapest to make consistent. With V²
the reference's mean of |g|², the penalty on the variances E of groups of rows is

    (V²/2) Σ weight · (E / E_reference − 1)².

An observable's mean and spread, a conserved one's level, and an angle's circular moments, are held
at the time points.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from qtui.base.arrays import Array
from qtui.solver.held import Held, HeldAngle
from qtui.solver.thread_pool import ThreadPool
from qtui.systems.codegen import lanes_of
from qtui.systems.dynamics import Dynamics
from qtui.systems.jit import compiled

# An observable's penalty beside that of the variances. A sum over many rows, such as an energy,
# spreads far less than its terms do, so at equal weight it would be far stiffer than they are.
_OBSERVABLE_WEIGHT = 0.02


class VariancePenalty:
    """The penalty on the variances. `rows` gives the state's row for each of the residual's."""

    def __init__(self, held: Held, speed: float, rows: Array, dtype: type) -> None:
        self._groups = np.array(held.groups, int)[rows] if held.groups else np.zeros(0, int)
        self._targets = np.array(held.variances)
        self._weights = speed**2 * np.array(held.weights)
        # The penalty's derivative by each row's Σ|x_n|². It is empty if no variance is held.
        self.slopes: Array = np.zeros(len(self._groups), dtype)

    def __call__(self, powers: Array) -> float:
        """The penalty, from each row's Σ|x_n|², which is half its variance. It sets `slopes`."""
        excess = 2 * np.bincount(self._groups, powers, len(self._targets)) / self._targets - 1
        weighted = self._weights * excess
        self.slopes[:] = (2 * weighted / self._targets)[self._groups]
        return float(weighted @ excess) / 2


class SeriesPenalty:
    """The penalties on observables and angles, at the first `points` columns of `states`."""

    def __init__(
        self,
        held: Held,
        speed: float,
        dynamics: Dynamics,
        states: Array,
        points: int,
        pool: ThreadPool,
    ) -> None:
        self._held, self._strength, self._points = held, speed**2, points
        self._states, self._moduli = states, dynamics.moduli
        steps = -(-points // lanes_of(states.dtype.type))
        self._meters = {
            name: dynamics.meters(name, states) for name in [*held.observables, *held.levels]
        }
        meters = [meter for each in self._meters.values() for meter in each]
        self._readings = [pool.job(meter.read, steps) for meter in meters]
        # For each meter, the penalty's derivative by its value at each time point, times `points`.
        self._slopes = np.zeros((len(meters), points), states.dtype)
        self._pulls: list[Callable[..., Any]] = [
            pool.kernel(_subtract_gradients, len(states), (meter.gradients, slopes), (states,))
            for meter, slopes in zip(meters, self._slopes, strict=True)
        ]
        self._angle_slopes = np.zeros((len(held.angles), points), states.dtype)

    def measure(self) -> float:
        """The penalty at the present states."""
        for read in self._readings:
            read()
        total, first = 0.0, 0
        for name, meters in self._meters.items():
            series = [meter.values[: self._points] for meter in meters]
            slopes = self._slopes[first : first + len(meters)]
            if name in self._held.levels:
                total += self._hold_level(series[0], *self._held.levels[name], slopes[0])
            else:
                total += self._hold_observable(series, *self._held.observables[name], slopes)
            first += len(meters)
        for angle, slopes in zip(self._held.angles, self._angle_slopes, strict=True):
            total += self._hold_angle(angle, slopes)
        return total

    def pull(self, out: Array) -> None:
        """Subtract the gradient of what was last measured, times `points`, from Jᵀr in `out`."""
        for pull in self._pulls:
            pull(out)
        for angle, slopes in zip(self._held.angles, self._angle_slopes, strict=True):
            out[angle.row, : self._points] -= slopes

    def _hold_observable(
        self, series: list[Array], mean: float, std: float, slopes: Array
    ) -> float:
        """The penalty is on the mean's error, in standard deviations, and on ln(std/std_reference).

        An observable that varies in space has a second series: the mean of its square over space.
        """
        strength, present = _OBSERVABLE_WEIGHT * self._strength, _mean(series[0])
        if len(series) > 1:
            variance = _mean(series[1]) - present**2
        else:
            centred = np.subtract(series[0], float(present), slopes[0])
            variance = np.float64(centred @ centred) / len(centred)
        shift, stretch = (present - mean) / std, np.log(variance / std**2) / 2
        by_mean, by_variance = strength * shift / std, float(strength * stretch / (2 * variance))
        if len(series) > 1:
            slopes[0], slopes[1] = by_mean - 2 * present * by_variance, by_variance
        else:
            centred *= 2 * by_variance
            centred += float(by_mean)
        return float(strength * (shift**2 + stretch**2) / 2)

    def _hold_level(self, values: Array, level: float, size: float, slopes: Array) -> float:
        """The penalty is on the mean square relative error, weighted as the variances are."""
        errors = (values.astype(float) - level) / size
        slopes[:] = self._strength * errors / size
        return float(self._strength * (errors @ errors) / (2 * len(errors)))

    def _hold_angle(self, angle: HeldAngle, slopes: Array) -> float:
        radians = math.tau / float(self._moduli[angle.row])
        phases = radians * self._states[angle.row, : self._points] - angle.centre
        cosines, sines = np.cos(phases), np.sin(phases)
        errors = np.array([cosines.mean(dtype=float) - angle.mean_cosine, sines.mean(dtype=float)])
        weighted = self._strength * errors * (angle.cosine_weight, angle.sine_weight)
        by_cosine, by_sine = (radians * weighted).tolist()
        slopes[:] = by_sine * cosines - by_cosine * sines
        return float(weighted @ errors) / 2


def _mean(values: Array) -> np.float64:
    """NumPy sums in pairs, so single precision loses few digits here."""
    return np.float64(values.sum()) / len(values)


@compiled
def _subtract_gradients(first: int, last: int, gradients: Array, slopes: Array, out: Array) -> None:
    for row in range(first, last):
        for point in range(len(slopes)):
            out[row, point] -= slopes[point] * gradients[row, point]
