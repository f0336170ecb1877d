"""Start-up, steering, and what watching costs, at 120x36. About five minutes.

Name parts to run only those: start_up steering watching slow_link film home million
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median

import psutil
from measuring import QTUI, heading, row, settings
from terminal_link import Terminal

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


def viewer(folder, **link):
    terminal = Terminal("attach", folder, **link)
    terminal.until("help")
    terminal.read(2)
    return terminal


def watched(terminal, seconds):
    """kB/s sent to the terminal, and the share of a core used."""
    process = psutil.Process(terminal.pid)
    process.cpu_percent()
    return terminal.read(seconds) / seconds / 1e3, process.cpu_percent()


def rate(folder, wait):
    first = summary(folder)
    wait()
    while (last := summary(folder))["solve_seconds"] == first["solve_seconds"]:
        assert last["state"] == "running", last["reason"]
        wait()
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
    with running("--preset", preset, *ENDLESS, *more) as (folder, *_), viewer(folder) as terminal:
        traffic, cpu = watched(terminal, 6)
        row(f"{preset}: to the terminal, kB/s", traffic)
        row(f"{preset}: viewer, % of a core", cpu)
        delays, process = [], psutil.Process(terminal.pid)
        before = sum(process.cpu_times()[:2])
        for answer in ["arrows", "1-6 zoom"] * 5:
            terminal.read(0.37)
            delays.append(terminal.until(answer, key="4", without="arrows" * (answer != "arrows")))
        row(f"{preset}: a key that redraws everything, ms", 1e3 * median(delays))
        spent = sum(process.cpu_times()[:2]) - before
        row(f"{preset}: the viewer's CPU time for each such key, ms", 1e3 * spent / len(delays))
        ratios = []
        for _ in range(4):
            seen = rate(folder, lambda: terminal.read(3))
            process.suspend()
            ratios.append(seen / rate(folder, lambda: time.sleep(3)))
            process.resume()
        row(f"{preset}: solver's speed, watched over unwatched", median(ratios))
        timed("control", folder, "pause")
        terminal.read(2)
        row(f"{preset}: to the terminal while paused, kB/s", watched(terminal, 4)[0])


def pauses(terminal, label):
    """From the key to the header's answer, and to the worker's: the longest of three."""
    waits = []
    for _ in range(3):
        terminal.read(5)
        began = time.perf_counter()
        answered = terminal.until("Paus", key=" ")
        terminal.until("PAUSED")
        waits.append((answered, time.perf_counter() - began))
        terminal.until("RUNNING", key=" ")
    row(f"{label}: the key is answered after, s", max(wait[0] for wait in waits))
    row(f"{label}: PAUSED shows after, s", max(wait[1] for wait in waits))


def slow_link():
    with running("--preset", "lorenz-paper", *ENDLESS) as (folder, *_):
        for kilobytes in (8, 2):
            with viewer(folder, rate=1e3 * kilobytes, round_trip=0.1) as terminal:
                pauses(terminal, f"{kilobytes} kB/s, round trip 0.1 s")
        with viewer(folder, rate=2e3, answers=False) as terminal:
            terminal.read(20)
            pauses(terminal, "2 kB/s, a terminal that never answers")


def film():
    with running("--preset", "kolmogorov", *ENDLESS) as (folder, *_):
        for colours in ("", "truecolor"):
            with viewer(folder, COLORTERM=colours) as terminal:
                traffic, cpu = watched(terminal, 6)
                row(f"film in {colours or '256 colours'}: to the terminal, kB/s", traffic)
                row(f"film in {colours or '256 colours'}: viewer, % of a core", cpu)
        with viewer(folder, rate=2e3, round_trip=0.1) as terminal:
            pauses(terminal, "film at 2 kB/s")


def home():
    with tempfile.TemporaryDirectory() as cache, Terminal(QTUI_CACHE=cache) as terminal:
        terminal.until("dx/dt")
        terminal.read(1)
        traffic, cpu = watched(terminal, 5)
        row("idle home screen: to the terminal, kB/s", traffic)
        row("idle home screen: % of a core", cpu)


def million():
    """Gradient descent never stalls, so it can run that long."""
    arguments = (
        "--preset",
        "lorenz-paper",
        *ENDLESS,
        *settings(period=100, memory=0, checkpoint_seconds=1),
    )
    with running(*arguments) as (folder, *_), viewer(folder) as terminal:
        for mark in (100_000, 1_000_000):
            while summary(folder)["iteration"] < mark and summary(folder)["state"] == "running":
                terminal.read(0.5)
            files = [path for path in folder.rglob("[!.]*") if path.is_file()]
            reached = f"at iteration {summary(folder)['iteration']:,}"
            row(f"viewer {reached}, MB", psutil.Process(terminal.pid).memory_info().rss / 1e6)
            row(f"folder {reached}, MB", sum(path.stat().st_size for path in files) / 1e6)


def watching_both():
    watching("lorenz-paper")
    watching("lorenz96", *settings(period=1000))


PARTS = {
    "start_up": start_up,
    "steering": steering,
    "watching": watching_both,
    "slow_link": slow_link,
    "film": film,
    "home": home,
    "million": million,
}

if __name__ == "__main__":
    heading("what", "measured")
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
