"""The states that a simulation has passed through, kept whatever becomes of it."""

import numpy as np

from qtui.base.arrays import Array, thinned

_MOST_VALUES = 8_000_000  # 64 MB, which holds the whole long record of ODEs
_FEWEST_TIMES = 4  # that are kept of a system which is too large for more


class Visits:
    """States of runs that go side by side, at times that need not be evenly spaced."""

    def __init__(self, most_values: int = _MOST_VALUES) -> None:
        self._most_values = most_values
        self._times: list[Array] = []
        self._states: list[Array] = []
        self._values = 0
        self.time = 0.0  # of the latest states

    def __bool__(self) -> bool:
        return bool(self._states)

    def add(self, step: float, states: Array) -> None:
        """Append states, (rows, runs, count), that follow the latest ones at equal steps."""
        self._times.append(self.time + step * np.arange(1, states.shape[2] + 1))
        self._states.append(states)
        self.time, self._values = float(self._times[-1][-1]), self._values + states.size
        if self._values > max(self._most_values, _FEWEST_TIMES * states[:, :, 0].size):
            times, whole = self.path()
            # Taking the times evenly keeps the early ones, which repeated halving would lose.
            kept = np.unique(times.searchsorted(np.linspace(0, self.time, len(times) // 2)))
            self._times, self._states = [times[kept]], [whole[:, :, kept]]
            self._values = self._states[0].size

    def path(self) -> tuple[Array, Array]:
        """Return the times, and the states at them: (rows, runs, times)."""
        return np.concatenate(self._times), np.concatenate(self._states, axis=2)

    def scattered(self, count: int) -> Array:
        """Return at most `count` finite states, early ones first: (rows, states)."""
        states = self.path()[1].swapaxes(1, 2)
        states = states.reshape(len(states), -1)
        return thinned(states[:, np.isfinite(states).all(0)], count)
