"""Where a study takes its stretches of trajectory from, and how it carries tangents along them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Protocol, Self

import numpy as np
import scipy

from qtui.analysis.drive import find_drive
from qtui.analysis.reference import Reference
from qtui.analysis.survey import TOLERANCE
from qtui.base.arrays import Array, thinned
from qtui.solver.loop import whole_turns
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow
from qtui.systems.ode_dynamics import as_ode
from qtui.systems.tangents.propagator import Propagator, Rates, Stepping

_TRANSIENT = 20  # oscillations
_EXPLICIT = 3000  # the fastest rate times an oscillation, up to which explicit steps are cheaper


class Simulator(Protocol):
    """As `Flow`."""

    seconds: float

    @property
    def dynamics(self) -> Dynamics: ...

    def shoot(self, starts: Array, step: float, count: int = 1, budget: float = 1e6) -> Array: ...


@dataclass(frozen=True)
class Attractor:
    together: ClassVar[int] = 4  # runs that one simulator should take

    dynamics: Dynamics
    states: Array  # scattered over it
    scales: Array
    oscillation: float  # 0 at an equilibrium
    cycle: float = 0.0
    stiff: bool = False
    drive: tuple[int, ...] = ()  # the rows that nothing else moves, and that keep the time
    held: tuple[int, ...] = ()  # those that never change

    @classmethod
    def of(cls, dynamics: Dynamics, reference: Reference) -> Self:
        dynamics = dynamics.with_angles(reference.angles)
        drive = _sources(dynamics, reference)
        return cls(
            dynamics,
            reference.scattered(4096),
            reference.metric.scales,
            reference.oscillation,
            reference.cycle,
            reference.stiff,
            tuple(drive) if len(drive) < dynamics.dimension else (),
        )

    @classmethod
    def at_rest(cls, dynamics: Dynamics, state: Array) -> Self:
        """An equilibrium of a forced system is a cycle of its clock."""
        scales, period = np.ones(len(state)), dynamics.forcing_period
        if period:
            return cls(dynamics, state[:, None], scales, period, period, drive=(len(state) - 1,))
        scales = np.where(abs(state) > 1e-9, abs(state), 1.0)
        return cls(dynamics, state[:, None], scales, 0.0).polished()

    def polished(self) -> Self:
        """An equilibrium, after some of Newton's steps."""
        own, free = self, self.moving
        for _ in range(4):
            states = own.states.copy()
            states[free] -= np.linalg.lstsq(own.jacobian(), own.dynamics.rhs(states)[free])[0]
            own = replace(own, states=states)
        return own

    def jacobian(self) -> Array:
        """At the first state, without the rows that are held."""
        units = np.eye(len(self.scales))[:, None, self.moving]
        return np.nan_to_num(self.rates([], []).push(self.states[:, :1], units)[self.moving, 0])

    @property
    def moving(self) -> Array:
        return ~np.isin(np.arange(len(self.scales)), self.held)

    def timed(self) -> Self:
        """For simulations: an equilibrium as a cycle that lasts as long as its slowest decay."""
        if self.oscillation:
            return self
        rates = abs(np.linalg.eigvals(self.jacobian()).real)
        time = 2 / max(rates.min(), 1e-6 * rates.max(), 1e-12)
        return replace(self, oscillation=time, cycle=time, stiff=time * rates.max() > 600)

    @property
    def motion(self) -> str:
        return "cycle" if self.cycle else "aperiodic" if self.oscillation else "equilibrium"

    @property
    def damps_strongly(self) -> bool:
        """Whether the last exponents are far dearer to follow than the first."""
        return self.stiff

    @property
    def segment(self) -> float:
        """About half an oscillation, and a whole part of a cycle."""
        if self.cycle:
            return self.cycle / max(2, round(2 * self.cycle / self.oscillation))
        return self.oscillation / 2

    def flow(self, changes: dict[str, float] | None = None) -> Simulator:
        dynamics = self.dynamics.with_parameters(changes) if changes else self.dynamics
        return Flow(dynamics, TOLERANCE, stiff=self.stiff)

    def observe(self, dynamics: Dynamics, observables: list[str], states: Array) -> Array:
        return dynamics.measure(observables, states)

    def spreads(self, observables: list[str]) -> Array:
        """Each one's standard deviation; where it is constant, its size."""
        values = np.nan_to_num(self.observe(self.dynamics, observables, self.states))
        spreads, sizes = values.std(1), abs(values).max(1)
        return np.where(spreads > 1e-6 * sizes, spreads, np.where(sizes > 0, sizes, 1.0))

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """States moved a little towards others, which keeps them in any invariant subspace."""
        first, second = (self.states[:, rng.choice(self.states.shape[1], count)] for _ in range(2))
        free = self.dynamics.moduli == 0
        free[list(self.drive)] = False
        return self.reduced(
            first + (0.0 if self.cycle else 1e-4) * free[:, None] * (second - first)
        )

    def stretches(self, count: int, segments: int, duration: float, seed: list[int]) -> Array:
        """The ends of the segments of new stretches: (n, stretches, segments + 1)."""
        flow, starts = self.flow(), self.starts(count, np.random.default_rng(seed))
        if not self.cycle:
            starts = flow.shoot(starts, self.oscillation, _TRANSIENT)[
                :, _TRANSIENT - 1 :: _TRANSIENT
            ]
        states = self.reduced(flow.shoot(starts, duration, segments + 1))
        return states.reshape(len(states), count, segments + 1)

    def reduced(self, states: Array) -> Array:
        """Without whole turns of the angles and of the clock."""
        return states - whole_turns(states, self.dynamics.moduli[:, None])

    def rates(self, observables: list[str], parameters: list[str]) -> Rates:
        return self.dynamics.rates(observables, parameters, self.scales)

    def propagator(self, observables: list[str], parameters: list[str]) -> Propagator:
        # The looser bound on the integrals keeps a jump in an observable from stalling the steps.
        scales = np.append(self.scales, 100 * self.segment * self.spreads(observables))
        stepping = Stepping(scales, stiff=self.implicit)
        if self.cycle and not self.implicit:
            stepping = stepping._replace(tolerance=1e-8)
        elif not self.cycle and parameters and len(self.scales) > 16:
            # A large system's sensitivities have a scatter of per cents, which hides coarser steps.
            stepping = stepping._replace(tolerance=1e-4)
        return self.dynamics.propagator(observables, parameters, stepping)

    @cached_property
    def implicit(self) -> bool:
        if not self.stiff:
            return False
        states = thinned(self.states, 16)
        rate = np.mean([as_ode(self.dynamics).fastest_rate(state) for state in states.T])
        return bool(rate * self.oscillation > _EXPLICIT)


def _sources(dynamics: Dynamics, reference: Reference) -> list[int]:
    """The drive without the damped linear equations that only follow it."""
    rows = np.array(find_drive(dynamics, reference).rows, int)
    matrix = np.nan_to_num(as_ode(dynamics).jacobian(reference.long.states[:, 0]))[
        np.ix_(rows, rows)
    ]
    reads = np.isfinite(scipy.sparse.csgraph.shortest_path(matrix != 0)) if len(rows) else matrix
    rates = [np.linalg.eigvals(matrix[np.ix_(own, own)]) for own in reads]
    undamped = [(abs(own.real) <= 1e-6 * abs(own.imag)).all() for own in rates]
    return rows[undamped].tolist()
