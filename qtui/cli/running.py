"""Commands that do the work: run, resume, orbits."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qtui.base.errors import InputError, QtuiError
from qtui.cli import options

if TYPE_CHECKING:
    from qtui.base.files import Json
    from qtui.cli.output import Output
    from qtui.problems.problem import Problem
    from qtui.runs.folder import RunFolder


def run(
    file: options.File = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
    detach: options.Detach = False,
) -> None:
    """Run headless, and print the statistics."""
    from qtui.cli.output import Output
    from qtui.runs.creation import new_folder

    problem, output = options.problem_from(file, preset, changes), Output(as_json)
    with new_folder(problem, out) as folder:
        if detach:
            start_detached(folder, problem, patience=3.0)
            _left_running(folder, output)
        else:
            _work(folder, problem if problem.code else None, {}, output)


def resume(
    path: options.Folder,
    changes: options.Changes = None,
    as_json: options.AsJson = False,
    detach: options.Detach = False,
    code: options.Code = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Go on headless from the last checkpoint."""
    from qtui.cli.output import Output
    from qtui.cli.sweeping import resume_sweep
    from qtui.problems.loading import assignments
    from qtui.runs.steering import revive

    folder, output = options.folder_from(path), Output(as_json)
    wanted, kind = assignments(changes or []), folder.summary()["kind"]
    if kind == "orbits":
        raise InputError("A search for orbits cannot be resumed. Search again with another seed.")
    if kind == "sweep" and wanted:
        raise InputError(
            "--set would mix rows of different problems in one sweep. Start a new one."
        )
    if kind == "run" and (jobs or scheduler):
        raise InputError("--jobs and --scheduler are for sweeps. For a run, use --set threads=N.")
    if detach:
        if jobs or scheduler:
            raise InputError(
                "With --detach a sweep goes on where it ran before. Leave out one or the other."
            )
        output.say(revive(folder, wanted, code))
        _left_running(folder, output)
    elif kind == "sweep":
        resume_sweep(folder, options.named_code(code), jobs, scheduler, output)
    else:
        _work(folder, options.named_code(code), wanted, output)


def orbits(
    max_period: Annotated[float, typer.Option(metavar="T", help="The longest period to look for.")],
    file: options.File = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
) -> None:
    """List the exact periodic orbits up to a period."""
    from qtui.cli.output import Output
    from qtui.runs.creation import new_folder
    from qtui.ui.wording import NO_PROOF

    if not 0 < max_period < math.inf:
        raise InputError("--max-period must be a number above zero.")
    problem, output = options.problem_from(file, preset, changes), Output(as_json)

    def work() -> int:
        from qtui.runs.orbit_list import find_orbits

        status = find_orbits(folder, max_period, problem if problem.code else None)
        if as_json:
            output.say(f"Saved in {folder}. {NO_PROOF}")
        return status

    with new_folder(problem, out, "orbits") as folder:
        see_through(folder, work, output, lambda summary: {"orbits": summary.get("orbits", [])})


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
    output.summary(folder, summary)
    output.failures(summary)
    output.document(document(summary))
    if status == 1:
        raise QtuiError(summary["message"])
    raise typer.Exit(status)


def _work(
    folder: RunFolder, named: Problem | None, changes: dict[str, str], output: Output
) -> None:
    def work() -> int:
        from qtui.cli.output import complain
        from qtui.runs.worker import Worker

        return Worker(folder, named, complain).run(changes)

    see_through(folder, work, output)


def start_detached(folder: RunFolder, problem: Problem, patience: float) -> None:
    """Wait a little for the first iteration, so that input that is refused is refused here."""
    from qtui.runs.steering import spawn

    process = spawn(folder, code_path(problem))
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


def code_path(problem: Problem) -> Path | None:
    return Path(problem.code.path) if problem.code else None


def _left_running(folder: RunFolder, output: Output) -> None:
    output.say(f"Running in {folder}\nWatch it with: qtui attach {folder.quoted}")
    output.document(folder.summary() | {"folder": str(folder.path)})
