"""The long simulation of fields. Many short runs stand in for one that would be far longer."""

import math

import numpy as np

from qtui.analysis.fields.runs import RUNS, Runs
from qtui.analysis.fields.survey import Survey, blow_up, steady_state, survey
from qtui.analysis.trajectory import Trajectory
from qtui.analysis.visits import Visits
from qtui.base.arrays import Array, thinned
from qtui.base.files import Json
from qtui.base.progress import Report
from qtui.systems.fields.dynamics import FieldDynamics

MOST_VALUES = 16_000_000
"""The most coefficients in a long record, which is 64 MB in single precision."""

_OSCILLATIONS = (20, 150)  # in each run: fewest and most
_SECONDS = 60.0  # nominal work
_FINE = 40  # samples in an oscillation, at most
_FINE_OSCILLATIONS = 100
_PIECES = 50  # each of which begins with a check of the step
_TWIN = 1e-6  # The last run begins this close to the one before it, as a test for chaos.
_SEPARATED = 3e-3  # Those twins end further apart than this only if errors grow exponentially.
_DETUNING = 1.0137  # keeps the samples from meeting a cycle at the same few phases
_BLOWN_UP = 100  # times the size after the transient, which is beyond any burst


def simulate(dynamics: FieldDynamics, report: Report) -> tuple[Trajectory, Trajectory, Json]:
    """Return the long record, run after run, a fine one, and a `FieldReference`'s other facts."""
    runs = Runs(dynamics)
    found = survey(runs, report, Visits())
    affordable = _SECONDS / runs.nominal_seconds * found.step / found.oscillation
    duration = float(np.clip(affordable, *_OSCILLATIONS)) * found.oscillation
    interval = max(_DETUNING * found.oscillation / _FINE, 1.4 * found.step)
    stride = max(
        round(found.oscillation / 6 / interval),
        math.ceil(duration / interval * RUNS * dynamics.dimension / MOST_VALUES),
    )
    count = math.ceil(duration / (interval * stride * _PIECES))
    long = np.empty((dynamics.dimension, RUNS, _PIECES, count), np.float32)
    fine_count = min(_FINE_OSCILLATIONS * _FINE, MOST_VALUES // 4 // dynamics.dimension)
    fine: list[Array] = []

    states, steps, lead = found.states.copy(), math.ceil(interval / found.step / 1.5), _PIECES // 10
    states[:, -1] = states[:, -2] + _TWIN * (states[:, -1] - states[:, -2])
    for piece in range(-lead, _PIECES):
        for k in range(count):
            report(f"simulating the reference, {(piece + lead + k / count) / (_PIECES + lead):.0%}")
            resolved = piece >= 0 and len(fine) * stride < fine_count
            samples, steps = _advance(runs, found, states, interval, steps, stride, resolved, not k)
            states = long[:, :, piece, k] = samples[:, :, -1].copy()
            if resolved:
                fine.append(samples[:, 0].astype(np.float32))
    return (
        Trajectory(interval * stride, long.reshape(dynamics.dimension, -1)),
        Trajectory(interval, np.hstack(fine)),
        {"step": interval / steps, **_outcome(runs, found, states, long)},
    )


def _advance(
    runs: Runs,
    found: Survey,
    states: Array,
    interval: float,
    steps: int,
    intervals: int,
    resolved: bool,
    check: bool,
) -> tuple[Array, int]:
    """Advance by some sampling intervals, shortening the step for as long as it is too long.

    Return the states after each interval if `resolved`, or else after the last, and the number of
    steps that an interval now takes.
    """
    while interval / steps > found.step / 100:
        if not check or runs.errors(states, interval / steps)[0] < 2:
            count = intervals if resolved else 1
            samples = runs.sample(states, interval / steps, steps * intervals // count, count)
            if runs.sizes(samples[:, :, -1]).max() < _BLOWN_UP * runs.sizes(found.states).max():
                return samples, steps
        steps = math.ceil(1.2 * steps)
    raise blow_up(runs, states)


def _outcome(runs: Runs, found: Survey, last: Array, long: Array) -> Json:
    """Say how the runs ended: their time scale, whether they are chaotic, and how many stopped."""
    speeds = [np.linalg.norm(runs.dynamics.rhs(at), axis=0) for at in (found.states, last)]
    if speeds[1].max() < 0.05 * np.median(speeds[0]):
        raise steady_state(last)
    sample = thinned(long.reshape(len(long), RUNS, -1), 64).astype(float)
    spread = runs.sizes(sample - sample.mean(2, keepdims=True))
    speed = runs.sizes(runs.dynamics.rhs(sample.reshape(len(sample), -1)))
    moving = spread > 1e-5 * runs.sizes(last)
    if not moving.any():
        raise steady_state(last)
    apart = np.linalg.norm(last[:, -1] - last[:, -2]) / np.linalg.norm(spread)
    return {
        "oscillation": float((math.tau * spread / speed)[moving].min()),
        "chaotic": bool(apart > _SEPARATED),
        "stopped": int((speeds[1] < 1e-3 * np.median(speeds[0])).sum()),
    }
