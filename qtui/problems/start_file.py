"""The file that `start` names: a trajectory, or a loop that a run folder keeps."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import UNREADABLE
from qtui.base.errors import InputError
from qtui.problems.data_file import read_trajectory
from qtui.solver.loop import Loop

LOOP_SUFFIX = ".loop.npz"

StartReader = Callable[[Path, list[str]], Loop | Trajectory]
"""Takes a path and the variables. Whoever can open run folders passes a reader that does."""


def read_start_file(path: Path, variables: list[str]) -> Loop | Trajectory:
    if not path.name.endswith(LOOP_SUFFIX):
        return read_trajectory(path, variables)
    try:
        with np.load(path, allow_pickle=False) as saved:
            return Loop.from_arrays(saved)
    except UNREADABLE:
        raise InputError(
            f"The starting loop '{path}' is missing or damaged. Set another start."
        ) from None
