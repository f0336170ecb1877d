"""The passes over harmonics that lie between the FFTs of a field's residual.

Inner loops run along harmonics. `z` is (rows, 2, width): real parts, then imaginary ones.
"""

from typing import NamedTuple

import numpy as np

from qtui.base.arrays import Array
from qtui.systems.jit import compiled, inlined


class Modes(NamedTuple):
    """The arrays of a `FieldBasis`."""

    layout: Array
    columns: Array
    values: Array


class Matrix(NamedTuple):
    """A complex sparse matrix, row by row."""

    starts: Array
    columns: Array
    weights: Array  # (entries, 2)


@inlined
def _add_mode(modes: Modes, block: int, column: int, small: Array, z: Array) -> None:
    """z += ψ small"""
    low, count = np.uint64(modes.columns[column, 0]), np.uint64(modes.columns[column, 1])
    at, psi = np.uint64(modes.columns[column, 2]), modes.values
    for row in range(modes.layout[block, 0], modes.layout[block + 1, 0]):
        for n in range(count):
            p, q, a, b = psi[at + n], psi[at + count + n], small[0, n], small[1, n]
            z[row, 0, low + n] += p * a - q * b
            z[row, 1, low + n] += p * b + q * a
        at += count + count


@inlined
def _along_mode(modes: Modes, block: int, column: int, full: Array, small: Array) -> None:
    """small = ψ† full, where `full` holds the rows of this block alone."""
    low, count = np.uint64(modes.columns[column, 0]), np.uint64(modes.columns[column, 1])
    at, psi = np.uint64(modes.columns[column, 2]), modes.values
    for n in range(count):
        small[0, n] = small[1, n] = 0
    for row in range(modes.layout[block + 1, 0] - modes.layout[block, 0]):
        for n in range(count):
            p, q = psi[at + n], psi[at + count + n]
            a, b = full[row, 0, low + n], full[row, 1, low + n]
            small[0, n] += p * a + q * b
            small[1, n] += p * b - q * a
        at += count + count


@inlined
def _clear(modes: Modes, block: int, z: Array) -> None:
    for row in range(modes.layout[block, 0], modes.layout[block + 1, 0]):
        for n in range(z.shape[2]):
            z[row, 0, n] = z[row, 1, n] = 0


@inlined
def _balance(
    first: int, last: int, z: Array, rates: Array, matrix: Matrix, spectra: Array, full: Array
) -> None:
    """full = i·rates·z − matrix @ spectra, for the rows from `first` to before `last`."""
    width = np.uint64(z.shape[2])
    for row in range(first, last):
        i = row - first
        for n in range(width):
            full[i, 0, n], full[i, 1, n] = -rates[n] * z[row, 1, n], rates[n] * z[row, 0, n]
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            j, p, q = matrix.columns[entry], matrix.weights[entry, 0], matrix.weights[entry, 1]
            for n in range(width):
                a, b = spectra[j, n + n], spectra[j, n + n + np.uint64(1)]
                full[i, 0, n] -= p * a - q * b
                full[i, 1, n] -= p * b + q * a


@inlined
def _room(modes: Modes, z: Array) -> Array:
    """For the rows of the last block, which is the largest."""
    return np.empty((modes.layout[-1, 0] - modes.layout[-2, 0], 2, z.shape[2]), z.dtype)


@compiled
def expand(first: int, last: int, modes: Modes, z: Array, scale: Array, point: Array) -> None:
    """z = Ψ (scale · point), for blocks `first` to `last`."""
    small = np.empty(z.shape[1:], z.dtype)
    for block in range(first, last):
        _clear(modes, block, z)
        for column in range(modes.layout[block, 1], modes.layout[block + 1, 1]):
            count, at = np.uint64(modes.columns[column, 1]), np.uint64(modes.columns[column, 3])
            for n in range(count):
                small[0, n] = scale[at + n] * point[at + n]
                small[1, n] = scale[at + n] * point[at + count + n]
            _add_mode(modes, block, column, small, z)


@compiled
def deposit(first: int, last: int, matrix: Matrix, z: Array, mean: Array, spectra: Array) -> None:
    """spectra = matrix @ z + mean, padded with zeros, for rows `first` to `last`."""
    width = np.uint64(z.shape[2])
    for row in range(first, last):
        for n in range(spectra.shape[1]):
            spectra[row, n] = 0
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            j, p, q = matrix.columns[entry], matrix.weights[entry, 0], matrix.weights[entry, 1]
            for n in range(width):
                spectra[row, n + n] += p * z[j, 0, n] - q * z[j, 1, n]
                spectra[row, n + n + np.uint64(1)] += p * z[j, 1, n] + q * z[j, 0, n]
        spectra[row, 0] += mean[row]


