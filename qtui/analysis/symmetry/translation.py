"""The continuous shift that brings one state nearest to another."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.systems.dynamics import Symmetry

_POINTS_PER_WAVE = 8  # of the shortest wave, on the grid where the best shift is first looked for
_NEWTON_STEPS = 4  # From a sixteenth of a wave away, these reach the top to rounding.
_FLAT = 1e-10  # Along a direction with this share of the largest curvature, a state is uniform.
_MOST_VALUES = 4_000_000  # on the grids of all the states that go at once (32 MB)


class Translations:
    """A generator turns each pair of rows at a whole multiple n of its basic rate.

    So a shift by the angle θ is cos(nθ) + sin(nθ)·J, where J is a quarter turn of every pair. The
    overlap of two states is then a Fourier series in the angles, whose top can be found quickly.
    """

    def __init__(self, symmetries: Sequence[Symmetry], rows: int) -> None:
        self._lengths = np.array([symmetry.length for symmetry in symmetries])
        self._multiples, self._quarter_turns = [], []
        for symmetry in symmetries:
            generator = symmetry.generator
            rates = np.sqrt(abs(generator @ (generator @ np.ones(rows))))
            self._multiples.append(np.rint(rates * symmetry.length / math.tau).astype(int))
            inverse = scipy.sparse.diags_array(1 / np.where(rates > 0, rates, 1.0))
            self._quarter_turns.append((inverse @ generator).tocsr())
        self._shape = tuple(int(multiples.max()) + 1 for multiples in self._multiples)
        bins = np.ravel_multi_index(self._multiples, self._shape) if symmetries else [0] * rows
        self._binning = scipy.sparse.csr_array(
            (np.ones(rows), (bins, range(rows))), (math.prod(self._shape), rows)
        )

    def apply(self, shifts: Array, states: Array) -> Array:
        """Shift each column of (rows, points) by its row of `shifts`, (points, symmetries)."""
        for k, angles in enumerate((math.tau * shifts / self._lengths).T):
            phases = np.outer(np.arange(self._shape[k]), angles)
            cosines, sines = (wave(phases)[self._multiples[k]] for wave in (np.cos, np.sin))
            states = cosines * states + sines * (self._quarter_turns[k] @ states)
        return states

    def best_shifts(self, states: Array, targets: Array) -> Array:
        """Find the shifts that take each state nearest its target: (points, symmetries).

        Each is within half a length of zero.
        """
        if not self._shape:
            return np.zeros((states.shape[1], 0))
        width = max(1, _MOST_VALUES // math.prod(_POINTS_PER_WAVE * n for n in self._shape))
        parts = [slice(first, first + width) for first in range(0, states.shape[1], width)]
        angles = [self._top(self._series(states[:, part], targets[:, part])) for part in parts]
        return ((np.vstack(angles) / math.tau + 0.5) % 1 - 0.5) * self._lengths

    def _series(self, states: Array, targets: Array) -> Array:
        """The overlap's coefficients: (points, then for each angle its cosines and its sines)."""
        series = np.empty((states.shape[1], *(2 * n for n in self._shape)))
        for sines in product((0, 1), repeat=len(self._shape)):
            turned = states
            for k in np.flatnonzero(sines):
                turned = self._quarter_turns[k] @ turned
            place = (
                slice(n * sine, n * sine + n) for n, sine in zip(self._shape, sines, strict=True)
            )
            series[:, *place] = (self._binning @ (turned * targets)).T.reshape(-1, *self._shape)
        return series

    def _top(self, series: Array) -> Array:
        """Find the angles of the largest overlap on a grid, and then by Newton's method."""
        spacings = math.tau / (_POINTS_PER_WAVE * np.array(self._shape))
        values = series
        for n, spacing in zip(self._shape, spacings, strict=True):
            waves = _waves(n, spacing * np.arange(_POINTS_PER_WAVE * n), 0)
            values = np.tensordot(values, waves, (1, 1))
        best = np.unravel_index(values.reshape(len(values), -1).argmax(1), values.shape[1:])
        angles, units = np.transpose(best) * spacings, np.eye(len(spacings), dtype=int)

        def derivative(orders: Array) -> Array:
            values = series
            for n, angle, order in zip(self._shape, angles.T, orders, strict=True):
                values = np.einsum("pi...,pi->p...", values, _waves(n, angle, order))
            return values

        for _ in range(_NEWTON_STEPS):
            slopes = np.transpose([derivative(unit) for unit in units])
            curvatures = np.transpose([[derivative(a + b) for a in units] for b in units])
            inverse = np.linalg.pinv(np.nan_to_num(curvatures), _FLAT, hermitian=True)
            angles -= np.clip(np.einsum("pij,pj->pi", inverse, slopes), -spacings, spacings)
        return angles


def _waves(count: int, angles: Array, order: int) -> Array:
    """A derivative of cos(nθ) and then of sin(nθ), for n below `count`: (angles, 2 × count)."""
    multiples = np.arange(count)
    waves = (1j * multiples) ** order * np.exp(1j * np.outer(angles, multiples))
    return np.hstack([waves.real, waves.imag])
