"""Telling that a trajectory has left chaos: for rest, for a cycle, or for infinity."""

import math
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from qtui.analysis.metric import spreads
from qtui.base.arrays import Array, thinned
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import IntegrationError

SAMPLES = 6.180339
"""Samples in an oscillation. It is no simple ratio, so that they meet a cycle at every phase."""
WINDOW = 200
"""The samples, about 32 oscillations, from which a regular motion is told."""
AT_REST = 1e-3
"""The share of the usual speed below which a motion has stopped."""
NUDGE = 1e-4
"""A share of the size of the chaos that no statistic notices, and that soon grows."""
FAR = 30.0
"""A distance from the mean, in standard deviations, that is beyond any burst of chaos."""

_LAST = 32  # samples that must all be slow or far, since chaos passes by a saddle in fewer
_SHORTEST_WINDOW = 100  # With fewer samples, a fit would predict chaos too.
_TWIN_GAP, _TWIN_GROWTH = 1e-7, 1e5  # On a torus the gap grows only in proportion to the time,
_TWIN_OSCILLATIONS = 2000  # which in so many oscillations is by far less than that.
_PREDICTED = 0.01  # of a series' spread; even chaos in narrow bands is missed by more


class Simulator(Protocol):
    """What the integrators of ODEs and of fields have in common."""

    @property
    def seconds(self) -> float: ...

    @property
    def dynamics(self) -> Dynamics: ...

    def sample(self, start: Array, step: float, count: int, budget: float = 1e6) -> Array: ...

    def shoot(self, starts: Array, step: float, count: int = 1, budget: float = 1e6) -> Array: ...


def speeds(dynamics: Dynamics, states: Array, scales: Array) -> Array:
    """Return how fast each state changes, apart from its clock and from travelling: (states,)."""
    states = states.astype(float)
    rates = (dynamics.rhs(states) / scales[:, None])[: len(states) - bool(dynamics.forcing_period)]
    moves: list[Array] = []
    for symmetry in dynamics.symmetries:
        move = symmetry.generator @ states / scales[:, None]
        for earlier in moves:
            move -= earlier * (earlier * move).sum(0)
        moves.append(move / (np.linalg.norm(move, axis=0) + 1e-300))
        rates -= moves[-1] * (moves[-1] * rates).sum(0)
    return np.linalg.norm(rates, axis=0)


def predictable(series: Array) -> bool:
    """Test whether a linear filter foretells a series well ahead, as it does a sum of sinusoids."""
    if len(series) < _SHORTEST_WINDOW or not np.isfinite(series).all():
        return False
    order, ahead = len(series) // 5, len(series) // 8
    windows = np.lib.stride_tricks.sliding_window_view(series - series.mean(), order + ahead)
    past, future = np.column_stack([windows[:, :order], np.ones(len(windows))]), windows[:, -1]
    miss = future - past @ np.linalg.lstsq(past, future, rcond=1e-7)[0]
    return bool(miss.std() <= _PREDICTED * series.std() + 1e-6 * abs(series.mean()))


@dataclass(frozen=True)
class ChaoticRegion:
    """A sample of chaos, against which other states are measured."""

    states: Array  # (rows, states)
    scales: Array  # the standard deviation of each row, or for an angle one radian
    angles: Array  # whether each row is an angle
    speed: float  # the median of `speeds`
    oscillation: float
    end: str  # how the chaos was seen to end: "steady", "periodic" or "runaway"

    @classmethod
    def of(
        cls, dynamics: Dynamics, states: Array, groups: Array, end: str, oscillation: float = 0.0
    ) -> Self:
        """Rows with one label in `groups` share a unit. An `oscillation` of 0 is estimated."""
        states, moduli = thinned(states, 1024).astype(float), dynamics.moduli
        angles = moduli > 0
        sizes = spreads(np.where(angles[:, None], 0.0, states), groups)
        scales = np.where(angles, moduli / math.tau, sizes)
        if not oscillation:
            extent = np.minimum((states / scales[:, None]).var(1), np.where(angles, 1.0, np.inf))
            rates = (dynamics.rhs(states) / scales[:, None]) ** 2
            oscillation = math.tau * math.sqrt(extent.sum() / (rates.mean(1).sum() + 1e-300))
        speed = float(np.median(speeds(dynamics, states, scales)))
        return cls(states, scales, angles, speed, oscillation, end)

    @property
    def interval(self) -> float:
        """The time between the samples that `fate` takes."""
        return self.oscillation / SAMPLES

    def distances(self, states: Array, others: Array | None = None) -> Array:
        """Return the r.m.s. distance of each state from its other, or else from the mean."""
        others = self.states.mean(1, keepdims=True) if others is None else others
        gaps = (states - others) / self.scales[:, None]
        gaps[self.angles] = 2 * np.sin(gaps[self.angles] / 2)
        return np.sqrt((gaps**2).mean(0))

    def nudged(self, states: Array, share: float, rng: np.random.Generator) -> Array:
        """Move states a share of the way to others, so that they keep to any invariant subspace."""
        others = self.states[:, rng.integers(self.states.shape[1], size=states.shape[1])]
        if share >= 1:
            return others
        offsets = others - states
        offsets[self.angles] = np.sin(offsets[self.angles]) if self.angles.all() else 0.0
        return states + share * offsets

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """Draw states and nudge them, so that no two are alike: (rows, count)."""
        return self.nudged(self.nudged(self.states[:, [0] * count], 1.0, rng), NUDGE, rng)

    def fate(self, dynamics: Dynamics, path: Array) -> str:
        """Say how a path, (rows, samples), has ended. The word is empty if it is still in chaos.

        A far or a regular stretch can belong to chaos, so it counts only if chaos ends in that way.
        """
        last = path[:, : -_LAST - 1 : -_LAST // 4]
        if not np.isfinite(last).all():
            return "runaway"
        if self.end == "runaway" and (self.distances(last) > FAR).all():
            return "runaway"
        if (speeds(dynamics, last, self.scales) < AT_REST * self.speed).all():
            return "steady"
        if self.end == "periodic" and path.shape[1] >= WINDOW:
            squares = speeds(dynamics, path[:, -WINDOW:], self.scales) ** 2
            return "periodic" if predictable(squares) else ""
        return ""


def twins_part(flow: Simulator, region: ChaoticRegion, longest: float) -> bool:
    """Test whether either of two pairs of runs parts exponentially within the `longest` time."""
    rng, step = np.random.default_rng(0), region.oscillation
    states = region.nudged(region.states[:, :2], 1.0, rng)
    states = np.hstack([states, region.nudged(states, _TWIN_GAP, rng)])
    for _ in range(math.ceil(min(longest / step, _TWIN_OSCILLATIONS) / _LAST)):
        states = advanced(flow, states, step, _LAST, 60.0)[:, :, -1]
        if not (region.distances(*np.hsplit(states, 2)) < _TWIN_GAP * _TWIN_GROWTH).all():
            return True
    return False


def advanced(flow: Simulator, starts: Array, step: float, count: int, budget: float) -> Array:
    """Sample from each start, (rows, starts, count), with NaN for one that fails.

    `budget` is the nominal work that each may take.
    """
    try:
        states = flow.shoot(starts, step, count, budget * starts.shape[1])
        return states.reshape(*starts.shape, count)
    except IntegrationError:
        if starts.shape[1] == 1:
            return np.full((*starts.shape, count), np.nan)
    parts = [advanced(flow, start[:, None], step, count, budget) for start in starts.T]
    return np.concatenate(parts, axis=1)
