"""Steps along a branch, whose length follows its curvature and its spectrum."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qtui.analysis.branches.points import Chord, Point
from qtui.base.arrays import Array
from qtui.solver.newton.iteration import MAX_STEPS
from qtui.solver.newton.translations import moving_symmetries

FIRST_STEP = 0.02
"""Lengths count a change of the whole state, or of the parameter's `scale`, as one."""

_LONGEST, _SHORTEST = 0.1, 1e-8  # The one draws a smooth curve; below the other lies rounding.
_STRIDES = (2.0, 1.4)  # Steps may be so much longer where a point is costly, and along orbits.
_TURN = 0.2  # The tangent should turn by about this angle in a step, and may by twice as much.
_CORNER = 1e-5  # A turn that so short a step does not resolve is a corner of the equations.
_SLOW = 6  # After so many of Newton's steps, the next step along the branch is no longer.
_OVERSHOOT = 1.3  # A step ends just past where a value is due to cross, before it can cross back.
_SHRINKING = 0.7  # One step may take this share of an orbit's amplitude, and so never passes zero.
_RESIZED = 1.5  # Sizes are renewed when one is off by this factor.
NUDGES = (0.0, 0.0037, -0.0037, 0.037, -0.037)  # of a start, in scales; they are no round numbers
_DEPARTURES = (1, 1 / 4, 1 / 16, 1 / 64, 1 / 256, 1 / 4096, 4)  # of a first step, in FIRST_STEPs
_BEND = 0.137  # A guess bends off the critical value, at which a repeated mode would be singular.
_STILL_CRITICAL = 0.3  # A multiplier that has moved further from 1 may soon reach another crossing.


class Step(NamedTuple):
    base: Point  # where it began, at the resolution that it took
    point: Point
    next_length: float


def settled(guess: Point, sense: float, nudges: tuple[float, ...] = NUDGES) -> Point | None:
    """Converge a rough start, heading up or down in the parameter.

    A start that fails, or that lies on a bifurcation, is moved a little along the range.
    """
    parameter, found = guess.parameter, []
    for nudge in nudges:
        value = guess.value + nudge * np.sign(sense) * guess.scale
        if not parameter.low <= value <= parameter.high:
            continue
        point = guess.held(np.append(guess.unknowns, value), sense, MAX_STEPS)
        if point and (fitted := with_its_symmetries(point)) is not point:  # It has become uniform.
            point = fitted.held(fitted.vector, sense)
        for _ in range(3):  # Each new mesh may be three times as coarse.
            if point and (better := adapted(point, point.form.size)) is not point:
                point = better.held(better.vector, sense)
        for _ in range(3):
            if point and not point.form.is_resolved(point.unknowns):
                better = adapted(point, point.form.size, point.unknowns)
                point = better.held(better.vector, sense)
        if point and point.form.is_resolved(point.unknowns):
            found.append(point)
            if not point.neutral or len(found) > 1:
                break
    return min(found, key=lambda point: point.neutral, default=None)


def with_its_symmetries(point: Point, offset: float = 0.0) -> Point:
    """Free the motion along just those symmetries that move the state so far along the tangent."""
    form, tangent = point.form, point.tangent
    state = form.nodes(point.unknowns + offset * tangent[:-1])[0][:, 0]
    if (moving := moving_symmetries(form.dynamics, state, form.size)) == form.problem.moving:
        return point
    form, (unknowns, change) = form.with_moving(moving, point.unknowns, tangent[:-1])
    moved = replace(point, form=form, vector=np.append(unknowns, point.value))
    return moved.heading(np.append(change, tangent[-1]))


