"""Starting a job from a command: in this process with its progress shown, or detached."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from qtui.base.errors import InputError, QtuiError

if TYPE_CHECKING:
    from qtui.analysis.solutions.solution import Solution
    from qtui.base.files import Json
    from qtui.cli.output import Output
    from qtui.problems.problem import Problem
    from qtui.store.folder import RunFolder
    from qtui.store.questions import StoredLoop

_PATIENCE = 3.0  # seconds to wait for a detached worker, which mostly refuses bad input by then


def launch(
    kind: str,
    problem: Problem,
    question: Json | None,
    out: Path | None,
    as_json: bool,
    detach: bool,
    *,
    loop: StoredLoop | None = None,
    solution: Solution | None = None,
    caveat: str = "",
) -> None:
    """Start a new job of any kind. A `caveat` is said where --json leaves out the tables."""
    from qtui.cli.output import Output
    from qtui.store.new_folder import new_folder

    output = Output(as_json)
    with new_folder(problem, out, kind, question, loop, solution) as folder:
        if detach:
            _start_detached(folder, problem)
            say_running(folder, output)
            return
        status = work_here(folder, problem if problem.code else None, {}, output)
    if caveat and as_json:
        output.say(f"Saved in {folder}. {caveat}")
    raise typer.Exit(status)


def work_here(
    folder: RunFolder, named: Problem | None, changes: Mapping[str, str], output: Output
) -> int:
    """Work on a folder, show the progress and then the outcome, and return the exit status."""
    from qtui.cli.output import complain
    from qtui.store.kinds import kind_of

    kind = kind_of(folder.summary())
    try:
        # Users' code may print, and with --json that must not reach standard output.
        with output.following(folder.summary), redirect_stdout(output.stream):
            from qtui.jobs.worker import Worker

            status = Worker(folder, named, complain).run(changes)
    except QtuiError as error:
        if not isinstance(error, InputError):
            failed = {"state": "failed", "reason": error.reason, "message": str(error)}
            output.document(kind.load("work").document(folder, folder.summary() | failed))
        raise
    summary = folder.summary()
    output.closing_charts(folder, summary)
    output.summary(folder, summary)
    output.failures(summary)
    output.document(kind.load("work").document(folder, summary))
    if status == 1:
        raise QtuiError(summary["message"])
    return status


def say_running(folder: RunFolder, output: Output) -> None:
    output.say(f"Running in {folder}\nWatch it with: qtui attach {folder.quoted}")
    output.document(folder.summary() | {"folder": str(folder.path)})


def _start_detached(folder: RunFolder, problem: Problem) -> None:
    """Start a worker, and wait a little for it to begin, so that a refusal is reported here."""
    from qtui.jobs.control import spawn

    process = spawn(folder, problem.code_path)
    deadline = time.monotonic() + _PATIENCE
    while (
        process.poll() is None
        and time.monotonic() < deadline
        and folder.summary()["state"] == "starting"
    ):
        time.sleep(0.02)
    summary = folder.summary()
    if summary["state"] == "failed":
        process.wait()
        failure = InputError if summary["reason"] == InputError.reason else QtuiError
        raise failure(summary["message"])
    if process.poll():
        raise QtuiError(f"The worker ended at once. See {folder}/worker.log for the cause.")
