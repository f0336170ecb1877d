"""The attractor of a system of fields."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from qtui.analysis.fields.reference import FieldReference
from qtui.analysis.fields.runs import RUNS, Runs
from qtui.analysis.fields.survey import nominal_seconds
from qtui.analysis.response.attractor import Attractor
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.systems.codegen import LANES
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.dynamics import FieldDynamics
from qtui.systems.integrator import IntegrationError
from qtui.systems.tangents.exponential import Exponential, FieldRates, spatial_means

_CALL = 3e-6  # seconds for each sample of a run, beside its steps
_MOST_VALUES = 2_000_000  # in the scattered states


class _Simulator:
    def __init__(self, dynamics: FieldDynamics, step: float) -> None:
        self.dynamics, self.seconds = dynamics, 0.0
        self._runs, self._step = Runs(dynamics), step

    def shoot(self, starts: Array, step: float, count: int = 1, budget: float = 1e6) -> Array:
        steps = math.ceil(step / self._step - 1e-9)
        states = self._runs.sample(starts, step / steps, steps, count)
        self.seconds += (nominal_seconds(self._runs) / RUNS * steps + _CALL) * states[0].size
        if not np.isfinite(states).all():
            raise IntegrationError
        return states.reshape(len(states), -1)


@dataclass(frozen=True, kw_only=True)
class FieldAttractor(Attractor):
    together: ClassVar[int] = LANES

    dynamics: FieldDynamics
    step: float  # the longest that the integrator may take

    @classmethod
    def of_fields(cls, dynamics: FieldDynamics, reference: FieldReference) -> Self:
        return cls(
            dynamics=dynamics,
            states=reference.scattered(min(4096, _MOST_VALUES // dynamics.dimension)).astype(float),
            scales=reference.metric.scales,
            oscillation=reference.oscillation,
            held=tuple(dynamics.conserved.tolist()),
            step=reference.step,
        )

    @classmethod
    def steady(cls, dynamics: FieldDynamics, state: Array) -> Self:
        return cls(
            dynamics=dynamics,
            states=state[:, None],
            scales=np.ones(len(state)),
            oscillation=0.0,
            held=tuple(dynamics.conserved.tolist()),
            step=math.inf,
        ).polished()

    @property
    def damps_strongly(self) -> bool:
        return True

    def timed(self) -> Self:
        """At a steady state, a step must be short beside the terms that it takes explicitly."""
        if self.oscillation:
            return self
        own, linear = super().timed(), self.dynamics.nonlinear().linear.toarray()
        rest = self.jacobian() - linear[np.ix_(self._moving, self._moving)]
        return replace(
            own, step=0.5 / max(abs(rest).sum(1).max(), 1 / own.oscillation), stiff=False
        )

    def flow(self, changes: dict[str, float] | None = None) -> _Simulator:
        dynamics = self.dynamics.with_parameters(changes) if changes else self.dynamics
        return _Simulator(dynamics, self.step)

    def observe(self, dynamics: Dynamics, observables: list[str], states: Array) -> Array:
        assert isinstance(dynamics, FieldDynamics)
        return spatial_means(dynamics, observables, states)

    def rates(self, observables: list[str], parameters: list[str]) -> FieldRates:
        return FieldRates(self.dynamics, observables, parameters)

    def propagator(self, observables: list[str], parameters: list[str]) -> Exponential:
        return Exponential(self.rates(observables, parameters), self.step)


def keeps_periodic(dynamics: FieldDynamics, name: str) -> bool:
    """False for a parameter such as a forcing's wavenumber, which can only take some values."""
    try:
        for change in (0.037, 0.11):
            dynamics.with_parameters({name: (1 + change) * dynamics.parameters[name] or change})
    except InputError:
        return False
    return True
