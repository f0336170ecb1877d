"""What a diagram keeps of each point: its entry in the summary, and marks to know it again by."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from qtui.analysis.branches.discretisation import has_few_rows
from qtui.analysis.branches.points import Point
from qtui.analysis.solutions.solution import Solution
from qtui.base.arrays import Array
from qtui.base.files import Json

End = Literal[
    "no-convergence",
    "too-long",
    "unresolved",
    "infinite-period",
    "unbounded",
    "closed",
    "branch",
    "range",
]
"""Why a branch ends. Of its two ends, the one that comes first here is its `end`."""

_LEADING = 4  # values of the spectrum tell two solutions apart
_STABLE_KEPT = 16  # values are stored beyond the unstable ones
_FADED = -8.0  # The logarithm of a smaller multiplier is too inexact to compare.
_PROJECTIONS = 6  # of a state with many rows, on to fixed directions, tell where it is
_SAME = 1e-4  # Marks that differ by a smaller share are those of one solution.
_ZERO = 1e-12  # A value that is a smaller share of the parameter's scale is rounding error.
_NUDGE = 1e-6  # along the tangent, to difference the observables


@dataclass
class Record:
    entry: Json  # the point as the summary has it
    invariants: list[
        float
    ]  # Symmetries leave these unchanged: the period, and some of the spectrum.
    position: list[float]  # This tells a solution from its mirror images, but not from its shifts.
    extent: float = 0.0  # of an orbit: the diagonal of the box that holds it
    bifurcation: Json | None = None  # its entry, without the number of the branch
    is_tip: bool = False  # whether the branch turns here as the side of a pitchfork

    @property
    def value(self) -> float:
        return self.entry["value"]

    @property
    def period(self) -> float | None:
        return self.entry["period"]


@dataclass
class Branch:
    kind: str
    parent: int | None  # the number of the branch that it was switched on to from
    depth: int
    # It is traced both ways from its start, which is the first record of the first leg.
    legs: list[list[Record]] = field(default_factory=list)
    ends: list[End] = field(default_factory=list)  # of each leg that is finished

    @property
    def records(self) -> list[Record]:
        """All of them, in order along the branch."""
        return [record for leg in self.legs[:0:-1] for record in leg[:0:-1]] + self.legs[0]


def described(point: Point, number: int, unstable: int | None = None) -> tuple[Record, Solution]:
    """Measure a point, whose solution is stored under this number.

    A bifurcation comes with its count of `unstable` values, which leaves out the critical ones.
    """
    regular, unstable = unstable is None, point.unstable if unstable is None else unstable
    form, dynamics = point.form, point.form.dynamics
    names, motion = dynamics.observables, form.solution(point.unknowns)
    states, weights = form.nodes(point.unknowns)
    values = dynamics.measure(names, states)
    means = dict(zip(names, (values @ weights).tolist(), strict=True))
    spectrum = point.spectrum[: point.unstable + _STABLE_KEPT] / (motion.period or 1.0)
    solution = replace(motion, means=means, eigenvalues=spectrum, unstable=unstable)
    free = states[dynamics.moduli == 0]
    entry: Json = {
        "value": point.value if regular or abs(point.value) > _ZERO * point.scale else 0.0,
        "means": means,
        "period": motion.period,
        "unstable": unstable,
        "norm": float(np.sqrt((free**2).sum(0) @ weights)),
        "slopes": _slopes(point, values @ weights) if regular else None,
        "solution": number,
    }
    if motion.period:
        track = dynamics.measure(names, motion.states)
        solution = replace(solution, track=dict(zip(names, track, strict=True)))
        both = np.hstack([values, track])
        entry["minima"] = dict(zip(names, both.min(1).tolist(), strict=True))
        entry["maxima"] = dict(zip(names, both.max(1).tolist(), strict=True))
    entry |= {key: value for key in ("speed", "shift") if (value := getattr(motion, key))}
    extent = float(np.linalg.norm(np.ptp(free, axis=1)))
    return Record(entry, invariants(point).tolist(), position(point)[0].tolist(), extent), solution


def invariants(point: Point) -> Array:
    leading = np.zeros(_LEADING, complex)
    leading[: len(point.spectrum)] = point.spectrum[:_LEADING]
    if period := point.period:
        leading = np.where(leading.real > _FADED, leading, _FADED)
        return np.concatenate([[period], leading.real, abs(leading.imag)])
    # A few slow values may be the same at every state, and then the rest show in their sum.
    whole = len(point.spectrum) > _LEADING and has_few_rows(point.form.dynamics)
    return np.concatenate([[whole * point.spectrum.real.sum()], leading.real, abs(leading.imag)])


def invariant_tolerances(point: Point) -> Array:
    return _SAME * abs(invariants(point)) + 10 * point.noise[:_LEADING].max(initial=0.0)


def position(point: Point) -> tuple[Array, Array]:
    """Return the means of some functions of the state, and how closely each must agree."""
    form, dynamics = point.form, point.form.dynamics
    states, weights = form.nodes(point.unknowns)
    moduli, size = dynamics.moduli, form.size
    angles = 2 * np.pi * states[moduli > 0] / moduli[moduli > 0, None]
    states, size = states[moduli == 0], size[moduli == 0]
    if dynamics.symmetries:
        slopes = [s.generator @ states * s.length / (2 * np.pi) for s in dynamics.symmetries]
        states = np.linalg.norm([states, *slopes], axis=1)
    elif not has_few_rows(dynamics):
        states = np.cos(np.outer(range(1, _PROJECTIONS), np.arange(len(states)) ** 2)) @ states
    sizes = np.append(np.resize(size, len(states)), np.ones(2 * len(angles)))
    return np.vstack([states, np.cos(angles), np.sin(angles)]) @ weights, _SAME * sizes


def _slopes(point: Point, means: Array) -> Json | None:
    """The derivative of each mean by the parameter, along the branch."""
    if abs(point.slope) < _NUDGE:
        return None
    vector, name = point.vector + _NUDGE * point.tangent, point.parameter.name
    dynamics = point.form.dynamics.with_parameters({name: float(vector[-1])})
    states, weights = point.form.nodes(vector[:-1])
    changes = dynamics.measure(dynamics.observables, states) @ weights - means
    slopes = changes / (_NUDGE * point.tangent[-1])
    return dict(zip(dynamics.observables, slopes.tolist(), strict=True))
