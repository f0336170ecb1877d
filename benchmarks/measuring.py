"""Running the real `qtui` command, and printing tables. Times are compared within one run only."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

os.environ["OPENBLAS_NUM_THREADS"] = "1"

CHECKOUT = Path(__file__).resolve().parent.parent
QTUI = [sys.executable, "-m", "qtui"]


def settings(**values):
    return [part for key, value in values.items() for part in ("--set", f"{key}={value}")]


def command(*arguments, env=None, cwd=None):
    """The JSON that a command prints, with its wall time, CPU time and peak memory in MB."""
    with tempfile.TemporaryDirectory() as scratch:
        began = time.perf_counter()
        with subprocess.Popen(
            [*QTUI, *map(str, arguments), "--json", "--out", Path(scratch) / "out"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=env,
            cwd=cwd,
        ) as process:
            printed = process.stdout.read()
            usage = os.wait4(process.pid, 0)[2]
        seconds = time.perf_counter() - began
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3 / 1.024)
    cpu = usage.ru_utime + usage.ru_stime
    return SimpleNamespace(**json.loads(printed), seconds=seconds, cpu=cpu, megabytes=megabytes)


def in_checkout(folder, cache, *arguments):
    """A command of the qtui in that folder, with that cache."""
    env = {**os.environ, "PYTHONPATH": str(folder), "QTUI_CACHE": str(cache)}
    return command(*arguments, env=env, cwd=folder)


def run(preset, **values):
    result = command("run", "--preset", preset, *settings(**values))
    result.per_iteration = result.solve_seconds / max(1, result.iteration)
    return result


def row(*cells):
    shown = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(shown) + " |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))
