"""Finding the discrete symmetries of a system: each candidate S is tested for g(Sx) = S g(x)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from qtui.analysis.symmetry.element import DiscreteSymmetry, image_name, spatial_matrix
from qtui.base.arrays import Array
from qtui.base.errors import QtuiError
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.space import Space

_PROBES = 4  # random states. A false symmetry fails at nearly every one.
_EXACT = 1e-10  # the relative error that rounding may leave of a true symmetry
_ALIASED = 1e-6  # and that aliasing may, where a shift moves a field that is no polynomial
_DEALIASED = 5  # the highest degree whose products the grid holds exactly
_DECAY = 0.3  # from one mode of a probe to the next, so that long waves decide the test,
_LAST_MODE = 1e-6  # and the most that its last mode keeps, so that little is aliased
_ALL_ORDERS = 4  # Of so few variables every permutation is tried, and of more those of a ring.
_ALL_SIGNS = 8  # Of so few variables every change of sign is tried,
_SIGN_PATTERN = 4  # and of more those that repeat after at most so many.
_QUARTERS = (0.0, 0.5, 0.25, 0.75)  # of a forcing's wavelength: where sines and cosines have images

Mixing = tuple[tuple[int, ...], tuple[int, ...]]
"""The `order` and the `signs` of a symmetry."""

Move = tuple[tuple[bool, ...], tuple[float, ...], bool]
"""Its `reflected`, `fractions` and `exchanged`."""


def discrete_symmetries(dynamics: Dynamics) -> list[DiscreteSymmetry]:
    """List all that are found, products included, the identity first and simple ones early.

    They have no shift along a direction in which every shift is a symmetry.
    """
    space = dynamics.space
    with np.errstate(all="ignore"):
        test = _Test(dynamics)
        if space is None:
            found = [DiscreteSymmetry("", *mixing) for mixing in test.mixings(None)]
        else:
            found = list(_of_fields(test, space))
    named = [replace(each, name=image_name(each, dynamics.variables, space)) for each in found]
    return sorted(named, key=_complexity)


def _complexity(symmetry: DiscreteSymmetry) -> tuple[object, ...]:
    permuted = symmetry.order != tuple(sorted(symmetry.order))
    moves = sum(symmetry.reflected) + np.count_nonzero(symmetry.fractions)
    return symmetry.exchanged, permuted, moves, symmetry.fractions, symmetry.signs.count(-1)


class _Test:
    """Random states near the system's start, and the equations' values there."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, space = dynamics, dynamics.space
        self.count = len(dynamics.variables) if space else dynamics.dimension
        self.identity: Mixing = (tuple(range(self.count)), (1,) * self.count)
        self._tolerance = _ALIASED if space and dynamics.degree > _DEALIASED else _EXACT
        centre = dynamics.initial_state().reshape(self.count, -1, 1)
        noise = np.random.default_rng(0).standard_normal((*centre.shape[:2], _PROBES))
        if space:
            decays = [min(_DECAY, _LAST_MODE ** (1 / d.modes)) for d in space.directions]
            noise *= (np.array(decays)[:, None] ** space.indices).prod(0)[:, None]
        sizes = np.linalg.norm(centre, axis=1, keepdims=True)
        noise *= np.where(sizes > 0, sizes, 1.0)
        # Smaller or one-sided noise stays inside the domain of a root or a logarithm.
        for change in (0.3 * noise, 0.3 * abs(noise), 0.01 * abs(noise)):
            self.states = (centre + change).reshape(-1, _PROBES)
            self.rates = self.rhs(self.states)
            if np.isfinite(self.rates).all():
                break

    def rhs(self, states: Array) -> Array:
        try:
            return self.dynamics.rhs(states)
        except QtuiError:  # A user's function may refuse the image of a state.
            return np.full(states.shape, np.nan)

    def moved(self, move: Move | None) -> tuple[Array, Array]:
        """Return the states and their rates, moved in space: (variables, coefficients, probes)."""
        states, rates = self.states, self.rates
        if move and self.dynamics.space:
            matrix = spatial_matrix(self.dynamics.space, self.count, *move)
            states, rates = matrix @ states, matrix @ rates
        return states.reshape(self.count, -1, _PROBES), rates.reshape(self.count, -1, _PROBES)

    def holds(self, moved: tuple[Array, Array], mixing: Mixing) -> bool:
        order, signs = mixing
        states, expected = (part[list(order)] * np.reshape(signs, (-1, 1, 1)) for part in moved)
        errors = self.rhs(states.reshape(-1, _PROBES)).reshape(states.shape) - expected
        return bool((abs(errors).max((1, 2)) <= self._tolerance * abs(expected).max((1, 2))).all())

    def mixings(self, move: Move | None) -> list[Mixing]:
        """List the permutations with signs that make a symmetry of this move in space."""
        moved, count = self.moved(move), len(self.dynamics.variables)
        clock = self.count - count  # It keeps its place and its sign.
        unchanged, *orders = [(*order, *range(count, self.count)) for order in _orders(count)]
        signs = [(*pattern, *[1] * clock) for pattern in _signs(count)]
        found = [(unchanged, each) for each in signs if self.holds(moved, (unchanged, each))]
        if count > _ALL_ORDERS:
            kept = [each for _, each in found] or signs[:1]
            opposite = [(*(-sign for sign in each[:count]), *each[count:]) for each in kept]
            signs = list(dict.fromkeys(kept + opposite))
        found += [mixing for mixing in product(orders, signs) if self.holds(moved, mixing)]
        # Where the equations are not even finite, the identity is still a symmetry.
        at_rest = move is None or not (any(move[0]) or any(move[1]) or move[2])
        return found or [self.identity] * at_rest


