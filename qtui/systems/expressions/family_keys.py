"""Keys that declare a family, as x[i = 1..N] does, or name one member, as Y[2, 3] does."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from qtui.systems.expressions.syntax import NAME

FAMILY = re.compile(rf"({NAME})\s*\[\s*({NAME}\s*(?:[=,].+)?)\]")
_MEMBER = re.compile(rf"({NAME})\s*\[(\s*[0-9]{{1,9}}\s*(?:,\s*[0-9]{{1,9}}\s*)*)\]")
_BETWEEN_COUNTERS = re.compile(rf",(?=\s*{NAME}\s*(?:=(?!=)|$|(?:,\s*{NAME}\s*)+$))")


class Counter(NamedTuple):
    name: str
    limits: str  # as in "1..N", or "" if the key gives none


def counters(family: re.Match[str]) -> list[Counter]:
    """List the indices of a key that matches `FAMILY`."""
    pieces = (piece.partition("=") for piece in _BETWEEN_COUNTERS.split(family[2]))
    return [Counter(name.strip(), limits.strip()) for name, _, limits in pieces]


def member_in(key: str) -> tuple[str, tuple[int, ...]] | None:
    """Return the family and the indices that a key such as F[3] names."""
    found = _MEMBER.fullmatch(key)
    return (found[1], tuple(map(int, found[2].split(",")))) if found else None


def member_name(family: str, indices: Iterable[int]) -> str:
    """Name x[3] as x3, and Y[2, 3] as Y2_3."""
    return family + "_".join(map(str, indices))


def family_name(member: str) -> str:
    """Undo `member_name`, also for one part of a complex member. Leave any other name as it is."""
    return re.sub(r"[0-9]+(_[0-9]+)*(_re|_im)?$", "", member)
