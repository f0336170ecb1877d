"""Trajectories with error control: compiled Dormand–Prince 8(5,3), or LSODA when stiff."""

import sys
import threading
import warnings
from functools import cache

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.base.cache import digest, read_entry, write_entry
from qtui.systems.dynamics import Dynamics
from qtui.systems.jit import call_point, compiled_small
from qtui.systems.ode_dynamics import as_ode
from qtui.systems.tangents.propagator import IntegrationError, TooManyStepsError

_FLOOR = 1e-3  # Components below this share of the largest get an absolute tolerance.
_HUGE = 1e100
_ONE_AT_A_TIME = threading.RLock()  # The filters of warnings belong to the process.


class Flow:
    """The flow of a system.

    Work is counted in `seconds` of a nominal machine. They follow from the number of steps alone,
    so a budget of them gives the same trajectory however busy the real machine is.
    """

    def __init__(self, dynamics: Dynamics, tolerance: float, *, stiff: bool = False) -> None:
        self.dynamics, self.tolerance, self.stiff = as_ode(dynamics), tolerance, stiff
        self.seconds = 0.0

    def sample(self, start: Array, step: float, count: int, budget: float = 1e6) -> Array:
        """The states at step, 2·step, ..., count·step after the start."""
        return self.shoot(start[:, None], step, count, budget)

    def shoot(self, starts: Array, step: float, count: int = 1, budget: float = 1e6) -> Array:
        """The same from each of many starts, one stretch after the other."""
        out = self._march(starts.T, step, count, budget)
        return np.ascontiguousarray(out.reshape(-1, len(starts)).T)

    def linearise(self, starts: Array, step: float, budget: float = 1e6) -> tuple[Array, Array]:
        """Each start after one step, and the derivatives: (starts, variables, variables)."""
        size, count = starts.shape
        identities = np.tile(np.eye(size).ravel(), (count, 1))
        out = self._march(np.hstack([starts.T, identities]), step, 1, budget)[:, 0]
        tangents = out[:, size:].reshape(count, size, size)
        return out[:, :size].T.copy(), tangents.swapaxes(1, 2) if self.stiff else tangents

    def _march(self, starts: Array, step: float, count: int, budget: float) -> Array:
        if self.stiff:
            return np.array([self._march_stiff(start, step, count, budget) for start in starts])
        dynamics = self.dynamics
        field = jacobian = dynamics.point_rhs()
        places = np.zeros((2, 0), int)
        if starts.shape[1] > dynamics.dimension:
            jacobian, places = dynamics.point_jacobian()
        system = (field.address, field.constants, jacobian.address, jacobian.constants, places)
        out = np.empty((len(starts), count, starts.shape[1]))
        each = 12e-9 * (35 + dynamics.cost + starts.shape[1] + places.size * dynamics.dimension / 8)
        limit = int(budget / each)
        control = (float(step), self.tolerance, limit, dynamics.moduli)
        steps, whole = _march(system, _tableau(), np.array(starts, float, order="C"), control, out)
        self.seconds += steps * each
        dynamics.raise_pending()
        if not whole:
            raise TooManyStepsError if steps >= limit else IntegrationError
        return out

    def _march_stiff(self, start: Array, step: float, count: int, budget: float) -> Array:
        """A tangent matrix follows the state by columns, which makes LSODA's matrix banded."""
        dynamics, size = self.dynamics, self.dynamics.dimension
        field, tangent = dynamics.point_rhs(), len(start) > size
        state, slope = np.empty(size), np.empty(len(start))
        pointers = (state.ctypes.data, field.constants.ctypes.data, slope.ctypes.data)
        each = 1e-9 * (1500 + 9000 * tangent + dynamics.cost + 2 * size * len(start))
        calls, limit = 0, budget / each
        rows, columns = np.indices((size, size))

        def evaluate(x: Array, time: float) -> Array:
            nonlocal calls
            calls += 1
            if calls > limit:
                raise TooManyStepsError
            state[:] = x[:size]
            field.call(*pointers)
            if tangent:
                slope[size:] = (x[size:].reshape(size, size) @ dynamics.jacobian(state).T).ravel()
            return slope

        def bands(x: Array, time: float) -> Array:
            block = np.zeros((2 * size - 1, size))
            block[rows - columns + size - 1, columns] = dynamics.jacobian(x[:size])
            return np.tile(block, size + 1)

        moduli, sizes = dynamics.moduli, abs(start[:size])
        floors = _FLOOR * np.maximum(sizes, _FLOOR * sizes[moduli == 0].max(initial=0)) + 1e-290
        floors = np.append(np.where(moduli > 0, moduli, floors), np.ones(len(start) - size))
        relative = np.append(
            np.where(moduli > 0, 1e-15, self.tolerance), np.full(len(start) - size, self.tolerance)
        )
        banded = {"Dfun": bands, "ml": size - 1, "mu": size - 1}
        with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
            states, info = scipy.integrate.odeint(
                evaluate,
                start,
                step * np.arange(count + 1),
                **(banded if tangent else {"Dfun": lambda x, time: dynamics.jacobian(x)}),
                rtol=relative,
                atol=self.tolerance * floors,
                mxstep=10**8,
                full_output=True,
            )
        self.seconds += calls * each
        dynamics.raise_pending()
        if info["message"] != "Integration successful." or not abs(states).max() < _HUGE:
            raise IntegrationError
        return states[1:]