def _orders(count: int) -> list[tuple[int, ...]]:
    if count <= _ALL_ORDERS:
        return list(permutations(range(count)))
    places = np.arange(count)
    return [tuple(((way * places + k) % count).tolist()) for way in (1, -1) for k in range(count)]


def _signs(count: int) -> list[tuple[int, ...]]:
    lengths = [count] if count <= _ALL_SIGNS else range(1, _SIGN_PATTERN + 1)
    patterns = (pattern for length in lengths for pattern in product((1, -1), repeat=length))
    return list(dict.fromkeys((pattern * count)[:count] for pattern in patterns))


def _of_fields(test: _Test, space: Space) -> Iterator[DiscreteSymmetry]:
    """Search within one wavelength of the equations' coefficients, and repeat what is found."""
    free = {symmetry.name for symmetry in test.dynamics.symmetries}
    pinned = [d.periodic and d.name not in free for d in space.directions]
    repeats = [_repeats(test, space, axis) if pins else 1 for axis, pins in enumerate(pinned)]
    choices = [  # for each direction: whether it is reflected, and its shift
        [(False, quarter / n) for quarter in _QUARTERS[:2]]
        + [(True, fraction) for fraction in _mirrors(test, space, axis, n)]
        if pins
        else [(False, 0.0)] + [(True, 0.0)] * (space.reflection(axis) is not None)
        for axis, (pins, n) in enumerate(zip(pinned, repeats, strict=True))
    ]
    alike = {(d.periodic, d.length, d.modes, d.name in free) for d in space.directions}
    square = len(space.directions) == 2 and len(alike) == 1 and space.directions[0].periodic
    for exchanged, choice in product([False, True][: 1 + square], product(*choices)):
        reflected, fractions = zip(*choice, strict=True)
        for mixing in test.mixings((reflected, fractions, exchanged)):
            for steps in product(*map(range, repeats)):
                shifts = tuple(f + k / n for f, k, n in zip(fractions, steps, repeats, strict=True))
                yield DiscreteSymmetry("", *mixing, reflected, shifts, exchanged)


def _repeats(test: _Test, space: Space, axis: int) -> int:
    """Count how often the equations repeat along a direction, factor by factor."""
    unreflected, most = (False,) * len(space.directions), space.directions[axis].modes

    def holds(count: int) -> bool:
        fractions = tuple((k == axis) / count for k in range(len(unreflected)))
        return test.holds(test.moved((unreflected, fractions, False)), test.identity)

    repeats = 1
    for factor in range(2, most + 1):
        if all(factor % smaller for smaller in range(2, math.isqrt(factor) + 1)):
            while repeats * factor <= most and holds(repeats * factor):
                repeats *= factor
    return repeats


def _mirrors(test: _Test, space: Space, axis: int, repeats: int) -> list[float]:
    """List the shifts, within one wavelength, with which a reflection may be a symmetry.

    At states that are uniform along the direction, any wave in g comes from the equations
    themselves. A reflection must take the strongest such wave to itself or to its negative.
    """
    uniform = np.tile(space.indices[axis] == 0, test.count)[:, None]
    rates = np.nan_to_num(test.rhs(uniform * test.states)[:, 0]).reshape(test.count, *space.shape)
    lines = np.moveaxis(rates, 1 + axis, -1).reshape(-1, space.shape[axis])
    waves = lines[:, 1::2] + 1j * lines[:, 2::2]  # of each cosine and its sine
    line, before = np.unravel_index(abs(waves).argmax(), waves.shape)
    mode, phase = int(before) + 1, float(np.angle(waves[line, before]))
    shifts = [quarter / repeats for quarter in _QUARTERS]
    for half_turns in range(2 * mode):
        shift = (2 * phase + math.pi * half_turns) / (math.tau * mode) % (1 / repeats)
        if all(abs(shift - known) > _ALIASED for known in (*shifts, 1 / repeats)):
            shifts.append(shift)
    return shifts
