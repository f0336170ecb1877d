"""Starting work from the home screen. It outlives the dashboard."""

import itertools
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from pathlib import Path

from qtui.base.errors import QtuiError
from qtui.jobs.control import loop_now, spawn, start_study
from qtui.problems.problem import Problem
from qtui.problems.question import Question
from qtui.store.folder import RunFolder
from qtui.store.new_folder import new_folder
from qtui.store.recent import RUNS
from qtui.ui.feed import Opening


def start_run(problem: Problem) -> Opening:
    with new_folder(problem, None) as folder:
        spawn(folder, problem.code_path)
    return Opening(folder, code=problem.code_path, fresh=True)


def start_study_of_problem(problem: Problem, question: Question) -> Opening:
    return Opening(start_study(problem, question), code=problem.code_path)


def start_study_of_run(run: RunFolder, question: Question) -> Opening:
    problem, loop = loop_now(run)
    return Opening(start_study(problem, question, loop))


def start_orbit_search(
    file: Path, name: str, changes: Mapping[str, str], max_period: float
) -> Opening:
    """Runs `qtui orbits` in the background, and returns once that has made its folder."""
    stem = Path(name).stem + time.strftime("-orbits-%Y%m%d-%H%M%S")
    paths = (RUNS / (f"{stem}-{n}" if n > 1 else stem) for n in itertools.count(1))
    folder = RunFolder(next(path for path in paths if not path.exists()).resolve())
    arguments = [str(file.absolute()), f"--max-period={max_period}", f"--out={folder.path}"]
    arguments += [f"--set={key}={value}" for key, value in changes.items()]
    with tempfile.TemporaryFile() as complaints:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "qtui", "orbits", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=complaints,
            start_new_session=True,
        )
        threading.Thread(target=process.wait, daemon=True).start()
        while folder.summary()["state"] in ("lost", "starting") and process.returncode is None:
            time.sleep(0.02)
        if folder.summary()["state"] == "lost":
            complaints.seek(0)
            raise QtuiError(complaints.read().decode(errors="replace").split("qtui: ")[-1].strip())
    return Opening(folder)
