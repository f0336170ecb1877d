"""The history of a run: the residual and the observables' averages at chosen iterations."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from qtui.base.arrays import Array
from qtui.base.files import whole_lines
from qtui.base.text import cell

MAX_ROWS = 2000
_LEAD = 3  # iteration, seconds, residual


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

    def since(self, origin: int) -> tuple[Array, Array]:
        """Iterations counted from `origin`, and their averages: (rows, 2, observables)."""
        table = np.array([row for row in self.rows if row[0] > origin])
        return table[:, 0] - origin, table[:, _LEAD:].reshape(len(table), 2, -1)

    def deviations(self, count: int) -> Array:
        """Rows of the iteration and the standard deviations of the first few observables."""
        if not self.rows:
            return np.zeros((0, 1 + count))
        first = (len(self.rows[0]) + _LEAD) // 2
        return np.array(self.rows)[:, [0, *range(first, first + count)]]

    def to_csv(self, observables: list[str]) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["iteration", "seconds", "residual", *map(cell, observables)])
        for row in self.rows:
            writer.writerow(
                [int(row[0]), f"{row[1]:.4f}", *row[2 : _LEAD + len(observables)].tolist()]
            )
        return text.getvalue()


def read_trace(path: Path, observables: int) -> Array:
    """The rows of trace.csv as an array, without any that cannot be read."""
    rows = []
    for line in whole_lines(path)[1:]:
        try:
            rows.append(np.array(line.split(","), float).reshape(_LEAD + observables))
        except ValueError:
            continue
    return np.array(rows).reshape(-1, _LEAD + observables)
