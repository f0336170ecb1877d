"""The map from the start of a segment of trajectory to its end, as multiple shooting needs it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple, Protocol, Self

import numpy as np

from qtui.base.arrays import Array
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow
from qtui.systems.ode_dynamics import OdeDynamics
from qtui.systems.tangents.propagator import Segments, Stepping

_FIRST_BUDGET = 60.0  # nominal seconds for each `_BUDGET_VALUES` values in the starts, at least
_BUDGET_VALUES = 1e4
_WILD = 20  # A trial that takes so many times the work of the last linearisation is given up.


class Tangents(NamedTuple):
    ends: Array  # (rows, segments)
    push: Callable[[Array, slice], Array]  # carries (rows, segments, vectors) along some segments
    matrices: Callable[[], Array]  # the same maps in full: (segments, rows, rows)


class FlowMap(Protocol):
    @property
    def dynamics(self) -> Dynamics: ...

    @property
    def tolerance(self) -> float:
        """The relative noise in the ends, below which no gap can be closed."""

    def with_parameters(self, values: Mapping[str, float]) -> Self: ...

    def ends(self, starts: Array, duration: float) -> Array: ...

    def linearise(self, starts: Array, duration: float) -> Tangents: ...


def flow_map(dynamics: Dynamics, stepping: Stepping, duration: float) -> FlowMap:
    """The quickest map of a system, for segments of roughly this duration."""
    if isinstance(dynamics, OdeDynamics):
        return AdaptiveMap(Flow(dynamics, stepping.tolerance, stiff=stepping.stiff))
    return FixedStepMap(dynamics, stepping, math.ceil(duration / stepping.step))


@dataclass
class AdaptiveMap:
    """ODEs by the compiled integrator, which carries whole tangent matrices."""

    flow: Flow
    budget: float | None = None  # nominal seconds for a call; each linearisation sets it anew

    @property
    def dynamics(self) -> Dynamics:
        return self.flow.dynamics

    @property
    def tolerance(self) -> float:
        return self.flow.tolerance

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        dynamics = self.flow.dynamics.with_parameters(values)
        return replace(self, flow=Flow(dynamics, self.tolerance, stiff=self.flow.stiff))

    def ends(self, starts: Array, duration: float) -> Array:
        return self.flow.shoot(starts, duration, 1, self._allowed(starts))

    def linearise(self, starts: Array, duration: float) -> Tangents:
        began = self.flow.seconds
        ends, matrices = self.flow.linearise(starts, duration, self._allowed(starts))
        self.budget = _WILD * (self.flow.seconds - began)
        return Tangents(
            ends,
            lambda vectors, which: np.einsum("sij,jsk->isk", matrices[which], vectors),
            lambda: matrices,
        )

    def _allowed(self, starts: Array) -> float:
        return self.budget or _FIRST_BUDGET * max(1.0, starts.size / _BUDGET_VALUES)


@dataclass
class FixedStepMap:
    """Fields by their propagator, which carries as many vectors as it is given.

    The number of steps does not follow the duration, so the ends are smooth functions of it.
    """

    dynamics: Dynamics
    stepping: Stepping
    steps: int  # in a segment
    tolerance: float = 1e-12  # Fixed steps add no noise but rounding, which the segment amplifies.
    _latest: dict[tuple[bytes, float], Segments] = field(default_factory=dict, init=False)

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        return replace(self, dynamics=self.dynamics.with_parameters(values))

    def ends(self, starts: Array, duration: float) -> Array:
        return self._advance(starts, duration).ends

    def linearise(self, starts: Array, duration: float) -> Tangents:
        segments, (rows, count) = self._advance(starts, duration), starts.shape

        @cache
        def matrices() -> Array:
            return segments.push(np.repeat(np.eye(rows)[:, None], count, axis=1)).swapaxes(0, 1)

        return Tangents(
            segments.ends, lambda vectors, which: segments.part(which).push(vectors), matrices
        )

    def _advance(self, starts: Array, duration: float) -> Segments:
        """Keep the latest segments, since Newton linearises where its last trial succeeded."""
        if (key := (starts.tobytes(), duration)) not in self._latest:
            stepping = self.stepping._replace(step=duration / self.steps)
            propagator = self.dynamics.propagator([], [], stepping)
            self._latest = {key: propagator.advance(starts, duration)}
        return self._latest[key]
