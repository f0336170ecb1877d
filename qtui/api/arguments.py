"""From the arguments of the Python functions to the problems and options that jobs take."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from qtui.api.job_folder import JobFolder
from qtui.api.job_result import FolderResult
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.jobs.control import run_as_subject
from qtui.problems.loading import load_problem
from qtui.problems.problem import Problem
from qtui.problems.python_file import problem_of
from qtui.problems.toml_file import from_toml
from qtui.store.folder import RunFolder
from qtui.store.questions import StoredLoop
from qtui.systems.python.system import System

PathName = str | os.PathLike[str]
ProblemSource = PathName | System | Mapping[str, Any]
"""A preset's name, a file, a `System`, or a dictionary in the shape of a problem file."""
JobSource = PathName | FolderResult
"""A job's folder, or a result that came from one."""

_UNNAMED = "problem"  # the name of a dictionary that gives itself none


def all_changes(changes: Json, parameters: Mapping[str, Any] | None, progress: object) -> Json:
    """Join a function's keywords and its `parameters` into changes, as `--set` gives them.

    A number given as `progress` is the value of a parameter of that name.
    """
    named = {f"parameters.{name}": value for name, value in (parameters or {}).items()}
    if not isinstance(progress, bool | None):
        named["progress"] = progress
    return {key: _plain(value) for key, value in (changes | named).items()}


def loaded(source: ProblemSource, changes: Json) -> Problem:
    if isinstance(source, str | os.PathLike):
        problem = load_problem(source if isinstance(source, str) else Path(source))
    elif isinstance(source, System):
        problem = problem_of(source)
    elif isinstance(source, Mapping) and not isinstance(source, FolderResult):
        problem = _from_dictionary(source)
    else:
        raise InputError(
            "Name a preset or a file, or give a dictionary in the shape of a problem file, or a "
            "system, as in qtui.System(f, initial=[1, 1, 1])."
        )
    return problem.with_changes(changes)


def names_a_job(source: object) -> bool:
    """Whether this is a result or a job's folder, rather than a problem."""
    is_path = isinstance(source, str | os.PathLike)
    return isinstance(source, FolderResult) or (
        is_path and Path(str(source), "summary.json").is_file()
    )


def job_folder(source: Any, code: PathName | System | None = None) -> JobFolder:
    """Return the folder of a result or at a path, with the Python system that `code` names."""
    if isinstance(source, FolderResult):
        source._folder()
        job = source._job
        assert job
    elif isinstance(source, str | os.PathLike):
        job = JobFolder(RunFolder.open(Path(source)))
    else:
        raise InputError("Name a job's folder, or give a result that came from one.")
    if code is None:
        return job
    if isinstance(code, System):
        return replace(job, named=problem_of(code))
    if not (isinstance(code, str | os.PathLike) and Path(code).suffix.lower() == ".py"):
        raise InputError("code takes a qtui.System, or the .py file that defines one.")
    return replace(job, named=load_problem(Path(code)))


def problem_or_run(
    source: ProblemSource | JobSource, changes: Json
) -> tuple[Problem, StoredLoop | None]:
    """Return the problem that a study is of and, if the source is a run, that run's loop."""
    if names_a_job(source):
        job = job_folder(source)
        return run_as_subject(job.folder, job.named, changes)
    assert not isinstance(source, FolderResult)
    return loaded(source, changes), None


def listed(values: Any) -> list[Any]:
    """Return the items of a list, an array or any other iterable, or a single value as one item."""
    if isinstance(values, str) or not np.iterable(values):
        return [_plain(values)]
    return [_plain(value) for value in values]


def _plain(value: Any) -> Any:
    """Convert NumPy's numbers and arrays, paths and results to Python's own types."""
    if isinstance(value, FolderResult):
        return str(value._folder().path)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return repr(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _from_dictionary(document: Mapping[str, Any]) -> Problem:
    """Read it as the problem file that it stands for, whose lines the user has never seen."""
    try:
        plain = _plain(document)
    except RecursionError:
        raise InputError("The problem's dictionary contains itself. Take that entry out.") from None
    _check_values(plain.items())
    try:
        problem = from_toml(tomli_w.dumps(plain), Path(_UNNAMED))
    except InputError as error:
        raise InputError(re.sub(rf"^{_UNNAMED}(, line \d+)?: ", "", str(error))) from None
    if problem.code:
        raise InputError("A dictionary holds no Python code. Give a qtui.System in its place.")
    places = {entry: place for entry, place in problem.places.items() if place.file != _UNNAMED}
    return replace(problem, places=places)


def _check_values(entries: Iterable[tuple[str, Any]]) -> None:
    for key, value in entries:
        if isinstance(value, dict):
            _check_values(value.items())
        elif isinstance(value, list):
            _check_values((key, item) for item in value)
        elif not isinstance(value, str | int | float):
            cure = " For a function, use qtui.System." if callable(value) else ""
            raise InputError(
                f"'{key}' must be a number or text, as in a problem file, not "
                f"{type(value).__name__}.{cure}"
            )
