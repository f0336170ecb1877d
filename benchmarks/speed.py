"""qtui against the baseline on one thread, monitoring included. About four minutes."""

from statistics import median
from time import perf_counter

from measuring import heading, row, run  # isort: skip (it limits threads before NumPy loads)
from baseline import Baseline

from qtui.problems.loading import load_problem
from qtui.search.new_search import prepare
from qtui.solver import fft

ROUNDS = 5
CASES = [(20, 2000, 10_000), (1000, 500, 3000)]  # T, and the iterations of each side
PRECISIONS = ("double", "single")


def rates():
    """The two take turns, so that a machine whose speed drifts treats them alike."""
    heading("T", "precision", "baseline, ms", "qtui, ms", "ratio (range)", "share in FFTs")
    for period, theirs, ours in CASES:
        turns = {precision: [] for precision in PRECISIONS}
        for seed in range(ROUNDS):
            done, seconds, _ = Baseline(period, seed).solve(theirs)
            chosen = {"period": period, "max_iterations": ours, "threads": 1, "seed": seed}
            for precision, pairs in turns.items():
                result = run("lorenz-paper", precision=precision, **chosen)
                pairs.append((seconds / done, result.per_iteration))
        for precision, pairs in turns.items():
            ratios = [a / b for a, b in pairs]
            spread = f"{median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f})"
            times = (1e3 * median(column) for column in zip(*pairs, strict=True))
            row(period, precision, *times, spread, f"{fft_share(period, precision):.0%}")


def fft_share(period, precision):
    plan, spent = fft.transform, [0.0]

    def timed_plan(*arguments, **keywords):
        execute = plan(*arguments, **keywords)

        def timed():
            began = perf_counter()
            execute()
            spent[0] += perf_counter() - began

        return timed

    fft.transform = timed_plan
    chosen = {"period": period, "precision": precision, "threads": 1}
    search = prepare(load_problem("lorenz-paper").with_changes(chosen))
    fft.transform, spent[0], began = plan, 0.0, perf_counter()
    search.advance(until=1000)
    return spent[0] / (perf_counter() - began)


def time_to_target(target=5.0):
    """Each side gets the best of three turns: a third of a second is easily disturbed."""
    heading("seed", "baseline: iterations", "seconds", "qtui: iterations", "seconds", "ratio")
    ratios = []
    for seed in range(ROUNDS):
        chosen = {"precondition": True, "precision": "single", "threads": 1, "seed": seed}
        solver = prepare(load_problem("lorenz-paper").with_changes(chosen)).solver
        while solver.residual > target:
            solver.step()
        turns = [
            (
                Baseline(1000, seed).solve(10_000, target),
                run("lorenz-paper", max_iterations=solver.iterations, **chosen),
            )
            for _ in range(3)
        ]
        done, seconds, _ = min(theirs for theirs, _ in turns)
        result = min((ours for _, ours in turns), key=lambda ours: ours.solve_seconds)
        assert result.residual <= target
        ratios.append(seconds / result.solve_seconds)
        row(seed, done, seconds, result.iteration, result.solve_seconds, ratios[-1])
    print(f"\nMedian ratio of the times to R = {target:g}: {median(ratios):.1f}")


if __name__ == "__main__":
    for precision in PRECISIONS:
        run("lorenz-paper", max_iterations=1, precision=precision)
    rates()
    time_to_target()
