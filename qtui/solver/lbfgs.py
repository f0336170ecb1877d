"""L-BFGS that can be stepped, saved and resumed with its curvature history."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from qtui.base.arrays import Array, aligned_zeros
from qtui.solver import history
from qtui.solver.line_search import CURVATURE, Trial, wolfe_search
from qtui.solver.thread_pool import ThreadPool
from qtui.systems.jit import specialised

Objective = Callable[[Array, Array], float]
"""Returns the value at a point and writes the gradient. Both arrays may end in unused zeros."""

_PIECE = 1024  # elements. Sums are taken piece by piece, so that threads cannot change them.


class Lbfgs:
    """With a memory of 0 this is gradient descent. Its vectors have the precision of `start`."""

    def __init__(
        self, objective: Objective, start: Array, memory: int, pool: ThreadPool | None = None
    ) -> None:
        pool = pool or ThreadPool()
        self._objective, self._memory, self._size = objective, memory, len(start)
        pieces = -(-len(start) // _PIECE)
        length = -(-len(start) // (history.RUN * pieces)) * history.RUN
        dtype = start.dtype.type
        vectors = (aligned_zeros(pieces * length, dtype=dtype) for _ in range(5))
        self._x, self._g, self._trial_x, self._trial_g, direction = vectors
        self._pairs = aligned_zeros(pieces, memory, 2, length, dtype=history.pair_type(dtype))
        self._gram, self._weights = np.zeros((2, memory, memory)), np.zeros((memory + 1, 2))
        self._products, self._sums = np.zeros((pieces, memory, 4)), np.zeros(pieces)
        self._stored = 0  # pairs since the history was last forgotten
        self._direction = direction
        pairs, v = self._pairs, direction
        self._assemble = pool.kernel(
            history.assemble, pieces, (pairs, self._weights, self._sums, v), (0, v, v, v)
        )
        self._remember = pool.kernel(
            history.remember, pieces, (pairs, self._products, v), (0, 0, 1.0, v, v)
        )
        self._move = pool.kernel(history.move, pieces, (pieces, v), (v, 1.0, v))
        self._dot = pool.kernel(history.dot, pieces, (self._sums,), (v, v))
        tables = (self._products, self._gram, self._weights)
        self._weigh = partial(specialised(history.weigh, *tables, 0, 0), *tables)
        self.met_non_finite = False  # whether the last search failed on such values
        self.faltered = False  # whether values and gradients have ever seemed to disagree
        self._x[: len(start)] = start
        self.restart()

    @property
    def point(self) -> Array:
        return self._x[: self._size]

    @property
    def gradient(self) -> Array:
        return self._g[: self._size]

    @property
    def finite(self) -> bool:
        return math.isfinite(self.value) and bool(np.isfinite(self._g).all())

    def restart(self) -> None:
        """Evaluate again and forget the history, which is needed when the objective has changed."""
        self.value = self._objective(self._x, self._g)
        self._stored = 0
        self._dot(self._g, self._g)
        squared = sum(self._sums.tolist())
        # For a sum of squares this step is of the right size, whatever the units.
        self._weights[-1, 0] = -(abs(self.value) or 1.0) / squared if squared > 0 else 0.0

    def move(self, point: Array) -> None:
        """Start afresh from another point."""
        self.point[:] = point
        self.restart()

    def step(self) -> bool:
        """Take one iteration. If the value can be lowered no more, stay and return False."""
        accepted = self._search()
        if accepted is None:
            self.faltered = True
            had_history = self._stored > 0
            self.restart()
            if not had_history:
                return False
            return self.step()
        old = self._g
        self._x, self._trial_x, self._g, self._trial_g = self._trial_x, self._x, self._trial_g, old
        self.value = accepted.value
        if not self._memory:
            self._weights[-1, 0] *= 1.5 * accepted.step
            return True
        newest = self._stored % self._memory
        self._stored += 1
        count = min(self._stored, self._memory)
        self._remember(newest, count, accepted.step, old, self._g)
        if not self._weigh(newest, count):
            self.faltered = True
            self.restart()
        return True

    def _search(self) -> Trial | None:
        self._assemble(min(self._stored, self._memory), self._x, self._g, self._trial_x)
        slope = sum(self._sums.tolist())
        self.met_non_finite = not math.isfinite(slope)
        if not -math.inf < slope < 0:
            return None
        found = wolfe_search(self._move_to, Trial(0.0, self.value, slope), self._measure(1.0))
        if found and abs(found.slope) > -CURVATURE * slope:
            self.faltered = True
        return found

    def _move_to(self, step: float) -> Trial:
        self._move(self._x, step, self._trial_x)
        trial = self._measure(step)
        self.met_non_finite |= not math.isfinite(trial.value + trial.slope)
        return trial

    def _measure(self, step: float) -> Trial:
        value = self._objective(self._trial_x, self._trial_g)
        self._dot(self._trial_g, self._direction)
        return Trial(step, value, sum(self._sums.tolist()))

    def state(self) -> dict[str, Array]:
        return {
            "point": self.point,
            "pairs": self._pairs,
            "gram": self._gram,
            "weights": self._weights,
            "stored": np.array(self._stored),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on from `state`, whatever the length of the pieces that its history was cut into."""
        self.move(state["point"])
        whole, length = np.concatenate(state["pairs"], axis=-1), self._pairs.shape[-1]
        for index, piece in enumerate(self._pairs):
            saved = whole[..., index * length : (index + 1) * length]
            piece[..., : saved.shape[-1]] = saved
        self._gram[:], self._weights[:] = state["gram"], state["weights"]
        self._stored = int(state["stored"])
