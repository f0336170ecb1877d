"""What sensitivities and exponents need of a system: short segments, and their derivatives.

With n rows of state, m observables and p parameters, a segment maps n + p inputs (its start, the
parameters) to n + m outputs (its end, the observables' integrals). Many segments go at once, and a
block of vectors for each is an array (rows, segments, vectors).
"""

import math
from typing import NamedTuple, Protocol

from qtui.base.arrays import Array


class IntegrationError(ArithmeticError):
    """The solution blows up, leaves the equations' domain, or stops at a singularity."""


class TooManyStepsError(IntegrationError):
    """The budget of work ran out."""


class Stepping(NamedTuple):
    """How to choose time steps. ODEs control their error, and fields take steps of one size."""

    scales: Array  # (n + m,): the typical size of each row, and of each integral over a segment
    tolerance: float = 1e-6  # for ODEs: the error of a step, in those scales
    stiff: bool = False  # for ODEs: whether the steps are implicit
    step: float = math.inf  # for fields: the longest step
    damping: float = 0.9  # for ODEs: the longest explicit step, times the Jacobian's radius


class Rates(Protocol):
    """The equations' right-hand sides, followed by the observables, at each of many states."""

    def values(self, states: Array) -> Array:
        """Evaluate them at each state: (n + m, states)."""

    def push(self, states: Array, tangents: Array) -> Array:
        """Apply their derivative to tangents of n + p rows, or of n if the parameters stay."""

    def pull(self, states: Array, adjoints: Array) -> Array:
        """Apply the transpose of `push`, which takes n + m rows to n + p."""


class Segments(Protocol):
    """Steps that were taken. `push` and `pull` are their exact derivative and its transpose."""

    ends: Array  # (n + m, segments)
    seconds: float  # nominal work of carrying one vector along one segment

    def push(self, tangents: Array) -> Array:
        """Carry tangents from the start of each segment to its end, as in `Rates.push`."""

    def pull(self, adjoints: Array) -> Array: ...

    def part(self, which: slice) -> "Segments":
        """Select some segments. Advancing is quickest for many at once, and pushing for few."""

    def divergence(self) -> Array:
        """Return the integral of the Jacobian's trace along each segment: (segments,)."""


class Propagator(Protocol):
    @property
    def rates(self) -> Rates: ...

    def advance(self, starts: Array, duration: float | Array) -> Segments: ...
