"""Separate runs of a system of fields, taken side by side with a checked step."""

import math
from functools import lru_cache

import numpy as np

from qtui.base.arrays import Array
from qtui.base.cpus import usable_cpus
from qtui.base.progress import still_working
from qtui.solver.thread_pool import ThreadPool
from qtui.systems.codegen import LANES
from qtui.systems.fields.dynamics import FieldDynamics
from qtui.systems.fields.etdrk4 import Etdrk4
from qtui.systems.integrator import IntegrationError

RUNS = 2 * LANES  # The integrator takes LANES runs at once, so this keeps two threads busy.
TOLERANCE = 3e-4
"""The error of one step, as a share of the change in it."""

_CALL_SECONDS = 3e-6  # the overhead for each sample of a run, beside its steps
_THREADED_COST = 2e3  # the nominal nanoseconds of a right-hand side from which threads pay
_UNBROKEN_SECONDS = 0.25  # the most nominal work between two chances to stop
_HALVINGS = 12  # of a step. A shorter one than that would be too costly to use.


class Runs:
    """States are (coefficients, runs). The result does not depend on the number of threads."""

    def __init__(self, dynamics: FieldDynamics) -> None:
        self.dynamics = dynamics
        threads = min(RUNS // LANES, usable_cpus()) if dynamics.cost > _THREADED_COST else 1
        self._pool = ThreadPool(threads)
        self._integrator = lru_cache(8)(self._new_integrator)
        self.steps = 0  # that have been taken

    @property
    def nominal_seconds(self) -> float:
        """The nominal work for one step of all runs, which evaluates the equations four times."""
        return 1e-9 * 4 * RUNS * (self.dynamics.cost + 20 * len(self.dynamics.variables))

    def _new_integrator(self, step: float, group: int) -> Etdrk4:
        still_working()
        return self.dynamics.integrator(step)

    def sample(self, states: Array, step: float, steps: int, count: int = 1) -> Array:
        """The states after every so many `steps`: (coefficients, runs, count)."""
        unbroken = max(1, int(_UNBROKEN_SECONDS / self.nominal_seconds))
        if steps * count <= unbroken:
            return self._sample(states, step, steps, count)
        out = np.empty((*states.shape, count))
        together = max(1, unbroken // steps)
        for first in range(0, count, together):
            for done in range(0, steps, unbroken):
                still_working()
                shape = min(unbroken, steps - done), min(together, count - first)
                out[:, :, first : first + together] = part = self._sample(states, step, *shape)
                states = part[:, :, -1]
        return out

    def _sample(self, states: Array, step: float, steps: int, count: int) -> Array:
        out, shared = np.empty((*states.shape, count)), self._pool.threads == 1
        numbers = range(-(-states.shape[1] // LANES))
        groups = [self._integrator(step, 0 if shared else k) for k in numbers]
        self.steps += steps * count

        def work(first: int, last: int) -> None:
            for k in range(first, last):
                lanes = slice(k * LANES, (k + 1) * LANES)
                current = states[:, lanes]
                for j in range(count):
                    current = out[:, lanes, j] = groups[k].advance(current, steps)

        self._pool.job(work, len(groups))()
        return out

    def sizes(self, states: Array) -> Array:
        """The root mean square of each field."""
        with np.errstate(over="ignore"):  # A trial step may have blown up.
            squares = (states**2).reshape(len(self.dynamics.variables), -1).sum(1)
        return np.sqrt(squares / states[0].size)

    def oscillation(self, states: Array, changes: Array) -> float:
        """Return the time scale of the quickest field, from states and their fluctuations."""
        spread, speed = self.sizes(changes), self.sizes(self.dynamics.rhs(states))
        moving = (spread > 1e-5 * self.sizes(states)) | (spread == spread.max())
        return float((math.tau * spread / speed)[moving].min())

    def errors(self, states: Array, step: float) -> tuple[float, float]:
        """Return a step's error, in units of `TOLERANCE`, and the fields' relative change in it.

        The error is the difference from two steps of half the size.
        """
        whole, halves = (self.sample(states, step / k, k)[:, :, 0] for k in (1, 2))
        sizes = self.sizes(states) + 1e-300
        error, change = (self.sizes(halves - other) / sizes for other in (whole, states))
        worst = float((error / (TOLERANCE * change + 1e-13)).max())
        return (worst, float(change.max())) if math.isfinite(worst) else (math.inf, math.inf)

    def checked_step(self, states: Array, longest: float) -> float:
        """Halve `longest` until its error is within the tolerance, or it is too short to use."""
        steps = [longest / 2**k for k in range(_HALVINGS + 1)]
        return next((step for step in steps if self.errors(states, step)[0] < 1), steps[-1])


class FieldFlow:
    """The methods of `Flow` for fields. The step is fixed, so the budget of work is ignored."""

    def __init__(self, dynamics: FieldDynamics, step: float) -> None:
        self.dynamics, self.seconds = dynamics, 0.0
        self._runs, self._step = Runs(dynamics), step

    def sample(self, start: Array, step: float, count: int, budget: float = 1e6) -> Array:
        return self._states(start[:, None], step, count)

    def shoot(self, starts: Array, step: float, count: int = 1, budget: float = 1e6) -> Array:
        states = self._states(starts, step, count)
        if not np.isfinite(states).all():
            raise IntegrationError
        return states

    def _states(self, starts: Array, step: float, count: int) -> Array:
        steps = math.ceil(step / self._step - 1e-9)
        states = self._runs.sample(starts, step / steps, steps, count)
        self.seconds += (self._runs.nominal_seconds / RUNS * steps + _CALL_SECONDS) * states[0].size
        return states.reshape(len(states), -1)
