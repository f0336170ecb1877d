"""Telling whether a trajectory is on a closed orbit, and of what period."""

import numpy as np

from qtui.analysis.metric import Metric
from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array
from qtui.systems.integrator import Flow

_CLOSED = 2e-3  # standard deviations; a state this near the first one's path is back
_REPEATS = 16  # Chaos can follow an unstable orbit for a few periods, but hardly for so many.
_TRIES = 40  # returns that are looked at, which allows for a cycle of as many loops
_SUBSTEPS = 32  # in a step of the record, where a return is looked at closely
_BUDGET = 60.0  # nominal seconds for one integration


def calm_point(fine: Trajectory, metric: Metric) -> int:
    """Choose an early sample of middling speed, which is on no spike and by no equilibrium."""
    early = metric.coordinates(fine.states[:, : fine.states.shape[1] // 8])
    speeds = np.linalg.norm(np.diff(early), axis=0)
    return int(speeds.argsort()[len(speeds) // 2])


def cycle_period(flow: Flow, fine: Trajectory, metric: Metric) -> float:
    """Find the least time after which the state comes back again and again; 0 if there is none."""
    first = calm_point(fine, metric)
    path = metric.coordinates(fine.states[:, first:])
    distances = np.linalg.norm(path - path[:, :1], axis=0)
    # A return is a minimum of the distance that is as small as the spacing of the samples allows,
    # and that comes again after twice the time.
    near, inner = 2 * distances[1] + _CLOSED, distances[1:-1]
    returns = 1 + np.flatnonzero((inner < distances[:-2]) & (inner <= distances[2:]))
    returns = returns[(distances[returns] < near) & (2 * returns + 1 < len(distances))]
    returns = returns[distances[2 * returns] < 3 * near]
    state = fine.states[:, first].copy()
    velocity = flow.dynamics.rhs(state[:, None])[:, 0] / metric.scales

    def offsets(states: Array) -> tuple[Array, Array]:
        """How far each state is ahead of the first in time, and how far it is from its path."""
        changes = states.T - state
        changes = (changes - metric.turns(changes)) / metric.scales
        ahead = changes @ velocity / (velocity @ velocity)
        return ahead, np.linalg.norm(changes - np.outer(ahead, velocity), axis=1)

    def offsets_after(period: float, repeats: int) -> tuple[Array, Array]:
        return offsets(flow.sample(state, period, repeats, _BUDGET))

    def passes_by(sample: int) -> bool:
        """Whether the record comes back within two steps of a sample, which is quick to check."""
        start = fine.states[:, first + sample - 2]
        ahead, aside = offsets(flow.sample(start, fine.step / _SUBSTEPS, 4 * _SUBSTEPS, _BUDGET))
        return bool(aside[np.hypot(ahead * np.linalg.norm(velocity), aside).argmin()] < 3 * _CLOSED)

    for sample in returns[:_TRIES].tolist():
        if not (passes_by(sample) and passes_by(2 * sample)):
            continue
        period = sample * fine.step
        for _ in range(3):  # These are Newton's steps in the period alone.
            period -= float(np.clip(offsets_after(period, 1)[0][0], -fine.step, fine.step))
        if all(offsets_after(period, repeats)[1].max() < _CLOSED for repeats in (1, _REPEATS)):
            return period
    return 0.0
