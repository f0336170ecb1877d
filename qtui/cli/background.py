"""Leaving a job's work to a detached worker."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

from qtui.base.errors import InputError, QtuiError

if TYPE_CHECKING:
    from qtui.cli.output import Output
    from qtui.problems.problem import Problem
    from qtui.store.folder import RunFolder


def start_detached(folder: RunFolder, problem: Problem, patience: float) -> None:
    """Wait a little for the first iteration, so that input that is refused is refused here."""
    from qtui.jobs.control import spawn

    process = spawn(folder, problem.code_path)
    deadline = time.monotonic() + patience
    while (
        process.poll() is None
        and time.monotonic() < deadline
        and folder.summary()["state"] == "starting"
    ):
        time.sleep(0.02)
    summary = folder.summary()
    if summary["state"] == "failed":
        process.wait()
        raise (InputError if summary["reason"] == InputError.reason else QtuiError)(
            summary["message"]
        )
    if process.poll():
        raise QtuiError(f"The worker ended at once. See {folder}/worker.log for the cause.")


def left_running(folder: RunFolder, output: Output) -> None:
    output.say(f"Running in {folder}\nWatch it with: qtui attach {folder.quoted}")
    output.document(folder.summary() | {"folder": str(folder.path)})
