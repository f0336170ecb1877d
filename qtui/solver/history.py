"""The passes of L-BFGS over its history: two an iteration, where the two-loop recursion takes four.

This is the compact form of Byrd, Nocedal and Schnabel (1994). All inner products are taken in one
pass and the direction is assembled in another. Vectors are cut into pieces that fit the first
cache. The pairs only shape the direction, so they have half the bits of the other vectors.
A sum within a piece has the precision of those vectors, and pieces add up in double.

    pairs     (pieces, memory, 2, piece): steps s and gradient changes y, in a ring of slots
    products  (pieces, memory, 4): s·g, y·g, s·y and y·y with the newest g and y
    gram      (2, memory, memory): s_i·y_j for i no newer than j, and y_i·y_j
    weights   (memory + 1, 2): of each s and y in the direction; last, that of g
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from qtui.base.arrays import Array
from qtui.systems.jit import compiled, compiled_small, inlined, prefetch

RUN = 128
"""A piece is a whole number of runs of this many elements."""
_RUN_OF_PAIRS = 2 * RUN
_AHEAD = 2  # slots of the history that are prefetched, which is enough to hide the wait


def pair_type(dtype: type) -> type:
    """Choose the history's type. It keeps the upper half of a single: its range, and 8 bits."""
    return np.uint16 if dtype is np.float32 else np.float32


def _unpack(typing: Any, stored: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if stored == numba.float32:
            return values[0]
        word = ir.IntType(32)
        return builder.bitcast(builder.shl(builder.zext(values[0], word), word(16)), ir.FloatType())

    return numba.float32(stored), generate


def _pack(typing: Any, value: Any, like: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if like == numba.float32:
            return values[0]
        word = ir.IntType(32)
        rounded = builder.add(builder.bitcast(values[0], word), word(0x8000))
        return builder.trunc(builder.lshr(rounded, word(16)), ir.IntType(16))

    return like(numba.float32, like), generate


_unpacked: Any = intrinsic(_unpack)
_packed: Any = intrinsic(_pack)


@inlined
def _look_ahead(pairs: Array, piece: int, slot: int, run: int, onward: int) -> None:
    """Prefetch a little of the history, which for a long loop lies in main memory."""
    _, memory, _, length = pairs.shape
    slot += _AHEAD
    if slot >= memory:
        piece, slot = piece + onward, slot - memory
    prefetch(pairs, 2 * ((piece * memory + slot) * length + run * RUN), _RUN_OF_PAIRS)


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
    """Compute the direction d, the point x + d, and g·d for each piece."""
    length = np.uint64(pairs.shape[3])
    mixed = np.empty(length, np.float32)
    for piece in range(first, last):
        start, slope = np.uint64(piece) * length, g.dtype.type(0)
        for k in range(length):
            mixed[k] = 0
        for slot in range(count):
            a, b = np.float32(weights[slot, 0]), np.float32(weights[slot, 1])
            for run in range(pairs.shape[3] // RUN):
                _look_ahead(pairs, piece, slot, run, 1)
                for k in range(RUN):
                    i = np.uint64(run * RUN + k)
                    s, y = _unpacked(pairs[piece, slot, 0, i]), _unpacked(pairs[piece, slot, 1, i])
                    mixed[i] += a * s + b * y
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
    """Store the step just taken, and take every inner product that the next direction needs.

    It goes backwards, so that it finds in cache what the pass before left, as the next pass does.
    """
    length = np.uint64(pairs.shape[3])
    change, real, like = np.empty(length, g.dtype), g.dtype.type, pairs.dtype.type(0)
    for piece in range(last - 1, first - 1, -1):
        start = np.uint64(piece) * length
        for run in range(pairs.shape[3] // RUN):  # As one loop, LLVM does not vectorise this.
            for k in range(RUN):
                i = np.uint64(run * RUN + k)
                rounded = _packed(np.float32(g[start + i] - old[start + i]), like)
                pairs[piece, newest, 0, i] = _packed(np.float32(real(step) * d[start + i]), like)
                pairs[piece, newest, 1, i], change[i] = rounded, _unpacked(rounded)
        for slot in range(count):
            sg = yg = sy = yy = real(0)
            for run in range(pairs.shape[3] // RUN):
                _look_ahead(pairs, piece, slot, run, -1)
                for k in range(RUN):
                    i = np.uint64(run * RUN + k)
                    s = real(_unpacked(pairs[piece, slot, 0, i]))
                    y = real(_unpacked(pairs[piece, slot, 1, i]))
                    sg += s * g[start + i]
                    yg += y * g[start + i]
                    sy += s * change[i]
                    yy += y * change[i]
            products[piece, slot, 0], products[piece, slot, 1] = sg, yg
            products[piece, slot, 2], products[piece, slot, 3] = sy, yy


@compiled_small
def weigh(products: Array, gram: Array, weights: Array, newest: int, count: int) -> bool:
    """Weigh the history for the next direction. Return False if the newest pair curves down."""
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
