"""The attractor of a system of fields."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from qtui.analysis.fields.reference import FieldReference
from qtui.analysis.fields.runs import FieldFlow
from qtui.analysis.response.attractor import Attractor
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.systems.codegen import LANES
from qtui.systems.fields.dynamics import FieldDynamics
from qtui.systems.tangents.propagator import Propagator, Stepping

_MOST_VALUES = 2_000_000  # in the scattered states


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
        rest = self.jacobian() - linear[np.ix_(self.moving, self.moving)]
        return replace(
            own, step=0.5 / max(abs(rest).sum(1).max(), 1 / own.oscillation), stiff=False
        )

    def flow(self, changes: dict[str, float] | None = None) -> FieldFlow:
        dynamics = self.dynamics.with_parameters(changes) if changes else self.dynamics
        return FieldFlow(dynamics, self.step)

    def spreads(self, observables: list[str]) -> Array:
        """A conserved mean may be rounding alone, so it takes the size of its field."""
        size, names = self.dynamics.space.size, self.dynamics.variables
        held = {names[row // size]: self.scales[row] for row in self.held}
        return np.maximum(super().spreads(observables), [held.get(own, 0) for own in observables])

    def propagator(self, observables: list[str], parameters: list[str]) -> Propagator:
        return self.dynamics.propagator(
            observables, parameters, Stepping(self.scales, step=self.step)
        )


def keeps_periodic(dynamics: FieldDynamics, name: str) -> bool:
    """False for a parameter such as a forcing's wavenumber, which can only take some values."""
    try:
        for change in (0.037, 0.11):
            dynamics.with_parameters({name: (1 + change) * dynamics.parameters[name] or change})
    except InputError:
        return False
    return True
