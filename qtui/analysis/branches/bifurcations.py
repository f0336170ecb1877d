"""Finding the bifurcations between two neighbouring points of a branch.

Each shows as a change in the number of unstable values, or as a turn of the parameter. It is
bracketed ever more closely and then interpolated, since Newton's equations are singular on a branch
point itself. It counts only if the spectrum there has a value on the boundary of stability.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qtui.analysis.branches.points import FAILURES, Chord, Point
from qtui.base.arrays import Array

FLAT = 1e-7
"""Below this slope the parameter is constant but for the mesh's error, as along a canard."""

_PRECISION = 1e-7  # of a place, by linear interpolation; the quadratic one that is used is better
_COSTLY_PRECISION = 2e-5  # The same where Arnoldi's values are slow, and have only six digits.
_NARROWEST = 1e-9  # bracket, which bisection reaches where nothing can be interpolated
_ROUNDS = 60  # of narrowing one bracket. Bisection alone needs 27.
_BESIDE = 1 / 30  # A sample misses the estimate by this share of its way to the bracket's end.
_TURN_SHARE = 1 / 8  # Across this share of a step, a cubic gives a turning value to eight digits.
_CONFIRMED = 1e-2  # A critical value must be this much nearer to zero than at the step's ends.
_TOUCHING = 0.1  # The same at the tip of a pitchfork, where a neighbour may stand in for the point.
_EMERGED = 10  # times its noise. A neutral value that leaves the axis no faster has only drifted.
_REAL = 1e-4  # A smaller imaginary part, as a share of the values about, is a split double root.


@dataclass(frozen=True)
class Bifurcation:
    kind: str
    point: Point
    unstable: int  # the number of unstable values, without the critical ones
    repeats: int = 1  # how many real values, or pairs, cross together; 0 at the tip of a pitchfork
    frequency: float = 0.0  # the imaginary part of the critical value


class _Census(NamedTuple):
    """The unstable values. A collision of two of them, which is no bifurcation, changes nothing."""

    total: int
    odd_above_one: bool  # whether an odd number are real, with multipliers above 1
    odd_below_minus_one: bool


def bifurcations(first: Point, last: Point) -> list[Bifurcation]:
    """List the bifurcations in one step, in the order of travel."""
    turns = first.slope * last.slope < 0 and not _is_flat(first, last)
    step = _Step(first, last)
    return list(step.around_turn() if turns else step.crossings(first, last))


def _is_flat(first: Point, last: Point) -> bool:
    return max(abs(first.slope), abs(last.slope)) <= FLAT


