"""Holding: its cost, how the presets end, and the error against the share of modes kept.

Name the parts to run: cost, presets, shares. All three take about a quarter of an hour.
"""

import sys
from collections import Counter
from statistics import median
from time import process_time

from measuring import heading, row  # isort: skip (it limits threads before NumPy loads)

import qtui
from qtui.base.numerics import numerics
from qtui.problems.loading import load_problem
from qtui.search.new_search import prepare

FLAME, FLOW = "kuramoto-sivashinsky-periodic", "kolmogorov"
CHAOTIC = (
    *("lorenz", "chen", "chua", "duffing", "hindmarsh-rose", "lorenz84", "pendulum", "rossler"),
    *("lorenz96", "kuramoto-sivashinsky", FLAME, FLOW),
)


def cost():
    """Three solvers take turns of a few iterations, on one thread. Medians of the turns' ratios."""
    heading("preset", "ms an iteration, unheld", "with variances", "with an observable too")
    for preset, observable, steps in (
        ("lorenz", "J1", 20),
        ("lorenz96", "energy", 20),
        (FLAME, "energy", 20),
        (FLOW, "energy", 3),
    ):
        problem = load_problem(preset).with_changes({"start": "spectrum", "march": 0, "threads": 1})
        holds = ("none", "variances", f"variances, {observable}")
        solvers = [prepare(problem.with_changes({"hold": hold})).solver for hold in holds]
        turns = [[_seconds(solver, steps) for solver in solvers] for _ in range(16)][1:]
        added = (median(turn[k] / turn[0] - 1 for turn in turns) for k in (1, 2))
        row(preset, 1e3 * median(turn[0] for turn in turns), *(f"{each:+.0%}" for each in added))


def _seconds(solver, steps):
    began = process_time()
    for _ in range(steps):
        solver.step()
    return (process_time() - began) / steps


def presets():
    heading("preset", "verdicts of five seeds", "from a random start", "median seconds")
    for preset in CHAOTIC:
        summaries = [qtui.solve(preset, seed=seed).summary for seed in range(5)]
        verdicts = Counter(summary["verdict"] for summary in summaries)
        row(
            preset,
            ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()),
            sum(summary["start"] != "recurrence" for summary in summaries),
            f"{median(summary['solve_seconds'] for summary in summaries):.1f}",
        )


def shares():
    """The flame: medians of three seeds. The flow: one seed, at 10 modes."""
    heading(
        "preset", "keep", "distance of the field", "of the dissipation", "its spread", "verdict"
    )
    coarse = {"space.x.modes": 10, "space.y.modes": 10}
    cases = [(FLAME, keep, {}, 3) for keep in (0.4, 0.5, 0.6, 0.8, 1)]
    for preset, keep, more, seeds in cases + [(FLOW, k, coarse, 1) for k in (0.1, 0.2, 0.35, 1)]:
        common = {"keep": keep, "max_iterations": 1000, **more}
        if preset == FLAME:
            common["hold"] = ["variances"]
        summaries = [qtui.solve(preset, seed=seed, **common).summary for seed in range(seeds)]
        figures = []
        for summary in summaries:
            field, *_, dissipation = summary["observables"].values()
            spread = dissipation["std"] / dissipation["reference"]["std"]
            figures.append((field["distance"], dissipation["distance"], spread))
        medians = (f"{median(column):.3f}" for column in zip(*figures, strict=True))
        row(preset, keep, *medians, ", ".join(summary["verdict"] for summary in summaries))


if __name__ == "__main__":
    with numerics():
        for part in (cost, presets, shares):
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part()