def departure(origin: Point) -> Point | None:
    """Take the first step from a bifurcation, on to the branch that its tangent points along."""
    found = None
    for length in FIRST_STEP * np.array(_DEPARTURES):
        if length > FIRST_STEP and found:
            break
        guess = origin.vector + length * origin.tangent
        guess[-1] += _BEND * length**2 * origin.scale
        point = origin.corrected(guess, origin.tangent, MAX_STEPS // 2)
        if point and point.form.is_resolved(point.unknowns):
            found = point
            critical = not point.period or abs(point.spectrum).min(initial=9) < _STILL_CRITICAL
            if critical and origin.length(point.vector - guess) < max(length, FIRST_STEP / 2):
                break
    return found


def adapted(point: Point, size: Array, unresolved: Array | None = None) -> Point:
    """Suit the resolution to a point, and measure steps by these sizes of the rows."""
    form, unknowns, change = point.form, point.unknowns, point.tangent[:-1]
    if abs(np.log(size / form.size)).max() > np.log(_RESIZED):
        form = form.resized(size)
    if refined := form.refined(unknowns, change, unresolved):
        form, unknowns, change = refined
    elif form is point.form:
        return point
    vector, direction = np.append(unknowns, point.value), np.append(change, point.tangent[-1])
    moved = replace(point, form=form, vector=vector).heading(direction)
    if not point.period:
        return moved
    # An orbit's phase conditions have changed, and its tangent with them. The spectrum and the
    # sense of travel stay as they were found, so that no crossing is seen twice or lost.
    if (tangent := moved.bordered_tangent()) is None:
        return point
    tangent[-1] = np.copysign(tangent[-1], direction[-1])
    return moved.heading(tangent)


def step(base: Point, length: float) -> Step | None:
    """Take a step of at most this length, which stops at the end of the range."""
    parameter, refinements = base.parameter, 0
    size, rate = amplitude(base)
    length = min(length, _SHRINKING * size / -rate) if rate < 0 else length
    while length >= _SHORTEST:
        guess = base.vector + length * base.tangent
        bend = np.zeros_like(guess) if base.bend is None else base.bend
        curved = guess + length**2 / 2 * bend  # This saves one of Newton's steps.
        curved = curved if parameter.low < curved[-1] < parameter.high else guess
        if (bound := np.clip(guess[-1], parameter.low, parameter.high)) != guess[-1]:
            length = (bound - base.value) / base.tangent[-1]
            guess = np.append(base.unknowns + length * base.tangent[:-1], bound)
            point = base.held(guess, base.tangent[-1])
        else:
            point = base.followed(curved, base.tangent)
        if point and not point.form.is_resolved(point.unknowns):
            base, refinements = adapted(base, base.form.size, point.unknowns), refinements + 1
            if refinements <= 2:
                continue
        elif point:
            # A point far from its guess, though its tangent is much the same, is on another branch.
            change = point.tangent / base.length(point.tangent) - base.tangent
            turn = max(
                base.length(change), 2 * base.length(point.vector - guess) / (length + _CORNER)
            )
            if turn < 2 * _TURN or length < _CORNER:
                if (bound := np.clip(point.value, parameter.low, parameter.high)) != point.value:
                    point = Chord(base, point).at_value(bound)
                if point:
                    point = replace(point, bend=change / length if length > _CORNER else None)
                    return Step(base, point, _next_length(base, point, length, turn))
        length /= 2
    return None


def amplitude(point: Point) -> tuple[float, float]:
    """How far an orbit strays from its mean, in its sizes, and how fast that changes."""
    if not point.period:
        return 0.0, 0.0
    found, form = [], point.form
    for offset in (0.0, _SHORTEST):
        states, weights = form.nodes(point.unknowns + offset * point.tangent[:-1])
        deviations = (states - (states @ weights)[:, None]) / form.size[:, None]
        found.append(float(np.sqrt((deviations**2).sum(0) @ weights)))
    return found[0], (found[1] - found[0]) / _SHORTEST


def _next_length(base: Point, point: Point, length: float, turn: float) -> float:
    growth = 1.0 if point.corrections >= _SLOW else 2.0
    stride = _STRIDES[0] if point.form.is_costly else _STRIDES[1] if point.period else 1.0
    longest = min(stride * _LONGEST, length * np.clip(_TURN / (turn + 1e-300), 0.5, growth))
    if (count := point.unstable) != base.unstable or point.neutral != base.neutral:
        return max(longest, _CORNER / 4)
    shared = range(min(len(base.spectrum), len(point.spectrum)))
    for index in (count - 1, count + point.neutral):  # the nearest to the axis, on each side
        if index in shared:
            was, now = abs(base.spectrum[index].real), abs(point.spectrum[index].real)
            if now < was < np.inf:
                longest = min(
                    longest, max(_OVERSHOOT * length * now / (was - now), stride * FIRST_STEP)
                )
    return max(longest, _CORNER / 4)
