"""Derivatives of averages from simulations at nearby parameters, and verdicts from them."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from qtui.analysis.escape import SAMPLES, Simulator
from qtui.analysis.response.attractor import Attractor
from qtui.analysis.response.estimates import taper
from qtui.base.arrays import Array
from qtui.systems.integrator import IntegrationError

OFFSETS = np.array([-1.0, -0.5, 0.0, 0.5, 1.0])
"""Where the simulations stand, in steps."""

MATCHES, CLOSE = 0.03, 0.15
"""The largest relative differences that earn these verdicts."""

_RUNS = 8  # at each offset; their scatter gives the noise
SECONDS = 4.0
"""The nominal work for each parameter, at an effort of 1."""
_OVERHEAD = 0.3  # seconds for each parameter, in which its ten systems are made ready
_FIRST_LENGTH = 100  # oscillations in a run, which are enough to see how much longer it must be
_MOST_LONGER = 3000.0  # times as long as the one before, since that only roughly foretells the work
_WORTHWHILE = 1.5  # A run that is less than so many times as long gains too little.
_ATTEMPTS, _HALVINGS = 10, 3  # the most simulations, and the most that halve the step for curvature
_SETTLING = 200  # samples at the start of a run, while it adjusts to the changed parameter
_CUBIC = np.array([-1.0, 2.0, 0.0, -2.0, 1.0]) / 1.5  # picks the cubic term out of the averages,
_CUBIC_SLOPE = 0.85  # of which this share goes into the slope of a line through them
_WANTED = 0.005  # relative error, which is well within `MATCHES`
_MISFIT = 14.0  # χ² with two degrees of freedom exceeds it once in a thousand times
_SIGNIFICANT = 3  # standard errors

# These are shares of a derivative's natural size, the observable's spread over the parameter's.
_NEGLIGIBLE = 0.05  # A derivative that is known to be smaller is not worth a longer run,
_SMALL = 0.01  # and the error of one that is not zero is measured against at least this.
_ZERO = 1e-3  # Two zeros match if their noise is below this.

# The first step moves the steepest average by a share of its spread, but stays within these shares
# of the parameter's size. Without chaos there is no noise to rise above, so it can be shorter.
_FIRST_MOVE, _SHORTEST_STEP, _LONGEST_STEP, _WITHOUT_CHAOS = 0.3, 0.003, 0.1, 0.1

# A run goes in chunks, which grow until they take this much, so that it can be stopped soon.
_CHUNK_SECONDS, _CHUNK_VALUES = 0.05, 100_000
_RUNAWAY = 20  # A chunk that takes so many times the usual work has left the attractor.
_CHUNK_BUDGET = 30.0  # nominal seconds; a chunk that needs more has met a singularity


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
        """The χ² of each observable's averages about their parabola."""
        powers = np.vander(OFFSETS, 3)
        residuals = self.means - powers @ np.linalg.pinv(powers) @ self.means
        return ((residuals / self.noise) ** 2).sum(0)

    @property
    def errors(self) -> Array:
        """The slopes' errors, widened by as much as the averages stray from the parabola.

        A cubic term biases a slope, so what of it stands out from the noise is added.
        """
        scatter = np.sqrt(np.maximum(1, self.misfit / 2)) * self.noise / np.linalg.norm(OFFSETS)
        cubic = (_CUBIC @ self.means) ** 2 - 4 * (_CUBIC @ _CUBIC) * self.noise**2
        return np.sqrt(scatter**2 + _CUBIC_SLOPE**2 * np.maximum(cubic, 0)) / self.step


def verdict(value: float, error: float, check: float, check_error: float, natural: float) -> str:
    """Compare a derivative with its check. Two zeros are judged against the `natural` size."""
    gap, noise, size = abs(value - check), np.hypot(error, check_error), abs(check)
    chance = _SIGNIFICANT * noise  # A smaller difference may be noise.
    if abs(value) <= chance and size <= chance:
        return "matches" if noise <= _ZERO * natural and gap <= chance else "unclear"
    # A match holds even two errors out, and has no significant gap of more than one per cent.
    if gap + 2 * noise <= MATCHES * size and gap <= max(chance, 0.01 * size):
        return "matches"
    if gap <= CLOSE * size and noise <= CLOSE / 2 * size:
        return "close"
    return "differs" if gap > CLOSE * size and gap > chance else "unclear"


def least_seconds(attractor: Attractor) -> float:
    """Estimate the nominal work of the shortest check of one parameter that is of any use."""
    flow, interval = attractor.flow(), _interval(attractor)
    count = _first_chunk(attractor)
    try:
        flow.shoot(attractor.states[:, :1], interval, count, budget=_CHUNK_BUDGET)
    except IntegrationError:
        return np.inf
    samples = _SETTLING + _FIRST_LENGTH * attractor.oscillation / interval
    return _OVERHEAD + 2 * len(OFFSETS) * _RUNS * samples * flow.seconds / count


def _interval(attractor: Attractor) -> float:
    """The time between samples. It is shorter on a cycle, where no noise hides its error."""
    return attractor.oscillation / SAMPLES / (4 if attractor.cycle else 1)


def _first_chunk(attractor: Attractor) -> int:
    """Each chunk of transient chaos looks ahead for an escape, so it must be longer than that."""
    if not attractor.escape:
        return 32
    transient = attractor.escape[1]
    return round(4 * (transient.decay + transient.parting) / _interval(attractor))


