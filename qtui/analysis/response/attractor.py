"""Where a study takes its stretches of trajectory from, and how it carries tangents along them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import scipy

from qtui.analysis.drive import find_drive
from qtui.analysis.escape import ChaoticRegion, Simulator
from qtui.analysis.reference import Reference
from qtui.analysis.survey import TOLERANCE
from qtui.analysis.transient import SurvivingFlow, Transient
from qtui.base.arrays import Array, thinned
from qtui.base.errors import UnsuitableError
from qtui.solver.loop import whole_turns
from qtui.solver.newton.iteration import Newton, Outcome
from qtui.solver.newton.linear_solvers import Direct
from qtui.solver.newton.steady_state import SteadyState
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow
from qtui.systems.ode_dynamics import as_ode
from qtui.systems.tangents.propagator import Propagator, Stepping

SCATTERED_STATES = 4096  # These give an observable's spread to a few per cent.

_TRANSIENT = 20  # oscillations, after which two starts from nearby states have parted
_NUDGE = 1e-4  # A start moves this share of the way to another state, so that no two are alike.
_ZERO = 1e-9  # A row of an equilibrium that is smaller than this gives no scale.
_CONSTANT = 1e-6  # A spread or a rate below this share of its kind's size is numerical error.
_STIFF = 600  # the fastest rate times an oscillation, beyond which simulations are implicit,
_EXPLICIT = 3000  # and up to which explicit steps are still the cheaper ones for tangents
_CYCLE_TOLERANCE = 1e-8  # On a cycle there is no scatter, so the steps' error is all the error.
_MOST_ROWS_AT_REST = 4000  # The eigenvalues of a larger dense Jacobian would take minutes.
_COARSE_TOLERANCE, _LARGE = 1e-4, 16  # With more rows, a scatter of per cents hides coarse steps.


@dataclass(frozen=True)
class Attractor:
    """Chaos, a cycle or an equilibrium. `FieldAttractor` overrides what differs for fields."""

    runs_together: ClassVar[int] = 4  # the runs that one simulator should take at a time

    dynamics: Dynamics
    states: Array  # (rows, states), scattered over the attractor
    scales: Array  # the typical size of each row
    oscillation: float  # the time of a typical one; 0 at an equilibrium
    cycle: float = 0.0  # the period, on a limit cycle
    stiff: bool = False
    drive: tuple[int, ...] = ()  # the rows that nothing else moves, and that keep the time
    step: float = math.inf  # the longest that an integrator without error control may take
    outcome: Outcome = Outcome.CONVERGED  # of Newton's method, at an equilibrium
    escape: tuple[ChaoticRegion, Transient] | None = None  # if the chaos is transient

    @classmethod
    def of(cls, dynamics: Dynamics, reference: Reference) -> Self:
        """Describe the attractor that a reference was simulated on."""
        dynamics = dynamics.with_angles(reference.angles)
        drive = _undamped_drive(dynamics, reference)
        return cls(
            dynamics,
            reference.scattered(SCATTERED_STATES),
            reference.metric.scales,
            reference.oscillation,
            reference.cycle,
            reference.stiff,
            tuple(drive) if len(drive) < dynamics.dimension else (),
            escape=reference.escape(dynamics),
        )

    @classmethod
    def at_rest(cls, dynamics: Dynamics, state: Array) -> Self:
        """Converge the equilibrium that a simulation has settled near.

        In a forced system it is a cycle of the clock, and is taken as it is.
        """
        if period := dynamics.forcing_period:
            clock = (len(state) - 1,)
            return cls(dynamics, state[:, None], np.ones(len(state)), period, period, drive=clock)
        if len(state) > _MOST_ROWS_AT_REST:
            raise UnsuitableError(
                f"The system settles on a steady state, whose response takes a dense matrix of "
                f"{len(state):,} rows. The limit is {_MOST_ROWS_AT_REST:,}: use fewer modes.",
                "too-large",
            )
        problem = SteadyState.near(dynamics, state)
        newton = Newton(problem, problem.pack(state), Direct(least_norm=True))
        outcome, states = newton.run(), problem.unpack(newton.unknowns)[0][:, None]
        return cls(dynamics, states, cls._scales_at_rest(state), 0.0, outcome=outcome)

    @staticmethod
    def _scales_at_rest(state: Array) -> Array:
        return np.where(abs(state) > _ZERO, abs(state), 1.0)

    @property
    def held(self) -> tuple[int, ...]:
        """The rows that never change."""
        return tuple(self.dynamics.conserved.tolist())

    @property
    def moving(self) -> Array:
        """Whether each row can change."""
        return ~np.isin(np.arange(len(self.scales)), self.held)

    def jacobian(self) -> Array:
        """The Jacobian at the first state, without the rows and columns that are held."""
        units = np.eye(len(self.scales))[:, None, self.moving]
        rates = self.dynamics.rates([], [], self.scales)
        return np.nan_to_num(rates.push(self.states[:, :1], units)[self.moving, 0])

    def with_time_scale(self) -> Self:
        """Let an equilibrium be simulated, as a cycle that lasts twice its slowest decay time."""
        if self.oscillation:
            return self
        rates = abs(np.linalg.eigvals(self.jacobian()).real)
        time = 2 / max(rates.min(), _CONSTANT * rates.max(), 1e-12)
        return replace(self, oscillation=time, cycle=time, stiff=time * rates.max() > _STIFF)

    @property
    def motion(self) -> str:
        return "cycle" if self.cycle else "aperiodic" if self.oscillation else "equilibrium"

    @property
    def damps_strongly(self) -> bool:
        """Whether the last exponents are far dearer to follow than the first."""
        return self.stiff

    @cached_property
    def implicit(self) -> bool:
        """Whether tangents are carried by implicit steps."""
        if not self.stiff:
            return False
        states = thinned(self.states, 16)
        rate = np.mean([as_ode(self.dynamics).fastest_rate(state) for state in states.T])
        return bool(rate * self.oscillation > _EXPLICIT)

    @property
    def segment(self) -> float:
        """The duration of a segment: about half an oscillation, and a whole part of a cycle."""
        if self.cycle:
            return self.cycle / max(2, round(2 * self.cycle / self.oscillation))
        return self.oscillation / 2

    def flow(self, changes: dict[str, float] | None = None) -> Simulator:
        """Make a simulator, with some parameters changed."""
        flow = self._simulator(self.dynamics.with_parameters(changes) if changes else self.dynamics)
        return SurvivingFlow(flow, *self.escape) if self.escape else flow

    def _simulator(self, dynamics: Dynamics) -> Simulator:
        return Flow(dynamics, TOLERANCE, stiff=self.stiff)

    def spreads(self, observables: list[str]) -> Array:
        """The standard deviation of each observable or, where that is constant, its size."""
        values = np.nan_to_num(self.dynamics.measure(observables, self.states))
        spreads, sizes = values.std(1), abs(values).max(1)
        return np.where(spreads > _CONSTANT * sizes, spreads, np.where(sizes > 0, sizes, 1.0))

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """Draw states and move them a little towards others, so within any invariant subspace."""
        first, second = (self.states[:, rng.choice(self.states.shape[1], count)] for _ in range(2))
        free = self.dynamics.moduli == 0
        free[list(self.drive)] = False
        nudge = 0.0 if self.cycle else _NUDGE
        return self.unwound(first + nudge * free[:, None] * (second - first))

    def stretches(self, count: int, segments: int, duration: float, seed: list[int]) -> Array:
        """Simulate new stretches, and return their segments' ends: (n, stretches, segments + 1)."""
        flow, starts = self.flow(), self.starts(count, np.random.default_rng(seed))
        if not self.cycle:
            transients = flow.shoot(starts, self.oscillation, _TRANSIENT)
            starts = transients[:, _TRANSIENT - 1 :: _TRANSIENT]
        states = self.unwound(flow.shoot(starts, duration, segments + 1))
        return states.reshape(len(states), count, segments + 1)

    def unwound(self, states: Array) -> Array:
        """Take the whole turns off the angles and the clock."""
        return states - whole_turns(states, self.dynamics.moduli[:, None])

    def propagator(
        self, observables: list[str], parameters: list[str], *, halvings: int = 0
    ) -> Propagator:
        """Make the integrator of tangents. Its steps are shortened by about so many `halvings`."""
        # The looser bound on the integrals keeps a jump in an observable from stalling the steps.
        scales = np.append(self.scales, 100 * self.segment * self.spreads(observables))
        stepping = Stepping(scales, stiff=self.implicit, step=self.step)
        if self.cycle and not self.implicit:
            stepping = stepping._replace(tolerance=_CYCLE_TOLERANCE)
        elif not self.cycle and parameters and len(self.scales) > _LARGE:
            stepping = stepping._replace(tolerance=_COARSE_TOLERANCE)
        if halvings:  # An explicit step's error goes as the fifth power of its size.
            halved = {
                "step": stepping.step / 2**halvings,
                "damping": stepping.damping / 2**halvings,
            }
            stepping = stepping._replace(tolerance=stepping.tolerance / 32**halvings, **halved)
        return self.dynamics.propagator(observables, parameters, stepping)


def _undamped_drive(dynamics: Dynamics, reference: Reference) -> list[int]:
    """The rows of the drive, without the damped linear equations that only follow it."""
    rows = np.array(find_drive(dynamics, reference).rows, int)
    jacobian = as_ode(dynamics).jacobian(reference.long.states[:, 0])
    matrix = np.nan_to_num(jacobian)[np.ix_(rows, rows)]
    # Each row of this says which rows one equation reads, directly or through others.
    reads = np.isfinite(scipy.sparse.csgraph.shortest_path(matrix != 0)) if len(rows) else matrix
    spectra = [np.linalg.eigvals(matrix[np.ix_(inputs, inputs)]) for inputs in reads]
    undamped = [(abs(rates.real) <= _CONSTANT * abs(rates.imag)).all() for rates in spectra]
    return rows[undamped].tolist()
