"""The wait for one iteration on a new machine: the whole command, with an empty cache.

    first_run.py [FOLDER]    FOLDER is another checkout to compare with. About four minutes.

Every figure is the median of three turns. "One CPU" leaves no room for other compilers.
"""

import json
import os
import sys
import tempfile
from pathlib import Path
from statistics import median
from unittest.mock import patch

from measuring import CHECKOUT, heading, in_checkout, row

# Thomas' cyclically symmetric flow, with no settings.
TYPED = """
[equations]
x = "sin(y) - 0.18*x"
y = "sin(z) - 0.18*y"
z = "sin(x) - 0.18*z"
[initial]
x = 0.1
y = 0.2
z = 0.3
"""


def starts(checkout, problem):
    """Seconds with an empty cache, and then with what that run left in it."""
    with tempfile.TemporaryDirectory() as cache:
        arguments = ("run", *problem, "--set", "max_iterations=1")
        return [in_checkout(checkout, cache, *arguments).seconds for _ in range(2)]


def turn(problem, other):
    cold, warm = starts(CHECKOUT, problem)
    with patch.dict(os.environ, NCPUS="1"):
        alone = starts(CHECKOUT, problem)[0]
    figures = [cold, warm, cold / alone]
    try:
        theirs = other and starts(other, problem)
    except json.JSONDecodeError:  # It cannot run this problem.
        theirs = None
    return [*figures, cold / theirs[0], warm / theirs[1]] if theirs else figures


if __name__ == "__main__":
    other = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else None
    ratios = ("cold over the other's", "warm over the other's") if other else ()
    heading("problem", "cold, s", "warm, s", "cold over that on one CPU", *ratios)
    with tempfile.TemporaryDirectory() as scratch:
        typed = Path(scratch, "typed.toml")
        typed.write_text(TYPED)
        for problem in (
            ("--preset", "lorenz"),
            (typed,),
            ("--preset", "kuramoto-sivashinsky-periodic"),
        ):
            turns = [turn(problem, other) for _ in range(3)]
            row(Path(problem[-1]).stem, *map(median, zip(*turns, strict=True)))
