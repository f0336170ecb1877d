"""Where a study takes its stretches of trajectory from, and how it carries tangents along them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from qtui.analysis.drive import find_drive
from qtui.analysis.reference import Reference
from qtui.analysis.survey import TOLERANCE
from qtui.base.arrays import Array
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow
from qtui.systems.tangents.propagator import Propagator
from qtui.systems.tangents.rates import rates_of
from qtui.systems.tangents.runge_kutta import RungeKutta

_TRANSIENT = 20  # oscillations
_EXPLICIT = 3000  # the fastest rate times an oscillation, up to which explicit steps are cheaper


@dataclass(frozen=True)
class Attractor:
    dynamics: Dynamics
    states: Array  # scattered over it
    scales: Array
    oscillation: float  # 0 at an equilibrium
    cycle: float = 0.0
    stiff: bool = False
    drive: tuple[int, ...] = ()  # the rows that nothing else moves

    @classmethod
    def of(cls, dynamics: Dynamics, reference: Reference) -> Self:
        dynamics = dynamics.with_angles(reference.angles)
        drive = find_drive(dynamics, reference).rows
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
        for _ in range(3):
            matrix = np.nan_to_num(dynamics.jacobian(state))
            state = state - np.linalg.lstsq(matrix, dynamics.field(state[:, None])[:, 0])[0]
        return cls(dynamics, state[:, None], np.where(abs(state) > 1e-9, abs(state), 1.0), 0.0)

    @property
    def motion(self) -> str:
        return "cycle" if self.cycle else "aperiodic" if self.oscillation else "equilibrium"

    @property
    def segment(self) -> float:
        """About half an oscillation, and a whole part of a cycle."""
        if self.cycle:
            return self.cycle / max(2, round(2 * self.cycle / self.oscillation))
        return self.oscillation / 2

    def flow(self, changes: dict[str, float] | None = None) -> Flow:
        dynamics = self.dynamics.with_parameters(changes) if changes else self.dynamics
        return Flow(dynamics, TOLERANCE, stiff=self.stiff)

    def spreads(self, observables: list[str]) -> Array:
        """Each one's standard deviation; where it is constant, its size."""
        rows = [self.dynamics.observables.index(name) for name in observables]
        values = np.nan_to_num(self.dynamics.observe(self.states)[rows])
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
        moduli = self.dynamics.moduli[:, None]
        return states - moduli * np.round(states / np.where(moduli > 0, moduli, np.inf))

    def propagator(self, observables: list[str], parameters: list[str]) -> Propagator:
        rates = rates_of(self.dynamics, observables, parameters, self.scales)
        # The looser bound on the integrals keeps a jump in an observable from stalling the steps.
        scales = np.append(self.scales, 100 * self.segment * self.spreads(observables))
        method = RungeKutta(rates, scales, self.dynamics.cost, self.implicit)
        return replace(method, tolerance=1e-8) if self.cycle and not self.implicit else method

    @cached_property
    def implicit(self) -> bool:
        if not self.stiff:
            return False
        states = self.states[:, :: math.ceil(self.states.shape[1] / 16)]
        rate = np.mean([self.dynamics.fastest_rate(state) for state in states.T])
        return bool(rate * self.oscillation > _EXPLICIT)
