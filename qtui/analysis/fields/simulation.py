"""The long simulation of fields. Many short runs stand in for one that would be far longer."""

import math
from dataclasses import replace

import numpy as np

from qtui.analysis.escape import WINDOW
from qtui.analysis.fields.endings import (
    FINE,
    FINE_OSCILLATIONS,
    MOST_VALUES,
    OSCILLATIONS,
    SECONDS,
    regular,
    stays,
    transient_records,
)
from qtui.analysis.fields.estimate import Estimate
from qtui.analysis.fields.runs import RUNS, Runs
from qtui.analysis.fields.survey import Survey, blow_up, steady_state, survey
from qtui.analysis.simulation import Records
from qtui.analysis.trajectory import Trajectory
from qtui.analysis.visits import Visits
from qtui.base.arrays import Array, thinned
from qtui.base.errors import UnsuitableError
from qtui.base.files import Json
from qtui.base.progress import Report
from qtui.systems.fields.dynamics import FieldDynamics

_PIECES = 50  # each of which begins with a check of the step
_TWIN = 1e-6  # The last run begins this close to the one before it, as a test for chaos.
_SEPARATED = 3e-3  # Those twins end further apart than this only if errors grow exponentially.
_DETUNING = 1.0137  # keeps the samples from meeting a cycle at the same few phases
_BLOWN_UP = 100  # times the size after the transient, which is beyond any burst
_RESTARTS = 2  # of a record in which some runs have found another motion than the rest
_VISITED_VALUES = 4_000_000  # 32 MB, which is some hundreds of times for a small field
_ENDS = {"equilibrium": "steady", "runaway": "runaway"}  # by the reason of an error


def simulate(dynamics: FieldDynamics, report: Report) -> Records:
    """Return the long record, run after run, a fine one, and a `FieldReference`'s other facts.

    If runs come to rest, fall onto a cycle or run away, these are of any long chaos before that.
    """
    runs, visits = Runs(dynamics), Visits(_VISITED_VALUES)
    try:
        return _lasting_records(runs, visits, report)
    except UnsuitableError as error:
        ends = [_ENDS.get(error.reason, "")] * RUNS
        if records := transient_records(runs, visits, ends, report):
            return records
        raise


def _lasting_records(runs: Runs, visits: Visits, report: Report) -> Records:
    """Simulate until a record holds one motion, and no blend of two."""
    found = survey(runs, report, visits)
    for restart in range(_RESTARTS + 1):
        long, fine, step, last = _record(runs, found, visits, report)
        facts = {"step": step, **_outcome(runs, found, last, long.states)}
        paths = long.states.reshape(len(last), RUNS, -1)
        rates = np.linalg.norm(runs.dynamics.rhs(found.states), axis=0)
        ends = regular(runs, paths, rates.max())
        if not any(ends) or restart == _RESTARTS:
            break
        lively = np.flatnonzero(np.array(ends) == "")
        if not len(lively):
            # The runs that have stopped give way to any that go round a cycle or travel.
            moving = np.linalg.norm(runs.dynamics.rhs(last), axis=0) > 1e-3 * rates.max()
            if moving.all() and all(regular(runs, paths[:, :, :WINDOW], rates.max())):
                break
            lively = np.flatnonzero(moving)
        first = int(np.flatnonzero(ends)[0])
        if not all(ends):
            chaotic = last[:, lively[0]]
            if not stays(runs, last[:, first], chaotic, step, long.step, ends[first]):
                break  # The run only lingers by a saddle, which belongs to the chaos.
        if records := transient_records(runs, visits, ends, report):
            return records
        if not len(lively):
            raise steady_state(last)
        states = last[:, np.resize(lively, RUNS)]
        found = replace(found, states=states + 1e-3 * (np.roll(found.states, 1, axis=1) - states))
    return long, fine, facts


def _record(
    runs: Runs, found: Survey, visits: Visits, report: Report
) -> tuple[Trajectory, Trajectory, float, Array]:
    """Return the long record, the fine one, the time step and the last states."""
    rows, estimate = runs.dynamics.dimension, Estimate(runs)
    affordable = SECONDS / runs.nominal_seconds * found.step / found.oscillation
    duration = float(np.clip(affordable, *OSCILLATIONS)) * found.oscillation
    interval = max(_DETUNING * found.oscillation / FINE, 1.4 * found.step)
    stride = max(
        round(found.oscillation / 6 / interval),
        math.ceil(duration / interval * RUNS * rows / MOST_VALUES),
    )
    count = math.ceil(duration / (interval * stride * _PIECES))
    long = np.empty((rows, RUNS, _PIECES, count), np.float32)
    fine_count = min(FINE_OSCILLATIONS * FINE, MOST_VALUES // 4 // rows)
    fine: list[Array] = []

    states, steps, lead = found.states.copy(), math.ceil(interval / found.step / 1.5), _PIECES // 10
    states[:, -1] = states[:, -2] + _TWIN * (states[:, -1] - states[:, -2])
    for piece in range(-lead, _PIECES):
        for k in range(count):
            share = (piece + lead + k / count) / (_PIECES + lead)
            left = estimate.words(((_PIECES - piece) * count - k) * stride * steps, ", {} left")
            report(f"simulating the reference, {share:.0%}{left}")
            resolved = piece >= 0 and len(fine) * stride < fine_count
            samples, steps = _advance(runs, found, states, interval, steps, stride, resolved, not k)
            states = long[:, :, piece, k] = samples[:, :, -1].copy()
            visits.add(interval * stride, states[:, :, None])
            if resolved:
                fine.append(samples[:, 0].astype(np.float32))
    records = (
        Trajectory(interval * stride, long.reshape(rows, -1)),
        Trajectory(interval, np.hstack(fine)),
    )
    return *records, interval / steps, states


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
    """Return the runs' time scale and whether they are chaotic. Raise if all have come to rest."""
    speeds = [np.linalg.norm(runs.dynamics.rhs(at), axis=0) for at in (found.states, last)]
    sample = thinned(long.reshape(len(long), RUNS, -1), 64).astype(float)
    changes = sample - sample.mean(2, keepdims=True)
    spread = runs.sizes(changes)
    if speeds[1].max() < 0.05 * np.median(speeds[0]) or (spread <= 1e-5 * runs.sizes(last)).all():
        raise steady_state(last)
    apart = np.linalg.norm(last[:, -1] - last[:, -2]) / np.linalg.norm(spread)
    return {
        "oscillation": runs.oscillation(sample.reshape(len(sample), -1), changes),
        "chaotic": bool(apart > _SEPARATED),
    }
