"""ETDRK4's matrices for a step that keeps changing, as it does while a period is sought."""

import math
from functools import lru_cache

import numpy as np
import scipy
from numpy.polynomial import chebyshev

from qtui.base.arrays import Array, Sparse
from qtui.systems.fields.etdrk4 import tableau
from qtui.systems.fields.space import pruned

# For each matrix of `tableau`: which of the state and the four nonlinear terms it acts on.
_ACTS_ON = ((1, 1, 0, 0, 0), (1, 0, 1, 0, 0), (1, 1, 0, 1, 0), (1, 1, 1, 1, 1))
_RANGES_PER_OCTAVE = 2  # Over so short a range of steps, a decay needs only the fewest nodes.
_NODES = (10, 30, 90)  # Waves that turn fast within a step need more.
_CONVERGED = 1e-10  # the share of the entries' size that the last term of a series may have
_MOST_VALUES = 20_000_000  # in all the series that are kept (160 MB)


class Tableaus:
    """The entries of the four matrices, one after another, on `patterns` that suit every step.

    Working them out takes longer than a short integration does. If they may be `interpolated`, they
    come from Chebyshev series in the logarithm of the step, which are good to ten digits.
    """

    def __init__(self, linear: Sparse, *, interpolated: bool = False) -> None:
        _, blocks = scipy.sparse.csgraph.connected_components(abs(linear), directed=False)
        members = scipy.sparse.csr_array((np.ones(len(blocks)), (range(len(blocks)), blocks)))
        coupled = members @ members.T
        self.linear = linear
        self.patterns = [pruned(scipy.sparse.kron([row], coupled)) for row in _ACTS_ON]
        self._size = sum(pattern.nnz for pattern in self.patterns)
        self._interpolated = interpolated
        kept = max(2, _MOST_VALUES // (_NODES[0] * self._size))
        self._series = lru_cache(kept)(self._fitted_series)

    def entries(self, step: float) -> Array:
        number, place = divmod(_RANGES_PER_OCTAVE * math.log2(step), 1)
        if not self._interpolated or (series := self._series(number)) is None:
            return self._exact(step)
        return np.cos(np.arange(len(series)) * math.acos(2 * place - 1)) @ series

    def _exact(self, step: float) -> Array:
        pairs = zip(tableau(self.linear, step), self.patterns, strict=True)
        return np.concatenate([matrix[pattern.tocoo().coords] for matrix, pattern in pairs])

    def _fitted_series(self, number: float) -> Array | None:
        """Fit the range of steps with this number: (terms, entries), or None if none converges."""
        for count in (count for count in _NODES if 2 * count * self._size <= _MOST_VALUES):
            nodes = chebyshev.chebpts1(count)
            steps = 2 ** ((number + (nodes + 1) / 2) / _RANGES_PER_OCTAVE)
            values = np.array([self._exact(step) for step in steps])
            series = np.linalg.solve(chebyshev.chebvander(nodes, count - 1), values)
            if abs(series[-1]).max() < _CONVERGED * abs(values).max():
                return series
        return None
