"""Segments of ODEs by Runge–Kutta steps, whose sizes are chosen for each segment.

NumPy drives the kernels, on hundreds of segments or tangents at a time. So there is nothing more to
compile, and Python functions are called on whole arrays.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from qtui.base.arrays import Array
from qtui.systems.codegen import LANES
from qtui.systems.tangents.propagator import IntegrationError, Rates, TooManyStepsError

_MOST_ATTEMPTS = 30_000  # Every step is stored, so a segment that needs more is given up.
_FIRST_STEPS = 16  # the steps first tried in a segment, and the fewest if they are implicit
_NEWTON_STEPS = 12  # A stage that needs more is cheaper to repeat with a shorter step.


class _Tableau(NamedTuple):
    stages: Array  # the weights of the earlier stages in each
    diagonal: float  # the weight of a stage in itself, which is 0 in an explicit method
    step: Array  # the weights of the stages in the step
    error: Array  # and in the estimate of its error
    order: int  # of that error


@cache
def _dormand_prince() -> _Tableau:
    """Dormand and Prince's 5(4). The last weight of the error is that of the slope at the end."""
    rows = [
        [],
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    ]
    step = [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84]
    error = [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40]
    return _Tableau(_square(rows), 0.0, np.array(step), np.array(error), 5)


@cache
def _sdirk() -> _Tableau:
    """Hairer and Wanner's L-stable, singly diagonally implicit 4(3)."""
    rows = [
        [],
        [1 / 2],
        [17 / 50, -1 / 25],
        [371 / 1360, -137 / 2720, 15 / 544],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12],
    ]
    step = np.array([*rows[-1], 1 / 4])
    lower = np.array([59 / 48, -17 / 96, 225 / 32, -85 / 12, 0])
    return _Tableau(_square(rows), 1 / 4, step, step - lower, 4)


def _square(rows: list[list[float]]) -> Array:
    return np.array([row + [0.0] * (len(rows) - len(row)) for row in rows])


class _Step(NamedTuple):
    segments: Array  # those that took it, in order
    sizes: Array
    states: Array  # (stages, n, segments)


