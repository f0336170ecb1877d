"""A study of sensitivities or of exponents, as a job that owns a folder."""

import time

from qtui.analysis.survey import explained
from qtui.base.numerics import numerics
from qtui.jobs import mailbox
from qtui.jobs.job import job
from qtui.problems.problem import Problem
from qtui.problems.python_file import with_code
from qtui.search.new_study import new_study
from qtui.store import study_files
from qtui.store.folder import RunFolder
from qtui.store.problem_file import stored_problem

_LOST = "The saved progress was damaged, or the problem was edited, so the work began again."


def run_study(
    folder: RunFolder, named: Problem | None = None, command: mailbox.Command | None = None
) -> int:
    """Do the work that the folder lacks. Returns the exit status."""
    problem = with_code(stored_problem(folder), named)
    question, asked = study_files.stored_question(folder), study_files.fingerprint(folder)
    loop, exact = study_files.stored_loop(folder) or (None, False)
    if problem.code and not named:
        problem.dynamics()  # Refuses, before the folder's state is touched.
    with job(folder) as own, numerics(), explained():
        if command:
            command.answer("Resumed.")
        reported = 0.0

        def progress(activity: str, share: float | None) -> None:
            nonlocal reported
            if time.monotonic() > reported + 0.05:
                reported, own.summary["share_done"] = time.monotonic(), share
                own.report(activity if share is None else f"{activity}, {share:.0%}")

        study = new_study(problem, question, progress, loop, exact=exact)
        if (saved := study_files.saved_progress(folder, asked)) is None:
            study.warnings.append(_LOST)
        study.saved = saved or {}
        own.summary["parameters"] = problem.parameters
        for _ in study.steps():
            study_files.save_progress(folder, asked, study.saved)
            own.announce(**study.summary())
        own.summary |= study.summary() | {"share_done": None}
    return own.ownership.exit_status
