"""Making the folder of a new job."""

import itertools
import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qtui.analysis.solutions.solution import Solution
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.problems.problem import Problem
from qtui.search.summary import first_summary
from qtui.store import recent
from qtui.store.folder import RunFolder, write_failure
from qtui.store.inputs import read_start, read_start_state, with_copied_inputs
from qtui.store.kinds import KINDS
from qtui.store.liveness import beat
from qtui.store.problem_file import store_problem
from qtui.store.questions import StoredLoop, store_loop, store_question
from qtui.store.solutions import give_solution


@contextmanager
def new_folder(
    problem: Problem,
    out: Path | None,
    kind: str = "run",
    question: Json | None = None,
    loop: StoredLoop | None = None,
    solution: Solution | None = None,
    *,
    listed: bool = True,
) -> Iterator[RunFolder]:
    """Make a folder that holds all that its worker needs. `question` has the command's options.

    Unless it is `listed`, neither `qtui status` nor the home screen will show it.
    If the input turns out to be bad before any work is saved, the folder is removed again.
    """
    existed = out is not None and out.exists()
    folder = _claim(out, problem.name, kind)
    try:
        read = read_start_state if KINDS[kind].starts_at_state else read_start
        problem = with_copied_inputs(problem, folder, read)
        beat(folder, holding_lock=False)
        store_problem(folder, problem)
        folder.write_summary(first_summary(problem, kind))
        if question:
            store_question(folder, question)
        if isinstance(loop, tuple):
            store_loop(folder, *loop)
        elif given := loop or solution:
            give_solution(folder, given)
        if listed:
            recent.remember(folder)
        yield folder
    except InputError:
        if not has_saved_work(folder):
            shutil.rmtree(folder.path, ignore_errors=True)
            if existed:
                folder.path.mkdir()
        raise
    except OSError as error:
        raise write_failure(folder, error) from None


def has_saved_work(folder: RunFolder) -> bool:
    return any(folder.checkpoints.glob("*.npz")) or any(folder.path.glob("members/*"))


def kept_copy(folder: RunFolder) -> RunFolder:
    """Copy a temporary folder, which has no worker, to a new one under ./qtui-runs."""
    summary = folder.summary()
    kept = _claim(None, summary["name"], summary["kind"])
    shutil.copytree(folder.path, kept.path, dirs_exist_ok=True)
    recent.remember(kept)
    return kept


def _claim(out: Path | None, name: str, kind: str) -> RunFolder:
    """Take an unused path by making its commands folder, which only one process can do."""
    name = name if KINDS[kind].is_run else f"{name}-{kind}"
    stem = re.sub(r"[^\w.-]+", "-", name).strip("-.")[:60] + time.strftime("-%Y%m%d-%H%M%S")
    numbered = (recent.RUNS / (f"{stem}-{n}" if n > 1 else stem) for n in itertools.count(1))
    for path in [out] if out else numbered:
        folder = RunFolder(path.resolve())
        try:
            if not path.exists() or (path.is_dir() and not os.listdir(path)):
                folder.commands.mkdir(parents=True)
                return folder
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(
                f"Cannot make '{path}': {error.strerror}. Name another folder with --out."
            ) from None
    resume = f", or continue with `qtui resume {out}`" if folder.problem_file.exists() else ""
    raise InputError(f"'{out}' is in use, and is never overwritten. Name another folder{resume}.")