def parameter_size(values: list[float], slopes: Array, spreads: Array) -> float:
    """A parameter's value or, if that is zero, the change that moves an average by its spread."""
    steepest = np.nan_to_num(abs(slopes) / spreads).max()
    return max(map(abs, values)) or (min(1.0, 1 / steepest) if steepest else 1.0)


@dataclass(frozen=True)
class Check:
    """Simulations on either side of one parameter's value, or of a whole family's."""

    attractor: Attractor
    observables: list[str]
    members: list[str]  # the parameters that move together
    seed: list[int]
    seconds: float  # of nominal work
    threads: int
    tick: Callable[[float], None]  # takes the share of the work that is done

    def fit(self, slopes: Array) -> Fit:
        """Halve the step while the averages are far from a parabola, and then run long enough.

        `slopes`, the derivatives to be checked, only set the first step.
        """
        attractor, spreads = self.attractor, self.attractor.spreads(self.observables)
        values = [attractor.dynamics.parameters[name] for name in self.members]
        size, budget = parameter_size(values, slopes, spreads), self.seconds
        steepest = np.nan_to_num(abs(slopes) / spreads).max() + 1e-300
        step = min(_LONGEST_STEP * size, max(_FIRST_MOVE / steepest, _SHORTEST_STEP * size))
        step *= 1.0 if attractor.motion == "aperiodic" else _WITHOUT_CHAOS
        length, spent, halvings = float(_FIRST_LENGTH), 0.0, 0
        best = Fit(step, 0.0, np.full((len(OFFSETS), len(spreads)), np.nan), spreads * np.nan)

        def relative_errors(fit: Fit) -> Array:
            may_be_zero = abs(fit.slopes) < _SIGNIFICANT * fit.errors
            floor = np.where(may_be_zero, _NEGLIGIBLE / _WANTED / _SIGNIFICANT, _SMALL)
            return np.nan_to_num(fit.errors / np.maximum(abs(fit.slopes), floor * spreads / size))

        for attempt in range(_ATTEMPTS):
            try:
                fit, seconds = self._simulate(step, length, attempt, spent / budget)
            except IntegrationError:  # There is no attractor so far out.
                step /= 2
                continue
            spent += seconds
            if not best.length or _mean_log(fit.errors / best.errors) < 0 or step == best.step:
                best = fit
            curved = (fit.misfit > _MISFIT) & (relative_errors(fit) > 4 * _WANTED)
            if curved.any() and halvings < _HALVINGS and spent < 1.5 * budget:
                step, halvings = step / 2, halvings + 1
                continue
            # The error falls as the root of the length. Half as much again is a margin.
            wanted = 1.5 * (relative_errors(best).max() / _WANTED) ** 2
            longer = min(wanted, (budget - spent) / seconds, _MOST_LONGER)
            if curved.any() or longer < _WORTHWHILE:
                break
            length *= longer
        return best

    def _simulate(self, step: float, length: float, attempt: int, done: float) -> tuple[Fit, float]:
        attractor, values = self.attractor, self.attractor.dynamics.parameters
        flows = [
            attractor.flow({name: values[name] + by for name in self.members})
            for by in np.repeat(step * OFFSETS, _RUNS // attractor.runs_together)
        ]
        for flow in flows:  # This compiles what the runs need, before there are threads.
            first = flow.shoot(attractor.states[:, :1], _interval(attractor), budget=_CHUNK_BUDGET)
            flow.dynamics.measure(self.observables, first)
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
        runs = np.array([means for means, _ in results]).reshape(len(OFFSETS), _RUNS, -1)
        noise = np.sqrt(runs.var(1, ddof=1).mean(0) / runs.shape[1])
        floor = 1e-7 * self.attractor.spreads(self.observables)  # the integrator's error
        return Fit(step, length, runs.mean(1), noise + floor), sum(work for _, work in results)

    def _runs(
        self,
        flow: Simulator,
        length: float,
        rng: np.random.Generator,
        share: Array,
        stop: threading.Event,
    ) -> tuple[Array, float]:
        """The averages of a group of runs, (runs, observables), and the work that they took."""
        attractor, shape = self.attractor, (len(self.observables), self.attractor.runs_together)
        count = round(length * attractor.oscillation / _interval(attractor))
        weights = np.append(np.zeros(_SETTLING), taper(count, periodic=bool(attractor.cycle)))
        states, means = attractor.starts(shape[1], rng), np.zeros(shape)
        first, chunk = 0, _first_chunk(attractor)
        while first < len(weights) and not stop.is_set():
            chunk_weights, before = weights[first : first + chunk], flow.seconds
            samples = len(chunk_weights)
            usual = before / first * samples if first else np.inf
            budget = min(_CHUNK_BUDGET, _RUNAWAY * (usual + _CHUNK_SECONDS / 10))
            path = flow.shoot(states, _interval(attractor), samples, budget=budget)
            values = flow.dynamics.measure(self.observables, path).reshape(*shape, -1)
            states = attractor.unwound(path[:, samples - 1 :: samples])
            means, first = means + values @ chunk_weights, first + chunk
            share[0] = min(1.0, first / len(weights))
            if flow.seconds - before < _CHUNK_SECONDS and path.size < _CHUNK_VALUES:
                chunk *= 2
        return means.T, flow.seconds


def _mean_log(ratios: Array) -> float:
    return float(np.nan_to_num(np.log(ratios)).mean())
