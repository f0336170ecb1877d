"""The history of a run: the residual and the observables' averages at chosen iterations."""

from collections.abc import Iterable

import numpy as np

from qtui.base.arrays import Array

MAX_ROWS = 2000
LEAD = 3  # iteration, seconds, residual


class Trace:
    """A row is iteration, seconds, residual, each observable's mean, then each one's deviation."""

    def __init__(self, rows: Iterable[Array] = ()) -> None:
        self.rows = list(rows)

    def add(self, iteration: int, seconds: float, residual: float, series: Array) -> None:
        """A second row for one iteration is left out: the first shows the state before a change."""
        if self.rows and self.rows[-1][0] >= iteration:
            return
        mean = series.mean(1)
        centred = series - mean[:, None]
        std = np.sqrt(np.vecdot(centred, centred) / series.shape[1])
        self.rows.append(np.concatenate([[iteration, seconds, residual], mean, std]))
        if len(self.rows) > MAX_ROWS:
            self._thin()

    def _thin(self) -> None:
        """Drop every other row of the older half, but never a peak or a trough of the residual."""
        residual = np.array([row[2] for row in self.rows])
        turning = np.append([True], np.diff(np.sign(np.diff(residual))) != 0)
        self.rows = [
            row for i, row in enumerate(self.rows) if i > MAX_ROWS // 2 or i % 2 or turning[i]
        ]

    def since(self, origin: int) -> tuple[Array, Array, Array]:
        """Iterations counted from `origin`, residuals, and averages: (rows, 2, observables)."""
        table = np.array([row for row in self.rows if row[0] > origin])
        return table[:, 0] - origin, table[:, 2], table[:, LEAD:].reshape(len(table), 2, -1)

    def deviations(self, count: int) -> Array:
        """Rows of the iteration and the standard deviations of the first few observables."""
        if not self.rows:
            return np.zeros((0, 1 + count))
        first = (len(self.rows[0]) + LEAD) // 2
        return np.array(self.rows)[:, [0, *range(first, first + count)]]
