"""Starting a job from the home screen. The job outlives the dashboard."""

from qtui.base.files import Json
from qtui.jobs import control
from qtui.problems.problem import Problem
from qtui.store.folder import RunFolder
from qtui.ui.feed import Opening


def start_job(kind: str, subject: Problem | RunFolder, question: Json | None = None) -> Opening:
    """Start a job on a problem, or on the present loop of a run."""
    problem, loop = (subject, None) if isinstance(subject, Problem) else control.loop_now(subject)
    return Opening(control.start(kind, problem, question, loop), code=problem.code_path, fresh=True)
