"""What a search for all short orbits needs of ODEs and of fields: rounds, and confirmations."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Generic, TypeVar

from qtui.base.arrays import Array
from qtui.base.progress import Report

Find = dict[str, Array]
"""What Newton's method made of a guess, as arrays that can be stored. Its `period` is among them.

A find without a period is no orbit, but tells later rounds which guesses to skip.
"""

Confirmed = TypeVar("Confirmed")


@dataclass
class Round:
    finds: list[Find] = field(default_factory=list)  # those that the round did not know
    # How many guesses ended in each way: at an orbit that is "found", "known" or too "long",
    # at a "steady" state or a wave, or still "open".
    outcomes: Counter[str] = field(default_factory=Counter)


class OrbitFinder(ABC, Generic[Confirmed]):
    """Each result depends on the arguments alone, so it is the same in every process."""

    least_ahead: ClassVar[int]  # rounds that may begin before the finds of the first are known
    max_period: float

    @property
    def memory(self) -> float:
        """Estimate the bytes that a process needs, or return 0 if they are few."""
        return 0.0

    @abstractmethod
    def check(self) -> None:
        """Raise an `UnsuitableError` if no round could find anything."""

    @abstractmethod
    def round(self, number: int, known: Sequence[Find], report: Report) -> Round:
        """Try the guesses of the round with this number, but not those that lead to known finds."""

    @abstractmethod
    def quiet_rounds(self, found: int) -> int:
        """Return the fewest rounds without a new orbit that end a search, after so many finds."""

    @abstractmethod
    def same(self, first: Find, second: Find) -> bool:
        """Tell whether two finds with periods are one orbit."""

    @abstractmethod
    def find_of(self, orbit: Confirmed) -> Find:
        """Return as much of a confirmed orbit as `same` needs."""

    @abstractmethod
    def confirm(self, find: Find, report: Report) -> Confirmed | None:
        """Converge a find fully, check it by an independent integration, and describe it."""
