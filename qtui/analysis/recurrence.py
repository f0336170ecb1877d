"""Near-recurrences: stretches of a trajectory that almost close, as loops to start from."""

import numpy as np

from qtui.analysis.reference import Reference
from qtui.analysis.survey import TOLERANCE, explained
from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array
from qtui.base.errors import UnsuitableError
from qtui.solver.loop import Loop, fast_size
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow


def wander(
    dynamics: Dynamics, reference: Reference, rng: np.random.Generator, step: float, count: int
) -> Trajectory:
    """A fresh trajectory from a random point of the reference."""
    states = reference.long.states
    start = states[:, rng.integers(states.shape[1])].copy()
    with explained():
        flow = Flow(dynamics, TOLERANCE, stiff=reference.stiff)
        return Trajectory(step, flow.sample(start, step, count, 600.0))


def moving(dynamics: Dynamics, states: Array) -> Array:
    """Which states are not nearly stationary. Those that are come back without going round."""
    speed = np.linalg.norm(dynamics.field(states), axis=0)
    return speed > 0.5 * np.median(speed)


def best_recurrence(
    dynamics: Dynamics, reference: Reference, like: Loop, seed: int, *, free_period: bool
) -> Loop:
    """The stretch that closes best, of the period of `like` or, if that is free, close to it."""
    period, oscillation = like.period, reference.oscillation
    lag = fast_size(max(2 * like.modes + 2, round(period / reference.fine.step), 16))
    step = period / lag
    spare = min(round(1000 * oscillation / step), 4_000_000 // dynamics.dimension, 200_000)
    reach = round(min(0.15 * period, 2 * oscillation) / step) if free_period else 0
    rng = np.random.default_rng(seed)
    states = wander(dynamics, reference, rng, step, lag + reach + spare + 1).states
    starts = np.flatnonzero(moving(dynamics, states[:, :spare]))
    if not len(starts):
        raise UnsuitableError('The trajectory stands still, so use start = "noise".', "equilibrium")
    starts = starts[:: -(-len(starts) * dynamics.dimension // 60_000)]
    origins = states[:, starts]
    halfway = np.linalg.norm(states[:, starts + lag // 2] - origins, axis=0)
    best = (np.inf, 0, lag)
    for length in range(lag - reach, lag + reach + 1, 1 + reach // 200):
        gaps = np.linalg.norm(states[:, starts + length] - origins, axis=0)
        if period < 10 * oscillation:  # A small turn close to an equilibrium also has a small gap.
            quarter = np.linalg.norm(states[:, starts + length // 4] - origins, axis=0)
            gaps /= np.maximum(halfway, quarter) + 1e-300
        best = min(best, (gaps.min(), starts[gaps.argmin()], length))
    _, start, length = best
    found = period if length == lag else length * step
    return Loop.from_stretch(found, states[:, start : start + length + 1], like.modes, oscillation)
