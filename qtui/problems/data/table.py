"""Time and the states as a file gives them, and how to tell them by their names."""

import re
from dataclasses import dataclass, field

from qtui.base.arrays import Array
from qtui.systems.expressions.syntax import canonical

_TIME_NAMES = ("t", "time", "sim_time", "times", "ts", "tout", "t_eval", "tspan")
_COUNTER = re.compile(r"|i|n|index|idx|row|step|iter\w*|unnamed.*|dim_\d+|write_number")


@dataclass(frozen=True)
class Table:
    values: Array  # time, then each variable, as rows
    sources: list[str]  # where in the file each of those stands
    unused: list[str]  # the file's other columns or arrays
    lines: list[int] | None = None  # in text, the line of each time
    skipped: dict[str, list[int]] = field(default_factory=dict)  # lines left out, by the reason
    warnings: list[str] = field(default_factory=list)
    unread: int = 0  # how many later times the file holds, for which there is no room


def _bare(name: str) -> str:
    """Strip a name of its quotes and its unit, and write x[1] as x1."""
    name = re.sub(r"\s*[(\[][^\d].*$", "", canonical(name).strip(" '\""))
    return re.sub(r"[(\[](\d+)[)\]]$", r"\1", name)


def time_rank(name: str) -> int | None:
    """How surely a name means time, with 0 for the surest; None if it does not."""
    lower = _bare(name).lower()
    if lower in _TIME_NAMES:
        return 2 * _TIME_NAMES.index(lower) + (lower != _bare(name))
    return 2 * len(_TIME_NAMES) if lower.rpartition("_")[0] in _TIME_NAMES else None


def is_counter(name: str) -> bool:
    """Whether the name is one that row numbers commonly have."""
    return bool(_COUNTER.fullmatch(_bare(name).lower()))


def find_variables(names: list[str], variables: list[str]) -> list[int] | None:
    """Where each variable stands among the names, if every one does."""
    bare = [_bare(name) for name in names]
    lower = [name.lower() for name in bare]
    stems = [name.rpartition("_")[0] for name in lower]  # as of x_m
    places = []
    for variable in variables:
        pools = ((bare, variable), (lower, variable.lower()), (stems, variable.lower()))
        pool, wanted = next((pair for pair in pools if pair[1] in pair[0]), pools[0])
        if pool.count(wanted) != 1:
            return None
        places.append(pool.index(wanted))
    return places


def find_time(names: list[str], among: list[int]) -> int | None:
    ranks = {i: rank for i in among if (rank := time_rank(names[i])) is not None}
    return min(ranks, key=ranks.__getitem__, default=None)


def contradicts(names: list[str], variables: list[str]) -> bool:
    """Whether taking the names in order would put a variable's name in another's place."""
    expected = [variable.lower() for variable in variables]
    pairs = zip((_bare(name).lower() for name in names), expected, strict=True)
    return any(name != variable and name in expected for name, variable in pairs)


def counting_warning(source: str) -> str:
    return (
        f"Time was taken from {source}, which goes up by exactly 1. If it only counts the rows, "
        "add the times. If it is time, name it t."
    )
