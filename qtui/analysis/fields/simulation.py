"""The long simulation of fields. Many short runs stand in for one that would be far longer."""

import math

import numpy as np

from qtui.analysis.fields.runs import RUNS, Runs
from qtui.analysis.fields.survey import Survey, at_rest, blow_up, survey
from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array, thinned
from qtui.base.files import Json
from qtui.base.progress import Report
from qtui.systems.fields.dynamics import FieldDynamics

MOST_VALUES = 16_000_000
"""In a long record. It is kept in single precision."""

_OSCILLATIONS = (20, 150)  # in each run: fewest and most
_SECONDS = 60.0  # nominal work
_FINE = 40  # samples in an oscillation, at most
_FINE_OSCILLATIONS = 100
_PIECES = 50  # each of which begins with a check of the step
_TWIN = 1e-6  # how far the last run begins from the one before it


def simulate(dynamics: FieldDynamics, report: Report) -> tuple[Trajectory, Trajectory, Json]:
    """The long record, run after run; a fine one; and the other fields of a `FieldReference`."""
    runs = Runs(dynamics)
    found = survey(runs, report)
    affordable = _SECONDS / runs.nominal_seconds * found.step / found.oscillation
    duration = float(np.clip(affordable, *_OSCILLATIONS)) * found.oscillation
    # No simple ratio to the oscillation, so that no cycle is strobed.
    tick = max(1.0137 * found.oscillation / _FINE, 1.4 * found.step)
    stride = max(
        round(found.oscillation / 6 / tick),
        math.ceil(duration / tick * RUNS * dynamics.dimension / MOST_VALUES),
    )
    count = math.ceil(duration / (tick * stride * _PIECES))
    long = np.empty((dynamics.dimension, RUNS, _PIECES, count), np.float32)
    fine_count = min(_FINE_OSCILLATIONS * _FINE, MOST_VALUES // 4 // dynamics.dimension)
    fine: list[Array] = []

    states, steps, lead = found.states.copy(), math.ceil(tick / found.step / 1.5), _PIECES // 10
    states[:, -1] = states[:, -2] + _TWIN * (states[:, -1] - states[:, -2])
    for piece in range(-lead, _PIECES):
        for k in range(count):
            report(f"simulating the reference, {(piece + lead + k / count) / (_PIECES + lead):.0%}")
            resolved = piece >= 0 and len(fine) * stride < fine_count
            samples, steps = _checked(runs, found, states, tick, steps, stride, resolved, not k)
            states = long[:, :, piece, k] = samples[:, :, -1].copy()
            if resolved:
                fine.append(samples[:, 0].astype(np.float32))
    return (
        Trajectory(tick * stride, long.reshape(dynamics.dimension, -1)),
        Trajectory(tick, np.hstack(fine)),
        {"step": tick / steps, **_outcome(runs, found, states, long)},
    )


def _checked(
    runs: Runs,
    found: Survey,
    states: Array,
    tick: float,
    steps: int,
    ticks: int,
    resolved: bool,
    check: bool,
) -> tuple[Array, int]:
    """The states after some ticks, or after each, and the steps that a tick now takes."""
    while tick / steps > found.step / 100:
        if not check or runs.errors(states, tick / steps)[0] < 2:
            count = ticks if resolved else 1
            samples = runs.sample(states, tick / steps, steps * ticks // count, count)
            if runs.sizes(samples[:, :, -1]).max() < 100 * runs.sizes(found.states).max():
                return samples, steps
        steps = math.ceil(1.2 * steps)
    raise blow_up(runs, states)


def _outcome(runs: Runs, found: Survey, last: Array, long: Array) -> Json:
    speeds = [np.linalg.norm(runs.dynamics.rhs(own), axis=0) for own in (found.states, last)]
    if speeds[1].max() < 0.05 * np.median(speeds[0]):
        raise at_rest(last)
    some = thinned(long.reshape(len(long), RUNS, -1), 64).astype(float)
    spread = runs.sizes(some - some.mean(2, keepdims=True))
    speed = runs.sizes(runs.dynamics.rhs(some.reshape(len(some), -1)))
    moving = spread > 1e-5 * runs.sizes(last)
    if not moving.any():
        raise at_rest(last)
    apart = np.linalg.norm(last[:, -1] - last[:, -2]) / np.linalg.norm(spread)
    return {
        "oscillation": float((math.tau * spread / speed)[moving].min()),
        "chaotic": bool(apart > 3e3 * _TWIN),
        "stopped": int((speeds[1] < 1e-3 * np.median(speeds[0])).sum()),
    }
