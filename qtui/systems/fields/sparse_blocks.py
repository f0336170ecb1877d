"""Sparse matrices that fall apart into small dense blocks."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.systems.fields.space import Sparse, pruned


def dense_blocks(matrix: Sparse) -> Iterator[tuple[Array, Array]]:
    """Yield the blocks of each size: rows (blocks, size) and entries (blocks, size, size)."""
    matrix = pruned(matrix)
    labels = scipy.sparse.csgraph.connected_components(abs(matrix), directed=False)[1]
    sizes, order = np.bincount(labels)[labels], labels.argsort(kind="stable")
    for size in np.unique(sizes):
        rows = order[sizes[order] == size].reshape(-1, size)
        i, j = _places(rows)
        yield rows, np.asarray(matrix[i, j]).reshape(-1, size, size)


def matrix_functions(matrix: Sparse, functions: Callable[[Array], list[Array]]) -> list[Sparse]:
    """Apply `functions`, which take a stack of dense matrices, to the matrix block by block."""
    rows, entries = zip(*dense_blocks(matrix), strict=True)
    i, j = np.concatenate([*map(_places, rows)], axis=1)
    return [
        pruned(scipy.sparse.coo_array((np.concatenate(parts, axis=None), (i, j)), matrix.shape))
        for parts in zip(*map(functions, entries), strict=True)
    ]


def _places(rows: Array) -> Array:
    return np.reshape(np.broadcast_arrays(rows[:, :, None], rows[:, None, :]), (2, -1))
