"""Exact orbits, with warm caches. About three minutes.

With `fields`, the searches on the flame and on Kolmogorov flow instead: about 14 minutes.
With the folder of another checkout, only the search on Lorenz, in turns with that one.
"""

import math
import sys
import tempfile
from pathlib import Path

from measuring import CHECKOUT, command, heading, in_checkout, row, run, settings

SEARCHES = (("lorenz", 6.3), ("rossler", 18), ("van-der-pol", 10), ("kuramoto-sivashinsky", 40))
FLAME = ("kuramoto-sivashinsky-periodic", *settings(**{"L": 22, "space.x.modes": 16}))
# The flame's eight shortest periods and shifts, from Cvitanović, Davidchack and Siminos (2010).
PUBLISHED = (
    *((period, 0) for period in (10.25287, 14.33048, 32.35683, 33.38629)),
    *((16.31481, 2.86338), (32.79689, 10.95826), (33.49652, 4.04462), (34.63816, 9.59821)),
)


def against(other):
    search = ("orbits", "--preset", "lorenz", "--set", "max_seconds=900", "--max-period")
    heading("orbits", "seconds", "the other's orbits", "seconds", "ratio", "ratio of CPU time")
    with tempfile.TemporaryDirectory() as cache:
        checkouts = ((CHECKOUT, Path(cache, "own")), (other, Path(cache, "other")))
        for checkout in checkouts:
            in_checkout(*checkout, *search, 1.6)
        for _ in range(3):
            own, theirs = (in_checkout(*checkout, *search, 6.3) for checkout in checkouts)
            ratios = (own.seconds / theirs.seconds, own.cpu / theirs.cpu)
            row(len(own.orbits), own.seconds, len(theirs.orbits), theirs.seconds, *ratios)


def searches():
    heading("preset", "longest period", "orbits", "seconds", "the shortest periods")
    for preset, longest in SEARCHES:
        run(preset, max_iterations=1)
        found = command("orbits", "--preset", preset, "--max-period", longest)
        periods = ", ".join(f"{orbit['period']:.8f}" for orbit in found.orbits[:3])
        row(preset, longest, len(found.orbits), found.seconds, periods)


def fields():
    heading("system", "up to", "orbits", "guesses", "seconds", "CPU seconds", "MB", "periods")
    for problem, longest, limit in ((FLAME, 50, 180), (("kolmogorov",), 20, 600)):
        search = ("orbits", *problem, "--max-period", longest)
        command(*search, *settings(max_seconds=0.1))  # This puts the reference in the cache.
        found = command(*search, *settings(max_seconds=limit))
        pairs = [(orbit["period"], abs(orbit["shift"]["x"])) for orbit in found.orbits]
        periods = ", ".join(f"{period:.4f}" for period, _ in pairs)
        costs = (sum(found.tried.values()), found.seconds, found.cpu, found.megabytes)
        row(problem[0], longest, len(pairs), *costs, periods)
        if problem is FLAME:
            matched = sum(any(math.dist(a, b) < 1e-3 for b in pairs) for a in PUBLISHED)
            row("of its eight shortest", "", matched)


def long_orbits():
    heading(
        "seed", "seconds in all", "period", "closure", "leading exponent", "their sum", "d<z>/drho"
    )
    run("lorenz-orbit")
    for seed in range(10):
        result = run("lorenz-long-orbit", seed=seed)
        if orbit := getattr(result, "orbit", None):
            exponents, slope = orbit["floquet_exponents"], orbit["sensitivities"]["z"]["rho"]
            figures = (orbit["closure"], exponents[0], f"{sum(exponents):.5f}", f"{slope:.4f}")
            row(seed, result.seconds, f"{orbit['period']:.2f}", *figures)
        else:
            row(seed, result.seconds, result.reason)


if __name__ == "__main__":
    if sys.argv[1:] == ["fields"]:
        fields()
    elif len(sys.argv) > 1:
        against(Path(sys.argv[1]).resolve())
    else:
        searches()
        long_orbits()
