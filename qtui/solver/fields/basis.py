"""The resolvent modes of fields: for each block and harmonic, those whose gain is high enough."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from qtui.base.arrays import Array, aligned_zeros
from qtui.base.progress import Report, silent
from qtui.solver.fields.blocks import Blocks
from qtui.solver.plan import Plan
from qtui.solver.resolvent import lowest_gain
from qtui.systems.fields.dynamics import FieldDynamics

RUN = 16
"""Ranges of harmonics begin and end at multiples of this."""

_LEADING = 6


@dataclass(frozen=True)
class FieldBasis:
    """A column is the j-th mode of a block, over the range of harmonics in which it is kept.

    Its coordinates are (2, harmonics), real parts and then imaginary ones. Its values are one such
    array for each row of the block.
    """

    blocks: Blocks
    layout: Array  # (blocks + 1, 2): where each block's rows and its columns begin
    columns: (
        Array  # (columns, 4): first harmonic, harmonics, where its values and coordinates begin
    )
    values: Array
    mode_gains: Array  # for each coordinate; 0 where it is not in use
    gains: Array  # (few, modes + 1): the leading ones of all blocks
    dropped: Array  # (modes + 1,): the largest gain left out
    gain_map: Array  # (wavenumbers, modes): the leading gain
    kept_map: Array  # the share of modes that is kept, likewise
    share: float  # of all modes

    @property
    def modes(self) -> int:
        return self.gains.shape[1] - 1

    @classmethod
    def of(cls, dynamics: FieldDynamics, plan: Plan, report: Report = silent) -> Self:
        blocks = Blocks.of(dynamics, plan, report)
        frequencies = 2 * np.pi / plan.period * np.arange(plan.modes + 1)
        stiff = dynamics.space.wall_axis is not None
        linears = [linear for group in blocks.groups for linear in group]
        starts = np.cumsum([0, *map(len, linears)])
        gains = np.zeros((starts[-1], plan.modes + 1))
        for k, linear in enumerate(linears):
            report(f"computing resolvent gains, {starts[k] / starts[-1]:.0%}")
            for part in _parts(1, plan.modes + 1, len(linear)):
                squares = _inverse_square_gains(linear, frequencies[part], stiff=stiff)
                rounding = (1e-30 if stiff else 1e-15) * squares[:, -1:]
                floor = rounding + (1e-8 * frequencies[1]) ** 2
                gains[starts[k] : starts[k + 1], part] = np.maximum(squares, floor).T ** -0.5
        kept = gains >= lowest_gain(gains[:, 1:], plan.keep or 1.0)

        used = np.flatnonzero(kept.any(1))
        owners = np.searchsorted(starts, used, "right") - 1
        first = kept[used].argmax(1) // RUN * RUN
        lengths = -(-(plan.modes + 1 - kept[used, ::-1].argmax(1)) // RUN) * RUN - first
        ends = np.cumsum(2 * lengths * [np.diff(starts)[owners], np.ones_like(used)], axis=1)
        columns = np.column_stack([first, lengths, np.pad(ends, ((0, 0), (1, 0)))[:, :-1].T])
        layout = np.column_stack([starts, np.searchsorted(used, starts)])
        values, mode_gains = aligned_zeros(ends[0, -1]), np.zeros(ends[1, -1])
        for k, linear in enumerate(linears):
            report(f"computing resolvent modes, {starts[k] / starts[-1]:.0%}")
            rows, size = slice(starts[k], starts[k + 1]), len(linear)
            psi = np.zeros((plan.modes + RUN, size, size), complex)
            wanted = np.flatnonzero(kept[rows].any(0))
            for part in _parts(0, len(wanted), size):
                psi[wanted[part]] = _modes(linear, frequencies[wanted[part]], stiff=stiff)
            for column in range(layout[k, 1], layout[k + 1, 1]):
                low, count, at, place = columns[column]
                n = np.flatnonzero(kept[used[column]])
                mode = psi[n, :, used[column] - starts[k]].T
                stored = values[at:][: 2 * size * count].reshape(size, 2, count)
                stored[:, 0, n - low], stored[:, 1, n - low] = mode.real, mode.imag
                mode_gains[place:][: 2 * count].reshape(2, -1)[:, n - low] = gains[used[column], n]

        shells = [blocks.wavenumbers == k for k in range(blocks.wavenumbers.max() + 1)]
        return cls(
            blocks,
            layout,
            columns,
            values,
            mode_gains,
            gains=-np.sort(-gains * kept, axis=0)[:_LEADING],
            dropped=(gains * ~kept).max(0),
            gain_map=np.array([gains[shell, 1:].max(0, initial=0) for shell in shells]),
            kept_map=np.array([kept[shell, 1:].sum(0) / max(1, shell.sum()) for shell in shells]),
            share=float(kept[:, 1:].mean()),
        )


def _inverse_square_gains(linear: Array, frequencies: Array, *, stiff: bool) -> Array:
    """Return 1/σ² in rising order: (frequencies, modes).

    Between walls the rates span so many decades that their squares would hide the leading modes in
    rounding. Such a `stiff` block takes the singular values of iω − L, which cost twice as much.
    """
    if stiff:
        return np.linalg.svd(_shifted(linear, frequencies), compute_uv=False)[:, ::-1] ** 2
    return np.linalg.eigvalsh(_normal(linear, frequencies))


def _modes(linear: Array, frequencies: Array, *, stiff: bool) -> Array:
    """Return the response modes in the same order: (frequencies, rows, modes)."""
    if stiff:
        return np.linalg.svd(_shifted(linear, frequencies))[2][:, ::-1].conj().swapaxes(1, 2)
    return np.linalg.eigh(_normal(linear, frequencies))[1]


def _shifted(linear: Array, frequencies: Array) -> Array:
    return 1j * frequencies[:, None, None] * np.eye(len(linear)) - linear


def _normal(linear: Array, frequencies: Array) -> Array:
    """A†A, with A = iω − L. Its eigenvectors are the modes, and its eigenvalues 1/σ²."""
    omega, adjoint = frequencies[:, None, None], linear.conj().T
    return adjoint @ linear + 1j * omega * (linear - adjoint) + omega**2 * np.eye(len(linear))


def _parts(first: int, last: int, size: int) -> Iterator[slice]:
    width = max(1, 2**20 // size**2)
    return (slice(start, min(start + width, last)) for start in range(first, last, width))
