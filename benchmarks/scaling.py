"""Time and memory against the period, and two threads against one. About four minutes."""

import subprocess
import sys
from functools import partial
from statistics import median

from measuring import heading, row, run

CASES = [(1000, 1, 3000), (10_000, 1, 300), (10_000, 2, 300)]


def idle_megabytes():
    """A process that has loaded the worker's libraries, and solves nothing."""
    code = "import psutil, qtui.jobs.run; print(psutil.Process().memory_info().rss)"
    return int(subprocess.check_output([sys.executable, "-c", code])) / 1e6


def measure(precision):
    timed = partial(run, "lorenz-paper", precision=precision)
    timed(max_iterations=1)
    idle = idle_megabytes()
    rounds = [[timed(period=t, threads=n, max_iterations=i) for t, n, i in CASES] for _ in range(5)]
    heading("T", "threads", "ms an iteration", "peak MB")
    for (period, threads, _), results in zip(CASES, zip(*rounds, strict=True), strict=True):
        row(period, threads, 1e3 * median(r.per_iteration for r in results), results[0].megabytes)
    longest = timed(period=100_000, max_iterations=30)
    row(100_000, "auto", 1e3 * longest.per_iteration, longest.megabytes)

    growth = median(long.per_iteration / short.per_iteration for short, long, _ in rounds)
    gain = median(one.per_iteration / two.per_iteration for _, one, two in rounds)
    memory = (rounds[0][1].megabytes - idle) / (rounds[0][0].megabytes - idle)
    print(f"\nIn {precision}, from T = 1000 to 10,000, time grows {growth:.1f} times.")
    print(f"Memory above the idle process ({idle:.0f} MB) grows {memory:.1f} times.")
    print(f"At T = 10,000, two threads are {gain:.2f} times as fast as one.")


if __name__ == "__main__":
    for precision in sys.argv[1:] or ("single", "double"):
        measure(precision)
