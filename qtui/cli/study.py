"""What `qtui sensitivity` and `qtui lyapunov` share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qtui.base.errors import InputError
from qtui.cli import options

if TYPE_CHECKING:
    from qtui.problems.problem import Problem
    from qtui.store.questions import StoredLoop

Source = Annotated[
    Path | None,
    typer.Argument(
        metavar="[PROBLEM|DIR]",
        help="A .toml, .ode or .py file, a preset's name, or the folder of a run or a solution.",
        readable=False,
        show_default=False,
    ),
]
Effort = Annotated[
    float,
    typer.Option(
        metavar="FACTOR", help="A factor on the work. The errors fall as its square root."
    ),
]


def subject(
    source: Path | None, preset: str | None, changes: list[str] | None, code: Path | None
) -> tuple[Problem, StoredLoop | None]:
    """The problem that a command names and, if it names a run's folder, that run's loop."""
    from qtui.jobs.control import run_as_subject
    from qtui.problems.presets import preset_names
    from qtui.store.folder import RunFolder

    # A folder that has a preset's name hides the preset only if it is a job's folder.
    is_preset = (
        source and str(source) in preset_names() and not RunFolder(source).problem_file.exists()
    )
    if preset or is_preset or not (source and source.is_dir()):
        if code:
            raise InputError("--code goes with a job's folder. Name the Python file by itself.")
        return options.problem_from(source, preset, changes), None
    folder, named = options.folder_from(source), options.named_code(code)
    return run_as_subject(folder, named, options.assignments(changes or []))
