"""Runs of fields that have left chaos, and the reference of the chaos that they left."""

import math
from contextlib import suppress
from dataclasses import asdict

import numpy as np

from qtui.analysis.escape import (
    AT_REST,
    NUDGE,
    WINDOW,
    ChaoticRegion,
    advanced,
    predictable,
    speeds,
)
from qtui.analysis.fields.resolution import resolution_warning
from qtui.analysis.fields.runs import RUNS, FieldFlow, Runs
from qtui.analysis.simulation import Records
from qtui.analysis.trajectory import Trajectory
from qtui.analysis.transient import SurvivingFlow, episode, find_transient
from qtui.analysis.visits import Visits
from qtui.base.arrays import Array, thinned
from qtui.base.progress import Report
from qtui.systems.integrator import IntegrationError

MOST_VALUES = 16_000_000
"""The most coefficients in a long record, which is 64 MB in single precision."""
OSCILLATIONS = (20, 150)
"""The fewest and the most in each run of a long record."""
SECONDS = 60.0
"""The nominal work for a long record."""
FINE, FINE_OSCILLATIONS = 40, 100
"""The most samples in an oscillation of the fine record, and its most oscillations."""

_TESTED_VALUES = 400_000  # in the end of a run. A larger field is tested only for rest.


def regular(runs: Runs, paths: Array, typical: float) -> list[str]:
    """Say which runs are "steady" or "periodic" at the end of their `paths`, (rows, runs, times).

    A travelling wave counts as steady. `typical` is the speed of a run that is not at rest.
    """
    ones, fates = np.ones(len(paths)), []
    window = WINDOW if len(paths) * min(WINDOW, paths.shape[2]) <= _TESTED_VALUES else 1
    for path in paths.swapaxes(0, 1):
        series = speeds(runs.dynamics, path[:, -window:], ones)
        slow = series[-1] < AT_REST * typical
        fates.append("steady" if slow else "periodic" if predictable(series**2) else "")
    return fates


def stays(runs: Runs, ended: Array, lively: Array, step: float, interval: float, end: str) -> bool:
    """Test whether an `ended` state is stable, when it is nudged towards a `lively` one."""
    start, ones = ended + NUDGE * (lively - ended), np.ones(len(ended))
    path = advanced(FieldFlow(runs.dynamics, step), start[:, None], interval, WINDOW, math.inf)
    series = speeds(runs.dynamics, path[:, 0], ones)
    if end == "periodic":
        return predictable(series**2)
    return bool(series.max() < 0.1 * speeds(runs.dynamics, lively[:, None], ones)[0])


def transient_records(
    runs: Runs, visits: Visits, ends: list[str], report: Report
) -> Records | None:
    """Describe the chaos that some runs went through before their `ends`, if it lasted long."""
    if not visits:
        return None
    dynamics, (times, states) = runs.dynamics, visits.path()
    groups = np.repeat(np.arange(len(dynamics.variables)), dynamics.space.size)
    episodes = []
    for run in np.flatnonzero(ends):
        path, end = states[:, run], ends[run]
        count = _until_cycle(runs, path) if end == "periodic" else len(times)
        if count and (lively := episode(dynamics, times[:count], path[:, :count], groups, end)):
            episodes.append(lively)
    if not episodes:
        return None
    region = max(episodes, key=lambda each: each.oscillations).region
    if region.end == "runaway" and resolution_warning(dynamics.space, region.states):
        return None  # Too few modes are the likelier cause, and the error says so.
    step = runs.checked_step(thinned(region.states, RUNS), region.interval)
    flow = FieldFlow(dynamics, step)
    with suppress(IntegrationError):
        if measured := find_transient(flow, episodes, SECONDS / 10, report):
            region, found = measured
            long, fine = _records(SurvivingFlow(flow, region, found, report), region, found.work)
            sample = thinned(long.states, 64 * RUNS).astype(float)
            oscillation = runs.oscillation(sample, sample - sample.mean(1, keepdims=True))
            facts = {"step": step, "oscillation": oscillation, "transient": asdict(found)}
            return long, fine, facts
    return None


def _until_cycle(runs: Runs, path: Array) -> int:
    """Count the states of a run up to the last whose speed lies outside the range of its end."""
    series = speeds(runs.dynamics, path, np.ones(len(path)))
    last = series[-max(1, len(series) // 10) :]
    outside = abs(series - last.mean()) > np.ptp(last) + 0.05 * last.mean()
    return int(np.flatnonzero(outside).max(initial=0))


def _records(
    flow: SurvivingFlow, region: ChaoticRegion, work: float
) -> tuple[Trajectory, Trajectory]:
    rows, interval = len(region.states), region.interval
    duration = np.clip(SECONDS / 10 / (RUNS * work * region.oscillation), *OSCILLATIONS)
    count = min(round(duration * region.oscillation / interval), MOST_VALUES // (RUNS * rows))
    starts = region.starts(RUNS, np.random.default_rng(0))
    # The starts come from one run, so the first fifth of each new run is left out.
    long = flow.shoot(starts, interval, count + count // 4).reshape(rows, RUNS, -1)[:, :, -count:]
    step = region.oscillation / FINE
    fine = flow.sample(
        long[:, 0, -1], step, min(FINE * FINE_OSCILLATIONS, MOST_VALUES // 4 // rows)
    )
    return (
        Trajectory(interval, long.astype(np.float32).reshape(rows, -1)),
        Trajectory(step, fine.astype(np.float32)),
    )
