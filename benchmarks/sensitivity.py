"""Sensitivities and exponents: python benchmarks/sensitivity.py PART [FOLDER]

lorenz     the time and the result of the command, with warm caches
sites      Lorenz-96 with a forcing for each site, against one forcing and against differences
verdicts   the check of the first parameter of every problem file in FOLDER
coverage   how often the error bars of many seeds cover the value of a long run
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from measuring import command, heading, row

import qtui
from qtui.analysis.response.attractor import Attractor
from qtui.problems.loading import load_problem
from qtui.search.new_search import reference_for

SITES = """
[equations]
"x[i = 1..N]" = "(x[i+1] - x[i-2])*x[i-1] - x[i] + F[i]"
[parameters]
N = 40
"F[i = 1..N]" = 8
[observables]
energy = "sum(x[i]^2, i = 1..N)/(2*N)"
"""


def shown(entry):
    return f"{entry['value']:.5g} +- {entry['error']:.2g}" if entry and entry["error"] else "-"


def timed(work):
    """With warm caches, in CPU seconds."""
    began = time.process_time()
    return work(), time.process_time() - began


def lorenz():
    results = [command("sensitivity", "lorenz", "--no-check") for _ in range(4)][1:]
    heading("mean of z by", "derivative")
    for name, entry in results[0].sensitivities["z"].items():
        row(name, shown(entry))
    print(f"\nThe whole command: {np.median([own.seconds for own in results]):.2f} s")
    found = [command("lyapunov", "lorenz") for _ in range(2)][1]
    print(f"Exponents {found.exponents} +- {found.errors}: {found.seconds:.2f} s")


def sites():
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "sites.toml")
        path.write_text(SITES)
        for to in ("F", "F1"):
            qtui.sensitivity(path, of="energy", to=to, effort=0.01, check=False)
        every, seconds = timed(lambda: qtui.sensitivity(path, of="energy", check=False))
        _, one = timed(lambda: qtui.sensitivity(path, of="energy", to="F1", check=False))
        problem = load_problem(path)
    entries = list(every["sensitivities"]["energy"].values())
    error = np.mean([own["error"] for own in entries])
    print(f"The 40 derivatives sum to {sum(own['value'] for own in entries):.3f}")
    print(f"All together: {shown(every['families']['F']['total']['energy'])}")
    print(f"40 take {seconds:.1f} s and one {one:.1f} s: a ratio of {seconds / one:.2f}")

    # The noise of a central difference, from which the length that matches our error follows.
    dynamics = problem.dynamics()
    attractor = Attractor.of(dynamics, reference_for(problem, dynamics))
    flow, runs, samples = attractor.flow(), 64, 2000
    starts = attractor.stretches(runs, 1, attractor.segment, [0])[:, :, 0]
    path, cost = timed(lambda: flow.shoot(starts, attractor.oscillation / 3.1, samples))
    noise = dynamics.observe(path)[-1].reshape(runs, samples).mean(1).std(ddof=1)
    heading("central differences at F_i +-", "seconds for 40, to the same error", "ratio")
    for step in (0.8, 2.0):
        needed = 40 * 2 * cost / runs * (noise / (np.sqrt(2) * step) / error) ** 2
        row(step, needed, needed / seconds)
    print(f"\nOur error for each site is {error:.4f}.")


def verdicts(folder):
    clearest, every, moves = Counter(), Counter(), Counter()
    heading("system", "by", "mean of", "tangent", "simulations", "verdict", "with --unstable")
    for path in sorted(p for p in Path(folder).iterdir() if p.suffix in (".toml", ".ode", ".py")):
        try:
            name = next(iter(load_problem(path).dynamics().tunable), None)
            found = qtui.sensitivity(path, to=name or (), check=True)["sensitivities"]
        except qtui.QtuiError as error:
            clearest[f"refused: {error.reason}"] += 1
            row(path.stem, "", "", "", "", str(error)[:70])
            continue
        entries = {key: own[name] for key, own in found.items()}
        checks = {key: own["check"] for key, own in entries.items()}
        best = max(checks, key=lambda k: abs(checks[k]["value"] or 0) / (checks[k]["error"] or 1))
        clearest[entries[best]["verdict"]] += 1
        every.update(own["verdict"] for own in entries.values())
        own, whole = (
            entries[best],
            qtui.sensitivity(path, of=best, to=name, unstable=True, check=False),
        )
        whole = whole["sensitivities"][best][name]
        if added := whole["unstable"] is not None:
            before, after = (abs(each["value"] - checks[best]["value"]) for each in (own, whole))
            noise = np.hypot(whole["error"], checks[best]["error"])
            told = abs(after - before) > noise
            moves["no different" if not told else "nearer" if after < before else "further"] += 1
        cells = (shown(own), shown(checks[best]), own["verdict"], shown(whole) if added else "")
        row(path.stem, name, best, *cells)
    print(f"\nFor the observable that the simulations know best: {dict(clearest)}")
    print(f"For all observables: {dict(every)}")
    print(f"Where the unstable part was added, against the simulations: {dict(moves)}")


def coverage(seeds="30"):
    """The long run has another seed, and 30 times the length."""
    heading("system", "derivatives", "within one error (68%)", "two (95%)", "three (99.7%)")
    for preset, of in (("lorenz", "z"), ("rossler", "z"), ("lorenz84", "x")):

        def values(seed, effort, preset=preset, of=of):
            found = qtui.sensitivity(preset, of=of, seed=seed, effort=effort, check=False)[
                "sensitivities"
            ][of]
            return [[own["value"], own["error"]] for own in found.values()]

        short = np.array([values(seed, 0.5) for seed in range(int(seeds))])
        long = np.array(values(10**6, 15))
        scores = abs(short[:, :, 0] - long[:, 0]) / np.hypot(short[:, :, 1], long[:, 1])
        row(preset, scores.size, *(f"{(scores <= k).mean():.0%}" for k in (1, 2, 3)))


if __name__ == "__main__":
    parts = {own.__name__: own for own in (lorenz, sites, verdicts, coverage)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
