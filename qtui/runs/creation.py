"""New run folders."""

import itertools
import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.problems.problem import Problem
from qtui.problems.settings import PATH_SETTINGS
from qtui.runs import recent
from qtui.runs.folder import FORMAT, RunFolder
from qtui.runs.liveness import beat
from qtui.runs.ownership import write_failure


def first_summary(problem: Problem, kind: str = "run") -> Json:
    """The summary before anything is computed: every key is there, and null where unknown."""
    unknown = ("reason", "pid", "period", "modes", "rank", "residual", "relative_residual")
    return {
        "format": FORMAT,
        "kind": kind,
        "name": problem.name,
        "state": "starting",
        **dict.fromkeys(unknown),
        "activity": "starting the worker",
        "message": "",
        "iteration": 0,
        "solve_seconds": 0.0,
        "max_iterations": problem.settings.max_iterations,
        "seed": problem.settings.seed,
        "variables": problem.variables,
        "parameters": problem.parameters,
        "observables": {},
    }


@contextmanager
def new_folder(problem: Problem, out: Path | None, kind: str = "run") -> Iterator[RunFolder]:
    """A folder that holds the problem. It is taken back if the input turns out to be bad."""
    existed = out is not None and out.exists()
    folder = _claim(out, problem.name if kind == "run" else f"{problem.name}-{kind}")
    try:
        if any(
            getattr(problem.settings, name) not in words for name, words in PATH_SETTINGS.items()
        ):
            from qtui.runs.inputs import with_own_inputs

            problem = with_own_inputs(problem, folder)
        beat(folder, holding_lock=False)
        folder.write_problem(problem)
        folder.write_summary(first_summary(problem, kind))
        recent.remember(folder)
        yield folder
    except InputError:
        if not any(folder.checkpoints.glob("*.npz")) and not any(folder.path.glob("members/*")):
            shutil.rmtree(folder.path, ignore_errors=True)
            if existed:
                folder.path.mkdir()
        raise
    except OSError as error:
        raise write_failure(folder, error) from None


def _claim(out: Path | None, name: str) -> RunFolder:
    """Making the commands folder is the claim: of two processes, only one can succeed."""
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
    resume = f", or go on with `qtui resume {out}`" if folder.problem_file.exists() else ""
    raise InputError(f"'{out}' is in use, and is never overwritten. Name another folder{resume}.")
