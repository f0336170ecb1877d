"""What `qtui sensitivity` and `qtui lyapunov` share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qtui.base.errors import InputError
from qtui.cli import options
from qtui.cli.background import left_running, start_detached
from qtui.cli.foreground import see_through

if TYPE_CHECKING:
    from qtui.cli.output import Output
    from qtui.problems.problem import Problem
    from qtui.problems.question import Question
    from qtui.store.folder import RunFolder
    from qtui.store.study_files import StoredLoop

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


def answer(
    problem: Problem,
    question: Question,
    loop: StoredLoop | None,
    out: Path | None,
    output: Output,
    *,
    detach: bool,
) -> None:
    from qtui.store.study_files import new_study_folder

    with new_study_folder(problem, question, out, loop) as folder:
        if detach:
            start_detached(folder, problem, patience=3.0)
            left_running(folder, output)
        else:
            work_on(folder, problem if problem.code else None, output)


def work_on(folder: RunFolder, named: Problem | None, output: Output) -> None:
    def work() -> int:
        from qtui.jobs.study import run_study

        return run_study(folder, named)

    see_through(folder, work, output)
