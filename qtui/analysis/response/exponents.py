"""Lyapunov exponents with their errors, and the Kaplan–Yorke dimension."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from qtui.analysis.response.attractor import Attractor
from qtui.analysis.response.directions import DENSE, growth
from qtui.analysis.response.estimates import plain_mean
from qtui.analysis.response.study import Progress, Study
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.warning import coded, warning_keys
from qtui.systems.tangents.propagator import Propagator

_RANGE = 20.0  # the logarithm of the most that a direction may fall behind in one segment
_UNRESOLVED = coded(
    "exponents-unresolved",
    "The exponents do not sum to the mean divergence, so the last are not resolved.",
)
_SHORTEST = 2**-10  # of the usual segment


class ExponentStudy(Study):
    """Without a `count`: all exponents of a small system, else as many as the dimension needs."""

    def __init__(
        self, attractor: Attractor, count: int | None, seed: int, effort: float, progress: Progress
    ) -> None:
        super().__init__(attractor, seed, effort, progress)
        self._count, self._size = count, int(self._free.sum())

    def steps(self) -> Iterator[None]:
        attractor = self.attractor
        propagator = attractor.propagator([], [])
        if not attractor.oscillation:
            matrix = attractor.jacobian()
            rates = np.sort(np.linalg.eigvals(matrix).real)[::-1][: self._count]
            self.saved["samples"] = np.append(rates, np.trace(matrix))[None]
            yield
            return
        self._jumps(propagator, np.zeros(0))
        if "plan" not in self.saved:
            self._choose_plan(propagator, *self._segment_and_count(propagator))

        def work(numbers: range, tick: Callable[[float], None]) -> Array:
            plan, stretches = self.plan, self._stretches(propagator, numbers, tick)
            whole = plan.directions == self._size
            logs, divergence = growth(stretches, self._free, plan.directions, with_divergence=whole)
            lost = (_lag(logs) > 1.5 * _RANGE).mean(1, keepdims=True) > 0.01
            columns = np.dstack(
                [np.where(np.maximum.accumulate(lost, 2), np.nan, logs), divergence]
            )
            return self._weights() @ columns / plan.duration

        yield from self._batches("following tangents", work)

    def _segment_and_count(self, propagator: Propagator) -> tuple[float, int]:
        """Segments are shortened until the last direction stays above the first one's rounding."""
        attractor, size = self.attractor, self._size
        small = size <= (16 if attractor.damps_strongly else DENSE)
        duration, count = attractor.segment, self._count or (size if small else 16)
        while True:
            logs = self._trial(propagator, duration, count)
            rates, lag = logs.mean(0), _lag(logs).max(0)
            if not (self._count or small):
                # The margin is for the noise of so short a trial.
                enough = np.cumsum(rates) < -0.3 * rates[rates > 0].sum()
                enough[:7] = False
                if enough.any():
                    count = int(enough.argmax()) + 1
                elif count < size:
                    count = min(size, 2 * count)
                    continue
            shortest = duration <= _SHORTEST * attractor.segment
            if attractor.implicit or shortest or not lag[:count].max() > _RANGE:
                return duration, count
            duration /= 2

    def summary(self) -> Json:
        if "samples" not in self.saved:
            return self._facts()
        samples, divergence = self.saved["samples"][:, :-1].copy(), self.saved["samples"][:, -1]
        notes, lost = [], np.isnan(samples).any(0)
        if samples.shape[1] == self._size and lost.sum() == 1:
            samples[:, -1] = divergence - samples[:, :-1].sum(1)
            notes.append("The last exponent is too damped to follow: it is from the divergence.")
        elif lost.any():
            notes.append(f"The last {lost.sum()} exponent(s) are too damped to measure.")
        samples = samples[:, np.argsort(-samples.mean(0), kind="stable")]
        exponents, errors = plain_mean(samples)
        if self.attractor.oscillation:  # The steps' own error, which no scatter shows.
            floor = 1e-3 if self.attractor.implicit else 1e-6 if self.attractor.cycle else 1e-5
            errors = np.hypot(errors, floor / self.attractor.oscillation + 3e-5 * abs(exponents))
        facts, total = self._facts(), exponents.sum()
        if abs(total - divergence.mean()) > 0.01 * abs(exponents).sum():
            facts |= warning_keys([*self.warnings, _UNRESOLVED])
        dimension, error = _dimension(samples, errors, self._size)
        if math.isnan(dimension):
            notes.append("The dimension needs more exponents. Raise --count, or leave it out.")
        if self.attractor.dynamics.forcing_period:
            notes.append("Time is not counted: it would add an exponent 0, and 1 to the dimension.")
        return facts | {
            "exponents": exponents.tolist(),
            "errors": errors.tolist(),
            "dimension": dimension,
            "dimension_error": error,
            "divergence": float(divergence.mean()) if len(exponents) == self._size else None,
            "notes": notes,
        }


def _lag(logs: Array) -> Array:
    """How far each direction falls behind the fastest, or behind no growth at all."""
    return np.maximum(logs.max(-1, keepdims=True), 0) - logs


def _dimension(samples: Array, errors: Array, size: int) -> tuple[float, float]:
    """Kaplan and Yorke's, and its error. An exponent that cannot be told from zero is zero."""
    exponents = samples.mean(0)
    zero = abs(exponents) <= 3 * errors
    if (exponents > 3 * errors).any():  # In chaos, a small one hardly counts.
        zero[:] = False
    sums = np.cumsum(np.where(zero, 0.0, np.nan_to_num(exponents, nan=-np.inf)))
    whole = int((sums >= 0).sum())
    if whole == len(sums):
        return (float(whole), 0.0) if whole == size else (math.nan, math.nan)
    if not whole or not sums[whole - 1] or math.isnan(exponents[whole]):
        return float(whole), 0.0
    share = sums[whole - 1] / -exponents[whole]
    _, error = plain_mean(samples[:, :whole].sum(1) + share * samples[:, whole])
    return float(whole + share), float(error / -exponents[whole])
