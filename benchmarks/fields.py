"""Fields: speed, growth and accuracy. Name the parts to run; all take about ten minutes."""

import sys
import tracemalloc
from dataclasses import replace
from statistics import median
from time import perf_counter

from measuring import heading, row, run  # isort: skip (it limits threads before NumPy loads)
import numpy as np
from flow_baseline import FlowBaseline

from qtui.analysis.fields.runs import RUNS, Runs
from qtui.problems.loading import load_problem
from qtui.search.families import family_of
from qtui.search.new_search import prepare
from qtui.solver.solver import Solver

FLOW, FLAME = "kolmogorov", "kuramoto-sivashinsky-periodic"
NAMES = ("energy", "dissipation")
AS_BASELINE = {"hold": "none", "march": 0, "keep": 0.2}  # what `FlowBaseline` computes


def _errors(result, moment="mean"):
    found = (result.observables[name] for name in NAMES)
    return [each[moment] / each["reference"][moment] - 1 for each in found]


def _percent(values):
    return [f"{value:+.1%}" for value in values]


def presets():
    heading("preset", "seed", "keep", *NAMES, "their spreads", "solving, s", "MB", "verdict")
    for preset in (FLAME, FLOW):
        for seed in range(3):
            result = run(preset, seed=seed)
            spreads = ", ".join(f"{1 + error:.1f}" for error in _errors(result, "std"))
            facts = (result.solve_seconds, result.megabytes, result.verdict)
            row(preset, seed, result.keep, *_percent(_errors(result)), spreads, *facts)
        print(result.profile_errors)


def speed():
    """Plain L-BFGS iterations, monitoring included. The two sides take turns."""
    heading("precision", "baseline, ms", "one thread", "ratio", "two threads", "ratio")
    for precision, real in (("double", np.float64), ("single", np.float32)):
        baseline, turns = FlowBaseline(15, real), []
        for _ in range(3):
            chosen = {"precision": precision, "max_iterations": 100, **AS_BASELINE}
            ours = [run(FLOW, threads=threads, **chosen).per_iteration for threads in (1, 2)]
            turns.append(1e3 * np.array([baseline.solve(12)[0], *ours]))
        theirs, one, two = np.median(turns, axis=0)
        row(precision, theirs, one, theirs / one, two, one / two)


def growth():
    """The loop of 15 modes, padded: that needs no reference at each resolution."""
    heading("modes", "unknowns", "ms", "ns each", "MB", "bytes each", "baseline, ns each")
    search = prepare(load_problem(FLOW).with_changes(AS_BASELINE))
    first = search.solver
    for modes in (10, 15, 21, 31, 42):
        sizes = {"space.x.modes": modes, "space.y.modes": modes}
        dynamics = search.problem.with_changes(sizes).dynamics()
        coefficients = dynamics.space.resampled(first.loop.coefficients, first.dynamics.space)
        plan = replace(first.plan, mean=coefficients[:, 0].real.tolist())
        tracemalloc.start()
        solver = Solver(
            family_of(dynamics),
            plan,
            replace(first.loop, coefficients=coefficients),
            family_of(dynamics).basis(plan),
        )
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        seconds = median(_timed(solver.step) for _ in range(9))
        unknowns, theirs = 2 * coefficients.size, FlowBaseline(modes, np.float32).solve(3)[0]
        each = (1e3 * seconds, 1e9 * seconds / unknowns, memory / 1e6, memory / unknowns)
        row(modes, unknowns, *each, 1e9 * theirs / unknowns)


def _timed(work, *arguments):
    began = perf_counter()
    work(*arguments)
    return perf_counter() - began


def domains():
    """The iterations after which the flame's relative residual stays below a level."""
    heading("L", "modes", "to 1e-2", "to 4e-3", "ms each", *NAMES)
    for length in (35, 50, 100, 200, 400):
        changes = {"L": length, "space.x.modes": round(0.48 * length), "threads": 1}
        search = prepare(load_problem(FLAME).with_changes(changes))
        solver, residuals, began = search.solver, [], perf_counter()
        for _ in range(600):
            solver.step()
            residuals.append(solver.relative_residual)
        each, table = (
            (perf_counter() - began) / len(residuals),
            search.compare(solver.loop).observables,
        )
        counts = [
            int(np.flatnonzero(np.array(residuals) > level)[-1]) + 2 for level in (1e-2, 4e-3)
        ]
        errors = [table[name]["mean"] / table[name]["reference"]["mean"] - 1 for name in NAMES]
        shown = [count if count <= len(residuals) else "more" for count in counts]
        row(length, changes["space.x.modes"], *shown, 1e3 * each, *_percent(errors))


def simulation():
    """What a simulation as long as the loop costs, when many are run side by side."""
    heading("preset", "seconds", "its scatter: energy", "dissipation")
    for preset in (FLAME, FLOW):
        search = prepare(load_problem(preset))
        reference, dynamics, period = (
            search.reference,
            search.solver.dynamics,
            search.solver.plan.period,
        )
        runs, states = Runs(dynamics), reference.scattered(RUNS).astype(float)
        runs.sample(states, reference.step, 1)
        seconds = _timed(runs.sample, states, reference.step, round(period / reference.step)) / RUNS
        series = dynamics.observe(reference.long.states)[1:]
        count = int(reference.long.duration / period)
        means = np.array([part.mean(1) for part in np.array_split(series, count, axis=1)])
        row(preset, seconds, *(f"{share:.1%}" for share in means.std(0) / means.mean(0)))


if __name__ == "__main__":
    parts = (presets, speed, growth, domains, simulation)
    for part in parts:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
