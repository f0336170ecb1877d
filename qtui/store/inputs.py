"""The files that `start` and `reference` name, and their copies inside a run folder."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.files import replacing
from qtui.problems.data.data_file import arrays_to_store, read_last_state, read_states
from qtui.problems.problem import Problem
from qtui.problems.settings import PATH_SETTINGS
from qtui.problems.start_file import (
    LOOP_SUFFIX,
    StartReader,
    is_run_folder,
    read_start_file,
    resampled,
)
from qtui.solver.loop import Loop
from qtui.store.folder import RunFolder
from qtui.store.result import load_result
from qtui.store.solution_list import load_solution_result


def read_start(path: Path, problem: Problem) -> Loop | Trajectory:
    """Read what `start` names: the folder of a run or of a solution, or a file."""
    if is_run_folder(path):
        folder = RunFolder.open(path)
        result = (load_solution_result if "solution" in folder.summary() else load_result)(folder)
        if result.variables != problem.variables:
            raise InputError(f"The run '{path}' has other variables, so it cannot be the start.")
        if result.space or problem.space:
            directions = result.space.directions if result.space else ()
            return resampled(result.loop, problem, [direction.modes for direction in directions])
        return result.loop
    return read_start_file(path, problem)


def read_start_state(path: Path, problem: Problem) -> Loop:
    """Read one state, as a loop without harmonics: a loop's first, or the last one in a file."""
    if is_run_folder(path) or path.name.endswith(LOOP_SUFFIX):
        loop = read_start(path, problem)
        assert isinstance(loop, Loop)
        return Loop(1.0, loop.sample()[:, :1].astype(complex))
    return Loop(1.0, read_last_state(path, problem)[:, None].astype(complex))


def start_state(problem: Problem) -> Array | None:
    """Return the state of the problem's `start` file, if it names one."""
    if problem.settings.start in PATH_SETTINGS["start"]:
        return None
    return read_start_state(Path(problem.settings.start), problem).mean


def with_copied_inputs(
    problem: Problem, folder: RunFolder, read: StartReader = read_start
) -> Problem:
    """The problem with its trajectories copied into the folder, which can then move anywhere."""
    paths = {}
    for name, words in PATH_SETTINGS.items():
        value = getattr(problem.settings, name)
        if value in words or Path(value).parent == folder.inputs:
            continue
        source = (read if name == "start" else read_states)(Path(value), problem)
        if isinstance(source, Loop):
            suffix, arrays = LOOP_SUFFIX, source.arrays()
            if problem.space:
                arrays["space"] = np.array(
                    [direction.modes for direction in problem.space.directions]
                )
        else:
            suffix, arrays = ".npz", arrays_to_store(source, problem)
        mark = hashlib.sha256(b"".join(array.tobytes() for array in arrays.values()))
        path = folder.inputs / f"{name}-{mark.hexdigest()[:12]}{suffix}"
        folder.inputs.mkdir(exist_ok=True)
        with replacing(path, durable=True) as file:
            np.savez(file, allow_pickle=False, **arrays)
        paths[name] = str(path)
    return replace(problem, settings=problem.settings.model_copy(update=paths))
