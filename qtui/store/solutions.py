"""The folder of an exact solution, and what a list of solutions keeps beside those folders.

A solution's folder holds problem.toml, summary.json and solution.npz. The folder of a run that
ended on an exact orbit is read as a solution too.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from qtui.analysis.pictures import POINTS
from qtui.analysis.solutions.solution import Solution
from qtui.base.arrays import UNREADABLE, Array, load_archive, save_archive, thinned
from qtui.base.errors import InputError
from qtui.base.file_format import FORMAT, check_format
from qtui.base.warning import warning_keys
from qtui.problems.problem import Problem
from qtui.search.summary import first_summary
from qtui.store.folder import RunFolder
from qtui.store.kinds import kind_of
from qtui.store.problem_file import store_problem
from qtui.store.result import load_result
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.space import Space

_FILE = "solution.npz"
_CHAOS = "chaos.npz"
_INSTANTS_PER_MODE = 4  # of a run's loop, so that each of its harmonics is drawn as a curve


def save_solution(path: Path, solution: Solution) -> None:
    header, arrays = solution.stored()
    save_archive(path, {"format": FORMAT, **header}, arrays, durable=True)


def read_solution(path: Path) -> Solution:
    try:
        header, arrays = load_archive(path)
        check_format(header, f"'{path}'")
        return Solution.from_stored(header, arrays)
    except InputError:
        raise
    except UNREADABLE:
        raise InputError(f"'{path}' is missing or damaged. Restore it, or search again.") from None


def store_solution(parent: RunFolder, name: str, problem: Problem, solution: Solution) -> RunFolder:
    """Give a solution a folder inside another. Doing so again replaces it.

    Its problem names no files, which would be left behind if the folder were moved.
    """
    folder = RunFolder(parent.path / name)
    folder.path.mkdir(exist_ok=True)  # Not its parent: if that has moved, its old path stays free.
    plain = {"start": "auto", "reference": "simulate", "max_seconds": "none"}
    problem = replace(problem, settings=problem.settings.model_copy(update=plain))
    store_problem(folder, problem)
    save_solution(folder.path / _FILE, solution)
    ending = {"state": "finished", "activity": "", "solution": solution.entry()}
    observables = {"observables": [*solution.means], **warning_keys([])}
    folder.write_summary(first_summary(problem, "solution") | ending | observables)
    return folder


def is_solution(folder: RunFolder) -> bool:
    return bool(folder.summary().keys() & {"solution", "orbit"})


def load_solution(folder: RunFolder) -> Solution:
    """Read the solution in a folder, or say which folder to name instead."""
    summary = folder.summary()
    if "solution" in summary:
        return read_solution(folder.path / _FILE)
    if "orbit" not in summary:
        cure = "Find one with `qtui equilibria` or `qtui orbits`."
        if kind_of(summary).lists_runs:
            cure = kind_of(summary).results
        raise InputError(f"'{folder}' is not the folder of one exact solution. {cure}")
    if (folder.path / _FILE).exists():  # A run of fields keeps its orbit beside its loop.
        return read_solution(folder.path / _FILE)
    return _orbit_of_run(folder)


def _orbit_of_run(folder: RunFolder) -> Solution:
    """A run knows only the real parts of its exponents, and the sign of its leading multiplier."""
    result = load_result(folder)
    if "orbit" not in result.summary:
        raise InputError(f"The last whole checkpoint of '{folder}' is no orbit. Resume the run.")
    orbit, loop = result.summary["orbit"], result.loop
    forced = bool(result.summary.get("forcing_period"))
    loop = loop.from_time_zero() if forced else loop
    exponents = np.array([e for e in orbit["floquet_exponents"] if e is not None], complex)
    if not forced and len(exponents):
        exponents = np.delete(exponents, abs(exponents).argmin())  # that of the shift in time
    if (orbit.get("multiplier") or 0) < 0:
        exponents[:1] += 1j * np.pi / loop.period
    states = loop.sample(_INSTANTS_PER_MODE * (loop.modes + 1))
    return Solution(
        states=states,
        period=loop.period,
        winding=loop.winding,
        eigenvalues=exponents,
        unstable=int((exponents.real > 0).sum()),
        means=orbit.get("means", {}),
        track=dict(zip(result.variables, states, strict=False)),  # without the clock
        closure=orbit["closure"],
        extra=orbit,
    )


def give_solution(folder: RunFolder, solution: Solution) -> None:
    """Keep the solution that a new job starts from among its inputs."""
    folder.inputs.mkdir(exist_ok=True)
    save_solution(folder.inputs / _FILE, solution)


def given_solution(folder: RunFolder) -> Solution | None:
    return read_solution(path) if (path := folder.inputs / _FILE).exists() else None


def field_sizes(space: Space, variables: list[str], states: Array) -> dict[str, Array]:
    """Measure each field and its gradient. They span a plane if a problem has no observables."""
    plain = space.plain()
    fields = space.in_plain(states).reshape(len(variables), plain.size, states.shape[1])
    derivatives = [plain.operator(f"d {axis}") for axis in range(len(plain.directions))]
    sizes = {}
    for name, field in zip(variables, fields, strict=True):
        sizes[f"rms {name}"] = np.linalg.norm(field, axis=0)
        sizes[f"rms grad {name}"] = np.sqrt(sum(((d @ field) ** 2).sum(0) for d in derivatives))
    return sizes


def store_chaos(folder: RunFolder, dynamics: Dynamics, states: Array) -> None:
    """Keep each observable's values at some states of a simulation, to draw solutions over."""
    names, states = dynamics.observables, dynamics.wrapped(thinned(states, POINTS))
    values = dict(zip(names, dynamics.measure(names, states), strict=True))
    if dynamics.space:
        values |= field_sizes(dynamics.space, dynamics.variables, states)
    points = np.array([*values.values()], np.float32)
    save_archive(folder.path / _CHAOS, {"format": FORMAT, "names": [*values]}, {"values": points})


def stored_chaos(folder: RunFolder) -> dict[str, Array]:
    """Return what `store_chaos` kept in this folder or in the list that holds it, if anything."""
    for place in (folder.path, folder.path.parent):
        try:
            header, arrays = load_archive(place / _CHAOS)
            return dict(zip(header["names"], arrays["values"], strict=True))
        except UNREADABLE:
            continue
    return {}
