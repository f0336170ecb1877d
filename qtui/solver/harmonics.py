"""The fused passes over harmonics that lie between the FFTs of one evaluation.

Each works on blocks `first` to `last`, so that all it needs of a block stays in the first cache,
and prefetches what it will need next, which in a large run comes from main memory.
They compute in the precision of their arrays, but for the sums of R.
"""

from typing import NamedTuple

import numpy as np

from qtui.base.arrays import Array
from qtui.solver.resolvent import BLOCK
from qtui.systems.jit import compiled, compiled_small, inlined, prefetch

_ROW = 2 * BLOCK  # the numbers in one row of a block


class Operands(NamedTuple):
    """The arrays that the passes share."""

    places: Array  # those of the `Basis`
    psi: Array  # its values
    links: Array  # (2, entries): the rows and columns of the linear part A of g
    weights: Array  # (entries,): its values
    scale: Array  # (blocks, columns, BLOCK): a_n = scale_n · b_n, b being what is optimised
    spectra: (
        Array  # (variables, 2 · harmonics): FFTW's buffer, real and imaginary parts alternating
    )
    local: Array  # (blocks, variables, 2, BLOCK): the local residual r_n
    reads: Array  # the variables that the rest of g depends on
    writes: Array  # the equations that it enters
    mean: Array  # the prescribed mean state
    constant: Array  # the constant part of g, less the angles' mean rates
    units: Array  # of each variable: all else here is of x/units
    inverse: Array  # 1/units, or 0 for an equation that does not count
    # These three are empty unless the variances are held.
    harmonics: Array  # like `local`: x_n without the mean
    powers: Array  # (blocks, variables): Σ|x_n|² in each block
    slopes: Array  # (variables,): the derivative of the penalty by Σ|x_n|²


@inlined
def _multiply(places: Array, psi: Array, block: int, small: Array, full: Array) -> None:
    """full = Ψ small"""
    for i in range(len(full)):
        for k in range(BLOCK):
            full[i, 0, k] = full[i, 1, k] = 0.0
    for entry in range(places.shape[1]):
        i, j = places[0, entry], places[1, entry]
        prefetch(psi, (block * psi.shape[1] + entry + 8) * _ROW, _ROW)
        for k in range(BLOCK):
            p, q = psi[block, entry, 0, k], psi[block, entry, 1, k]
            a, b = small[j, 0, k], small[j, 1, k]
            full[i, 0, k] += p * a - q * b
            full[i, 1, k] += p * b + q * a


@inlined
def _multiply_adjoint(places: Array, psi: Array, block: int, full: Array, small: Array) -> None:
    """small = Ψ† full"""
    for j in range(len(small)):
        for k in range(BLOCK):
            small[j, 0, k] = small[j, 1, k] = 0.0
    for entry in range(places.shape[1]):
        i, j = places[0, entry], places[1, entry]
        prefetch(psi, (block * psi.shape[1] + entry + 8) * _ROW, _ROW)
        for k in range(BLOCK):
            p, q = psi[block, entry, 0, k], psi[block, entry, 1, k]
            a, b = full[i, 0, k], full[i, 1, k]
            small[j, 0, k] += p * a + q * b
            small[j, 1, k] += p * b - q * a


@inlined
def _deposit(full: Array, rows: Array, block: int, factors: Array, spectra: Array) -> None:
    start = np.uint64(block * _ROW)
    for i in rows:
        prefetch(spectra, i * spectra.shape[1] + (block + 2) * _ROW, _ROW)
        factor = full.dtype.type(factors[i])
        for k in range(BLOCK):
            spectra[i, start + np.uint64(2 * k)] = factor * full[i, 0, k]
            spectra[i, start + np.uint64(2 * k + 1)] = factor * full[i, 1, k]


@inlined
def _subtract(
    spectra: Array, rows: Array, block: int, factors: Array, share: float, full: Array
) -> None:
    start = np.uint64(block * _ROW)
    for i in rows:
        prefetch(spectra, i * spectra.shape[1] + (block + 2) * _ROW, _ROW)
        factor = full.dtype.type(factors[i] * share)
        for k in range(BLOCK):
            full[i, 0, k] -= factor * spectra[i, start + np.uint64(2 * k)]
            full[i, 1, k] -= factor * spectra[i, start + np.uint64(2 * k + 1)]


