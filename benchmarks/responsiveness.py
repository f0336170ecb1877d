"""Start-up, steering, and what watching costs, at 120x36. About three minutes."""

import json
import os
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median

import pexpect
import psutil
from measuring import QTUI, heading, row, settings

ENDLESS = settings(max_iterations=10**9, settle=0, threads=1)


def timed(*arguments):
    began = time.perf_counter()
    subprocess.run([*QTUI, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - began


def summary(folder):
    with suppress(OSError):
        return json.loads((folder / "summary.json").read_text())
    return {"state": "starting"}


@contextmanager
def running(*arguments, env=None):
    """A headless run, from its first iteration: its folder, its process, and the wait for it."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, began = Path(scratch) / "run", time.perf_counter()
        command = [*QTUI, "run", "--out", folder, *arguments]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=env) as process:
            try:
                while summary(folder)["state"] == "starting":
                    time.sleep(0.01)
                yield folder, psutil.Process(process.pid), time.perf_counter() - began
            finally:
                process.terminate()


def viewer(folder):
    env = {**os.environ, "TERM": "xterm-256color", "LANG": "C.UTF-8"}
    child = pexpect.spawn(
        QTUI[0], [*QTUI[1:], "attach", str(folder)], dimensions=(36, 120), env=env
    )
    child.delaybeforesend = None
    drain(child, 3)
    return child


def drain(child, seconds):
    total, end = 0, time.perf_counter() + seconds
    while (left := end - time.perf_counter()) > 0:
        with suppress(pexpect.TIMEOUT):
            total += len(child.read_nonblocking(1 << 16, left))
    return total


def watched(child, seconds):
    """kB/s sent to the terminal, and the share of a core used."""
    process = psutil.Process(child.pid)
    process.cpu_percent()
    return drain(child, seconds) / seconds / 1e3, process.cpu_percent()


def rate(folder, wait):
    first = summary(folder)
    wait()
    last = summary(folder)
    return (last["iteration"] - first["iteration"]) / (
        last["solve_seconds"] - first["solve_seconds"]
    )


def start_up():
    row("qtui --help, s", median(timed("--help") for _ in range(5)))
    with tempfile.TemporaryDirectory() as cache:
        for label in ("empty", "warm"):
            with running("--preset", "lorenz", env={**os.environ, "QTUI_CACHE": cache}) as (
                *_,
                wait,
            ):
                row(f"first iteration, {label} caches, s", wait)


def steering():
    with running("--preset", "lorenz-paper", *ENDLESS) as (folder, worker, _):
        time.sleep(2)
        for action in ("checkpoint", "pause", "step"):
            row(f"qtui control {action}, s", timed("control", folder, action))
        row("paused worker, % of a core", worker.cpu_percent(5))
        timed("control", folder, "continue")
        row("qtui control stop, s", timed("control", folder, "stop"))


def watching(preset, *more):
    with running("--preset", preset, *ENDLESS, *more) as (folder, *_):
        child = viewer(folder)
        traffic, cpu = watched(child, 6)
        row(f"{preset}: to the terminal, kB/s", traffic)
        row(f"{preset}: viewer, % of a core", cpu)
        delays = []
        for key, answer in [("4", "arrows"), ("4", "Residual")] * 5:
            drain(child, 0.37)
            began = time.perf_counter()
            child.send(key)
            child.expect_exact(answer)
            delays.append(time.perf_counter() - began)
        row(f"{preset}: a key that redraws everything, ms", 1e3 * median(delays))
        ratios, process = [], psutil.Process(child.pid)
        for _ in range(4):
            seen = rate(folder, lambda: drain(child, 3))
            process.suspend()
            ratios.append(seen / rate(folder, lambda: time.sleep(3)))
            process.resume()
        row(f"{preset}: solver's speed, watched over unwatched", median(ratios))
        timed("control", folder, "pause")
        drain(child, 2)
        row(f"{preset}: to the terminal while paused, kB/s", watched(child, 4)[0])
        child.close(force=True)


def million():
    """Gradient descent never stalls, so it can run that long."""
    arguments = (
        "--preset",
        "lorenz-paper",
        *ENDLESS,
        *settings(period=100, memory=0, checkpoint_seconds=1),
    )
    with running(*arguments) as (folder, *_):
        child = viewer(folder)
        for mark in (100_000, 1_000_000):
            while summary(folder)["iteration"] < mark and summary(folder)["state"] == "running":
                drain(child, 0.5)
            files = [path for path in folder.rglob("[!.]*") if path.is_file()]
            reached = f"at iteration {summary(folder)['iteration']:,}"
            row(f"viewer {reached}, MB", psutil.Process(child.pid).memory_info().rss / 1e6)
            row(f"folder {reached}, MB", sum(path.stat().st_size for path in files) / 1e6)
        child.close(force=True)


if __name__ == "__main__":
    heading("what", "measured")
    start_up()
    steering()
    watching("lorenz-paper")
    watching("lorenz96", *settings(period=1000))
    million()
