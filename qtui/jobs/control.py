"""The viewer's side of a job: starting a detached worker, and telling a worker what to do."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qtui.analysis.solutions.solution import Solution
from qtui.base.errors import InputError, QtuiError
from qtui.base.files import Json
from qtui.jobs import mailbox
from qtui.jobs.ownership import in_use
from qtui.jobs.pace import PACES as PACES
from qtui.jobs.pace import RENEW_SECONDS as RENEW_SECONDS
from qtui.jobs.pace import ask_for_pace as ask_for_pace
from qtui.problems.problem import Problem
from qtui.problems.python_file import with_code
from qtui.store import checkpoints
from qtui.store.folder import RunFolder
from qtui.store.kinds import kind_of
from qtui.store.liveness import Liveness, beat
from qtui.store.new_folder import new_folder
from qtui.store.problem_file import stored_problem, stored_text
from qtui.store.questions import StoredLoop, store_question, stored_question
from qtui.store.result import load_result
from qtui.store.solutions import load_solution


def spawn(folder: RunFolder, code: Path | None = None, command: str = "") -> subprocess.Popen:
    """Start a worker that outlives this terminal. `command` names a change for it to begin with.

    Python's -P keeps the current folder, which may be someone else's run, off the import path.
    """
    beat(folder, holding_lock=False)
    arguments = [str(folder.path), str(code.absolute()) if code else "", command]
    log_path = folder.path / "worker.log"
    if not os.access(log_path, os.W_OK):
        log_path.unlink(missing_ok=True)  # A colleague's, of a worker that has ended.
    with log_path.open("ab") as log:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "qtui.jobs.detached", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )

    threading.Thread(target=process.wait, daemon=True).start()  # It must not linger as a zombie.
    return process


def start(
    kind: str,
    problem: Problem,
    question: Json | None = None,
    loop: StoredLoop | None = None,
    solution: Solution | None = None,
) -> RunFolder:
    """Start a job of any kind in the background, in a new folder under ./qtui-runs."""
    with new_folder(problem, None, kind, question, loop, solution) as folder:
        spawn(folder, problem.code_path)
    return folder


def checkpoint_if_live(folder: RunFolder) -> None:
    """Have a live run save its present loop, if this user may steer it."""
    if kind_of(folder.summary()).is_run and folder.writable and Liveness(folder).alive():
        send(folder, "checkpoint")


def loop_now(folder: RunFolder) -> tuple[Problem, StoredLoop]:
    """A run's present loop and the problem that it belongs to, without the run's time limit.

    For the folder of an exact solution, the solution takes the place of the loop.
    """
    if "solution" in folder.summary():
        return stored_problem(folder), load_solution(folder)
    checkpoint_if_live(folder)
    result, (checkpoint, _) = load_result(folder), checkpoints.newest(folder)
    assert checkpoint
    problem = stored_text(checkpoint.header["problem"], folder)
    unlimited = problem.with_changes({"settings.max_seconds": "none"})
    return unlimited, (checkpoint.loop, "orbit" in result.summary)


def run_as_subject(
    folder: RunFolder, named: Problem | None, changes: Mapping[str, Any]
) -> tuple[Problem, StoredLoop]:
    """Return what `loop_now` does, with the code that the user named and with changed settings."""
    problem, loop = loop_now(folder)
    if problem.code and not named:
        raise InputError(
            "This run's system is Python code, which qtui runs only when you name it. "
            f"If you trust the file, add: --code {problem.code.file or 'model.py'}"
        )
    changed = with_code(problem, named).with_changes(changes)
    if changed.parameters != problem.parameters:
        raise InputError(
            f"The loop belongs to the run's parameters. For others, name {folder}/problem.toml."
        )
    return changed, loop


def place(folder: RunFolder, placement: Json) -> None:
    """Say where the tasks of a job that has no worker are to run from now on."""
    if not kind_of(folder.summary()).pooled:
        raise InputError(
            "--jobs and --scheduler are for jobs of many tasks, such as sweeps. "
            "For a run, use --set threads=N."
        )
    _check_idle(folder)
    store_question(folder, stored_question(folder) | placement)


def revive(
    folder: RunFolder, changes: Mapping[str, str] | None = None, code: Path | None = None
) -> str:
    """Have a new worker continue with a job that has none. Returns once it has made the changes."""
    _check_idle(folder)
    mailbox.clear(folder)
    command = mailbox.post(folder, "set", changes)
    process = spawn(folder, code, command.name)
    while True:
        gone = process.poll() is not None
        if reply := command.collect_reply():
            return _outcome(reply)
        if gone:
            command.withdraw()
            raise QtuiError(f"The worker ended at once. See {folder}/worker.log for the cause.")
        time.sleep(0.01)


def send(
    folder: RunFolder,
    action: str,
    changes: Mapping[str, str] | None = None,
    code: Path | None = None,
) -> str:
    """Have the worker do an action, and return its answer. A change revives an ended run.

    Paths among the changes must be absolute: the worker's working folder is not this one.
    """
    _check_writable(folder)
    liveness = Liveness(folder)
    if liveness.alive():
        command = mailbox.post(folder, action, changes)
        try:
            while True:
                alive = liveness.alive()
                if reply := command.collect_reply():
                    return _outcome(reply)
                if not alive:
                    break
                time.sleep(0.005)
        finally:
            command.withdraw()
    _check_writable(folder)  # It may have been moved meanwhile.
    summary = liveness.summary()
    if action == "set" and kind_of(summary).is_run:
        return revive(folder, changes, code)
    cure = f"Continue with `qtui resume {folder.quoted}`."
    if summary["state"] in ("finished", "failed"):
        cure = (
            "Change something with `set`, and it continues."
            if kind_of(summary).is_run
            else "Start a new one."
        )
    raise InputError(f"'{folder}' is not running: its state is {summary['state']}. {cure}")


def _check_idle(folder: RunFolder) -> None:
    _check_writable(folder)
    if Liveness(folder).alive():
        raise in_use(folder)


def _check_writable(folder: RunFolder) -> None:
    if not folder.path.exists():
        raise InputError(f"'{folder}' has been moved or deleted. Attach to it where it is now.")
    if not folder.writable:
        raise InputError(f"You can watch '{folder}' but not steer it: it is read-only to you.")


def _outcome(reply: Mapping[str, object]) -> str:
    if not reply.get("done"):
        raise InputError(str(reply.get("message")))
    return str(reply.get("message"))
