"""The file that `start` names: a trajectory, or a loop that a run folder keeps."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import UNREADABLE
from qtui.base.errors import InputError
from qtui.problems.data.data_file import read_states
from qtui.problems.data.dedalus_sets import set_files
from qtui.problems.problem import Problem
from qtui.solver.loop import Loop
from qtui.systems.fields.space import Space

LOOP_SUFFIX = ".loop.npz"

StartReader = Callable[[Path, Problem], Loop | Trajectory]
"""Takes a path and the problem. Whoever can open run folders passes a reader that does."""


def is_run_folder(path: Path) -> bool:
    """Tell a run's folder from a file, and from a folder of snapshots."""
    return path.is_dir() and not set_files(path)


def read_start_file(path: Path, problem: Problem) -> Loop | Trajectory:
    if not path.name.endswith(LOOP_SUFFIX):
        return read_states(path, problem).longest()
    try:
        with np.load(path, allow_pickle=False) as saved:
            loop = Loop.from_arrays(saved)
            return resampled(loop, problem, saved["space"].tolist()) if "space" in saved else loop
    except UNREADABLE:
        raise InputError(
            f"The starting loop '{path}' is missing or damaged. Set another start."
        ) from None


def resampled(loop: Loop, problem: Problem, modes: list[int]) -> Loop:
    """Bring a loop of fields that has `modes` in each direction to the problem's resolution."""
    space = problem.space
    if space is None or len(modes) != len(space.directions):
        raise InputError("The start has another number of directions in space. Set another start.")
    earlier = [replace(axis, modes=n) for axis, n in zip(space.directions, modes, strict=True)]
    return replace(loop, coefficients=space.resampled(loop.coefficients, Space(tuple(earlier))))
