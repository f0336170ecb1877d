"""Telling whether a trajectory is on a closed orbit, and of what period."""

import numpy as np

from qtui.analysis.metric import Metric
from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array
from qtui.systems.integrator import Flow

_CLOSED = 2e-3  # in standard deviations
_TRIES = 40


def calm_point(fine: Trajectory, metric: Metric) -> int:
    """An early sample of middling speed: not on a spike, and not by an equilibrium."""
    early = metric.coordinates(fine.states[:, : fine.states.shape[1] // 8])
    speeds = np.linalg.norm(np.diff(early), axis=0)
    return int(speeds.argsort()[len(speeds) // 2])


def cycle_period(flow: Flow, fine: Trajectory, metric: Metric) -> float:
    """The least time after which, and 16 times which, the state is back; 0 if there is none."""
    first = calm_point(fine, metric)
    path = metric.coordinates(fine.states[:, first:])
    away = np.linalg.norm(path - path[:, :1], axis=0)
    near = 2 * away[1] + _CLOSED
    returns = 1 + np.flatnonzero((away[1:-1] < away[:-2]) & (away[1:-1] <= away[2:]))
    returns = returns[(away[returns] < near) & (2 * returns + 1 < len(away))]
    returns = returns[away[2 * returns] < 3 * near]
    state = fine.states[:, first].copy()
    velocity = flow.dynamics.rhs(state[:, None])[:, 0] / metric.scales

    def gaps(period: float, count: int) -> tuple[Array, Array]:
        """After each period: how late the state is, and how far from the first one's path."""
        return apart(flow.sample(state, period, count, 60.0))

    def passes_by(sample: int) -> bool:
        """Whether the record comes back near this sample, which takes no long integration."""
        around = flow.sample(fine.states[:, first + sample - 2], fine.step / 32, 128, 60.0)
        late, off = apart(around)
        return bool(off[np.hypot(late * np.linalg.norm(velocity), off).argmin()] < 3 * _CLOSED)

    def apart(states: Array) -> tuple[Array, Array]:
        changes = states.T - state
        changes = (changes - metric.turns(changes)) / metric.scales
        late = changes @ velocity / (velocity @ velocity)
        return late, np.linalg.norm(changes - np.outer(late, velocity), axis=1)

    for sample in returns[:_TRIES].tolist():
        if not (passes_by(sample) and passes_by(2 * sample)):
            continue
        period = sample * fine.step
        for _ in range(3):
            period -= float(np.clip(gaps(period, 1)[0][0], -fine.step, fine.step))
        if gaps(period, 1)[1][0] < _CLOSED and gaps(period, 16)[1].max() < _CLOSED:
            return period
    return 0.0
