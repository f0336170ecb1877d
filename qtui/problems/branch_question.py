"""What `qtui branch` is asked: the parameter to vary, its range, and how deep to go."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from qtui.base.errors import InputError, did_you_mean
from qtui.base.option_values import whole
from qtui.problems.parameter_keys import parameter_named
from qtui.problems.problem import Problem
from qtui.systems.expressions.syntax import canonical

DEPTH = 2
"""So many switches reach the cycles that are born on a branch that broke a symmetry."""

_DEEPEST = 20  # Successive period doublings are then closer together than rounding.
_NARROWEST = 1e-9  # range, relative to its ends; rounding would show in a narrower one


@dataclass(frozen=True)
class BranchQuestion:
    parameter: str
    range: Sequence[float]  # from and to; the first leg of a branch heads that way
    depth: int = DEPTH

    @classmethod
    def parse(cls, over: str, depth: str | int | None, problem: Problem) -> Self:
        """Read NAME=FROM:TO. The ends may be expressions, such as 2*pi."""
        name, _, span = over.partition("=")
        if len(ends := [end.strip() for end in span.split(":")]) != 2 or not all(ends):
            example = next(iter(problem.parameters), "rho")
            raise InputError(f"'{over}' is not of the form NAME=FROM:TO, such as {example}=0:30.")
        return cls.checked(name, ends, depth, problem)

    @classmethod
    def checked(
        cls, name: str, ends: Sequence[str | float], depth: str | int | None, problem: Problem
    ) -> Self:
        typed = canonical(name.strip()).removeprefix("parameters.")
        found = parameter_named(problem.tables.get("parameters", {}), typed)
        if found not in problem.parameters:
            hint = did_you_mean(typed, list(problem.parameters))
            hint = hint if problem.parameters else " Give the problem a [parameters] table."
            raise InputError(f"'{typed}' is not one parameter of this problem.{hint}")
        assert found
        first, last = (_value(problem, found, end) for end in ends)
        if abs(first - last) <= _NARROWEST * max(abs(first), abs(last)):
            raise InputError(f"The range of {found} is empty. Give two different ends.")
        return cls(
            found, [first, last], whole(DEPTH if depth is None else depth, "--depth", 0, _DEEPEST)
        )


def _value(problem: Problem, name: str, end: str | float) -> float:
    try:
        value = float(end)
    except ValueError:
        value = problem.with_changes({f"parameters.{name}": end}).parameters[name]
    if not math.isfinite(value):
        raise InputError(f"The range of {name} must have finite ends, not '{end}'.")
    return value
