"""Starting a job from any screen. The job outlives the dashboard."""

from collections.abc import Mapping
from pathlib import Path

from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.jobs import control
from qtui.problems.loading import load_problem
from qtui.problems.problem import Problem
from qtui.problems.python_file import with_code
from qtui.problems.question import STUDIES
from qtui.store.folder import RunFolder
from qtui.store.kinds import KINDS, kind_of
from qtui.store.solutions import is_solution
from qtui.ui.feed import Opening


def builds_on(kind: str, folder: RunFolder) -> bool:
    """Say whether a job of this kind can start from the loop or the solution in a folder."""
    if KINDS[kind].follows:
        return is_solution(folder)
    return kind in STUDIES and kind_of(folder.summary()).is_run


def start_job(
    kind: str,
    subject: Problem | RunFolder,
    question: Json | None = None,
    changes: Mapping[str, str] | None = None,
    code: Path | None = None,
) -> Opening:
    """Start a job on a problem, or on the present loop of a run.

    `code` is the Python file of a stored problem. It is run only because the user has named it.
    """
    problem, loop = (subject, None) if isinstance(subject, Problem) else control.loop_now(subject)
    if code:
        problem = with_code(problem, load_problem(code))
    elif problem.code and not problem.code_path:
        raise InputError(
            "This system is Python code, which qtui runs only when you name it. Start from "
            f"{problem.code.file or 'its file'} itself, or attach with --code."
        )
    folder = control.start(kind, problem.with_changes(changes or {}), question, loop)
    return Opening(folder, code=problem.code_path, fresh=True)