@cache
def _tableau() -> Array:
    """Rows 0 to 11 weigh the stages, row 12 gives the step, rows 13 and 14 its two errors.

    It is kept in the cache, since importing scipy.integrate takes a sixth of a warm start.
    """
    name = digest("DOP853", sys.byteorder)
    if stored := read_entry("compiled", name):
        return np.frombuffer(stored).reshape(15, 12).copy()
    pair = scipy.integrate.DOP853
    table = np.vstack([pair.A, pair.B, pair.E5[:12], pair.E3[:12]])
    write_entry("compiled", name, table.tobytes())
    return table


@compiled_small
def _march(system: tuple, tableau: Array, starts: Array, control: tuple, out: Array) -> tuple:
    """Steps land on the sample times, so no interpolant limits the accuracy.

    A row of `starts` is a state, followed by its tangent matrix if that is wanted.
    """
    field, field_constants, jacobian, jacobian_constants, places = system
    interval, tolerance, budget, moduli = control
    size, width = len(moduli), starts.shape[1]
    stages, sums = np.empty((12, width)), np.empty((3, width))
    y, trial, slope = np.empty(width), np.empty(width), np.empty(width)
    entries = np.empty(places.shape[1])
    proposal, steps = interval, 0
    for start in range(len(starts)):
        for i in range(width):
            y[i] = starts[start, i]
        for sample in range(out.shape[1]):
            left = interval
            while left > 0:
                if steps >= budget or not proposal > 1e-15 * interval:
                    return steps, False
                steps += 1
                h = left / np.ceil(left / proposal)
                for stage in range(12):
                    for i in range(width):
                        trial[i] = y[i]
                    for earlier in range(stage):
                        weight = h * tableau[stage, earlier]
                        if weight != 0:
                            for i in range(width):
                                trial[i] += weight * stages[earlier, i]
                    call_point(field, trial, field_constants, slope)
                    if width > size:
                        call_point(jacobian, trial, jacobian_constants, entries)
                        for i in range(size, width):
                            slope[i] = 0
                        for k in range(len(entries)):
                            row = np.uint64(size * (1 + places[0, k]))
                            column, entry = np.uint64(size * (1 + places[1, k])), entries[k]
                            for j in range(np.uint64(size)):
                                slope[row + j] += entry * trial[column + j]
                    for i in range(width):
                        stages[stage, i] = slope[i]
                for k in range(3):
                    for i in range(width):
                        sums[k, i] = 0
                    for stage in range(12):
                        weight = h * tableau[12 + k, stage]
                        if weight != 0:
                            for i in range(width):
                                sums[k, i] += weight * stages[stage, i]
                largest = 0.0
                for i in range(size):
                    if moduli[i] == 0:
                        largest = max(largest, abs(y[i]), abs(y[i] + sums[0, i]))
                fifth = third = 0.0
                for i in range(width):
                    floor = _FLOOR * largest + 1e-290 if i < size else 1.0
                    angle = i < size and moduli[i] > 0  # Its error does not grow with its turns.
                    scale = 1 / (tolerance * (moduli[i] / 4 if angle else abs(y[i]) + floor))
                    fifth += (sums[1, i] * scale) ** 2
                    third += (sums[2, i] * scale) ** 2
                error = fifth / np.sqrt((fifth + 0.01 * third) * width + 1e-300)
                if not (error < 1e30 and largest < np.inf):
                    proposal = 0.1 * h
                    continue
                proposal = h * min(6.0, max(0.2, 0.9 * (error + 1e-30) ** -0.125))
                if error <= 1:
                    if largest > _HUGE:
                        return steps, False
                    for i in range(width):
                        y[i] += sums[0, i]
                    left -= h
            for i in range(width):
                out[start, sample, i] = y[i]
    return steps, True