@compiled
def measure(
    first: int,
    last: int,
    modes: Modes,
    z: Array,
    rates: Array,
    matrix: Matrix,
    spectra: Array,
    shape: tuple,
    r: Array,
    sums: Array,
    powers: Array,
) -> None:
    """Write the residual into `r`, which may be `z`, and sum R by row.

    The mean of the residual is never projected. Unless `powers` is empty, it gets each row's Σ|z|².
    """
    highest, projected = shape
    full, small = _room(modes, z), np.empty(z.shape[1:], z.dtype)
    for block in range(first, last):
        begin, end = modes.layout[block, 0], modes.layout[block + 1, 0]
        _balance(begin, end, z, rates, matrix, spectra, full)
        for row in range(begin, min(end, len(powers))):
            power = z.dtype.type(0)
            for n in range(z.shape[2]):
                power += z[row, 0, n] * z[row, 0, n] + z[row, 1, n] * z[row, 1, n]
            powers[row] = power
        _clear(modes, block, r)
        if projected:
            for column in range(modes.layout[block, 1], modes.layout[block + 1, 1]):
                _along_mode(modes, block, column, full, small)
                _add_mode(modes, block, column, small, r)
        for row in range(begin, end):
            for n in range(1 if projected else highest + 1):
                r[row, 0, n], r[row, 1, n] = full[row - begin, 0, n], full[row - begin, 1, n]
            total = -(np.float64(r[row, 0, 0]) ** 2 + np.float64(r[row, 1, 0]) ** 2) / 2
            for n in range(z.shape[2]):
                total += np.float64(r[row, 0, n]) ** 2 + np.float64(r[row, 1, n]) ** 2
            sums[row] = total


@compiled
def contract(
    first: int,
    last: int,
    modes: Modes,
    z: Array,
    r: Array,
    rates: Array,
    matrix: Matrix,
    spectra: Array,
    slopes: Array,
    scale: Array,
    out: Array,
) -> None:
    """out = scale · Ψ†(i·rates·r − matrix @ spectra + slopes · z). `slopes` may be empty."""
    full, small = _room(modes, z), np.empty(z.shape[1:], z.dtype)
    for block in range(first, last):
        begin, end = modes.layout[block, 0], modes.layout[block + 1, 0]
        _balance(begin, end, r, rates, matrix, spectra, full)
        for row in range(begin, min(end, len(slopes))):
            for n in range(z.shape[2]):
                full[row - begin, 0, n] += slopes[row] * z[row, 0, n]
                full[row - begin, 1, n] += slopes[row] * z[row, 1, n]
        for column in range(modes.layout[block, 1], modes.layout[block + 1, 1]):
            _along_mode(modes, block, column, full, small)
            count, at = np.uint64(modes.columns[column, 1]), np.uint64(modes.columns[column, 3])
            for n in range(count):
                out[at + n] = scale[at + n] * small[0, n]
                out[at + count + n] = scale[at + n] * small[1, n]


@compiled
def descend(
    first: int,
    last: int,
    modes: Modes,
    z: Array,
    scale: Array,
    factors: Array,
    point: Array,
    out: Array,
) -> None:
    """out = point − scale · Ψ†(factors · z)"""
    full, small = _room(modes, z), np.empty(z.shape[1:], z.dtype)
    for block in range(first, last):
        begin = modes.layout[block, 0]
        for row in range(begin, modes.layout[block + 1, 0]):
            for n in range(z.shape[2]):
                p, q, a, b = factors[row, 0, n], factors[row, 1, n], z[row, 0, n], z[row, 1, n]
                full[row - begin, 0, n], full[row - begin, 1, n] = p * a - q * b, p * b + q * a
        for column in range(modes.layout[block, 1], modes.layout[block + 1, 1]):
            _along_mode(modes, block, column, full, small)
            count, at = np.uint64(modes.columns[column, 1]), np.uint64(modes.columns[column, 3])
            for n in range(count):
                out[at + n] = point[at + n] - scale[at + n] * small[0, n]
                out[at + count + n] = point[at + count + n] - scale[at + n] * small[1, n]
