"""The chaotic reference: a long simulation after its transient, or the user's own data."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from qtui.analysis import statistics
from qtui.analysis.metric import Metric, unit_groups
from qtui.analysis.simulation import RESOLVED, simulate, velocity_shares
from qtui.analysis.survey import TOLERANCE
from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import UNREADABLE, Array, load_archive, save_archive, thinned
from qtui.base.cache import cache_folder, digest, trim
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.progress import Report, silent
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow

_RECIPE = 2  # part of the cache's key: raise it when the simulation changes


@dataclass(frozen=True)
class Reference:
    """Angles run on here through all their turns."""

    resolves: ClassVar[str] = "|dx/dt|^2"  # what `share_above` is a share of
    tolerated: ClassVar[tuple[float, float]] = (2e-3, 0.03)  # without a warning; with a verdict

    long: Trajectory  # coarse: for means and distributions
    fine: Trajectory  # resolved: for spectra and pictures
    metric: Metric
    oscillation: float
    stiff: bool = False
    cycle: float = 0.0  # the period of the limit cycle, where that is what the system settles on
    simulated: bool = True

    @cached_property
    def size(self) -> float:
        """The attractor's, in the variables' own units."""
        return Trajectory(self.fine.step, self.metric.bounded(self.fine.states)).size

    @property
    def angles(self) -> dict[int, float]:
        """Those that were declared, and those that were found to go round."""
        return {row: period for row, period in enumerate(self.metric.moduli.tolist()) if period}

    @cached_property
    def _velocity_shares(self) -> tuple[Array, Array]:
        return velocity_shares(self.fine, self.oscillation, self.metric)

    @property
    def max_frequency(self) -> float:
        return self.frequency_above(RESOLVED)

    def frequency_above(self, share: float) -> float:
        """The frequency above which this share of |dx/dt|² lies."""
        frequencies, shares = self._velocity_shares
        return float(frequencies[np.argmax(shares <= share)])

    def share_above(self, frequency: float) -> float:
        """The share of |dx/dt|² that a loop of this highest frequency cannot hold."""
        return float(np.interp(frequency, *self._velocity_shares))

    def mean(self) -> Array:
        """The mean state, with zero for an angle and for what cannot be told from zero."""
        states = self.long.states
        mean = np.where(self.metric.moduli > 0, 0.0, states.mean(1))
        return np.where(abs(mean) < 3.5 * statistics.mean_error(states), 0.0, mean)

    def flow(self, dynamics: Dynamics) -> Flow:
        """For further trajectories of this kind."""
        return Flow(dynamics.with_angles(self.angles), TOLERANCE, stiff=self.stiff)

    def scattered(self, count: int) -> Array:
        """At most `count` states, from all along the long record."""
        return thinned(self.long.states, count)


def _metric(dynamics: Dynamics, long: Trajectory) -> Metric:
    """A variable that the equations are periodic in is an angle if it goes round."""
    spans = np.ptp(long.states, axis=1)
    turning = {row: own for row, own in dynamics.periodic.items() if spans[row] > 2 * own}
    return Metric.of(dynamics.with_angles(turning), long.states)


def as_states(dynamics: Dynamics, data: Trajectory) -> Trajectory:
    """Users' data with the clock added, and without the jumps of angles that they wrapped."""
    states = data.states.copy()
    for row, period in (dynamics.periodic | dynamics.angles).items():
        if row < len(states):
            states[row] = np.unwrap(states[row], period=period)
    if dynamics.forcing_period:
        times = data.origin + data.step * np.arange(states.shape[1])
        states = np.vstack([states, math.tau / dynamics.forcing_period * times])
    return Trajectory(data.step, states)


def from_data(dynamics: Dynamics, data: Trajectory) -> Reference:
    data = as_states(dynamics, data)
    metric = _metric(dynamics, data)
    count = Trajectory(data.step, metric.coordinates(data.states)).oscillations()
    check_length(data, count)
    fine = Trajectory(data.step, data.states[:, :250_000])
    return Reference(data, fine, metric, data.duration / count, simulated=False)


def check_length(data: Trajectory, count: int) -> None:
    if data.states.shape[1] < 100 or count < 2:
        raise InputError(
            f"The reference has {data.states.shape[1]} rows and {count} oscillation(s): too short "
            "for statistics. Give at least 100 rows and 2 oscillations, "
            'or use reference = "simulate".'
        )


def simulated(dynamics: Dynamics, report: Report = silent) -> Reference:
    """The simulated reference, from the cache if the same system was simulated before."""
    initial = [dynamics.initial.get(name) for name in dynamics.variables]
    key = (_RECIPE, dynamics.fingerprint, initial, dynamics.angles, unit_groups(dynamics).tolist())
    long, fine, facts = cached_records(
        dynamics.fingerprint and digest(*key), lambda: simulate(dynamics, report)
    )
    return Reference(long, fine, _metric(dynamics, long), **facts)


def cached_records(
    name: str | None, make: Callable[[], tuple[Trajectory, Trajectory, Json]]
) -> tuple[Trajectory, Trajectory, Json]:
    """A long record, a fine one and some plain values. Without a name they are made each time."""
    if not name:
        return make()
    path = cache_folder("references") / f"{name}.npz"
    with suppress(*UNREADABLE):
        header, arrays = load_archive(path)
        with suppress(OSError):
            os.utime(path)
        long, fine = (Trajectory(header.pop(name), arrays[name]) for name in ("long", "fine"))
        return long, fine, header
    long, fine, facts = make()
    with suppress(OSError):
        header = {**facts, "long": long.step, "fine": fine.step}
        save_archive(path, header, {"long": long.states, "fine": fine.states})
        trim(path.parent, 1e9)
    return long, fine, facts
