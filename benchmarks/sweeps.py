"""A sweep on two processes against one, start-up included. About three minutes.

Two cores of a shared machine are often worth less than two. Two separate one-process sweeps at the
same time show how much they are worth just then.
"""

from concurrent.futures import ThreadPoolExecutor
from statistics import median

from measuring import command, heading, row, run


def sweep(jobs, members=40):
    grid = ("--over", "period=100,200", "--members", members, "--record", 2500)
    return command("sweep", "--preset", "lorenz-paper", *grid, "--jobs", jobs)


if __name__ == "__main__":
    run("lorenz-paper", max_iterations=1)
    heading("one process, s", "two, s", "ratio", "same rows", "ratio of two separate halves")
    ratios = []
    for _ in range(3):
        one, two = sweep(1), sweep(2)
        with ThreadPoolExecutor(2) as pool:
            halves = max(half.seconds for half in pool.map(sweep, (1, 1), (20, 20)))
        ratios.append(one.seconds / two.seconds)
        row(one.seconds, two.seconds, ratios[-1], one.rows == two.rows, one.seconds / halves)
    print(f"\nMedian ratio: {median(ratios):.2f}")
