"""The equations linearised about a base state, in one block for each wavenumber.

A perturbation q obeys dq/dt = Lq + f. Along a direction in which the base state is uniform, each
wave exp(−ikx) keeps to itself. A block has coordinates in which the norm is a sum of squares.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from qtui.base.arrays import Array, Sparse
from qtui.base.errors import UnsuitableError
from qtui.solver.fields.blocks import norm_roots
from qtui.systems.dynamics import Dynamics, Symmetry
from qtui.systems.fields.sparse_blocks import matrix_functions

_VALUES_AT_ONCE = 1_000_000  # in one product with the Jacobian, which then takes tens of megabytes


@dataclass(frozen=True)
class BaseState:
    about: str  # "mean" or "steady"
    states: Array  # (rows, n), whose Jacobians are averaged; n > 1 only where there are angles
    speeds: Array  # of the frame, along each of the system's symmetries
    uniform: Array  # for each of those symmetries, whether it is a direction without variation


class Linearisation:
    """`forced` numbers the variables in whose equations the forcing acts."""

    def __init__(self, dynamics: Dynamics, base: BaseState, forced: Sequence[int]) -> None:
        self.dynamics, self.base = dynamics, base
        rows, count, symmetries = dynamics.dimension, len(dynamics.variables), dynamics.symmetries
        self.uniform = [each for each, flag in zip(symmetries, base.uniform, strict=True) if flag]
        self.frame = sum(
            (speed * each.generator for speed, each in zip(base.speeds, symmetries, strict=True)),
            scipy.sparse.csr_array((rows, rows)),
        )
        fixed = _fixed_rows(dynamics)
        variable_of_row = np.arange(rows) // ((rows - bool(dynamics.forcing_period)) // count)
        unforced = np.union1d(fixed, np.flatnonzero(~np.isin(variable_of_row, forced)))
        waves, indices = _waves(self.uniform, rows)
        root, inverse = norm_roots(dynamics, None, fixed.tolist())
        self.to_dual, self.to_state = (root @ waves).tocsc(), (inverse @ waves).tocsc()
        self.to_forcing = (norm_roots(dynamics, None, unforced.tolist())[1] @ waves).tocsc()

        groups: dict[tuple[int, ...], list[int]] = {}
        for column in np.setdiff1d(np.arange(rows), fixed).tolist():
            groups.setdefault(tuple(indices[:, column].tolist()), []).append(column)
        steps = np.array([math.tau / each.length for each in self.uniform])
        # The wave −k is the complex conjugate of k at the opposite frequency, so it adds nothing.
        blocks = [
            Block(self, steps * index, np.array(columns), np.setdiff1d(columns, unforced))
            for index, columns in sorted(groups.items())
            if index >= (0,) * len(index)
        ]
        self.blocks = sorted((b for b in blocks if b.forced.size), key=lambda b: b.wavenumber)
        if not self.blocks:
            raise UnsuitableError("Nothing in these equations can change, so nothing responds.")

    def products(self, vectors: Array, *, transposed: bool = False) -> Array:
        """Multiply real or complex vectors, (rows, n), by L or by its transpose."""
        product, frame = self.dynamics.jvp, self.frame
        if transposed:
            product, frame = self.dynamics.vjp, self.frame.T
        parts = np.hstack([vectors.real, vectors.imag]) if np.iscomplexobj(vectors) else vectors
        images = self._averaged(product, parts) + frame @ parts
        if not np.isfinite(images).all():
            raise UnsuitableError(
                f"The equations have no finite derivative at the {self.base.about} state, so "
                "there is no resolvent. Smooth the term that has a corner or a pole there.",
                "not-finite",
            )
        count = vectors.shape[1]
        return images[:, :count] + 1j * images[:, count:] if np.iscomplexobj(vectors) else images

    def _averaged(self, product: Callable[[Array, Array], Array], vectors: Array) -> Array:
        states = self.base.states
        (rows, count), width = states.shape, max(1, _VALUES_AT_ONCE // states.size)
        return np.hstack(
            [
                product(np.tile(states, part.shape[1]), np.repeat(part, count, axis=1))
                .reshape(rows, -1, count)
                .mean(2)
                for part in np.split(vectors, range(width, vectors.shape[1], width), axis=1)
            ]
        )


@dataclass(frozen=True)
class Block:
    """The waves of one wavevector. Its vectors are complex, (size, n)."""

    linearisation: Linearisation
    wavevector: Array  # a component for each uniform direction
    columns: Array  # which of all the waves these are
    forced: Array  # which of those the forcing may have

    @property
    def wavenumber(self) -> float:
        return float(np.linalg.norm(self.wavevector))

    @property
    def size(self) -> int:
        return len(self.columns)

    @cached_property
    def to_state(self) -> Sparse:
        """The matrix that turns a vector of the block into a perturbation of the state."""
        return self.linearisation.to_state[:, self.columns]

    @cached_property
    def from_state(self) -> Sparse:
        return self.linearisation.to_dual[:, self.columns].conj().T

    @cached_property
    def inputs(self) -> Sparse:
        """An orthonormal basis of the allowed forcings: (size, forced)."""
        if len(self.forced) == self.size:
            return scipy.sparse.eye_array(self.size, format="csr")
        return self.from_state @ self.linearisation.to_forcing[:, self.forced]

    def apply(self, vectors: Array) -> Array:
        return self.from_state @ self.linearisation.products(self.to_state @ vectors)

    def apply_adjoint(self, vectors: Array) -> Array:
        duals = self.from_state.T @ vectors.conj()
        return (self.to_state.T @ self.linearisation.products(duals, transposed=True)).conj()

    def matrix(self, rows: Array | None = None) -> Array:
        """Return L as a dense matrix, or the square part of it that has these rows."""
        rows = np.arange(self.size) if rows is None else rows
        return np.hstack([columns[rows] for columns in self._columns(rows)])

    def sparse_matrix(self) -> Sparse:
        return scipy.sparse.hstack(
            [*map(scipy.sparse.csc_array, self._columns(np.arange(self.size)))]
        )

    def _columns(self, wanted: Array) -> Iterator[Array]:
        """Yield these columns of L, a few at a time."""
        width = max(1, _VALUES_AT_ONCE // self.linearisation.dynamics.dimension)
        for part in np.split(wanted, range(width, len(wanted), width)):
            yield self.apply(1.0 * (np.arange(self.size)[:, None] == part))

    def stiff_part(self) -> Sparse | None:
        """Return the part of L with constant coefficients, if the system has one."""
        if (stiff := self.linearisation.dynamics.stiff_part) is None:
            return None
        return self.from_state @ (stiff + self.linearisation.frame) @ self.to_state


def _fixed_rows(dynamics: Dynamics) -> Array:
    """List the rows that are not perturbed: the conserved ones, and the clock of a forcing.

    So are the few to which the norm is blind, as the energy is to a stream function's mean.
    """
    clock = [dynamics.dimension - 1] * bool(dynamics.forcing_period)
    blind = [] if dynamics.norm is None else np.flatnonzero(dynamics.norm.diagonal() == 0).tolist()
    blind *= len(blind) <= len(dynamics.variables)
    return np.unique([*dynamics.conserved.tolist(), *clock, *blind]).astype(int)


def _waves(translations: Sequence[Symmetry], rows: int) -> tuple[Sparse, Array]:
    """Return a unitary matrix of waves exp(−ik·x), and their whole indices: (translations, rows).

    Column j belongs to the same variable as row j.
    """
    if not translations:
        return scipy.sparse.eye_array(rows, format="csr"), np.zeros((0, rows), int)
    counters = [1j * each.length / math.tau * each.generator for each in translations]
    # With irrational weights, two waves of different indices never share an eigenvalue.
    mixed = sum(counter * math.sqrt(k + 1) for k, counter in enumerate(counters))
    (waves,) = matrix_functions(mixed, lambda blocks: [np.linalg.eigh(blocks)[1]])
    indices = [(waves.conj().T @ counter @ waves).diagonal().real for counter in counters]
    return waves, np.round(indices).astype(int)
