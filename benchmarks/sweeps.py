"""A sweep on two processes against one, start-up included. About two minutes."""

from statistics import median

from measuring import command, heading, row, run

SWEEP = (
    "sweep",
    "--preset",
    "lorenz-paper",
    "--over",
    "period=500,1000",
    "--members",
    16,
    "--record",
    2000,
)

if __name__ == "__main__":
    run("lorenz-paper", max_iterations=1)
    heading("one process, s", "two, s", "ratio", "same rows")
    ratios = []
    for _ in range(3):
        one, two = (command(*SWEEP, "--jobs", jobs) for jobs in (1, 2))
        ratios.append(one.seconds / two.seconds)
        row(one.seconds, two.seconds, ratios[-1], one.rows == two.rows)
    print(f"\nMedian ratio: {median(ratios):.2f}")
