"""Derivatives of averages from simulations at nearby parameters, and verdicts from them."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from qtui.analysis.response.attractor import Attractor, Simulator
from qtui.analysis.response.estimates import taper
from qtui.analysis.simulation import SAMPLES
from qtui.base.arrays import Array
from qtui.systems.integrator import IntegrationError

OFFSETS = np.array([-1.0, -0.5, 0.0, 0.5, 1.0])
"""Where the simulations stand, in steps."""

MATCHES, CLOSE = 0.03, 0.15
"""The largest relative differences that earn these verdicts."""

_RUNS = 8  # at each offset
_SECONDS = 4.0  # of nominal work for each parameter
_FIRST_LENGTH = 100  # oscillations in a run
_WANTED = 0.005  # relative error
_MISFIT = 14.0  # χ² with two degrees of freedom exceeds it once in a thousand times
_NEGLIGIBLE = 0.05  # of the natural size of a derivative: not worth a longer run
_ZERO = 1e-3  # the same, for the noise below which two zeros match
_CHUNK_VALUES = 100_000


@dataclass(frozen=True)
class Fit:
    """A parabola through the simulated averages of each observable."""

    step: float
    length: float  # of a run, in oscillations
    means: Array  # (offsets, observables)
    noise: Array  # the standard error of each observable's means

    @classmethod
    def from_array(cls, rows: Array) -> "Fit":
        return cls(float(rows[0, 0]), float(rows[1, 0]), rows[3:], rows[2])

    def array(self) -> Array:
        ones = np.ones(len(self.noise))
        return np.vstack([self.step * ones, self.length * ones, self.noise, self.means])

    @property
    def slopes(self) -> Array:
        return OFFSETS @ self.means / (OFFSETS @ OFFSETS * self.step)

    @property
    def misfit(self) -> Array:
        powers = np.vander(OFFSETS, 3)
        residuals = self.means - powers @ np.linalg.pinv(powers) @ self.means
        return ((residuals / self.noise) ** 2).sum(0)

    @property
    def errors(self) -> Array:
        """Widened by as much as the averages stray from the parabola, beyond their noise."""
        widening = np.sqrt(np.maximum(1, self.misfit / 2))
        return widening * self.noise / (np.linalg.norm(OFFSETS) * self.step)


def verdict(value: float, error: float, check: float, check_error: float, natural: float) -> str:
    """`natural` is the observable's spread over the parameter's size: what zero is measured by."""
    gap, noise, size = abs(value - check), np.hypot(error, check_error), abs(check)
    if abs(value) <= 3 * noise and size <= 3 * noise:
        return "matches" if noise <= _ZERO * natural and gap <= 3 * noise else "unclear"
    if gap + 2 * noise <= MATCHES * size and gap <= max(3 * noise, 0.01 * size):
        return "matches"
    if gap <= CLOSE * size and noise <= CLOSE / 2 * size:
        return "close"
    return "differs" if gap > CLOSE * size and gap > 3 * noise else "unclear"


def parameter_size(values: list[float], slopes: Array, spreads: Array) -> float:
    """Its value or, where that is zero, the change that would move an average by its spread."""
    steepest = np.nan_to_num(abs(slopes) / spreads).max()
    return max(map(abs, values)) or (min(1.0, 1 / steepest) if steepest else 1.0)


@dataclass(frozen=True)
class Check:
    attractor: Attractor
    observables: list[str]
    members: list[str]  # the parameters that move together
    seed: list[int]
    effort: float
    threads: int
    tick: Callable[[float], None]

    def fit(self, slopes: Array) -> Fit:
        """Halves the step while the averages are far from a parabola, then runs long enough.

        `slopes`, the derivatives to be checked, only set the first step.
        """
        attractor, spreads = self.attractor, self.attractor.spreads(self.observables)
        values = [attractor.dynamics.parameters[name] for name in self.members]
        size, budget = parameter_size(values, slopes, spreads), self.effort * _SECONDS
        steepest = np.nan_to_num(abs(slopes) / spreads).max() + 1e-300
        step = min(0.1 * size, max(0.3 / steepest, 0.003 * size))
        step *= 1.0 if attractor.motion == "aperiodic" else 0.1
        length, spent, halvings = float(_FIRST_LENGTH), 0.0, 0
        best = Fit(step, 0.0, np.full((len(OFFSETS), len(spreads)), np.nan), spreads * np.nan)

        def relative(fit: Fit) -> Array:
            floor = np.where(abs(fit.slopes) < 3 * fit.errors, _NEGLIGIBLE / _WANTED / 3, 0.01)
            return np.nan_to_num(fit.errors / np.maximum(abs(fit.slopes), floor * spreads / size))

        for attempt in range(10):
            try:
                fit, seconds = self._simulate(step, length, attempt, spent / budget)
            except IntegrationError:  # There is no attractor so far out.
                step /= 2
                continue
            spent += seconds
            if not best.length or _mean_log(fit.errors / best.errors) < 0 or step == best.step:
                best = fit
            curved = (fit.misfit > _MISFIT) & (relative(fit) > 4 * _WANTED)
            if curved.any() and halvings < 3 and spent < 1.5 * budget:
                step, halvings = step / 2, halvings + 1
                continue
            wanted = 1.5 * (relative(best).max() / _WANTED) ** 2
            longer = min(wanted, (budget - spent) / seconds, 3000.0)
            if curved.any() or wanted < 1.5 or longer < 1.5:
                break
            length *= longer
        return best

    def _simulate(self, step: float, length: float, attempt: int, done: float) -> tuple[Fit, float]:
        attractor, values = self.attractor, self.attractor.dynamics.parameters
        flows = [
            attractor.flow({name: values[name] + by for name in self.members})
            for by in np.repeat(step * OFFSETS, _RUNS // attractor.together)
        ]
        for flow in flows:  # Whatever must be compiled is, before there are threads.
            first = flow.shoot(attractor.states[:, :1], self._interval, budget=30.0)
            attractor.observe(flow.dynamics, self.observables, first)
        stop, shares = threading.Event(), np.zeros(len(flows))

        def task(k: int) -> tuple[Array, float]:
            rng = np.random.default_rng([*self.seed, attempt, k])
            with np.errstate(all="ignore"):
                return self._runs(flows[k], length, rng, shares[k:], stop)

        with ThreadPoolExecutor(self.threads) as pool:
            futures = [pool.submit(task, k) for k in range(len(shares))]
            try:
                while (state := wait(futures, 0.1, FIRST_EXCEPTION)).not_done:
                    for future in state.done:
                        future.result()
                    rest = (1 - done) * shares.mean() * (length > _FIRST_LENGTH)
                    self.tick(min(1.0, done + rest))
                results = [future.result() for future in futures]
            finally:
                stop.set()
        runs = np.array([own for own, _ in results]).reshape(len(OFFSETS), _RUNS, -1)
        noise = np.sqrt(runs.var(1, ddof=1).mean(0) / runs.shape[1])
        floor = 1e-7 * self.attractor.spreads(self.observables)  # the integrator's own error
        return Fit(step, length, runs.mean(1), noise + floor), sum(own for _, own in results)

    @property
    def _interval(self) -> float:
        return self.attractor.oscillation / SAMPLES / (4 if self.attractor.cycle else 1)

    def _runs(
        self,
        flow: Simulator,
        length: float,
        rng: np.random.Generator,
        share: Array,
        stop: threading.Event,
    ) -> tuple[Array, float]:
        """The averages of a group of runs, (runs, observables), and the work that they took."""
        attractor, shape = self.attractor, (len(self.observables), self.attractor.together)
        count = round(length * attractor.oscillation / self._interval)
        weights = np.append(np.zeros(200), taper(count, periodic=bool(attractor.cycle)))
        states, means = attractor.starts(shape[1], rng), np.zeros(shape)
        first, chunk = 0, 32
        while first < len(weights) and not stop.is_set():
            own, before = weights[first : first + chunk], flow.seconds
            path = flow.shoot(states, self._interval, len(own), budget=30.0)
            values = attractor.observe(flow.dynamics, self.observables, path).reshape(*shape, -1)
            states = attractor.reduced(path[:, len(own) - 1 :: len(own)])
            means, first = means + values @ own, first + chunk
            share[0] = min(1.0, first / len(weights))
            if flow.seconds - before < 0.05 and path.size < _CHUNK_VALUES:
                chunk *= 2
        return means.T, flow.seconds


def _mean_log(ratios: Array) -> float:
    return float(np.nan_to_num(np.log(ratios)).mean())
