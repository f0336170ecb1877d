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
        help="A .toml, .ode or .py file, a preset's name, or a run folder.",
        readable=False,
        show_default=False,
    ),
]
Effort = Annotated[
    float,
    typer.Option(metavar="FACTOR", help="Multiplies the work. Errors fall as its square root."),
]


def subject(
    source: Path | None, preset: str | None, changes: list[str] | None, code: Path | None
) -> tuple[Problem, StoredLoop | None]:
    """The problem that a command names and, if it names a run's folder, that run's loop."""
    from qtui.jobs.control import loop_now
    from qtui.problems.python_file import with_code

    if preset or not (source and source.is_dir()):
        if code:
            raise InputError("--code goes with a run folder. Name the Python file by itself.")
        return options.problem_from(source, preset, changes), None
    problem, loop = loop_now(options.folder_from(source))
    if named := options.named_code(code):
        problem = with_code(problem, named)
    elif problem.code:
        raise InputError(
            "This run's system is Python code, which qtui runs only when you name it. "
            f"If you trust the file, add: --code {problem.code.file or 'model.py'}"
        )
    changed = problem.with_changes(options.assignments(changes or []))
    if changed.parameters != problem.parameters:
        raise InputError(
            f"The loop belongs to the run's parameters. For others, name {source}/problem.toml."
        )
    return changed, loop
