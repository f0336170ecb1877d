"""The same problem with more modes, by which the resolution of an exact solution is judged."""

import math

from qtui.base.errors import InputError
from qtui.problems.problem import Problem

FINER = 1.5
"""The factor on the modes. Spectral errors fall so fast that the change is then the whole error."""


def refined(problem: Problem) -> Problem | None:
    """Return None for ODEs, and for fields that already have as many modes as qtui takes."""
    if problem.space is None:
        return None
    modes = {f"space.{d.name}.modes": math.ceil(FINER * d.modes) for d in problem.space.directions}
    try:
        return problem.with_changes(modes)
    except InputError:
        return None