@dataclass(frozen=True)
class _Step(Chord):
    def around_turn(self) -> Iterator[Bifurcation]:
        """A turn is a fold if one real value crosses there. If none does, the branch is the side
        of a pitchfork, whose critical value only touches zero at the tip."""
        before, after = self.first, self.last
        reach = _TURN_SHARE * self.place(after) / 2
        for _ in range(_ROUNDS):
            (low, high), turn = map(self.place, (before, after)), self._turn(before, after)
            if high - low < 3 * reach:
                one, other = self._census(before), self._census(after)
                crosses = one.odd_above_one != other.odd_above_one
                alone = (
                    abs(one.total - other.total) == crosses
                    and one.odd_below_minus_one == other.odd_below_minus_one
                )
                if alone or reach < _NARROWEST:
                    break
                reach /= 4
                continue
            place = turn - reach if turn - low > high - turn else turn + reach
            if (point := self.sample(before, after, place)) is None:
                break
            before, after = (point, after) if point.slope * before.slope > 0 else (before, point)
        yield from self.crossings(self.first, before)
        counts = self._census(before).total, self._census(after).total
        place = self._turn(before, after)
        if counts[0] != counts[1]:
            if point := self.sample(before, after, place) or self._interpolated(
                before, after, place
            ):
                yield Bifurcation("fold", point, min(counts))
        elif point := self._interpolated(before, after, place):
            nearest = [abs(p.spectrum).min(initial=np.inf) for p in (point, self.first, self.last)]
            if nearest[0] < _TOUCHING * max(nearest[1:]) + point.noise.min(initial=0.0):
                yield Bifurcation("branch-point", point, counts[0], repeats=0)
        yield from self.crossings(after, self.last)

    def crossings(self, before: Point, after: Point) -> Iterator[Bifurcation]:
        """Yield those between two points, where the parameter does not turn."""
        one, other = self._census(before), self._census(after)
        low, high = self.place(before), self.place(after)
        if one == other or high - low < _NARROWEST:
            return
        if one.total == other.total:  # One value has crossed each way.
            if _is_flat(before, after):  # Here only the sign of a huge multiplier is in doubt.
                return
            if middle := self.sample(before, after, (low + high) / 2):
                yield from self.crossings(before, middle)
                yield from self.crossings(middle, after)
            return
        near, far, place = self._bracket(before, after, min(one.total, other.total))
        yield from self.crossings(before, near)
        if point := self._interpolated(near, far, place):
            yield from self._confirmed(point, *sorted((near, far), key=self._census))
        yield from self.crossings(far, after)

    def _bracket(self, before: Point, after: Point, index: int) -> tuple[Point, Point, float]:
        """Close in on the zero of the real part with this index. Return the bracket and the place.

        A value that leaves the axis, as in a Hamiltonian system, has no slope, and is bisected.
        """

        def level(point: Point) -> float:
            return float(self._values(point)[index].real)

        def is_unstable(point: Point) -> bool:
            return self._census(point).total > index

        outer, widths = None, [np.inf, np.inf]
        for _ in range(_ROUNDS):
            (low, high), ends = map(self.place, (before, after)), (level(before), level(after))
            place, linear = (low + high) / 2, bool(np.isfinite(ends).all())
            linear = linear and min(map(abs, ends)) > self._threshold
            if linear:
                place = low + (high - low) * ends[0] / (ends[0] - ends[1])
            if linear and outer and np.isfinite(level(outer)):
                slope, third = (ends[1] - ends[0]) / (high - low), self.place(outer)
                curvature = ((level(outer) - ends[1]) / (third - high) - slope) / (third - low)
                change = curvature * (place - low) * (high - place) / slope
                place += change if low < place + change < high else 0.0
                precision = _COSTLY_PRECISION if before.form.is_costly else _PRECISION
                if abs(change) < precision and high - low < self.place(self.last) / 10:
                    break
            if high - low < _NARROWEST:
                break
            miss = _BESIDE * min(place - low, high - place) + _NARROWEST / 4
            aim = place - miss if place - low > high - place else place + miss
            if not linear or high - low > widths[-2] / 2:
                aim = (low + high) / 2
            widths.append(high - low)
            if (point := self.sample(before, after, aim)) is None:
                break
            if is_unstable(point) == is_unstable(before):
                outer, before = before, point
            else:
                outer, after = after, point
        return before, after, place

    def _confirmed(self, point: Point, stable: Point, unstable: Point) -> Iterator[Bifurcation]:
        """Name what crosses at a point, between neighbours with fewer and more unstable values."""
        fewer, more = self._census(stable).total, self._census(unstable).total
        around = np.concatenate([self._values(p)[fewer:more] for p in (self.first, self.last)])
        critical, left = self._values(point)[fewer:more], self._values(unstable)[fewer:more]
        allowed = _CONFIRMED * min(abs(around.real).max(), 1.0 if point.period else np.inf)
        if self._threshold and abs(self._values(stable)[fewer].real) <= self._threshold:
            if left[0].real < _EMERGED * self._threshold:
                return
            critical = left
        crossing = critical[abs(critical.real) <= allowed + self._threshold]
        tolerance = _REAL * (1.0 if point.period else abs(around).max())
        frequencies = abs(crossing.imag)
        while len(frequencies):
            same = abs(frequencies - (frequency := float(frequencies[0]))) <= tolerance
            count, frequencies = int(same.sum()), frequencies[~same]
            if frequency <= tolerance:
                flat = _is_flat(self.first, self.last)
                yield Bifurcation("fold" if flat else "branch-point", point, fewer, count)
            elif point.period and np.pi - frequency <= tolerance:
                yield Bifurcation("period-doubling", point, fewer, count, np.pi)
            else:
                kind = "torus" if point.period else "hopf"
                yield Bifurcation(kind, point, fewer, max(1, count // 2), frequency)

    def _turn(self, before: Point, after: Point) -> float:
        """Estimate the place between two points at which the parameter turns."""
        _, first, second, third = self.cubic(before, after)[:, -1]
        roots = np.roots([3 * third, 2 * second, first]).real
        share = np.clip(roots[abs(roots - 0.5).argmin()], 0, 1) if len(roots) else 0.5
        return float((1 - share) * self.place(before) + share * self.place(after))

    def _interpolated(self, before: Point, after: Point, place: float) -> Point | None:
        with suppress(*FAILURES):
            nearest = min(before, after, key=lambda point: abs(self.place(point) - place))
            return nearest.uncorrected(self.guess(before, after, place), self.direction)
        return None

    @cached_property
    def _threshold(self) -> float:
        """The real part above which a value is unstable: zero, unless one joins or leaves those
        that are neutral during this step."""
        if self.first.neutral == self.last.neutral:
            return 0.0
        point = max(self.first, self.last, key=lambda point: point.neutral)
        return float(point.noise[abs(point.spectrum.real) <= point.noise].max())

    def _values(self, point: Point) -> Array:
        """The spectrum, without the values that are neutral throughout this step."""
        neutral = min(self.first.neutral, self.last.neutral)
        return np.delete(point.spectrum, abs(point.spectrum.real).argsort(kind="stable")[:neutral])

    def _census(self, point: Point) -> _Census:
        values = self._values(point)
        angles = abs(values[values.real > self._threshold].imag)
        flipped = int((angles > np.pi / 2).sum()) if point.period else 0
        return _Census(len(angles), bool((len(angles) - flipped) % 2), bool(flipped % 2))
