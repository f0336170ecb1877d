"""Near-recurrences: stretches of a trajectory that almost close, as loops to start from."""

import numpy as np

from qtui.analysis.limit_cycle import calm_point
from qtui.analysis.reference import Reference
from qtui.analysis.survey import TOLERANCE, explained
from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array
from qtui.base.errors import UnsuitableError
from qtui.solver.loop import Loop, fast_size
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow


def wander(
    dynamics: Dynamics,
    reference: Reference,
    rng: np.random.Generator,
    step: float,
    count: int,
    tolerance: float = TOLERANCE,
) -> Trajectory:
    """A fresh trajectory from a random point of the reference."""
    states = reference.long.states
    start = states[:, rng.integers(states.shape[1])].copy()
    start -= reference.metric.turns(start)
    flow = reference.flow(dynamics)
    flow.tolerance = tolerance
    with explained():
        return Trajectory(step, flow.sample(start, step, count, 600.0))


def best_recurrence(
    dynamics: Dynamics,
    reference: Reference,
    like: Loop,
    seed: int,
    *,
    free_period: bool,
    draw: int = 0,
) -> Loop:
    """The stretch that closes best, of the period of `like` or, if that is free, close to it.

    Each `draw` of a seed looks along another trajectory.
    """
    period, oscillation, metric = like.period, reference.oscillation, reference.metric
    finest = max(reference.fine.step, period / (8 * like.modes + 8))
    lag = fast_size(max(2 * like.modes + 2, round(period / finest), 16))
    step = period / lag
    spare = min(round(1000 * oscillation / step), 4_000_000 // dynamics.dimension, 200_000)
    reach = round(min(0.15 * period, 2 * oscillation) / step) if free_period else 0
    rng = np.random.default_rng([seed, draw] if draw else seed)
    states = wander(dynamics, reference, rng, step, lag + reach + spare + 1).states
    path = metric.coordinates(states)
    # States that are nearly stationary come back without going round.
    speed = np.linalg.norm(np.diff(path[:, : spare + 1]), axis=0)
    starts = np.flatnonzero(speed > 0.5 * np.median(speed))
    if not len(starts):
        raise UnsuitableError('The trajectory stands still, so use start = "noise".', "equilibrium")
    starts = starts[:: -(-len(starts) * dynamics.dimension // 60_000)]
    origins = path[:, starts]
    halfway = np.linalg.norm(path[:, starts + lag // 2] - origins, axis=0)
    best = (np.inf, 0, lag)
    for length in range(lag - reach, lag + reach + 1, 1 + reach // 200):
        gaps = np.linalg.norm(path[:, starts + length] - origins, axis=0)
        if period < 10 * oscillation:  # A small turn close to an equilibrium also has a small gap.
            quarter = np.linalg.norm(path[:, starts + length // 4] - origins, axis=0)
            gaps /= np.maximum(halfway, quarter) + 1e-300
        best = min(best, (gaps.min(), starts[gaps.argmin()], length))
    _, start, length = best
    stretch = states[:, start : start + length + 1]
    stretch = stretch - metric.turns(stretch[:, 0])[:, None]
    found = period if length == lag else length * step
    return Loop.from_stretch(found, stretch, like.modes, oscillation, metric.moduli)


def cycle_loop(dynamics: Dynamics, reference: Reference, modes: int) -> Loop:
    """Once round the limit cycle that the reference is on."""
    count, period = fast_size(4 * modes), reference.cycle
    states = once_round(dynamics, reference, count)
    return Loop.from_stretch(period, states, modes, period, reference.metric.moduli)


def once_round(dynamics: Dynamics, reference: Reference, count: int) -> Array:
    """The states at equal steps round the limit cycle, both ends included."""
    start = reference.fine.states[:, calm_point(reference.fine, reference.metric)]
    start = start - reference.metric.turns(start)
    with explained():
        flow = Flow(dynamics, TOLERANCE / 100, stiff=reference.stiff)
        return np.column_stack([start, flow.sample(start, reference.cycle / count, count, 60.0)])