@dataclass(frozen=True)
class RungeKutta:
    rates: Rates
    scales: Array  # of the n + m rates' integrals over one segment: what errors are measured in
    cost: float  # the nominal nanoseconds of one g(x)
    stiff: bool = False
    tolerance: float = 1e-6
    damping: float = 0.9  # as in `Stepping`

    @property
    def tableau(self) -> _Tableau:
        return _sdirk() if self.stiff else _dormand_prince()

    def advance(self, starts: Array, duration: float | Array) -> "RungeKuttaSegments":
        size, count = starts.shape
        ends = np.zeros((len(self.scales), count))
        ends[:size] = starts
        left = np.full(count, duration)
        # Only many implicit steps damp a fast direction as the equations do: to nothing.
        longest = left / (_FIRST_STEPS if self.stiff else 1)
        proposals, steps = left / _FIRST_STEPS, list[_Step]()
        probes = np.repeat(np.cos(np.arange(size) ** 2)[:, None], count, axis=1)
        for _ in range(_MOST_ATTEMPTS):
            if not len(live := np.flatnonzero(left > 0)):
                return RungeKuttaSegments(self, steps, ends, size)
            states, limit = ends[:size, live], longest[live]
            if not self.stiff:
                probes[:, live], radius = self._spectral_radius(states, probes[:, live])
                limit = np.minimum(limit, self.damping / radius)
            sizes = left[live] / np.ceil(left[live] / np.minimum(proposals[live], limit))
            if not (sizes > 1e-14 * longest[live]).all():
                raise IntegrationError
            stages, change, error = self._attempt(states, sizes)
            error = np.nan_to_num(error, nan=1e9)
            proposals[live] = sizes * np.clip(0.9 * error ** (-1 / self.tableau.order), 0.1, 5)
            if len(taken := np.flatnonzero(error <= 1)):
                ends[:, live[taken]] += change[:, taken]
                left[live[taken]] -= sizes[taken]
                steps.append(_Step(live[taken], sizes[taken], stages[:, :, taken]))
        raise TooManyStepsError

    def _spectral_radius(self, states: Array, probes: Array) -> tuple[Array, Array]:
        """Take two turns of the power method. Return the new probes and the Jacobian's radius.

        The error of the state says nothing of a damped direction that it has no part in.
        """
        scales, turned = self.scales[: len(states), None], probes
        for _ in range(2):
            turned = self.rates.push(states, (turned * scales)[:, :, None])[: len(states), :, 0]
            turned = turned / scales
        growth = np.linalg.norm(turned, axis=0) / np.linalg.norm(probes, axis=0)
        usable = (growth > 1e-200) & np.isfinite(growth)
        return np.where(usable, turned / growth, probes), np.sqrt(np.where(usable, growth, 1e-200))

    def _attempt(self, states: Array, sizes: Array) -> tuple[Array, Array, Array]:
        """Try a step. Return its stages' states, its change, and its error over the tolerance."""
        tableau, size = self.tableau, len(states)
        stages = np.empty((len(tableau.step), *states.shape))
        slopes = np.zeros((len(tableau.error), len(self.scales), states.shape[1]))
        inverse = self.inverse(states, sizes) if self.stiff else None
        for i, weights in enumerate(tableau.stages):
            stages[i] = states + _weighted_sum(weights[:i], slopes[:i, :size])
            if inverse is not None:
                stages[i] = self._implicit_stage(stages[i], slopes[i - 1, :size], sizes, inverse)
            slopes[i] = sizes * self.rates.values(stages[i])
        change = _weighted_sum(tableau.step, slopes[: len(stages)])
        if inverse is None:
            slopes[-1] = sizes * self.rates.values(states + change[:size])
        error = _weighted_sum(tableau.error, slopes)
        if inverse is not None:
            error[:size] = _times(inverse, error[:size, :, None])[:, :, 0]
        error = abs(error / self.scales[:, None]).max(0) / self.tolerance
        return stages, change, error + 1e-30

    def _implicit_stage(self, known: Array, guess: Array, sizes: Array, inverse: Array) -> Array:
        """Solve for a stage by the simplified Newton method, with NaN where that fails."""
        size, diagonal = len(known), self.tableau.diagonal
        stage, allowed = known + diagonal * guess, 1e-3 * self.tolerance * self.scales[:size, None]
        for _ in range(_NEWTON_STEPS):
            defect = known + diagonal * sizes * self.rates.values(stage)[:size] - stage
            stage = stage + (change := _times(inverse, defect[:, :, None])[:, :, 0])
            if not (moving := (abs(change) > allowed).any(0)).any():
                break
        return np.where(moving, np.nan, stage)

    def jacobians(self, states: Array) -> Array:
        """Return the dense Jacobian at each state: (states, n, n)."""
        units = np.repeat(np.eye(len(states))[:, None], states.shape[1], axis=1)
        return self.rates.push(states, units)[: len(states)].swapaxes(0, 1)

    def inverse(self, states: Array, sizes: Array) -> Array:
        """Return the inverse of an implicit stage's matrix at each state: (states, n, n)."""
        weights = self.tableau.diagonal * sizes[:, None, None]
        return np.linalg.inv(np.eye(len(states)) - weights * np.nan_to_num(self.jacobians(states)))


