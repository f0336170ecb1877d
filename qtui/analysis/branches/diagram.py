"""A bifurcation diagram: branches from some starts, and from the bifurcations on those in turn.

    diagram = Diagram(dynamics, Parameter("rho", 0.5, 30), depth=2)
    diagram.add_start(solution)
    while diagram.step():
        pass

Each step depends only on what `saving.py` keeps, so a diagram that is resumed comes out the same.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import get_args

import numpy as np

from qtui.analysis.branches.discretisation import Steady, first_sizes
from qtui.analysis.branches.invariants import held
from qtui.analysis.branches.orbits import discretised
from qtui.analysis.branches.points import FAILURES, Parameter, Point
from qtui.analysis.branches.records import Branch, End, Record, described, position
from qtui.analysis.branches.stepping import NUDGES, departure, settled
from qtui.analysis.branches.switching import new_directions
from qtui.analysis.branches.tracing import Leg, Switch, as_origin
from qtui.analysis.solutions.solution import Solution
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.solver.newton.steady_state import SteadyState
from qtui.systems.dynamics import Dynamics

_SAME_VALUE = 1e-5  # of the parameter's scale: two bifurcations at one place are then one


@dataclass
class Seed:
    """Where a branch starts: at a solution, or at a bifurcation with the new branch's tangent."""

    point: Point
    parent: int | None = None
    depth: int = 0
    origin: int | None = None  # the number of the bifurcation's solution
    ways: int = 2  # The two halves of an orbit's branch from a Hopf point are one another's shifts.