@inlined
def _clear_above(first: int, last: int, blocks: int, rows: Array, spectra: Array) -> None:
    """Zero these blocks' share of the harmonics that only pad the transform."""
    used = blocks * _ROW
    spare = spectra.shape[1] - used
    begin, end = np.uint64(used + spare * first // blocks), np.uint64(used + spare * last // blocks)
    for i in rows:
        for k in range(begin, end):
            spectra[i, k] = 0.0


@inlined
def _linear(
    omega: float, block: int, links: Array, weights: Array, side: int, x: Array, out: Array
) -> None:
    """out = (inω − A) x, or with `side` 1 and ω negated, its adjoint."""
    base, real = BLOCK * block, x.dtype.type
    for i in range(len(x)):
        for k in range(BLOCK):
            frequency = real(omega) * real(np.int32(base + k))
            out[i, 0, k] = -frequency * x[i, 1, k]
            out[i, 1, k] = frequency * x[i, 0, k]
    for entry in range(len(weights)):
        i, j, weight = links[side, entry], links[1 - side, entry], real(weights[entry])
        for k in range(BLOCK):
            out[i, 0, k] -= weight * x[j, 0, k]
            out[i, 1, k] -= weight * x[j, 1, k]


@inlined
def _next_local(local: Array, block: int) -> None:
    for i in range(local.shape[1]):
        prefetch(local, ((block + 1) * local.shape[1] + i) * _ROW, _ROW)


@compiled
def expand(first: int, last: int, operands: Operands, point: Array, omega: float) -> None:
    """Write x_n into `spectra`, and the linear part of r_n into `local`."""
    places, psi, scale, spectra = operands.places, operands.psi, operands.scale, operands.spectra
    links, weights, local, reads = operands.links, operands.weights, operands.local, operands.reads
    rank, kept, powers = scale.shape[1], operands.harmonics, operands.powers
    small, full = np.empty((rank, 2, BLOCK), local.dtype), np.empty(local.shape[1:], local.dtype)
    for block in range(first, last):
        _next_local(local, block)
        for j in range(rank):
            start = np.uint64((block * rank + j) * _ROW)
            prefetch(point, (block * rank + j + 4) * _ROW, _ROW)
            prefetch(scale, (block * rank + j + 4) * BLOCK, BLOCK)
            for k in range(BLOCK):
                small[j, 0, k] = scale[block, j, k] * point[start + np.uint64(k)]
                small[j, 1, k] = scale[block, j, k] * point[start + np.uint64(BLOCK + k)]
        _multiply(places, psi, block, small, full)
        for i in range(len(operands.slopes)):
            # Loops with a single store each are vectorised. One with both would not be.
            for part in range(2):
                for k in range(BLOCK):
                    kept[block, i, part, k] = full[i, part, k]
            power = 0.0
            for k in range(BLOCK):
                power += np.float64(full[i, 0, k] ** 2 + full[i, 1, k] ** 2)
            powers[block, i] = power
        if block == 0:
            for i in range(len(full)):
                full[i, 0, 0] += operands.mean[i]
                full[i, 1, 0] = 0.0
        _deposit(full, reads, block, operands.units, spectra)
        _linear(omega, block, links, weights, 0, full, local[block])
    _clear_above(first, last, len(psi), reads, spectra)


@compiled
def measure(first: int, last: int, operands: Operands, shape: tuple, sums: Array) -> None:
    """Complete r_n from the transform of f, sum R by block, and put r_n into `spectra`."""
    places, psi, scale, spectra = operands.places, operands.psi, operands.scale, operands.spectra
    local, writes = operands.local, operands.writes
    modes, points, projected = shape
    small, mean = np.empty((scale.shape[1], 2, BLOCK), local.dtype), np.zeros(local.shape[1])
    for block in range(first, last):
        _next_local(local, block)
        full = local[block]
        _subtract(spectra, writes, block, operands.inverse, 1 / points, full)
        for k in range(modes + 1 - BLOCK * block, BLOCK):
            for i in range(len(full)):
                full[i, 0, k] = full[i, 1, k] = 0.0
        total = 0.0
        if block == 0:
            for i in range(len(full)):
                mean[i] = full[i, 0, 0] - operands.constant[i]
                total += mean[i] ** 2 / 2
                full[i, 0, 0] = full[i, 1, 0] = 0.0
        if projected:
            _multiply_adjoint(places, psi, block, full, small)
            _multiply(places, psi, block, small, full)
        for i in range(len(full)):
            for k in range(BLOCK):
                total += np.float64(full[i, 0, k] ** 2 + full[i, 1, k] ** 2)
        if block == 0:
            for i in range(len(full)):
                full[i, 0, 0] = mean[i]
        sums[block] = total
        _deposit(full, writes, block, operands.inverse, spectra)
    _clear_above(first, last, len(psi), writes, spectra)


@compiled
def contract(
    first: int, last: int, operands: Operands, points: int, gradient: Array, omega: float
) -> None:
    """Write the gradient 2·scale·Ψ†G_n, where G_n = −inω r_n − (Jᵀr)_n + slopes·x_n.

    The mean counts once in R, and every other harmonic twice.
    """
    places, psi, scale, spectra = operands.places, operands.psi, operands.scale, operands.spectra
    links, weights, local, reads = operands.links, operands.weights, operands.local, operands.reads
    rank, two = scale.shape[1], local.dtype.type(2)
    kept, slopes = operands.harmonics, operands.slopes
    small, full = np.empty((rank, 2, BLOCK), local.dtype), np.empty(local.shape[1:], local.dtype)
    for block in range(first, last):
        _next_local(local, block)
        _linear(-omega, block, links, weights, 1, local[block], full)
        _subtract(spectra, reads, block, operands.units, 1 / points, full)
        for i in range(len(slopes)):
            slope = slopes[i]
            for part in range(2):
                for k in range(BLOCK):
                    full[i, part, k] += slope * kept[block, i, part, k]
        if block == 0:
            for i in range(len(full)):
                full[i, 0, 0] /= 2
                full[i, 1, 0] = 0.0
        _multiply_adjoint(places, psi, block, full, small)
        for j in range(rank):
            start = np.uint64((block * rank + j) * _ROW)
            prefetch(gradient, (block * rank + j + 4) * _ROW, _ROW)
            prefetch(scale, (block * rank + j + 4) * BLOCK, BLOCK)
            for k in range(BLOCK):
                gradient[start + np.uint64(k)] = two * scale[block, j, k] * small[j, 0, k]
                gradient[start + np.uint64(BLOCK + k)] = two * scale[block, j, k] * small[j, 1, k]


@compiled_small
def change_basis(places: Array, psi: Array, source: Array, target: Array, down: bool) -> None:
    """target = Ψ† source if `down`, else Ψ source, over all blocks."""
    for block in range(len(psi)):
        if down:
            _multiply_adjoint(places, psi, block, source[block], target[block])
        else:
            _multiply(places, psi, block, source[block], target[block])