class RungeKuttaSegments:
    def __init__(self, method: RungeKutta, steps: list[_Step], ends: Array, size: int) -> None:
        self._method, self._steps, self._size, self.ends = method, steps, size, ends
        stages = len(method.tableau.step) * sum(len(step.sizes) for step in steps) / ends.shape[1]
        # A stage's nominal nanoseconds: the sums, the jvp, and the solve if it is implicit.
        each = 5 * size + min(method.cost, 20 * size) + method.stiff * (300 + 25 * size)
        self.seconds = 1e-9 * stages * each

    def push(self, tangents: Array) -> Array:
        method, size, tableau = self._method, self._size, self._method.tableau
        result = np.zeros((len(self.ends), *tangents.shape[1:]))
        result[:size] = tangents[:size]
        for segments, sizes, stages in self._steps:
            inputs = tangents.take(segments, axis=1)
            slopes = np.empty((1 + len(stages), len(result), *inputs.shape[1:]))
            slopes[0] = result.take(segments, axis=1)
            factors = np.repeat(sizes[:, None], inputs.shape[2], axis=1)
            for i, states in enumerate(stages):
                weights = np.append(1.0, tableau.stages[i, :i])
                _weighted_sum(weights, slopes[: i + 1, :size], inputs[:size])
                if method.stiff:
                    explicit = tableau.diagonal * factors * method.rates.push(states, inputs)[:size]
                    inputs[:size] += _times(method.inverse(states, sizes), explicit)
                np.multiply(method.rates.push(states, inputs), factors, out=slopes[i + 1])
            result[:, segments] = _weighted_sum(np.append(1.0, tableau.step), slopes)
        return result

    def pull(self, adjoints: Array) -> Array:
        method, size, tableau = self._method, self._size, self._method.tableau
        result, count = adjoints[:size].copy(), len(tableau.step)
        by_parameters: Array | None = None
        for segments, sizes, stages in reversed(self._steps):
            factors = np.repeat(sizes[:, None], adjoints.shape[2], axis=1)
            outputs = adjoints.take(segments, axis=1)
            integrals, gathered = outputs[size:] * factors, np.zeros(())
            pulled = np.empty((count + 1, size, *factors.shape))
            pulled[count] = result.take(segments, axis=1)
            for i in reversed(range(count)):
                weights = np.append(tableau.stages[i + 1 :, i], tableau.step[i])
                np.multiply(_weighted_sum(weights, pulled[i + 1 :]), factors, out=outputs[:size])
                np.multiply(integrals, tableau.step[i], out=outputs[size:])
                inputs = method.rates.pull(stages[i], outputs)
                if method.stiff:
                    inverse = method.inverse(stages[i], sizes).swapaxes(1, 2)
                    outputs[:size] += tableau.diagonal * factors * _times(inverse, inputs[:size])
                    inputs = method.rates.pull(stages[i], outputs)
                pulled[i], gathered = inputs[:size], gathered + inputs[size:]
            if by_parameters is None:
                by_parameters = np.zeros((len(gathered), *adjoints.shape[1:]))
            by_parameters[:, segments] += gathered
            result[:, segments] = pulled.sum(0)
        assert by_parameters is not None
        return np.concatenate([result, by_parameters])

    def part(self, which: slice) -> "RungeKuttaSegments":
        steps = []
        for segments, sizes, stages in self._steps:
            first, last = segments.searchsorted([which.start, which.stop])
            if first < last:
                # Repeats of the last one fill the kernels' lanes, which saves them a copy.
                padding = (first - last) % LANES if last - first > LANES else 0
                kept = np.minimum(np.arange(first, last + padding), last - 1)
                steps.append(_Step(segments[kept] - which.start, sizes[kept], stages[:, :, kept]))
        return RungeKuttaSegments(self._method, steps, self.ends[:, which], self._size)

    def divergence(self) -> Array:
        total = np.zeros(self.ends.shape[1])
        for segments, sizes, stages in self._steps:
            for weight, states in zip(self._method.tableau.step, stages, strict=True):
                if weight:
                    traces = np.trace(self._method.jacobians(states), axis1=1, axis2=2)
                    total[segments] += weight * sizes * traces
        return total


def _weighted_sum(weights: Array, arrays: Array, out: Array | None = None) -> Array:
    """Sum the arrays along their first axis with these weights, in one pass."""
    out = np.empty(arrays.shape[1:]) if out is None else out
    if len(weights) > 1:
        np.matmul(weights, arrays.reshape(len(arrays), -1), out=out.reshape(-1))
    elif len(weights):
        np.multiply(arrays[0], weights[0], out=out)
    else:
        out[:] = 0.0
    return out


def _times(matrices: Array, block: Array) -> Array:
    return (matrices @ block.swapaxes(0, 1)).swapaxes(0, 1)
