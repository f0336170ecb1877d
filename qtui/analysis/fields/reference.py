"""The reference of a system of fields: a simulation, or snapshots from the user."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from qtui.analysis import statistics
from qtui.analysis.conservation import Function, Probe
from qtui.analysis.fields.endings import MOST_VALUES
from qtui.analysis.fields.first_integrals import candidates_of_fields
from qtui.analysis.fields.runs import RUNS, FieldFlow, Runs
from qtui.analysis.fields.simulation import simulate
from qtui.analysis.metric import Metric, spreads
from qtui.analysis.reference import Reference, cached_records, check_length
from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array, thinned
from qtui.base.cache import digest
from qtui.base.progress import Report, silent
from qtui.solver.fields.blocks import norm_roots
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.dynamics import FieldDynamics
from qtui.systems.fields.space import Sparse

_CACHE_VERSION = 2  # Raise it when the simulation changes, so that old records are not used.
_RESOLVED = 2e-3  # the share of the energy that may lie above the automatic `max_frequency`
_SIGNIFICANT = 4  # standard errors. There are many coefficients, and each could pass by chance.
_SCALE_VALUES = 2_000_000  # enough for the standard deviation of a field, in 16 MB


@dataclass(frozen=True, kw_only=True)
class FieldReference(Reference):
    """Its resolution in time is judged by energy, because short waves dominate |dx/dt|²."""

    resolves: ClassVar[str] = "fluctuation energy"
    tolerated: ClassVar[tuple[float, float]] = (0.01, 0.1)

    root: Sparse  # the square root of the norm's matrix
    conserved: list[int]  # the coefficients that never change
    varying: Array = field(repr=False)  # the coefficients that a homogeneous mean may have
    step: float  # the integrator's time step
    negligible: float  # the share of a field's size below which a coefficient's mean is zero
    chaotic: bool = True

    @cached_property
    def _velocity_shares(self) -> tuple[Array, Array]:
        """Take the spectrum of differences, which is flatter and so leaks less, and undo them."""
        fine, size = self.fine, len(self.fine.states)
        changes = np.diff(self.root @ fine.states)
        frequencies, power = statistics.welch(changes, fine.step, 16 * self.oscillation)
        energy = power.sum(0)[1:] / (2 * np.sin(np.pi * frequencies[1:] * fine.step)) ** 2
        states = self.root @ self.scattered(MOST_VALUES // 8 // size)
        above = np.cumsum(energy[::-1])[::-1] * frequencies[1] / states.var(1).sum()
        return frequencies, np.append(np.minimum(above, 1.0), 0.0)

    @property
    def max_frequency(self) -> float:
        return self.frequency_above(_RESOLVED)

    def mean(self) -> Array:
        """The mean over time and the homogeneous directions. What is within its error is zero."""
        mean, states = np.zeros(len(self.varying)), self.long.states[self.varying].astype(float)
        averages = states.mean(1)
        noise = _SIGNIFICANT * statistics.mean_error(states, RUNS)
        noise += self.negligible * self.metric.scales[self.varying]
        mean[self.varying] = np.where(abs(averages) < noise, 0.0, averages)
        return mean

    def is_chaotic(self, dynamics: Dynamics) -> bool:
        """A simulation has twins among its runs. A user's snapshots need the test."""
        return self.chaotic if self.simulated else super().is_chaotic(dynamics)

    @property
    def _row_sizes(self) -> Array:
        """Each coefficient's own size keeps a probe smooth. Every mean must move, too."""
        states = self.scattered(max(2, _SCALE_VALUES // len(self.varying))).astype(float)
        sizes = np.maximum(states.std(1), 1e-6 * self.metric.scales)
        sizes[self.conserved] = self.metric.scales[self.conserved]
        return sizes

    def _candidates(self, probe: Probe) -> Iterator[tuple[str, Function]]:
        return candidates_of_fields(probe)

    def _plain_flow(self, dynamics: Dynamics, tolerance: float) -> FieldFlow:
        assert isinstance(dynamics, FieldDynamics)
        return FieldFlow(dynamics, self.step)


def simulated_fields(dynamics: FieldDynamics, report: Report = silent) -> FieldReference:
    name = digest("fields", _CACHE_VERSION, dynamics.fingerprint)
    long, fine, facts = cached_records(name, lambda: simulate(dynamics, report))
    return _reference(dynamics, long, fine, **facts)


def from_snapshots(dynamics: FieldDynamics, data: Trajectory) -> FieldReference:
    fine = data.longest(MOST_VALUES // 4 // dynamics.dimension)
    runs, states = Runs(dynamics), fine.states.astype(float)
    spread, change = runs.sizes(states - states.mean(1)[:, None]), runs.sizes(np.diff(states))
    oscillation = float(
        (math.tau * data.step * spread / (change + 1e-300))[spread > 0].min(initial=np.inf)
    )
    check_length(data, int(data.duration / oscillation))
    step = runs.checked_step(thinned(states, RUNS), data.step)
    return _reference(dynamics, data, fine, oscillation=oscillation, step=step, simulated=False)


def _reference(
    dynamics: FieldDynamics, long: Trajectory, fine: Trajectory, **facts: Any
) -> FieldReference:
    size, fields = dynamics.space.size, len(dynamics.variables)
    groups, none = np.repeat(np.arange(fields), size), np.zeros(dynamics.dimension)
    sample = long.states[:, :: -(-long.states.size // _SCALE_VALUES)].astype(float)
    scales = spreads(sample, groups) * math.sqrt(size)
    # A mean that has decayed, as under friction, is as good as conserved.
    still = [row for row in range(0, fields * size, size) if sample[row].std() < 1e-6 * scales[row]]
    conserved = sorted({*dynamics.conserved.tolist(), *still})
    return FieldReference(
        long,
        fine,
        Metric(scales, none, groups, none > 0),
        root=norm_roots(dynamics, scales.tolist(), conserved)[0],
        conserved=conserved,
        varying=np.tile(~dynamics.space.indices[dynamics.homogeneous].any(0), fields),
        # Between walls, a tiny coefficient of a very stiff function still balances its equation.
        negligible=1e-6 if dynamics.space.wall_axis is None else 0.0,
        **facts,
    )
