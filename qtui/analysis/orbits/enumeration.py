"""The order of a search for all short periodic orbits, whose tasks may run side by side.

A round tries some guesses. Its new finds are confirmed by further tasks. The outcomes of each kind
are taken strictly in turn, and which finds a round knows depends on its number alone. So neither
the number of processes nor an interruption changes what is found.
"""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qtui.analysis.orbits.finder import Find, OrbitFinder, Round
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.progress import Report

Ticket = tuple[int, ...]
_CONFIRMATION, _ROUND = 0, 1  # the first number of a ticket
_KNOWN_SHARE = 0.75  # Late in a search, a round knows the finds of this share of those before it.
_MOST_AHEAD = 512  # rounds that may run at once, which is enough for a large cluster


@dataclass(frozen=True)
class OrbitTask:
    """Does the task that an `OrbitEnumeration.argument` describes."""

    finder: OrbitFinder

    def __call__(self, argument: tuple[Ticket, str, bytes], report: Report) -> Json:
        (kind, number), layout, values = argument
        finds = _unpacked(layout, values)
        if kind == _ROUND:
            return {"result": self.finder.round(number, finds, report)}
        return {"result": self.finder.confirm(finds[0], report)}


class OrbitEnumeration:
    def __init__(self, finder: OrbitFinder) -> None:
        self.finder = finder
        self.rounds = 0  # whose outcomes have been taken
        self.outcomes: Counter[str] = Counter()  # of their guesses
        self._finds: list[Find] = []  # each with the number of its `round`
        self._wanted: list[Find] = []  # those that are short enough to list
        self._confirmed = 0  # how many of the latter have been dealt with

    @property
    def unconfirmed(self) -> int:
        """The number of finds that wait for their confirmation."""
        return len(self._wanted) - self._confirmed

    @property
    def finished(self) -> bool:
        return not self.unconfirmed and self.rounds >= self._last_round()

    def tickets(self) -> Iterator[Ticket]:
        """Yield the tasks that can be done now, the most urgent first."""
        yield from ((_CONFIRMATION, k) for k in range(self._confirmed, len(self._wanted)))
        for number in range(self.rounds, self._last_round()):
            if self._rounds_known(number) > self.rounds:
                break
            yield _ROUND, number

    def argument(self, ticket: Ticket) -> tuple[Ticket, str, bytes]:
        """Describe a task in Python's own types."""
        kind, number = ticket
        if kind == _ROUND:
            finds = [find for find in self._finds if find["round"] < self._rounds_known(number)]
        else:
            finds = [self._wanted[number]]
        return ticket, *_packed(finds)

    def take(self, done: MutableMapping[Ticket, Json]) -> Iterator[Any]:
        """Remove the outcomes whose turn has come, and yield the confirmed orbits among them.

        An orbit counts as dealt with only once the next is asked for, so none is lost to an error.
        """
        while outcome := done.pop((_ROUND, self.rounds), None):
            self._add_round(outcome["result"])
        while outcome := done.pop((_CONFIRMATION, self._confirmed), None):
            if outcome["result"] is None:
                self.outcomes.update(unconfirmed=1, found=-1)
            else:
                yield outcome["result"]
            self._confirmed += 1

    def state(self) -> dict[str, Array]:
        """Return all that `restore` needs."""
        counts = {"rounds": self.rounds, "confirmed": self._confirmed, "outcomes": self.outcomes}
        layout, values = _packed(self._finds)
        return {
            "tallies": np.array(json.dumps(counts)),
            "layout": np.array(layout),
            "finds": np.frombuffer(values, np.uint8),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on from the `state` of a search with the same finder, before any task is taken."""
        counts = json.loads(state["tallies"].item())
        self.rounds, self._confirmed = counts["rounds"], counts["confirmed"]
        self.outcomes = Counter(counts["outcomes"])
        for find in _unpacked(state["layout"].item(), state["finds"].tobytes()):
            self._add(find)

    def _add_round(self, result: Round) -> None:
        self.outcomes.update(result.outcomes)
        for find in result.finds:
            orbits = (known for known in self._finds if "period" in known)
            if "period" in find and any(self.finder.same(find, known) for known in orbits):
                self.outcomes.update({"known": 1, "found" if self._short(find) else "long": -1})
            else:
                self._add(find | {"round": np.array(self.rounds)})
        self.rounds += 1

    def _add(self, find: Find) -> None:
        self._finds.append(find)
        if self._short(find):
            self._wanted.append(find)

    def _short(self, find: Find) -> bool:
        return "period" in find and bool(find["period"] <= self.finder.max_period)

    def _last_round(self) -> int:
        """The search ends when the latter half of its rounds, and enough of them, found nothing."""
        latest = int(self._wanted[-1]["round"]) + 1 if self._wanted else 0
        return latest + max(latest, self.finder.quiet_rounds(len(self._wanted)))

    def _rounds_known(self, number: int) -> int:
        """Return how many rounds the round with this number knows the finds of."""
        known = min(number + 1 - self.finder.least_ahead, int(_KNOWN_SHARE * (number + 1)))
        return max(known, number - _MOST_AHEAD)


def _packed(finds: Sequence[Find]) -> tuple[str, bytes]:
    """Join the arrays of many finds, which an archive would take far longer to write one by one."""
    layout = [{name: (a.dtype.str, a.shape) for name, a in find.items()} for find in finds]
    return json.dumps(layout), b"".join(a.tobytes() for find in finds for a in find.values())


def _unpacked(layout: str, values: bytes) -> list[Find]:
    finds, offset = list[Find](), 0
    for described in json.loads(layout):
        finds.append({})
        for name, (dtype, shape) in described.items():
            array = np.frombuffer(values, dtype, math.prod(shape), offset)
            finds[-1][name], offset = array.reshape(shape).copy(), offset + array.nbytes
    return finds
