"""The attractor of a system of fields."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from qtui.analysis.fields.reference import FieldReference
from qtui.analysis.fields.runs import FieldFlow
from qtui.analysis.reference import Reference
from qtui.analysis.response.attractor import SCATTERED_STATES, Attractor
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.systems.codegen import LANES
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.dynamics import FieldDynamics

_MOST_VALUES = 2_000_000  # in the scattered states (16 MB)
_TRIAL_CHANGES = (0.037, 0.11)  # These shares are unlikely to take one whole number to another.


@dataclass(frozen=True)
class FieldAttractor(Attractor):
    runs_together: ClassVar[int] = LANES

    dynamics: FieldDynamics

    @classmethod
    def of(cls, dynamics: Dynamics, reference: Reference) -> Self:
        assert isinstance(dynamics, FieldDynamics)
        assert isinstance(reference, FieldReference)
        states = reference.scattered(min(SCATTERED_STATES, _MOST_VALUES // dynamics.dimension))
        scales, oscillation = reference.metric.scales, reference.oscillation
        escape = reference.escape(dynamics)
        return cls(
            dynamics, states.astype(float), scales, oscillation, step=reference.step, escape=escape
        )

    @staticmethod
    def _scales_at_rest(state: Array) -> Array:
        """The coefficients of a field share one unit, however small some of them are."""
        return np.ones(len(state))

    @property
    def damps_strongly(self) -> bool:
        return True

    def with_time_scale(self) -> Self:
        """At a steady state, a step must be short beside the terms that it takes explicitly."""
        if self.oscillation:
            return self
        timed, linear = super().with_time_scale(), self.dynamics.stiff_part.toarray()
        explicit = self.jacobian() - linear[np.ix_(self.moving, self.moving)]
        rate = max(abs(explicit).sum(1).max(), 1 / timed.oscillation)
        return replace(timed, step=0.5 / rate, stiff=False)

    def _simulator(self, dynamics: Dynamics) -> FieldFlow:
        assert isinstance(dynamics, FieldDynamics)
        return FieldFlow(dynamics, self.step)

    def spreads(self, observables: list[str]) -> Array:
        """A conserved mean may be rounding alone, so it takes the size of its field."""
        size, names = self.dynamics.space.size, self.dynamics.variables
        held = {names[row // size]: self.scales[row] for row in self.held}
        return np.maximum(super().spreads(observables), [held.get(name, 0) for name in observables])


def keeps_periodic(dynamics: FieldDynamics, name: str) -> bool:
    """Whether a parameter can vary freely. A forcing's wavenumber can take only some values."""
    try:
        for change in _TRIAL_CHANGES:
            dynamics.with_parameters({name: (1 + change) * dynamics.parameters[name] or change})
    except InputError:
        return False
    return True
