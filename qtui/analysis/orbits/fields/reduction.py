"""The simplest form of an orbit of fields: its least period, and one standard image."""

import math
from dataclasses import replace

import numpy as np

from qtui.analysis.orbits.fields.shooter import RelativeOrbit, Shooter
from qtui.base.arrays import Array

_INSTANTS = 16  # in a segment, from which the harmonics of the powers are taken
_ABSENT = 1e-3  # A harmonic below this share of the largest may be the error of an absent one.
_SAME = 3e-3  # States within this share of an orbit's extent of each other are the same.
_NO_SHIFT = 1e-7  # of a length. A smaller shift is only the error of none.


def least_period(shooter: Shooter, orbit: RelativeOrbit) -> RelativeOrbit:
    """Return the part of an orbit up to the first image of its start.

    After k repeats the powers, which no symmetry changes, have only every k-th harmonic.
    """
    states = shooter.flow(orbit).sample(orbit.points, orbit.segments.duration, _INSTANTS)
    harmonics = np.linalg.norm(np.fft.rfft(shooter.powers(states))[:, 1:], axis=0)
    most = int(np.gcd.reduce(1 + np.flatnonzero(harmonics >= _ABSENT * harmonics.max())))
    for repeats in (k for k in range(most, 1, -1) if most % k == 0):
        period = orbit.period / repeats
        times = np.linspace(0, period, shooter.segment_count(period) + 1)
        part = np.column_stack([_state_at(shooter, orbit, time) for time in times])
        if once := _simplest_closure(shooter, period, part, shooter.extent(states)):
            return once
    return orbit


def standard_image(shooter: Shooter, orbit: RelativeOrbit) -> RelativeOrbit:
    """Choose the image of an orbit that has the simplest symmetry, and then positive shifts."""
    ends = shooter.flow(orbit).ends(orbit.points, orbit.segments.duration)
    states = np.column_stack([orbit.points, ends[:, -1]])
    extent = shooter.extent(orbit.points)
    closed = [
        _simplest_closure(shooter, orbit.period, matrix @ states, extent)
        for matrix in shooter.group.matrices
    ]
    images = [centred(shooter, image or orbit) for image in closed]
    return min(images, key=lambda image: (image.element, *(image.segments.shifts < 0)))


def centred(shooter: Shooter, orbit: RelativeOrbit) -> RelativeOrbit:
    """Bring each shift within half a length of zero, and to zero where it follows a reflection.

    A reflection and a shift are a reflection about another place, which is moved to the origin.
    """
    symmetries, matrix = shooter.dynamics.symmetries, shooter.group.matrices[orbit.element]
    reverses = [
        abs(matrix @ s.generator + s.generator @ matrix).max() < _NO_SHIFT * abs(s.generator).max()
        for s in symmetries
    ]
    moves = -orbit.segments.shifts / 2 * np.array(reverses, bool)
    points = shooter.group.translations.apply(moves[None], orbit.points)
    lengths = np.array([symmetry.length for symmetry in symmetries])
    turns = (orbit.segments.shifts + 2 * moves) / lengths
    turns -= np.ceil(turns - 0.5 - _NO_SHIFT)
    shifts = np.where(abs(turns) < _NO_SHIFT, 0.0, turns * lengths)
    return replace(orbit, segments=replace(orbit.segments, points=points, shifts=shifts))


def _simplest_closure(
    shooter: Shooter, period: float, states: Array, extent: float
) -> RelativeOrbit | None:
    """Close a stretch by the first symmetry that takes its end to its start, if there is one."""
    for element in range(len(shooter.group.elements)):
        orbit = shooter.closed(period, states, element)
        gap = shooter.mapped_back(orbit, states[:, -1:]) - states[:, :1]
        if np.linalg.norm(shooter.weights * gap) < _SAME * extent:
            return orbit
    return None


def _state_at(shooter: Shooter, orbit: RelativeOrbit, time: float) -> Array:
    segment, rest = divmod(time / orbit.segments.duration + 1e-9, 1)
    start, flow = orbit.points[:, [int(segment)]], shooter.flow(orbit)
    if rest < 2e-9:
        return start
    part = replace(flow, steps=math.ceil(rest * flow.steps))
    return part.ends(start, rest * orbit.segments.duration)
