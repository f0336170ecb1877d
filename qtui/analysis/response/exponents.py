"""Lyapunov exponents with their errors, and the Kaplan–Yorke dimension."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from qtui.analysis.response.attractor import Attractor
from qtui.analysis.response.directions import DENSE, SMALL, growth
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
_SHORTEST = 2**-10  # of the usual segment; a shorter one would cost too much
_LOST = 1.5 * _RANGE  # A direction that falls so far behind is rounding error,
_OFTEN = 0.01  # and its exponent is not reported if that happens in this share of the segments.
_FEWEST, _FIRST_COUNT = (
    8,
    16,
)  # exponents of a large system: the least reported, and the first tried
_MARGIN = 0.3  # of the positive exponents' sum, by which a short, noisy trial must pass zero
_SIGNIFICANT = 3  # standard errors
_SUM_MISMATCH = 0.01  # of the sum of the exponents' sizes, by which it may miss the divergence

# The time steps' error, which no scatter shows: a share of each exponent, and a part in units of
# one over an oscillation that depends on the steps' tolerance.
_RELATIVE_ERROR, _IMPLICIT_ERROR, _CYCLE_ERROR, _CHAOS_ERROR = 3e-5, 1e-3, 1e-6, 1e-5


class ExponentStudy(Study):
    """Without a `count`, it finds all exponents of a small system, or what the dimension needs."""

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
        self._check_for_jumps(propagator, np.zeros(0))
        if "plan" not in self.saved:
            self._choose_plan(propagator, *self._segment_and_count(propagator))

        def work(numbers: range, tick: Callable[[float], None]) -> Array:
            plan, stretches = self.plan, self._stretches(propagator, numbers, tick)
            whole = plan.directions == self._size
            logs, divergence = growth(stretches, self._free, plan.directions, with_divergence=whole)
            lost = (_lag(logs) > _LOST).mean(1, keepdims=True) > _OFTEN
            columns = np.dstack(
                [np.where(np.maximum.accumulate(lost, 2), np.nan, logs), divergence]
            )
            return self._weights() @ columns / plan.duration

        yield from self._batches("following tangents", work)

    def _segment_and_count(self, propagator: Propagator) -> tuple[float, int]:
        """Shorten the segments until the last direction stays above the first one's rounding."""
        attractor, size = self.attractor, self._size
        small = size <= (SMALL if attractor.damps_strongly else DENSE)
        duration, count = attractor.segment, self._count or (size if small else _FIRST_COUNT)
        while True:
            logs = self._trial_growth(propagator, duration, count)
            rates, lag = logs.mean(0), _lag(logs).max(0)
            if not (self._count or small):
                enough = np.cumsum(rates) < -_MARGIN * rates[rates > 0].sum()
                enough[: _FEWEST - 1] = False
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
        if oscillation := self.attractor.oscillation:
            floor = _CYCLE_ERROR if self.attractor.cycle else _CHAOS_ERROR
            floor = _IMPLICIT_ERROR if self.attractor.implicit else floor
            errors = np.hypot(errors, floor / oscillation + _RELATIVE_ERROR * abs(exponents))
        facts, total = self._facts(), exponents.sum()
        if abs(total - divergence.mean()) > _SUM_MISMATCH * abs(exponents).sum():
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
    """The Kaplan–Yorke dimension and its error. An exponent that may be zero counts as zero."""
    exponents = samples.mean(0)
    zero = abs(exponents) <= _SIGNIFICANT * errors
    if (exponents > _SIGNIFICANT * errors).any():  # In chaos, a small one hardly counts.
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