@dataclass
class Diagram:
    dynamics: Dynamics
    parameter: Parameter
    depth: int  # how often it switches on to new branches
    sense: float = 1.0  # whether the first leg from a start heads up or down
    branches: list[Branch] = field(default_factory=list)
    seeds: list[Seed] = field(default_factory=list)  # The first is that of the current branch.
    switches: list[tuple[int, Switch]] = field(default_factory=list)  # each with its branch
    leg: Leg | None = None
    failed: list[Json] = field(default_factory=list)  # bifurcations that could not be left
    count: int = 0  # of the solutions so far
    unsaved: dict[int, Solution] = field(default_factory=dict)  # by number, for the caller to take

    def add_start(self, solution: Solution) -> bool:
        """Add a solution at the dynamics' parameters. Say whether Newton's method confirms it."""
        size = first_sizes(self.dynamics, solution.states)
        with suppress(*FAILURES):
            dynamics = held(self.dynamics, self.parameter.name, solution.states, size)
            if solution.period:
                form, unknowns = discretised(dynamics, solution, size)
                guess = Point.guessed(form, self.parameter, unknowns)
            else:
                guess = self._steady_guess(dynamics, solution.state, size)
            if point := settled(guess, self.sense):
                self.seeds.append(Seed(point))
                return True
        return False

    def step(self, *, switching: bool = True) -> bool:
        """Do the next small piece of work. Return False if there is none."""
        if self.leg:
            self._advance(self.leg)
        elif self.seeds:
            self._begin(self.seeds[0])
        elif self.switches and switching:
            self._switch(*self.switches[0])
            del self.switches[0]
        else:
            return False
        return True

    def summary(self) -> Json:
        """Return the `branches` and the `bifurcations` as plain data."""
        branches, marked = [], []
        for number, branch in enumerate(self.branches):
            records, finished = branch.records, branch is not self.branches[-1] or not self.leg
            ends = [*branch.ends[::-1]] if finished else []
            branches.append(
                {
                    "kind": branch.kind,
                    "parent": branch.parent,
                    "end": _chief_end(branch) if finished else None,
                    "ends": ends if len(ends) != 1 else [_first_end(branch), *ends],
                    "points": [record.entry for record in records],
                }
            )
            marked += [
                record.bifurcation | {"branch": number, "point": index}
                for index, record in enumerate(records)
                if record.bifurcation
            ]
        return {"branches": branches, "bifurcations": marked}

    def _steady_guess(self, dynamics: Dynamics, state: Array, size: Array) -> Point:
        problem = SteadyState.near(dynamics, state, size)
        return Point.guessed(Steady(problem), self.parameter, problem.pack(state))

    def _describe(self, point: Point, unstable: int | None = None) -> Record:
        record, self.unsaved[self.count] = described(point, self.count, unstable)
        self.count += 1
        return record

    def _begin(self, seed: Seed) -> None:
        """Take the first point of a seed's branch, or give the seed up."""
        point: Point | None
        if seed.origin is None:
            point, records = seed.point, [self._describe(seed.point)]
        elif point := self._departure(seed, 1.0) or self._departure(seed, -1.0):
            records = [as_origin(self._record(seed.origin), seed.point.period)]
            records.append(self._describe(point))
        else:
            del self.seeds[0]
            if not any(other.origin == seed.origin for other in self.seeds):
                self._note_failure(seed.origin)
            return
        kind = self.unsaved[self.count - 1].kind
        self.branches.append(Branch(kind, seed.parent, seed.depth, [records]))
        self.leg = Leg.starting(point)

    def _departure(self, seed: Seed, way: float) -> Point | None:
        point = departure(seed.point.heading(way * seed.point.tangent))
        return point if point and self.parameter.low <= point.value <= self.parameter.high else None

    def _note_failure(self, origin: int) -> None:
        """A bifurcation counts as failed if no branch has it as an end."""
        ends = [leg[k] for branch in self.branches for leg in branch.legs for k in (0, -1)]
        if all(end.entry["solution"] != origin for end in ends):
            self.failed.append(self._record(origin).bifurcation or {})

    def _record(self, number: int) -> Record:
        records = (record for branch in self.branches for record in branch.records)
        return next(record for record in records if record.entry["solution"] == number)

    def _advance(self, leg: Leg) -> None:
        branch, seed = self.branches[-1], self.seeds[0]
        others = [record for other in self.branches[:-1] for record in other.records]
        records, before = branch.legs[-1], len(branch.legs[-1])
        end = leg.advance(records, branch.records, others, self._describe)
        for record in records[before:]:
            self._drop_if_known(record, [*others, *branch.records], leg.point)
        if end is None:
            return
        self.leg = None
        number = len(self.branches) - 1
        if leg.is_known:  # A start lies within its branch, which is then known the other way too.
            del branch.legs[0 if seed.origin is None else -1 :]
            self.switches = [pair for pair in self.switches if branch.legs or pair[0] != number]
        else:
            branch.ends.append(end)
            kept = {record.entry["solution"] for record in records}
            if branch.depth < self.depth:
                self.switches += [(number, s) for s in leg.switches if s.origin in kept]
        if not branch.legs:
            del self.branches[-1]
        elif len(branch.legs) < seed.ways and not leg.is_known and end != "closed":
            start = branch.legs[0][0]
            if seed.origin is None:
                branch.legs.append([start])
                self.leg = Leg.starting(seed.point.heading(-seed.point.tangent))
            elif point := self._departure(seed, -1.0):
                branch.legs.append([start, self._describe(point)])
                self.leg = Leg.starting(point)
        if not self.leg:
            del self.seeds[0]

    def _drop_if_known(self, record: Record, everything: list[Record], near: Point) -> None:
        """List a bifurcation once, though it lies on two branches."""
        if not record.bifurcation:
            return
        tolerances = 10 * position(near)[1]
        for other in everything:
            if other is record or not other.bifurcation:
                continue
            if (
                abs(other.value - record.value) < _SAME_VALUE * near.scale
                and (abs(np.subtract(other.position, record.position)) <= tolerances).all()
                and (
                    other.is_tip
                    or record.is_tip
                    or other.bifurcation["kind"] == record.bifurcation["kind"]
                )
            ):
                record.bifurcation = None
                return

    def _switch(self, parent: int, switch: Switch) -> None:
        """Turn a bifurcation into the seeds of the branches that may leave it."""
        point, depth = switch.point, self.branches[parent].depth + 1
        with suppress(*FAILURES):
            if switch.repeats:
                ways = 2 if switch.kind == "branch-point" else 1
                found = new_directions(point, switch.kind, switch.repeats, switch.frequency)
                self.seeds += [Seed(start, parent, depth, switch.origin, ways) for start in found]
                return
            sense = point.slope
            if switch.kind == "hopf":  # An orbit has shrunk to a steady state.
                states, weights = point.form.nodes(point.unknowns)
                point = self._steady_guess(point.form.dynamics, states @ weights, point.form.size)
            if start := settled(point, sense or 1.0, NUDGES[1:]):
                self.seeds.append(Seed(start.heading(-start.tangent), parent, depth))
                return
        self._note_failure(switch.origin)


def _first_end(branch: Branch) -> End:
    """Why a branch with a single leg ends where it starts."""
    return "closed" if branch.ends[0] == "closed" else "branch"


def _chief_end(branch: Branch) -> End:
    return min(branch.ends, key=get_args(End).index)
