"""A sweep on two processes against one, start-up included. About ten minutes.

Two cores of a shared machine are often worth less than two. Two separate one-process sweeps at the
same time show how much they are worth just then.
"""

from concurrent.futures import ThreadPoolExecutor
from statistics import median

from measuring import command, heading, row, run

SWEEPS = (("100,200", 40, 2500), ("500,1000", 16, 2000))


def sweep(periods, members, record, jobs):
    grid = ("--over", f"period={periods}", "--members", members, "--record", record)
    return command("sweep", "--preset", "lorenz-paper", *grid, "--jobs", jobs)


def compare(periods, members, record):
    heading("one process, s", "two, s", "ratio", "same rows", "ratio of two separate halves")
    ratios = []
    for _ in range(3):
        one, two = (sweep(periods, members, record, jobs) for jobs in (1, 2))
        with ThreadPoolExecutor(2) as pool:
            halves = [pool.submit(sweep, periods, members // 2, record, 1) for _ in range(2)]
        slower = max(half.result().seconds for half in halves)
        ratios.append(one.seconds / two.seconds)
        row(one.seconds, two.seconds, ratios[-1], one.rows == two.rows, one.seconds / slower)
    print(f"\nMedian ratio at periods {periods}: {median(ratios):.2f}")


if __name__ == "__main__":
    run("lorenz-paper", max_iterations=1)
    for case in SWEEPS:
        compare(*case)
