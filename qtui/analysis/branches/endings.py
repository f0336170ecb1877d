"""Telling that a branch has come to an end."""

from collections.abc import Iterable

import numpy as np

from qtui.analysis.branches.bifurcations import FLAT
from qtui.analysis.branches.points import Chord, Point
from qtui.analysis.branches.records import Record, invariant_tolerances, invariants, position
from qtui.analysis.fields.resolution import coarsest
from qtui.base.arrays import Array

_LONGER = 1.2  # The parameter and the orbit's extent are compared over this growth of the period.
_SAME_EXTENT = 1e-3  # A canard's period also grows at one value, but its extent grows with it.
_ENDLESS = 1e5  # times its shortest period, beyond which no orbit is followed
_ROUNDING = 1e-7  # of a state's size: a smaller coefficient tells nothing of the resolution
_NEAR = 1e-2  # of a period: more than its curvature can add within one step
_TRIES = 3  # known points in one step that are worth a correction each


def period_is_unbounded(records: list[Record], scale: float, settled: float) -> bool:
    """Whether the period grows while the orbit stays as it is, as near a homoclinic orbit.

    The parameter must have `settled` to this share of its `scale`.
    """
    periods = np.array([record.period or 0.0 for record in records])
    if not len(shorter := np.flatnonzero(periods * _LONGER < periods[-1])):
        return False
    values, extents = np.transpose([(r.value, r.extent) for r in records[shorter[-1] :]])
    steady = np.ptp(values) < settled * scale and np.ptp(extents) <= _SAME_EXTENT * extents[-1]
    return bool(steady or periods[-1] > _ENDLESS * periods.min())


def tail_share(point: Point) -> float:
    """The share of a field's variance in its top modes. A uniform state, or an ODE's, has none."""
    form, states = point.form, point.form.nodes(point.unknowns)[0]
    if (space := form.dynamics.space) is None:
        return 0.0
    # The tail of a field that is zero but for rounding is as large as the rest of it.
    visible = abs(states) > _ROUNDING * form.size[:, None]
    return coarsest(space, states * visible)[1]


def known_point(
    first: Point, last: Point, same_branch: Iterable[Record], others: Iterable[Record]
) -> Record | None:
    """Return a known point that this step passes through, if there is one.

    A point of another branch also counts if the step passes through one of its images under a
    symmetry. That shows in the period and the spectrum, so the symmetry need not be known.
    """
    if first.slope * last.slope <= 0 or abs(last.value - first.value) < FLAT * first.scale:
        return None
    low, high = sorted((first.value, last.value))
    passed = [
        (record, by_position)
        for records, by_position in ((same_branch, True), (others, False))
        for record in records
        if low <= record.value <= high
        and record.value != first.value
        and record.entry["slopes"] is not None  # Newton's method cannot land on a bifurcation.
        and bool(record.period) == bool(last.period)
    ]
    if period := last.period:  # Most orbits are ruled out by their period alone, which is quick.
        reach = abs(period - (first.period or 0.0)) + _NEAR * period
        passed = [pair for pair in passed if abs(pair[0].invariants[0] - period) < 2 * reach]
    if not passed:
        return None
    (one, tolerances), (other, _) = (_marks(point) for point in (first, last))
    count, reach = len(invariants(last)), abs(one - other) + 100 * tolerances

    def misses(record: Record, by_position: bool, marks: Array) -> Array:
        gaps = abs(np.array(record.invariants + record.position) - marks)
        return gaps if by_position else np.append(gaps[:count], 0 * gaps[count:])

    near = [pair for pair in passed if (misses(*pair, (one + other) / 2) <= reach).all()]
    near.sort(key=lambda pair: abs(pair[0].value - first.value))
    for record, by_position in near[:_TRIES]:
        if (
            point := last
            if record.value == last.value
            else Chord(first, last).at_value(record.value)
        ):
            marks, tolerances = _marks(point)
            if (misses(record, by_position, marks) <= tolerances).all():
                return record
    return None


def _marks(point: Point) -> tuple[Array, Array]:
    where, tolerances = position(point)
    return np.append(invariants(point), where), np.append(invariant_tolerances(point), tolerances)
