"""The chaotic reference: a long simulation after its transient, or data from the user."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from qtui.analysis import statistics
from qtui.analysis.conservation import Conserved, Function, Probe, conserved_quantities
from qtui.analysis.escape import ChaoticRegion, Simulator, twins_part
from qtui.analysis.first_integrals import candidates_of_odes
from qtui.analysis.metric import Metric, unit_groups
from qtui.analysis.simulation import RESOLVED, Records, simulate, velocity_shares
from qtui.analysis.survey import TOLERANCE
from qtui.analysis.trajectory import Trajectory
from qtui.analysis.transient import SurvivingFlow, Transient
from qtui.base.arrays import UNREADABLE, Array, load_archive, save_archive, thinned
from qtui.base.cache import cache_folder, digest, trim
from qtui.base.errors import InputError
from qtui.base.progress import Report, silent
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow

ON_LEVEL = 0.01
"""The relative error within which a conserved quantity is at its level."""

_LEVEL_STATES = 64  # at which an observable is seen to be constant
_CACHE_VERSION = 3  # Raise it when the simulation changes, so that old records are not used.
_CACHE_BYTES = 1e9  # room for fifteen references of the largest size
_SIGNIFICANT = 3.5  # standard errors, which a mean of zero exceeds about once in a thousand
_FEWEST_UNBROKEN = 32  # rows, which give a spectrum of 16 frequencies
_FINE_SAMPLES = 250_000  # of a user's data: more than the windows of a spectrum use


@dataclass(frozen=True)
class Reference:
    """The motion that a loop is compared with. Its angles are unwrapped, so they keep growing."""

    resolves: ClassVar[str] = "|dx/dt|^2"  # what `share_above` is a share of
    # A loop that loses more than the first share gets a warning; more than the second, no verdict.
    tolerated: ClassVar[tuple[float, float]] = (2e-3, 0.03)

    long: Trajectory  # coarse: for means and distributions
    fine: Trajectory  # resolved: for spectra and pictures
    metric: Metric
    oscillation: float  # the mean duration of one oscillation
    stiff: bool = False
    cycle: float = 0.0  # the period of the limit cycle, where that is what the system settles on
    simulated: bool = True
    transient: Transient | None = None  # if the chaos ends; the records are from before it does
    _conserved: dict[object, list[Conserved]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def size(self) -> float:
        """The root mean square distance from the attractor's mean, in the variables' units."""
        return Trajectory(self.fine.step, self.metric.bounded(self.fine.states)).size

    @property
    def angles(self) -> dict[int, float]:
        """The period of each angle, by its row, whether it was declared or found to rotate."""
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
        return np.where(abs(mean) < _SIGNIFICANT * statistics.mean_error(states), 0.0, mean)

    def flow(self, dynamics: Dynamics, tolerance: float = TOLERANCE) -> Simulator:
        """Make an integrator for further trajectories, which never escape from this motion."""
        flow = self._plain_flow(dynamics.with_angles(self.angles), tolerance)
        return SurvivingFlow(flow, *escape) if (escape := self.escape(dynamics)) else flow

    def _plain_flow(self, dynamics: Dynamics, tolerance: float) -> Simulator:
        return Flow(dynamics, tolerance, stiff=self.stiff)

    def escape(self, dynamics: Dynamics) -> tuple[ChaoticRegion, Transient] | None:
        """Return what it takes to see a trajectory leave the chaos, if that is transient."""
        if not self.transient:
            return None
        dynamics, groups = dynamics.with_angles(self.angles), self.metric.groups
        end = self.transient.end
        region = ChaoticRegion.of(dynamics, self.long.states, groups, end, self.oscillation)
        return region, self.transient

    def is_chaotic(self, dynamics: Dynamics) -> bool:
        """Test whether runs that begin close together part exponentially."""
        flow = self._plain_flow(dynamics.with_angles(self.angles), TOLERANCE)
        region = ChaoticRegion.of(
            flow.dynamics, self.long.states, self.metric.groups, "", self.oscillation
        )
        return twins_part(flow, region, self.long.duration)

    def __getstate__(self) -> dict[str, object]:
        """Conserved quantities hold compiled code, so another process finds them anew."""
        return vars(self) | {"_conserved": {}}

    def conserved_quantities(self, dynamics: Dynamics) -> list[Conserved]:
        """Find what the equations conserve, and its level on this motion."""
        if (key := tuple(dynamics.observables)) not in self._conserved:
            probe = Probe(dynamics.with_angles(self.angles), self.long.states, self._row_sizes)
            with np.errstate(all="ignore"):
                self._conserved[key] = conserved_quantities(probe, self._candidates(probe))
        return self._conserved[key]

    def constant_observables(self, dynamics: Dynamics) -> dict[str, Conserved]:
        """Select the conserved quantities that are observables, and that do not vary in space."""
        names = dynamics.observables[len(dynamics.variables) :]
        named = {
            each.name: each for each in self.conserved_quantities(dynamics) if each.name in names
        }
        if not named:
            return {}
        series = dynamics.with_angles(self.angles).observe(self.scattered(_LEVEL_STATES))
        spreads = dict(zip(dynamics.observables, series.std(1), strict=True))
        return {name: each for name, each in named.items() if spreads[name] < ON_LEVEL * each.size}

    @property
    def _row_sizes(self) -> Array:
        return self.metric.scales

    def _candidates(self, probe: Probe) -> Iterator[tuple[str, Function]]:
        return candidates_of_odes(probe)

    def scattered(self, count: int) -> Array:
        """At most `count` states, from all along the long record."""
        return thinned(self.long.states, count)


def _metric(dynamics: Dynamics, long: Trajectory) -> Metric:
    """Make the metric. A variable in which the equations are periodic is an angle if it rotates."""
    spans = np.ptp(long.states, axis=1)
    turning = {row: period for row, period in dynamics.periodic.items() if spans[row] > 2 * period}
    return Metric.of(dynamics.with_angles(turning), long.states)


def as_states(dynamics: Dynamics, data: Trajectory) -> Trajectory:
    """Unwrap the angles of a user's data, and add the phase of the forcing as a last row."""
    states = data.states.copy()
    for row, period in (dynamics.periodic | dynamics.angles).items():
        if row < len(states):
            states[row] = np.unwrap(states[row], period=period)
    if dynamics.forcing_period:
        states = np.vstack([states, math.tau / dynamics.forcing_period * data.times])
    return replace(data, states=states)


