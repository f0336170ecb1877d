"""The passes of L-BFGS over its history: two an iteration, where the two-loop recursion takes four.

This is the compact form of Byrd, Nocedal and Schnabel (1994). All inner products are taken in one
pass and the direction is assembled in another. Vectors are cut into pieces that fit the first
cache. The pairs only shape the direction, so they are stored in single precision.
The other vectors have either precision, and so has a sum within a piece. Pieces add up in double.

    pairs     (pieces, memory, 2, piece): steps s and gradient changes y, in a ring of slots
    products  (pieces, memory, 4): s·g, y·g, s·y and y·y with the newest g and y
    gram      (2, memory, memory): s_i·y_j for i no newer than j, and y_i·y_j
    weights   (memory + 1, 2): of each s and y in the direction; last, that of g
"""

import numpy as np

from qtui.base.arrays import Array
from qtui.systems.jit import compiled, compiled_small, inlined, prefetch

RUN = 128
"""A piece is a whole number of runs of this many elements."""
_RUN_OF_PAIRS, _AHEAD = 2 * RUN, 4096


@inlined
def _look_ahead(pairs: Array, piece: int, slot: int, run: int) -> None:
    """A long loop's history is in main memory. Asking a little at a time hides the wait."""
    _, memory, _, length = pairs.shape
    prefetch(pairs, 2 * ((piece * memory + slot) * length + run * RUN) + _AHEAD, _RUN_OF_PAIRS)


@compiled
def dot(first: int, last: int, sums: Array, a: Array, b: Array) -> None:
    length = np.uint64(len(a) // len(sums))
    for piece in range(first, last):
        start, result = np.uint64(piece) * length, a.dtype.type(0)
        for k in range(length):
            result += a[start + k] * b[start + k]
        sums[piece] = result


@compiled
def move(first: int, last: int, pieces: int, d: Array, x: Array, step: float, out: Array) -> None:
    length = len(x) // pieces
    for k in range(np.uint64(first * length), np.uint64(last * length)):
        out[k] = x[k] + x.dtype.type(step) * d[k]


@compiled
def assemble(
    first: int,
    last: int,
    pairs: Array,
    weights: Array,
    sums: Array,
    d: Array,
    count: int,
    x: Array,
    g: Array,
    trial: Array,
) -> None:
    """The direction d, the point x + d, and g·d by piece."""
    length = np.uint64(pairs.shape[3])
    mixed = np.empty(length, np.float32)
    for piece in range(first, last):
        start, slope = np.uint64(piece) * length, g.dtype.type(0)
        for k in range(length):
            mixed[k] = 0
        for slot in range(count):
            a, b = np.float32(weights[slot, 0]), np.float32(weights[slot, 1])
            for run in range(pairs.shape[3] // RUN):
                _look_ahead(pairs, piece, slot, run)
                for k in range(RUN):
                    i = np.uint64(run * RUN + k)
                    mixed[i] += a * pairs[piece, slot, 0, i] + b * pairs[piece, slot, 1, i]
        weight = g.dtype.type(weights[-1, 0])
        for k in range(length):
            change = mixed[k] + weight * g[start + k]
            slope += change * g[start + k]
            d[start + k] = change
        for k in range(length):
            trial[start + k] = x[start + k] + d[start + k]
        sums[piece] = slope


@compiled
def remember(
    first: int,
    last: int,
    pairs: Array,
    products: Array,
    d: Array,
    newest: int,
    count: int,
    step: float,
    old: Array,
    g: Array,
) -> None:
    """Store the step just taken, and take every inner product that the next direction needs."""
    length = np.uint64(pairs.shape[3])
    change, real = np.empty(length, g.dtype), g.dtype.type
    for piece in range(first, last):
        start = np.uint64(piece) * length
        for k in range(length):
            rounded = np.float32(g[start + k] - old[start + k])
            pairs[piece, newest, 0, k] = real(step) * d[start + k]
            pairs[piece, newest, 1, k] = change[k] = rounded
        for slot in range(count):
            sg = yg = sy = yy = real(0)
            for run in range(pairs.shape[3] // RUN):
                _look_ahead(pairs, piece, slot, run)
                for k in range(RUN):
                    i = np.uint64(run * RUN + k)
                    s = real(pairs[piece, slot, 0, i])
                    y = real(pairs[piece, slot, 1, i])
                    sg += s * g[start + i]
                    yg += y * g[start + i]
                    sy += s * change[i]
                    yy += y * change[i]
            products[piece, slot, 0], products[piece, slot, 1] = sg, yg
            products[piece, slot, 2], products[piece, slot, 3] = sy, yy


@compiled_small
def weigh(products: Array, gram: Array, weights: Array, newest: int, count: int) -> bool:
    """The weights of the next direction. False if the newest pair shows no positive curvature."""
    along = np.zeros((count, 4))
    for piece in range(len(products)):
        for slot in range(count):
            for k in range(4):
                along[slot, k] += products[piece, slot, k]
    for slot in range(count):
        gram[0, slot, newest] = along[slot, 2]
        gram[1, slot, newest] = gram[1, newest, slot] = along[slot, 3]
    gamma = along[newest, 2] / along[newest, 3]
    if not 0 < gamma < np.inf:
        return False
    # The two-loop recursion, on inner products in place of vectors.
    alpha = np.zeros(count)
    for age in range(count):
        i = (newest - age) % count
        value = along[i, 0]
        for newer in range(age):
            j = (newest - newer) % count
            value -= alpha[j] * gram[0, i, j]
        alpha[i] = value / gram[0, i, i]
    for age in range(count - 1, -1, -1):
        i = (newest - age) % count
        value = gamma * along[i, 1]
        for j in range(count):
            value -= gamma * alpha[j] * gram[1, i, j]
        for older in range(age + 1, count):
            j = (newest - older) % count
            value -= weights[j, 0] * gram[0, j, i]
        weights[i, 0], weights[i, 1] = value / gram[0, i, i] - alpha[i], gamma * alpha[i]
    weights[-1, 0] = -gamma
    return True
