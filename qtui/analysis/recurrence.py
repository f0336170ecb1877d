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

PERIOD_LEEWAY = 0.15  # A free period stays within this share of the one that was asked for,
_PERIOD_OSCILLATIONS = 2  # and within this many oscillations of it.
_SEARCHED = 1000  # oscillations along which a recurrence is looked for,
_MOST_VALUES, _MOST_SAMPLES = 4_000_000, 200_000  # unless they would take too much memory or time
_START_VALUES, _LENGTHS = 60_000, 200  # Starts and lengths are thinned to these, for speed.
_SHORT = 10  # oscillations; a shorter stretch can stay close to an equilibrium all along
_LONG_BUDGET, _CYCLE_BUDGET = 600.0, 60.0  # nominal seconds


def fresh_trajectory(
    dynamics: Dynamics,
    reference: Reference,
    origin: int,
    step: float,
    count: int,
    tolerance: float = TOLERANCE,
) -> Trajectory:
    """Integrate `count` steps from the sample numbered `origin` of the reference's long record."""
    start = reference.long.states[:, origin].copy()
    start -= reference.metric.turns(start)
    flow = reference.flow(dynamics, tolerance)
    with explained():
        return Trajectory(step, flow.sample(start, step, count, _LONG_BUDGET))


def best_recurrence(
    dynamics: Dynamics,
    reference: Reference,
    like: Loop,
    seed: int,
    *,
    free_period: bool,
    draw: int = 0,
) -> Loop:
    """Find the stretch that closes best, with the period of `like` or, if that is free, near it.

    Each `draw` of a seed looks along another trajectory.
    """
    period, oscillation, metric = like.period, reference.oscillation, reference.metric
    finest = max(reference.fine.step, period / (8 * like.modes + 8))
    # The period is `lag` samples, give or take `reach`, and may begin at any of `spare` samples.
    lag = fast_size(max(2 * like.modes + 2, round(period / finest), 16))
    step = period / lag
    spare = round(_SEARCHED * oscillation / step)
    spare = min(spare, _MOST_VALUES // dynamics.dimension, _MOST_SAMPLES)
    leeway = min(PERIOD_LEEWAY * period, _PERIOD_OSCILLATIONS * oscillation)
    reach = round(leeway / step) if free_period else 0
    rng = np.random.default_rng([seed, draw] if draw else seed)
    origin = int(rng.integers(reference.long.states.shape[1]))
    states = fresh_trajectory(dynamics, reference, origin, step, lag + reach + spare + 1).states
    path = metric.coordinates(states)
    # States that are nearly stationary come back without going round.
    speed = np.linalg.norm(np.diff(path[:, : spare + 1]), axis=0)
    starts = np.flatnonzero(speed > 0.5 * np.median(speed))
    if not len(starts):
        raise UnsuitableError('The trajectory stands still, so use start = "noise".', "equilibrium")
    starts = starts[:: -(-len(starts) * dynamics.dimension // _START_VALUES)]
    origins = path[:, starts]
    halfway = np.linalg.norm(path[:, starts + lag // 2] - origins, axis=0)
    best = (np.inf, 0, lag)
    for length in range(lag - reach, lag + reach + 1, 1 + reach // _LENGTHS):
        gaps = np.linalg.norm(path[:, starts + length] - origins, axis=0)
        if period < _SHORT * oscillation:  # A small turn has a small gap, so compare the two.
            quarter = np.linalg.norm(path[:, starts + length // 4] - origins, axis=0)
            gaps /= np.maximum(halfway, quarter) + 1e-300
        best = min(best, (gaps.min(), starts[gaps.argmin()], length))
    _, start, length = best
    stretch = states[:, start : start + length + 1]
    stretch = stretch - metric.turns(stretch[:, 0])[:, None]
    found = period if length == lag else length * step
    return Loop.from_stretch(found, stretch, like.modes, oscillation, metric.moduli)


def cycle_loop(dynamics: Dynamics, reference: Reference, modes: int) -> Loop:
    """Make a loop of one turn of the limit cycle that the reference is on."""
    count, period = fast_size(4 * modes), reference.cycle
    states = sample_cycle(dynamics, reference, count)
    return Loop.from_stretch(period, states, modes, period, reference.metric.moduli)


def sample_cycle(dynamics: Dynamics, reference: Reference, count: int) -> Array:
    """Return the states at `count` equal steps round the limit cycle, with both ends."""
    start = reference.fine.states[:, calm_point(reference.fine, reference.metric)]
    start = start - reference.metric.turns(start)
    with explained():
        flow = Flow(dynamics, TOLERANCE / 100, stiff=reference.stiff)
        states = flow.sample(start, reference.cycle / count, count, _CYCLE_BUDGET)
    return np.column_stack([start, states])
