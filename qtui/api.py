"""qtui from Python."""

from __future__ import annotations

import json
import os
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtui.base.files import strict_json
from qtui.store.folder import RunFolder
from qtui.store.inputs import read_start
from qtui.store.result import Result, load_result

if TYPE_CHECKING:
    from qtui.systems.python_system import System

__all__ = ["Result", "open_run", "solve"]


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
    from qtui.jobs.worker import Worker
    from qtui.problems.loading import load_problem
    from qtui.problems.python_file import problem_of
    from qtui.search.driver import final_status
    from qtui.search.monitor import snapshot_of
    from qtui.search.new_search import prepare
    from qtui.solver.solver import Stop
    from qtui.store.new_folder import new_folder

    if isinstance(problem, str | os.PathLike):
        loaded = load_problem(problem if isinstance(problem, str) else Path(problem))
    else:
        loaded = problem_of(problem)
    named = {f"parameters.{name}": value for name, value in (parameters or {}).items()}
    loaded = loaded.with_changes(changes | named)
    if out is not None:
        with new_folder(loaded, Path(out)) as folder:
            status = Worker(folder, loaded if loaded.code else None).run({})
        if status > 128:  # The checkpoint is saved; now the signal takes its course.
            signal.raise_signal(status - 128)
        return load_result(folder)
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
