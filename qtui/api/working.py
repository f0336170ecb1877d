"""Doing a job in the caller's process, with its progress shown and nothing lost to a signal."""

import signal
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from rich.console import Console

from qtui.analysis.solutions.solution import Solution
from qtui.api.arguments import PathName
from qtui.api.job_folder import JobFolder, TemporaryFolder
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.summary_types import AnySummary
from qtui.base.text import printable
from qtui.problems.problem import Problem
from qtui.report.following import following
from qtui.store.new_folder import has_saved_work, kept_copy, new_folder
from qtui.store.questions import StoredLoop

_DELAY = 1.0  # seconds before progress is shown, so that a loop of quick calls does not flicker
_SIGNALLED = 128  # A worker's exit status is this plus the number of the signal that ended it.


def showing_progress(read: Callable[[], AnySummary], wanted: object) -> AbstractContextManager[Any]:
    """Show progress on standard error or, since a notebook paints that red, on its output.

    Unless it is `wanted`, a log gets none.
    """
    notebook = type(sys.stdout).__module__.startswith("ipykernel")
    if wanted is False or sys.stderr is None:
        return nullcontext()
    console = Console(file=sys.stdout if notebook else sys.stderr, force_jupyter=False)
    if wanted is True or notebook or sys.stderr.isatty():
        return following(read, console, 0.0 if wanted is True else _DELAY, notebook=notebook)
    return nullcontext()


def new_job(
    kind: str,
    problem: Problem,
    question: Json | None,
    out: PathName | None,
    progress: bool | None,
    loop: StoredLoop | None = None,
    solution: Solution | None = None,
) -> Any:
    """Do a job of any kind in the new folder `out` or in a temporary one, and return its result."""
    temporary = TemporaryFolder() if out is None else None
    path = temporary.path if temporary else Path(out or "")
    with new_folder(problem, path, kind, question, loop, solution, listed=not temporary) as folder:
        job = JobFolder(folder, problem if problem.code else None, temporary)
        return continued(job, {}, progress)


def continued(job: JobFolder, changes: Json, progress: bool | None) -> Any:
    """Work on a folder, from what it has saved to an end, and return its result."""
    from qtui.jobs.worker import Worker

    try:
        with showing_progress(job.folder.summary, progress):
            status = Worker(job.folder, job.named, _say, watched=not job.temporary).run(changes)
    except Exception as error:
        if job.temporary and has_saved_work(job.folder) and not isinstance(error, InputError):
            job.temporary.keep()
            error.add_note(f"The work so far is saved in {job.folder.path}.")
        raise
    if status > _SIGNALLED:  # Now that all is saved, the signal takes its course.
        _say_how_to_continue(job)
        signal.raise_signal(status - _SIGNALLED)
    return job.result()


def _say_how_to_continue(job: JobFolder) -> None:
    folder = job.folder
    if job.temporary:
        if not has_saved_work(folder):
            return
        try:
            folder = kept_copy(folder)
        except (InputError, OSError):  # The working folder cannot be written to.
            job.temporary.keep()
    code = ", code=YOUR_SYSTEM" if job.named else ""
    _say(f"Interrupted, and saved. Continue with qtui.resume({str(folder)!r}{code}).")


def _say(message: str) -> None:
    print(printable(message), file=sys.stderr)
