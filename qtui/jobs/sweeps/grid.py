"""What a sweep is asked to do: its grid, its members and the iterations that it records."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.option_values import split_values as split_values
from qtui.base.option_values import whole
from qtui.problems.problem import Problem
from qtui.search.memory_guard import check_early, computing_elsewhere
from qtui.store.folder import RunFolder
from qtui.store.questions import stored_question

MAX_MEMBERS = 100_000  # Each is a file in one directory, and all their rows are held in memory.
_ROW_KEYS = ("seed", "iteration", "residual")


@dataclass(frozen=True)
class Grid:
    over: dict[str, list[str]] = field(default_factory=dict)
    members: int = 1
    record: list[int] = field(default_factory=list)  # empty: only where each member ends
    jobs: int | None = None
    scheduler: str | None = None

    @classmethod
    def load(cls, folder: RunFolder) -> "Grid":
        return cls(**stored_question(folder, *asdict(cls())))

    @classmethod
    def asked(
        cls,
        base: Problem,
        over: dict[str, list[str]],
        members: str | int,
        record: Iterable[str | int],
        placement: Json,
    ) -> "Grid":
        """Read a sweep's options, and make every check of its points that needs no computation."""
        iterations = sorted({whole(iteration, "--record", 0) for iteration in record})
        grid = cls(over, whole(members, "--members", 1, MAX_MEMBERS), iterations, **placement)
        with computing_elsewhere(bool(grid.scheduler)):
            for _, point in grid.points(base):
                check_early(point)
        return grid

    def points(self, base: Problem) -> list[tuple[Json, Problem]]:
        """Each point of the grid: the values of the swept keys, and its problem."""
        if self.members * math.prod(map(len, self.over.values())) > MAX_MEMBERS:
            raise InputError(f"A sweep can have {MAX_MEMBERS:,} members in all. Split this one.")
        meanings = [base.meaning(key) for key in self.over]
        if len(set(meanings)) < len(meanings):
            raise InputError("One key is swept twice. Give all its values in one --over.")
        from_data = base.settings.reference != "simulate" and (False, "reference") not in meanings
        if from_data and any(is_parameter for is_parameter, _ in meanings):
            raise InputError(
                "The reference is your own data, which fit one set of parameters only. "
                "To sweep a parameter, add --set reference=simulate."
            )
        # Every member must reach the last recorded iteration.
        limits = (
            {"settings.max_iterations": max(self.record), "settings.settle": 0}
            if self.record
            else {}
        )
        if clash := [
            name
            for is_parameter, name in meanings
            if f"settings.{name}" in limits and not is_parameter
        ]:
            raise InputError(
                f"--record decides where members stop, so {clash[0]} cannot be swept with it."
            )
        points = []
        for values in itertools.product(*self.over.values()):
            problem = base.with_changes(dict(zip(self.over, values, strict=True)) | limits)
            points.append((dict(_column(problem, *meaning) for meaning in meanings), problem))
        return points


def _column(problem: Problem, is_parameter: bool, name: str) -> tuple[str, Any]:
    """A swept key's name in the rows, which must not hide another column, and its value."""
    if name.startswith("space."):
        assert problem.space
        _, label, key = name.split(".")
        direction = problem.space.direction(label)
        ends = {"from": direction.start, "to": direction.start + direction.length}
        value: Any = ends[key] if key in ends else getattr(direction, key)
    elif not is_parameter:
        value = getattr(problem.settings, name)
    elif name in problem.parameters:
        value = problem.parameters[name]
    elif members := problem.model.parameter_families.get(name.partition("[")[0]):
        value = problem.parameters[members[0]]  # A whole family shows as its first member.
    else:
        raise InputError(f"A sweep takes real values. Sweep {name}_re or {name}_im instead.")
    prefix = "parameters." if is_parameter else "settings."
    return (prefix + name if name in _ROW_KEYS else name), value
