"""Lyapunov exponents with their errors, and the Kaplan–Yorke dimension."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from qtui.analysis.response.attractor import Attractor
from qtui.analysis.response.convergence import bias_weights, corrected
from qtui.analysis.response.directions import DENSE, SMALL, Stretches, growth
from qtui.analysis.response.estimates import plain_mean
from qtui.analysis.response.study import Progress, Study
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.warning import coded, warning_keys
from qtui.solver.newton.spectrum import log_eigenvalues
from qtui.systems.tangents.propagator import Propagator

_RANGE = 20.0  # the logarithm of the most that a direction may fall behind in one segment
_UNRESOLVED = coded(
    "exponents-unresolved",
    "The exponents do not sum to the mean divergence, so the last are not resolved.",
)
_SHORTEST = 2**-10  # of the usual segment; a shorter one would cost too much
_LOST = 1.5 * _RANGE  # A direction that falls so far behind is rounding error,
_OFTEN = 0.01  # and its exponent is not reported if that happens in this share of the segments.
_FEWEST, _FIRST_COUNT = 8, 16  # exponents of a large system: the least reported, the first tried
_CLOSED = 1e-5  # standard deviations: the largest gap in a turn of a cycle that is taken alone
_SETTLING_SHARE = 0.05  # A stretch begins to count where its weights have reached this sum.
_ROUNDING = 1e-13  # of the largest entry of a Jacobian, with a margin for its long sums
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
            rates, errors = at_equilibrium(attractor)
            self.saved["samples"] = np.append(rates[: self._count], np.trace(attractor.jacobian()))[
                None
            ]
            self.saved["step errors"] = errors[: self._count]
            yield
            return
        self._check_for_jumps(propagator, np.zeros(0))
        if "plan" not in self.saved:
            duration, count, logs = self._segment_and_count(propagator)
            if self._by_floquet(duration):
                yield
                return
            if not attractor.implicit:
                finer = self._trial_growth(
                    attractor.propagator([], [], halvings=1), duration, count
                )
                self.saved["step errors"] = abs((finer - logs).mean(0)) / duration
            self._choose_plan(propagator, duration, count)

        def work(numbers: range, tick: Callable[[float], None]) -> Array:
            plan, stretches = self.plan, self._stretches(propagator, numbers, tick)
            whole, weights = plan.directions == self._size, self._weights()
            logs, divergence = growth(stretches, self._free, plan.directions, with_divergence=whole)
            lost = (_lag(logs) > _LOST).mean(1, keepdims=True) > _OFTEN
            logs = np.where(np.maximum.accumulate(lost, 2), np.nan, logs)
            # A row holds a stretch's exponents, its divergence, and the exponents' biases.
            means = weights @ np.dstack([logs, divergence])
            rows = np.hstack([means, bias_weights(weights) @ logs]) / plan.duration
            return rows[:, : self.saved.get("samples", rows).shape[1]]  # Format 2 has no biases.

        yield from self._batches("following tangents", work)

    def _by_floquet(self, duration: float) -> bool:
        """Take a cycle's exponents from the eigenvalues of one turn, if it closes well enough.

        That is done from two states and with two sizes of step, whose difference gives the error.
        """
        attractor, free, rows = self.attractor, self._free, []
        if not attractor.cycle or attractor.implicit or len(free) > SMALL:
            return False
        segments, count = round(attractor.cycle / duration), self._count or self._size
        for k, points in enumerate(
            attractor.stretches(2, segments, duration, [self.seed]).swapaxes(0, 1)
        ):
            gap = attractor.unwound(points[:, -1:] - points[:, :1])[:, 0] / attractor.scales
            if not abs(gap).max() < _CLOSED:
                return False
            stretches = Stretches(
                attractor.propagator([], [], halvings=1 + k),
                points[:, None],
                duration,
                attractor.scales,
                lambda share: self.progress("following tangents round the cycle", None),
            )
            groups = stretches.at_once(len(free))
            maps = stretches.push_all(groups, np.eye(len(free)))[0][:, free][:, :, free]
            logs = np.sort(log_eigenvalues(maps).real)[::-1][:count]
            volume = sum(part.divergence().sum() for _, part in groups)
            rows.append(
                np.append(logs, volume if count == self._size else np.nan) / attractor.cycle
            )
        self._set_plan(2, segments, duration, count)
        self.saved |= {
            "samples": np.array(rows),
            "step errors": np.full(count, _CLOSED / attractor.cycle),
        }
        return True

    def _segment_and_count(self, propagator: Propagator) -> tuple[float, int, Array]:
        """Shorten the segments until the last direction stays above the first one's rounding.

        Return their duration, the number of directions, and the last trial's growth.
        """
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
                return duration, count, logs[:, :count]
            duration /= 2

    def summary(self) -> Json:
        if "samples" not in self.saved:
            return self._facts()
        rows, attractor = self.saved["samples"], self.attractor
        count = self.plan.directions if attractor.oscillation else rows.shape[1] - 1
        samples, divergence, biases = rows[:, :count].copy(), rows[:, count], rows[:, count + 1 :]
        systematic = np.nan_to_num(self.saved.get("step errors", np.zeros(count)))
        if biases.size:
            settling = self.plan.duration * np.cumsum(self._weights()).searchsorted(_SETTLING_SHARE)
            samples, bias = corrected(samples, biases, settling, whole=count == self._size)
            systematic = np.hypot(systematic, bias)
        notes, lost = list(self.notes), np.isnan(samples).any(0)
        if count == self._size and lost.sum() == 1:
            samples[:, -1] = divergence - samples[:, :-1].sum(1)
            systematic[-1] = np.linalg.norm(systematic[:-1])
            notes.append("The last exponent is too damped to follow: it is from the divergence.")
        elif lost.any():
            notes.append(f"The last {lost.sum()} exponent(s) are too damped to measure.")
        order = np.argsort(-samples.mean(0), kind="stable")
        samples = samples[:, order]
        exponents, errors = plain_mean(samples)
        errors = np.hypot(errors, systematic[order])
        facts, miss = self._facts(), np.nan_to_num(abs(exponents.sum() - divergence.mean()))
        if attractor.oscillation:
            floor = _CYCLE_ERROR if attractor.cycle else _CHAOS_ERROR
            floor = _IMPLICIT_ERROR if attractor.implicit else floor
            errors = np.hypot(
                errors, floor / attractor.oscillation + _RELATIVE_ERROR * abs(exponents)
            )
            # What the sum misses of the divergence is an error too, mostly of the largest rates.
            errors = np.hypot(errors, miss * np.nan_to_num(exponents**2 / (exponents**2).sum()))
            if miss > _SUM_MISMATCH * abs(exponents).sum() + floor / attractor.oscillation:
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


def at_equilibrium(attractor: Attractor) -> tuple[Array, Array]:
    """Return the real parts of the eigenvalues, largest first, and their errors.

    An error is the change under rounding, another difference step, and what Newton's method left.
    """
    matrix, state, moving = attractor.jacobian(), attractor.states.copy(), attractor.moving
    # At a degenerate root, a step of Newton's method goes only a part of the way.
    state[moving] -= 3 * np.linalg.lstsq(matrix, attractor.dynamics.rhs(state)[moving], 1e-13)[0]
    nearby = replace(attractor, states=state, scales=2 * attractor.scales).jacobian()
    rounding = _ROUNDING * abs(matrix).max(initial=0.0)
    nearby += rounding * np.random.default_rng(0).standard_normal(matrix.shape)
    rates, others = (np.sort(np.linalg.eigvals(each).real)[::-1] for each in (matrix, nearby))
    return rates, abs(rates - others) + rounding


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
