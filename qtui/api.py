"""qtui from Python."""

from __future__ import annotations

import json
import os
import signal
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtui.base.errors import InputError
from qtui.base.files import Json, strict_json
from qtui.problems.question import Question
from qtui.store.folder import RunFolder
from qtui.store.inputs import read_start
from qtui.store.result import Result, load_result

if TYPE_CHECKING:
    from qtui.problems.problem import Problem
    from qtui.store.questions import StoredLoop
    from qtui.systems.python.system import System

__all__ = ["Result", "lyapunov", "open_run", "sensitivity", "solve"]


def solve(
    problem: str | os.PathLike[str] | System,
    /,
    *,
    out: str | os.PathLike[str] | None = None,
    parameters: dict[str, float] | None = None,
    **changes: Any,
) -> Result:
    """Find the loop of a preset, a problem file or a `System`.

    Keywords are settings or parameters, as with `--set`; a name in `parameters` is always a
    parameter. With `out`, the run is kept in that new folder, where `qtui attach` can watch it.

    Raises `InputError` for bad input, and `QtuiError` for dynamics that the method cannot use.
    """
    from qtui.base.numerics import numerics
    from qtui.search.driver import final_status
    from qtui.search.monitor import snapshot_of
    from qtui.search.new_search import prepare
    from qtui.solver.solver import Stop

    loaded = _loaded(problem, parameters, changes)
    if out is not None:
        return load_result(_work_in(out, "run", loaded))
    with numerics():
        search = prepare(loaded, read=read_start)
        search.record()
        with search.timed():
            stop = search.advance(seconds=loaded.settings.time_limit)
            stopped = {"state": "stopped", "reason": Stop.MAX_SECONDS.value}
            end = final_status(search.conclude(stop)) if stop else stopped
        summary = snapshot_of(search, end).summary
    return Result(json.loads(strict_json(summary)), search.solver.loop)


def open_run(folder: str | os.PathLike[str]) -> Result:
    """The result in a run folder, as of its last checkpoint. No code in the folder is run."""
    return load_result(RunFolder.open(Path(folder)))


def sensitivity(
    problem: str | os.PathLike[str] | System,
    /,
    *,
    of: str | Iterable[str] = (),
    to: str | Iterable[str] = (),
    check: bool = False,
    unstable: bool = False,
    effort: float = 1.0,
    out: str | os.PathLike[str] | None = None,
    parameters: dict[str, float] | None = None,
    **changes: Any,
) -> Json:
    """What `qtui sensitivity --json` prints: result["sensitivities"][observable][parameter].

    The problem may also be a run folder, whose loop is then used. Other keywords are as in `solve`.
    """
    from qtui.jobs.control import loop_now

    of, to = ([names] if isinstance(names, str) else [*map(str, names)] for names in (of, to))
    question = Question("sensitivity", of, to, bool(check), bool(unstable), effort=effort)
    if isinstance(problem, str | os.PathLike) and Path(problem, "summary.json").is_file():
        if parameters or changes:
            raise InputError("A run's loop belongs to its own settings and parameters.")
        stored, loop = loop_now(RunFolder.open(Path(problem)))
        return _answer(stored, question, out, loop)
    return _answer(_loaded(problem, parameters, changes), question, out)


def lyapunov(
    problem: str | os.PathLike[str] | System,
    /,
    *,
    count: int | None = None,
    effort: float = 1.0,
    out: str | os.PathLike[str] | None = None,
    parameters: dict[str, float] | None = None,
    **changes: Any,
) -> Json:
    """What `qtui lyapunov --json` prints: result["exponents"], ["errors"] and ["dimension"]."""
    question = Question("lyapunov", count=count, effort=effort)
    return _answer(_loaded(problem, parameters, changes), question, out)


def _answer(
    problem: Problem,
    question: Question,
    out: str | os.PathLike[str] | None,
    stored: StoredLoop | None = None,
) -> Json:
    from qtui.analysis.survey import explained
    from qtui.base.numerics import numerics
    from qtui.search.new_study import new_study
    from qtui.search.summary import first_summary

    if out is not None:
        return _work_in(out, question.kind, problem, asdict(question), stored).summary()
    loop, exact = stored or (None, False)
    with numerics(), explained():
        study = new_study(problem, question, lambda activity, share: None, loop, exact=exact)
        for _ in study.steps():
            pass
        summary = first_summary(problem, question.kind) | study.summary()
    return json.loads(strict_json(summary | {"state": "finished", "activity": ""}))


def _work_in(
    out: str | os.PathLike[str],
    kind: str,
    problem: Problem,
    question: Json | None = None,
    loop: StoredLoop | None = None,
) -> RunFolder:
    """Do a job of any kind in this process, in the new folder `out`."""
    from qtui.jobs.worker import Worker
    from qtui.store.new_folder import new_folder

    with new_folder(problem, Path(out), kind, question, loop) as folder:
        status = Worker(folder, problem if problem.code else None).run()
    if status > 128:  # A signal ended the work. Now that all is saved, it takes its course.
        signal.raise_signal(status - 128)
    return folder


def _loaded(
    problem: str | os.PathLike[str] | System,
    parameters: dict[str, float] | None,
    changes: dict[str, Any],
) -> Problem:
    from qtui.problems.loading import load_problem
    from qtui.problems.python_file import problem_of

    if isinstance(problem, str | os.PathLike):
        loaded = load_problem(problem if isinstance(problem, str) else Path(problem))
    else:
        loaded = problem_of(problem)
    named = {f"parameters.{name}": value for name, value in (parameters or {}).items()}
    return loaded.with_changes(changes | named)