def from_data(dynamics: Dynamics, data: Trajectory) -> Reference:
    data = as_states(dynamics, data)
    metric = _metric(dynamics, data)
    count = replace(data, states=metric.coordinates(data.states)).oscillations()
    check_length(data, count)
    fine = data.longest(_FINE_SAMPLES)
    return Reference(data, fine, metric, data.duration / count, simulated=False)


def check_length(data: Trajectory, count: int) -> None:
    if data.states.shape[1] < 100 or count < 2:
        raise InputError(
            f"The reference has {data.states.shape[1]} rows and {count} oscillation(s): too short "
            "for statistics. Give at least 100 rows and 2 oscillations, "
            'or use reference = "simulate".'
        )
    longest = data.longest().states.shape[1]
    if longest < max(_FEWEST_UNBROKEN, data.states.shape[1] / count):
        raise InputError(
            f"Gaps leave the reference at most {longest} rows in succession: too few for a "
            f"spectrum. Give one unbroken stretch of at least {_FEWEST_UNBROKEN} rows and one "
            'oscillation, or use reference = "simulate".'
        )


def simulated(dynamics: Dynamics, report: Report = silent) -> Reference:
    """The simulated reference, from the cache if the same system was simulated before."""
    initial = [dynamics.initial.get(name) for name in dynamics.variables]
    key = (
        _CACHE_VERSION,
        dynamics.fingerprint,
        initial,
        dynamics.angles,
        unit_groups(dynamics).tolist(),
    )
    long, fine, facts = cached_records(
        dynamics.fingerprint and digest(*key), lambda: simulate(dynamics, report)
    )
    return Reference(long, fine, _metric(dynamics, long), **facts)


def cached_records(name: str | None, make: Callable[[], Records]) -> Records:
    """Load the long record, the fine one and their facts, or `make` and store them.

    Without a name, nothing is cached.
    """
    long, fine, facts = _stored_records(name, make) if name else make()
    if "transient" in facts:
        facts["transient"] = Transient(**facts["transient"])
    return long, fine, facts


def _stored_records(name: str, make: Callable[[], Records]) -> Records:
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
        trim(path.parent, _CACHE_BYTES)
    return long, fine, facts
