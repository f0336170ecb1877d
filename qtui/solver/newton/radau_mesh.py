"""A path in state space as polynomials on a mesh in time, by their values at Radau's nodes.

Collocation at these nodes is L-stable, so a fast decay needs no short intervals, and its Floquet
multiplier still comes out small. At Gauss's nodes that multiplier would tend to ±1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from qtui.base.arrays import Array

DEGREE = 7
"""Of the polynomials, whose order at the mesh points is 13. With an odd degree no decay, however
fast, changes the sign of a perturbation, which would look like a period doubling."""

_ROOTS = np.sort(legendre.legroots([0] * (DEGREE - 1) + [-1, 1]).real)
NODES = np.concatenate([[0.0], (_ROOTS[:-1] + 1) / 2, [1.0]])
"""The start of an interval of length one, and its collocation points, of which the end is one."""
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * NODES - 1, DEGREE))
DERIVATIVE = 2 * legendre.legval(2 * NODES[1:] - 1, legendre.legder(_TO_LEGENDRE)).T
"""From the values at the nodes to the slopes at the collocation points: (DEGREE, DEGREE + 1)."""
QUADRATURE = np.linalg.inv(legendre.legvander(2 * NODES[1:] - 1, DEGREE - 1))[0]
"""The weights of the collocation points in a mean over the interval."""

_TAIL = 2e-6  # The last Legendre coefficient's share of the scale. Periods then have ten digits.
FEWEST_INTERVALS = 6  # A circle needs five.
_LEAST_NEED = 0.3  # A tail that is small by chance may lengthen an interval only threefold.
_MOST_HALVINGS = 40  # These reach a jump that takes 1e-13 of the period.


@dataclass(frozen=True)
class Piecewise:
    durations: Array  # (intervals,)
    values: Array  # (intervals, DEGREE + 1, rows): at each interval's NODES

    @classmethod
    def sampled(cls, durations: Array, path: Callable[[Array], Array]) -> Self:
        """Interpolate a `path`, which takes times to states, (times, rows), on this mesh."""
        times = (durations.cumsum() - durations)[:, None] + np.outer(durations, NODES)
        return cls(durations, path(times.ravel()).reshape(*times.shape, -1))

    @classmethod
    def integrated(
        cls, starts: Array, duration: float, advance: Callable[[Array, float], Array], scales: Array
    ) -> Self:
        """Join trajectories of one duration from each of the `starts`, (rows, segments).

        `advance` carries states on by a time. An interval is halved until it is resolved.
        """
        times, pieces = duration * np.arange(starts.shape[1]), []
        for halvings in range(_MOST_HALVINGS + 1):
            states = [starts]
            for share in np.diff(NODES):
                states.append(advance(states[-1], share * duration))
            level = cls(np.full(len(times), duration), np.transpose(states, (2, 0, 1)))
            coarse = (level.needs(scales) > 1) & (halvings < _MOST_HALVINGS)
            pieces += [(times[k], duration, level.values[k]) for k in np.flatnonzero(~coarse)]
            if not coarse.any():
                break
            starts, times, duration = starts[:, coarse], times[coarse], duration / 2
            starts = np.hstack([starts, advance(starts, duration)])
            times = np.append(times, times + duration)
        _, durations, values = zip(*sorted(pieces, key=lambda piece: piece[0]), strict=True)
        return cls(np.array(durations), np.array(values))

    @cached_property
    def mesh(self) -> Array:
        """The times at which the intervals meet, from zero to the whole duration."""
        return np.append(0.0, self.durations.cumsum())

    def at(self, times: Array) -> Array:
        """Return the states at these times: (times, rows)."""
        which = np.searchsorted(self.mesh[1:-1], times)
        places = 2 * (times - self.mesh[which]) / self.durations[which] - 1
        basis = legendre.legvander(places, DEGREE) @ _TO_LEGENDRE
        return (basis[:, None] @ self.values[which])[:, 0]

    def needs(self, scales: Array) -> Array:
        """Estimate into how many parts each interval should be cut: (intervals,).

        Errors count against the `scales`, of each row or of each interval and row. The last two
        coefficients are both used, since either may vanish by chance.
        """
        tails = (abs(_TO_LEGENDRE[-2:] @ self.values) / scales[..., None, :]).max(2)
        tail = np.maximum(tails[:, 1], (tails[:, 0] / DEGREE) ** (DEGREE / (DEGREE - 1)))
        return np.maximum((tail / _TAIL) ** (1 / DEGREE), _LEAST_NEED)

    def spread(self, needs: Array, most: int) -> Array:
        """Return the durations of at most so many intervals that share the `needs` equally."""
        total = np.append(0.0, needs.cumsum())
        count = int(np.clip(np.ceil(total[-1]), FEWEST_INTERVALS, most))
        return np.diff(np.interp(np.linspace(0, total[-1], count + 1), total, self.mesh))
