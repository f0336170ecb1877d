"""The map from the start of a segment of trajectory to its end, as multiple shooting needs it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, Protocol, Self

import numpy as np

from qtui.base.arrays import Array
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.compiled_segments import Workspace
from qtui.systems.fields.dynamics import FieldDynamics
from qtui.systems.integrator import Flow
from qtui.systems.ode_dynamics import OdeDynamics
from qtui.systems.tangents.propagator import IntegrationError, Stepping

_FIRST_BUDGET = 60.0  # nominal seconds for each `_BUDGET_VALUES` values in the starts, at least
_BUDGET_VALUES = 1e4
_WILD = 20  # A trial that takes so many times the work of the last linearisation is given up.
_FEWEST_STEPS = 12  # in a segment, so that they stay short if its duration grows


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

    def sample(self, starts: Array, duration: float, count: int) -> Array:
        """Return `count` states at equal steps along each segment in turn, without its end."""

    def linearise(self, starts: Array, duration: float) -> Tangents: ...


def flow_map(dynamics: Dynamics, stepping: Stepping, duration: float) -> FlowMap:
    """The quickest map of a system, for segments of roughly this duration."""
    if isinstance(dynamics, OdeDynamics):
        return AdaptiveMap(Flow(dynamics, stepping.tolerance, stiff=stepping.stiff))
    assert isinstance(dynamics, FieldDynamics)
    return FixedStepMap(
        Workspace(dynamics), max(_FEWEST_STEPS, math.ceil(duration / stepping.step))
    )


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

    def sample(self, starts: Array, duration: float, count: int) -> Array:
        states = self.flow.shoot(starts, duration / count, count).reshape(*starts.shape, count)
        return np.dstack([starts, states[:, :, :-1]]).reshape(len(starts), -1)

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
    """Fields by exponential steps, which carry as many vectors as they are given.

    The number of steps does not follow the duration, so the ends are smooth functions of it.
    """

    workspace: Workspace  # Maps of one system may share it.
    steps: int  # in a segment
    tolerance: float = 1e-12  # Fixed steps add no noise but rounding, which the segment amplifies.

    @property
    def dynamics(self) -> Dynamics:
        return self.workspace.dynamics

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        return replace(self, workspace=Workspace(self.workspace.dynamics.with_parameters(values)))

    def ends(self, starts: Array, duration: float) -> Array:
        if not duration > 0:
            raise IntegrationError
        ends = self.workspace.advanced(starts, duration, self.steps)[0]
        if not np.isfinite(ends).all():
            raise IntegrationError
        return ends

    def sample(self, starts: Array, duration: float, count: int) -> Array:
        part = replace(self, steps=math.ceil(self.steps / count))
        states = [starts]
        for _ in range(count - 1):
            states.append(part.ends(states[-1], duration / count))
        return np.stack(states, axis=2).reshape(len(starts), -1)

    def linearise(self, starts: Array, duration: float) -> Tangents:
        ends, (rows, count) = self.ends(starts, duration), starts.shape
        starts = starts.copy()

        def push(vectors: Array, which: slice) -> Array:
            segments = self.workspace.advanced(starts, duration, self.steps)[1]
            first = which.indices(count)[0]
            return np.stack([segments.push(v, first) for v in np.moveaxis(vectors, 2, 0)], axis=2)

        @cache
        def matrices() -> Array:
            units = np.broadcast_to(np.eye(rows)[:, None], (rows, count, rows))
            return push(units, slice(0, count)).swapaxes(0, 1)

        return Tangents(ends, push, matrices)
