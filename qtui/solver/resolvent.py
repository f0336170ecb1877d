"""Resolvent modes: the left singular vectors of H_n = (inωI − L)⁻¹ B, for all harmonics."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qtui.base.arrays import Array, aligned_zeros
from qtui.base.errors import UnsuitableError
from qtui.base.progress import Report, silent

BLOCK = 64
"""Harmonics are stored in blocks of this many, real parts apart from imaginary ones."""

_SINGULAR = 1e-10  # the inverse condition number below which a gain is mostly rounding


def block_count(modes: int) -> int:
    return modes // BLOCK + 1


def to_blocks(values: Array) -> Array:
    """Lay out complex (rows, harmonics) as real (blocks, rows, 2, BLOCK), padded with zeros."""
    rows, count = values.shape
    padded = np.zeros((rows, block_count(count - 1) * BLOCK), complex)
    padded[:, :count] = values
    blocks = aligned_zeros(padded.shape[1] // BLOCK, rows, 2, BLOCK)
    blocks[:] = padded.view(float).reshape(rows, -1, BLOCK, 2).transpose(1, 0, 3, 2)
    return blocks


def from_blocks(blocks: Array, modes: int) -> Array:
    pairs = np.ascontiguousarray(blocks.transpose(1, 0, 3, 2), float)
    return pairs.reshape(blocks.shape[1], -1).view(complex)[:, : modes + 1]


@dataclass(frozen=True)
class Basis:
    """Orthonormal columns Ψ_n for n = 0..modes, without the entries that are always zero."""

    places: Array  # (2, entries): the variable and the column of each entry
    values: Array  # (blocks, entries, 2, BLOCK)
    gains: Array  # (columns, modes + 1): σ_n of each column; 0 where the column is not used
    dropped: Array  # (modes + 1,): the largest gain left out
    stiffness: Array | None = None  # like `gains`: the root of R's mean curvature along a column

    @property
    def rank(self) -> int:
        return len(self.gains)

    @property
    def modes(self) -> int:
        return self.gains.shape[1] - 1

    @property
    def share(self) -> float:
        """The share of the modes in its columns that is in use."""
        return float((self.gains[:, 1:] > 0).mean())

    def thinned(self, keep: float) -> Self:
        """Keep this share of all modes, at whatever harmonics have the highest gains."""
        kept = self.gains >= lowest_gain(self.gains[:, 1:], keep)
        values = self.values * to_blocks(kept)[:, self.places[1], :1]
        dropped = np.maximum(self.dropped, (self.gains * ~kept).max(0))
        return replace(self, values=values, gains=self.gains * kept, dropped=dropped)

    @classmethod
    def full_space(cls, dimension: int, period: float, modes: int) -> Self:
        """Free every variable at every harmonic and in the mean. The gains are those of d/dt."""
        gains = np.tile(
            period / (2 * np.pi * np.maximum(np.arange(modes + 1), 1e-9)), (dimension, 1)
        )
        places = np.tile(np.arange(dimension), (2, 1))
        return cls(places, to_blocks(np.ones(gains.shape)), gains, np.zeros(modes + 1))


def lowest_gain(gains: Array, keep: float) -> float:
    """Find the lowest gain that is kept, for at most this share. Equal gains stay together."""
    ordered = np.sort(gains, axis=None)[::-1]
    count = max(1, int(keep * len(ordered)))
    if count == len(ordered):
        return float(ordered[-1])
    return float(min(ordered[count] * (1 + 1e-7), ordered[0]))


def response_modes(linear: Array, forced: list[int], frequencies: Array) -> tuple[Array, Array]:
    """Return Ψ (frequencies, variables, forced) and σ (frequencies, forced). ω is angular."""
    size = len(linear)
    operator = 1j * frequencies[:, None, None] * np.eye(size) - linear
    try:
        response = np.linalg.solve(operator, np.eye(size)[None, :, forced])
    except np.linalg.LinAlgError:
        raise _singular(frequencies[abs(np.linalg.slogdet(operator)[1]).argmax()]) from None
    if len(forced) == 1:
        gains = np.linalg.norm(response, axis=1)
        modes = response / gains[:, None]
    else:
        modes, gains, _ = np.linalg.svd(response, full_matrices=False)
    # Measured against the frequency itself, which does not depend on the variables' units.
    nearness = gains[:, 0] * frequencies
    if not nearness.max() < 1 / _SINGULAR:
        suspect = frequencies[np.argmax(nearness)]
        if abs(np.linalg.eigvals(linear) - 1j * suspect).min() < 1e-6 * suspect:
            raise _singular(suspect)
    return modes, gains


def _singular(frequency: float) -> UnsuitableError:
    return UnsuitableError(
        f"The resolvent is singular at the harmonic of {frequency / (2 * np.pi):.6g} cycles per "
        "unit time: linearised about the mean, the system oscillates there without damping. "
        'Change period a little, or use method = "variational".',
        "singular-resolvent",
    )


def resolvent_basis(
    linear: Array,
    forced: list[int],
    period: float,
    modes: int,
    rank: int,
    report: Report = silent,
    coupling: Array | None = None,
) -> Basis:
    """Compute the leading `rank` modes. Ψ_0 is zero, which keeps the mean as prescribed.

    When no mode is dropped, their order does not matter, so groups of variables that L does not
    couple are treated apart. Lorenz then needs three entries of Ψ_n, not six.

    `coupling` is what the Jacobian's fluctuation adds to the mean Gauss–Newton matrix of R. With
    it, the columns are turned, within their span, into that matrix's eigenvectors.
    """
    groups = _uncoupled(linear) if rank == len(forced) else [list(range(len(linear)))]
    parts = []
    places: list[tuple[int, int]] = []
    for group in groups:
        inputs = [k for k, variable in enumerate(group) if variable in forced]
        first = places[-1][1] + 1 if places else 0
        columns = range(first, first + min(len(inputs), rank))
        if inputs:
            parts.append((np.ix_(group, group), inputs, columns, len(places)))
            places += [(variable, column) for variable in group for column in columns]
    values = aligned_zeros(block_count(modes), len(places), 2, BLOCK)
    gains, dropped = np.zeros((rank, modes + 1)), np.zeros(modes + 1)
    stiffness = np.zeros_like(gains)
    for block, inputs, columns, entry in parts:
        matrix = linear[block]
        chunk = max(1, 2**18 // len(matrix) ** 2)
        for start in range(1, modes + 1, chunk):
            report(f"computing resolvent modes, {start / modes:.0%}")
            n = np.arange(start, min(start + chunk, modes + 1))
            psi, sigma = response_modes(matrix, inputs, 2 * np.pi / period * n)
            psi = psi[:, :, : len(columns)]
            if coupling is not None:
                curvature = psi.conj().swapaxes(1, 2) @ coupling[block] @ psi
                curvature += np.eye(len(columns)) / sigma[:, None, : len(columns)] ** 2
                squares, turn = np.linalg.eigh(curvature)
                stiffness[columns.start : columns.stop, n] = np.sqrt(
                    np.maximum(squares, 1e-14 * squares[:, -1:])
                ).T
                psi = psi @ turn
            psi = psi.reshape(len(n), -1)
            entries = np.s_[entry : entry + psi.shape[1]]
            values[n // BLOCK, entries, 0, n % BLOCK] = psi.real
            values[n // BLOCK, entries, 1, n % BLOCK] = psi.imag
            gains[columns.start : columns.stop, n] = sigma[:, : len(columns)].T
            if len(inputs) > rank:
                dropped[n] = sigma[:, rank]
    return Basis(
        np.array(places).T.copy(), values, gains, dropped, None if coupling is None else stiffness
    )


def _uncoupled(linear: Array) -> list[list[int]]:
    linked = (linear != 0) | (linear.T != 0)
    groups, left = [], set(range(len(linear)))
    while left:
        group = [min(left)]
        left.remove(group[0])
        for variable in group:
            found = left.intersection(np.flatnonzero(linked[variable]).tolist())
            group += found
            left -= found
        groups.append(sorted(group))
    return groups
