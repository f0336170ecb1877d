"""Doing a job's work in this process, with its progress and its outcome."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import typer

from qtui.base.errors import InputError, QtuiError

if TYPE_CHECKING:
    from qtui.base.files import Json
    from qtui.cli.output import Output
    from qtui.problems.problem import Problem
    from qtui.store.folder import RunFolder


def see_through(
    folder: RunFolder,
    work: Callable[[], int],
    output: Output,
    document: Callable[[Json], Json] = dict,
) -> None:
    """Show the progress of work on a folder, then its outcome, and exit with its status."""
    from contextlib import redirect_stdout

    try:
        with (
            output.following(folder.summary),
            redirect_stdout(output.stream),
        ):  # Users' code may print.
            status = work()
    except QtuiError as error:
        if not isinstance(error, InputError):
            failed = {"state": "failed", "reason": error.reason, "message": str(error)}
            output.document(document(folder.summary() | failed))
        raise
    summary = folder.summary()
    output.closing_charts(folder, summary)
    output.summary(folder, summary)
    output.failures(summary)
    output.document(document(summary))
    if status == 1:
        raise QtuiError(summary["message"])
    raise typer.Exit(status)


def run_worker(
    folder: RunFolder, named: Problem | None, changes: dict[str, str], output: Output
) -> None:
    def work() -> int:
        from qtui.cli.output import complain
        from qtui.jobs.worker import Worker

        return Worker(folder, named, complain).run(changes)

    see_through(folder, work, output)
