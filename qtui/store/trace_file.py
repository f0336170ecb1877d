"""trace.csv: a run's history, for people and for viewers."""

import csv
import io
from pathlib import Path

import numpy as np

from qtui.base.arrays import Array
from qtui.base.files import whole_lines, write_text
from qtui.base.text import cell
from qtui.search.trace import LEAD, Trace


def read_trace(path: Path, observables: int) -> Array:
    """The rows of trace.csv as an array, without any that cannot be read."""
    rows = []
    for line in whole_lines(path)[1:]:
        try:
            rows.append(np.array(line.split(","), float).reshape(LEAD + observables))
        except ValueError:
            continue
    return np.array(rows).reshape(-1, LEAD + observables)


def write_trace(path: Path, trace: Trace, observables: list[str]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["iteration", "seconds", "residual", *map(cell, observables)])
    for row in trace.rows:
        writer.writerow([int(row[0]), f"{row[1]:.4f}", *row[2 : LEAD + len(observables)].tolist()])
    write_text(path, text.getvalue())
