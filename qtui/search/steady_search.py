"""A search for equilibria and waves: tasks for any process, and their outcomes in a fixed order.

One kind of task converges a batch of guesses. Each state that is new then gets a task of the other
kind, which finds its spectrum and confirms it.
"""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from qtui.analysis.solutions.catalogue import SteadyCatalogue
from qtui.analysis.solutions.guesses import Guesses
from qtui.analysis.solutions.solution import Solution
from qtui.analysis.solutions.steady import converge, describe_steady
from qtui.analysis.symmetry.group import SymmetryGroup
from qtui.base.arrays import Array
from qtui.base.errors import UnsuitableError
from qtui.base.files import Json
from qtui.base.progress import Report
from qtui.problems.problem import Problem
from qtui.problems.refinement import refined
from qtui.systems.dynamics import Dynamics

MOST_SOLUTIONS = 500
"""A search ends with so many, because viewers read the whole list a few times a second."""

_CONFIRM, _CONVERGE = 0, 1  # the first number of a ticket; the second is a state's or a guess's
_BATCH_ROWS, _LARGEST_BATCH = 1000, 20  # A batch should take a tenth of a second or more.
_FRUITLESS = 500  # guesses in a row end a search, unless it took more to find the last solution
_RESOLVED = 0.05  # With more modes, a resolved solution changes by less than this share.

Ticket = tuple[int, ...]


class SteadyTask:
    """What a process keeps from one task to the next."""

    def __init__(self, problem: Problem, dynamics: Dynamics | None = None) -> None:
        self._problem, self._dynamics = problem, dynamics or problem.dynamics()

    @cached_property
    def _finer(self) -> Dynamics | None:
        finer = refined(self._problem)
        return finer.dynamics() if finer else None

    def __call__(self, argument: Json, report: Report) -> Json:
        if "guesses" in argument:
            typical = np.array(argument["typical"])
            guesses = map(np.array, argument["guesses"])
            return {"ends": [converge(self._dynamics, each, typical, report) for each in guesses]}
        try:
            state = np.array(argument["state"])
            solution = describe_steady(self._dynamics, state, self._finer, report)
        except UnsuitableError as error:
            return {"failure": error.reason}
        if solution.finer_change is not None:
            resolved = {"resolved": solution.finer_change < _RESOLVED}
            solution = replace(solution, extra=solution.extra | resolved)
        return {"solution": solution}


class SteadySearch:
    def __init__(
        self, dynamics: Dynamics, start: Array, simulated: Array, seed: int, *, nearest: bool
    ) -> None:
        """With `nearest`, the `start` is the only guess."""
        group = SymmetryGroup.of(dynamics)
        self._guesses, self._nearest = Guesses(group, start, simulated, seed), nearest
        self._catalogue = SteadyCatalogue(group, self._guesses.typical)
        self._batch = 1 if nearest else int(np.clip(_BATCH_ROWS // len(start), 1, _LARGEST_BATCH))
        self._found_by: list[int] = []  # the number of the guess that led to each state
        self._examined = 0  # how many of those states have been confirmed or rejected
        self._last_listed = 0  # the number of the guess that led to the last solution listed
        self.entries: list[Json] = []
        self.tried: Counter[str] = Counter()  # guesses, by their kind
        self.outcomes: Counter[str] = Counter()  # and by how they ended

    @property
    def _limit(self) -> int:
        """How many guesses the search will make, unless it finds another solution."""
        return 1 if self._nearest else self._last_listed + max(_FRUITLESS, self._last_listed)

    @property
    def full(self) -> bool:
        return len(self.entries) >= MOST_SOLUTIONS

    @property
    def finished(self) -> bool:
        return self.full or next(self.tickets(), None) is None

    def tickets(self) -> Iterator[Ticket]:
        """List the tasks that are sure to be needed, the most urgent first."""
        yield from ((_CONFIRM, k) for k in range(self._examined, len(self._found_by)))
        yield from ((_CONVERGE, k) for k in range(self.tried.total(), self._limit, self._batch))

    def argument(self, ticket: Ticket) -> Json:
        stage, number = ticket
        if stage == _CONFIRM:
            return {"state": self._catalogue.states[number].tolist()}
        guesses = [self._guesses.make(number + k).tolist() for k in range(self._batch)]
        return {"guesses": guesses, "typical": self._guesses.typical.tolist()}

    def take(self, done: dict[Ticket, Json]) -> Iterator[tuple[str, Solution]]:
        """Use and remove the outcomes whose turn has come. Yield each new solution and its name."""
        while outcome := done.pop((_CONVERGE, self.tried.total()), None):
            for state, failure in outcome["ends"]:
                self._note_guess(state, failure)
        while not self.full and (outcome := done.pop((_CONFIRM, self._examined), None)):
            solution = outcome.get("solution")
            ending = outcome.get("failure") or self._ending(outcome["solution"])
            if solution and ending == "new":
                name = f"{solution.kind}-{len(self.entries) + 1}"
                yield name, solution
                self.entries.append(solution.entry() | {"folder": name})
                self._last_listed = self._found_by[self._examined]
            self.outcomes[ending] += 1
            self._examined += 1

    def _note_guess(self, state: Array | None, failure: str) -> None:
        number = self.tried.total()
        self.tried[self._guesses.kind(number)] += 1
        if state is None:
            self.outcomes[failure] += 1
        elif self._catalogue.add(state, any_image=number > 0):
            self._found_by.append(number)
        else:
            self.outcomes["known"] += 1

    def _ending(self, solution: Solution) -> str:
        """One point of a continuum stands for all that have as many unstable directions."""
        shown = {entry["unstable"] for entry in self.entries if entry["continuum"]}
        return "continuum" if solution.extra["continuum"] and solution.unstable in shown else "new"

    def state(self) -> dict[str, Array]:
        counts = [self._found_by, self._examined, self._last_listed]
        record = json.dumps([*counts, self.entries, self.tried, self.outcomes])
        return {"states": np.array(self._catalogue.states), "record": np.array(record.encode())}

    def restore(self, saved: Mapping[str, Array]) -> None:
        *counts, self.entries, tried, outcomes = json.loads(saved["record"].item())
        self._found_by, self._examined, self._last_listed = counts
        self.tried, self.outcomes = Counter(tried), Counter(outcomes)
        self._catalogue.states = list(saved["states"])
