"""Following one branch one way, until it ends."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from qtui.analysis.branches.bifurcations import Bifurcation, bifurcations
from qtui.analysis.branches.discretisation import row_sizes
from qtui.analysis.branches.endings import known_point, period_is_unbounded, tail_share
from qtui.analysis.branches.points import Point
from qtui.analysis.branches.records import End, Record, position
from qtui.analysis.branches.stepping import FIRST_STEP, adapted, amplitude, step
from qtui.analysis.branches.switching import halved
from qtui.analysis.fields.resolution import TOLERATED
from qtui.base.arrays import Array

_MEMORY = 0.3  # A row's size is its present one, and this share of the largest that it has had.
_UNBOUNDED = 1e6  # times its first size, beyond which a state has run away
_MOST_POINTS = 3000  # of one leg. The branches of textbooks take a few hundred.
_AT_BOUND = 1e-5  # of the range. Equations that are singular at its end are followed this far.
_CREEPING = 1e-2  # With a smaller slope there, the branch only tends to that end.
_SETTLED = (1e-7, 1e-3)  # the parameter's change near an infinite period: sought, and settled for
_VANISHED = (
    0.01,
    0.2,
)  # An amplitude has vanished below this, and below this share of its largest.
_COARSER = 10  # A field that was coarse from its start is followed until it is so much worse.
_YOUNG = 12  # So many steps along a known branch pass one of its points.


@dataclass
class Switch:
    """A place where other branches may leave. `repeats` is 0 where the one to find goes through."""

    point: Point
    kind: str
    repeats: int
    frequency: float
    origin: int  # the number of the solution there


@dataclass
class Leg:
    point: Point  # the latest
    first_size: Array  # of each row
    peaks: Array  # the largest size of each row so far
    first_tail: float  # the `tail_share` of the first point
    length: float = FIRST_STEP  # of the next step
    largest_amplitude: float = 0.0
    switches: list[Switch] = field(default_factory=list)
    is_known: bool = False  # whether it has turned out to be a branch that was traced before

    @classmethod
    def starting(cls, point: Point) -> "Leg":
        return cls(point, point.form.size, point.form.size, tail_share(point))

    def advance(
        self,
        records: list[Record],
        same_branch: list[Record],
        others: list[Record],
        describe: Callable[[Point, int | None], Record],
    ) -> End | None:
        """Take a step, add to this leg's `records`, and say why the branch ends if it does."""
        point, parameter = self.point, self.point.parameter
        remaining = parameter.high - point.value if point.slope > 0 else point.value - parameter.low
        nearly_there = remaining < _AT_BOUND * (parameter.high - parameter.low)
        if remaining <= 0 or (nearly_there and abs(point.slope) < _CREEPING):
            return "range"
        sizes = row_sizes(point.form.dynamics, point.form.nodes(point.unknowns)[0])
        self.peaks = np.maximum(self.peaks, sizes)
        base = adapted(point, sizes + _MEMORY * self.peaks)
        if (taken := step(base, self.length)) is None:
            if nearly_there:
                return "range"
            if period_is_unbounded(records, point.scale, _SETTLED[1]):
                return "infinite-period"
            return "no-convergence"
        base, self.point, self.length = taken
        if known := known_point(base, self.point, same_branch, others):
            return self._met(known, records, any(known is record for record in same_branch))
        for found in bifurcations(base, self.point):
            if parameter.low <= found.point.value <= parameter.high:
                records.append(self._noted(found, describe(found.point, found.unstable)))
        records.append(describe(self.point, None))
        if period_is_unbounded(records, self.point.scale, _SETTLED[0]):
            return "infinite-period"
        if self._has_vanished():
            return self._at_hopf(records, others)
        if tail_share(self.point) > max(TOLERATED, _COARSER * self.first_tail):
            return "unresolved"
        if (self.peaks > _UNBOUNDED * self.first_size).any():
            return "unbounded"
        return "too-long" if len(records) > _MOST_POINTS else None

    def _noted(self, found: Bifurcation, record: Record) -> Record:
        """Mark the record of a bifurcation, and note where other branches may leave."""
        point, kind, period = found.point, found.kind, record.period
        if kind == "hopf":
            period = 2 * np.pi / found.frequency
        elif not found.repeats and (once := halved(point)):
            point, kind, period = once, "period-doubling", once.period
        record.is_tip = not found.repeats
        record.bifurcation = {
            "kind": kind,
            "value": record.value,
            "period": period,
            "multiplicity": max(1, found.repeats),
        }
        if kind == "torus":
            record.bifurcation["angle"] = found.frequency
        elif kind != "fold":
            if record.is_tip:  # The other branch is alone on the side that this one turns from.
                point = point.heading(np.append(0 * point.unknowns, -self.point.slope))
            number = record.entry["solution"]
            self.switches.append(Switch(point, kind, found.repeats, found.frequency, number))
        return record

    def _met(self, known: Record, records: list[Record], on_same_branch: bool) -> End:
        """End where the step has run into a known point, without what was traced twice."""
        recent = range(max(1, len(records) - _YOUNG), len(records))
        if tips := [k for k in recent if records[k].is_tip]:
            del records[tips[-1] + 1 :]
            tolerances = 10 * position(self.point)[1]
            gaps = abs(np.subtract(records[0].position, records[-1].position))
            returned = abs(records[0].value - records[-1].value) < _AT_BOUND * self.point.scale
            return "closed" if returned and (gaps <= tolerances).all() else "branch"
        if len(records) > _YOUNG or any(known is record for record in records):
            if on_same_branch:
                records.append(Record(known.entry, known.invariants, known.position, known.extent))
            return "closed" if on_same_branch else "branch"
        self.is_known = True
        return "branch"

    def _has_vanished(self) -> bool:
        size, rate = amplitude(self.point)
        self.largest_amplitude = max(self.largest_amplitude, size)
        return rate < 0 and size < min(_VANISHED[0], _VANISHED[1] * self.largest_amplitude)

    def _at_hopf(self, records: list[Record], others: list[Record]) -> End:
        """End an orbit that has shrunk to a steady state: at its Hopf point, if that is known."""
        point, (size, rate) = self.point, amplitude(self.point)
        # The parameter is quadratic in the amplitude, so half of the tangent's change remains.
        remaining = point.tangent[-1] * size / -rate / 2
        where, tolerances = position(point)
        for record in others:
            if (entry := record.bifurcation) and entry["kind"] == "hopf":
                gap = abs(record.value - point.value - remaining)
                near = gap < abs(remaining) / 2 + _AT_BOUND * point.scale
                if near and (abs(where - record.position) < 100 * tolerances).all():
                    records.append(as_origin(record, entry["period"]))
                    return "branch"
        self.switches.append(Switch(point, "hopf", 0, 0.0, records[-1].entry["solution"]))
        return "branch"


def as_origin(record: Record, period: float | None) -> Record:
    """Copy the record of a bifurcation to the end of a branch that has this period there."""
    means = record.entry["means"]
    swing = {"minima": means, "maxima": means} if period else {}
    entry = swing | record.entry | {"period": period, "slopes": None}
    return Record(entry, record.invariants, record.position, record.extent)
