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
_HUGE = 1e100  # A state beyond this has blown up, though its cube is still finite.
_WARNINGS_LOCK = threading.RLock()  # The filters of warnings belong to the process.
# Nominal nanoseconds, beside that of g itself. They set budgets, so to change one changes results.
_STAGE_COST = 35  # of each of the 12 stages of a compiled step
_CALLBACK_COST = 1500  # of LSODA's call into Python
_JACOBIAN_COST = 9000  # of building a dense Jacobian in such a call
_FEWEST_CALLS = 20  # of g in an oscillation; LSODA needs several times as many for a plain sine


class Flow:
    """An integrator of ODEs.

    Work is counted in `seconds` of a nominal machine. They follow from the number of steps alone,
    so a budget of them gives the same trajectory however busy the real machine is.
    """

    def __init__(self, dynamics: Dynamics, tolerance: float, *, stiff: bool = False) -> None:
        self.dynamics, self.tolerance, self.stiff = as_ode(dynamics), tolerance, stiff
        self.seconds = 0.0

    def sample(self, start: Array, step: float, count: int, budget: float = 1e6) -> Array:
        """Return the states at step, 2·step, ..., count·step after the start: (rows, count)."""
        return self.shoot(start[:, None], step, count, budget)

    def shoot(self, starts: Array, step: float, count: int = 1, budget: float = 1e6) -> Array:
        """Sample from each of many starts, one stretch after another: (rows, starts × count)."""
        out = self._integrate(starts.T, step, count, budget)
        return np.ascontiguousarray(out.reshape(-1, len(starts)).T)

    def linearise(self, starts: Array, step: float, budget: float = 1e6) -> tuple[Array, Array]:
        """Return each start after one step, and the step's Jacobians: (starts, rows, rows)."""
        size, count = starts.shape
        identities = np.tile(np.eye(size).ravel(), (count, 1))
        out = self._integrate(np.hstack([starts.T, identities]), step, 1, budget)[:, 0]
        tangents = out[:, size:].reshape(count, size, size)
        return out[:, :size].T.copy(), tangents.swapaxes(1, 2) if self.stiff else tangents

    def _integrate(self, starts: Array, step: float, count: int, budget: float) -> Array:
        if self.stiff:
            return np.array([self._lsoda(start, step, count, budget) for start in starts])
        dynamics = self.dynamics
        rhs = jacobian = dynamics.point_rhs()
        places = np.zeros((2, 0), int)
        if starts.shape[1] > dynamics.dimension:
            jacobian, places = dynamics.point_jacobian()
        system = (rhs.address, rhs.constants, jacobian.address, jacobian.constants, places)
        out = np.empty((len(starts), count, starts.shape[1]))
        tangent_cost = places.size * dynamics.dimension / 8  # Its products are vectorised.
        seconds_each = 12e-9 * (_STAGE_COST + dynamics.cost + starts.shape[1] + tangent_cost)
        limit = int(budget / seconds_each)
        control = (float(step), self.tolerance, limit, dynamics.moduli)
        steps, finished = _dop853(
            system, _tableau(), np.array(starts, float, order="C"), control, out
        )
        self.seconds += steps * seconds_each
        dynamics.raise_pending()
        if not finished:
            raise TooManyStepsError if steps >= limit else IntegrationError
        return out

    @property
    def least_stiff_seconds(self) -> float:
        """The least nominal time in which the stiff integrator could follow one oscillation."""
        return 1e-9 * _FEWEST_CALLS * (_CALLBACK_COST + self.dynamics.cost)

    def _lsoda(self, start: Array, step: float, count: int, budget: float) -> Array:
        """Integrate a stiff system. Tangents are stored by columns, to keep the matrix banded."""
        dynamics, size = self.dynamics, self.dynamics.dimension
        rhs, tangent = dynamics.point_rhs(), len(start) > size
        state, slope = np.empty(size), np.empty(len(start))
        pointers = (state.ctypes.data, rhs.constants.ctypes.data, slope.ctypes.data)
        overhead = _CALLBACK_COST + _JACOBIAN_COST * tangent
        seconds_each = 1e-9 * (overhead + dynamics.cost + 2 * size * len(start))
        calls, limit = 0, budget / seconds_each
        rows, columns = np.indices((size, size))

        def evaluate(x: Array, time: float) -> Array:
            nonlocal calls
            calls += 1
            if calls > limit:
                raise TooManyStepsError
            state[:] = x[:size]
            rhs.call(*pointers)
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
        with _WARNINGS_LOCK, warnings.catch_warnings(action="ignore"):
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
        self.seconds += calls * seconds_each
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
def _dop853(system: tuple, tableau: Array, starts: Array, control: tuple, out: Array) -> tuple:
    """Fill `out` with samples. Return the number of steps, and whether they reached the end.

    Steps land on the sample times, so no interpolant limits the accuracy.

    A row of `starts` is a state, followed by its tangent matrix if that is wanted.
    """
    rhs, rhs_constants, jacobian, jacobian_constants, places = system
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
                    call_point(rhs, trial, rhs_constants, slope)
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
                # The error's estimate and the limits on a change of step follow Hairer's DOP853.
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
