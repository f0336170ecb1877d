"""Segments of fields with their tangents and adjoints, with no Python between the time steps.

A search for orbits integrates a few segments many thousand times, and needs neither observables nor
derivatives by parameters. The buffers and the lists of calls are therefore made once and reused.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import scipy

from qtui.base.arrays import Array, Sparse, aligned_zeros
from qtui.systems.codegen import LANES
from qtui.systems.fields.call_list import Call, CallList, multiplication
from qtui.systems.fields.dynamics import FieldDynamics
from qtui.systems.fields.program import Program
from qtui.systems.fields.space import pruned
from qtui.systems.fields.tableaus import Tableaus


class CompiledSegments:
    """`push` and `pull` are the exact derivative of the latest `advance`, and its transpose.

    A set of states or vectors is (rows, segments). They go in groups of `LANES`, which cost the
    same whether they are full or not.
    """

    def __init__(self, dynamics: FieldDynamics, tableaus: Tableaus, room: int) -> None:
        """`room` is the most time points that are kept: groups × (steps + 1)."""
        rows = dynamics.dimension
        self.room, self._dynamics, self._tableaus = room, dynamics, tableaus
        self._stages = aligned_zeros(room, 4, rows, LANES)  # A step's first stage is its start.
        self._identity = scipy.sparse.eye_array(rows, format="csr")
        # Each matrix holds the numbers of its entries among those of `Tableaus`, from 1.
        self._numbered, first = [], 1.0
        for pattern in tableaus.patterns:
            self._numbered.append(pattern.copy())
            self._numbered[-1].data = first + np.arange(pattern.nnz)
            first += pattern.nnz
        self._entries = np.zeros(int(first))
        self._slots: list[tuple[Array, Array]] = []  # where calls keep entries, and which ones
        self._steps = 0
        self._forward = self._forward_calls()

    def advance(self, starts: Array, duration: float, steps: int) -> Array:
        """Return the ends of the segments, which are not finite where a solution blows up."""
        self._steps, self._entries = steps, self._tableaus.entries(duration / steps)
        for slot, numbers in self._slots:
            slot[:] = self._entries[numbers]
        ends = np.empty(starts.shape)
        for group, first in self._groups(starts.shape[1]):
            self._stages[first, 0, :, group.stop - group.start :] = starts[:, :1]
            self._stages[first, 0, :, : group.stop - group.start] = starts[:, group]
            self._forward(first, first + steps)
            ends[:, group] = self._stages[first + steps, 0, :, : group.stop - group.start]
        return ends

    def push(self, tangents: Array, offset: int = 0) -> Array:
        """Carry a tangent along each segment, from the one numbered `offset` on."""
        buffer, calls = self._tangent
        return self._carry(buffer, tangents, offset, lambda at: calls(at, at + self._steps))

    def pull(self, adjoints: Array) -> Array:
        """Carry an adjoint from the end of each segment back to its start."""
        buffer, calls = self._adjoint  # Its rounds count backwards, so round −n is step n.
        return self._carry(buffer, adjoints, 0, lambda at: calls(1 - at - self._steps, 1 - at))

    def _groups(self, count: int, offset: int = 0) -> Iterator[tuple[slice, int]]:
        """Yield the segments of each group, and the number of its first time point."""
        for group in range(offset // LANES, -(-(offset + count) // LANES)):
            first, last = max(offset, group * LANES), min(offset + count, (group + 1) * LANES)
            yield slice(first, last), group * (self._steps + 1)

    def _carry(
        self, buffer: Array, vectors: Array, offset: int, run: Callable[[int], None]
    ) -> Array:
        out = np.empty(vectors.shape)
        for group, first in self._groups(vectors.shape[1], offset):
            lanes = slice(group.start % LANES, (group.stop - 1) % LANES + 1)
            columns = slice(group.start - offset, group.stop - offset)
            buffer[:] = 0.0
            buffer[:, lanes] = vectors[:, columns]
            run(first)
            out[:, columns] = buffer[:, lanes]
        return out

    def _forward_calls(self) -> CallList:
        stack = aligned_zeros(5, *self._stages.shape[2:])  # the state and the nonlinear terms
        stages = self._stages.reshape(-1, *stack.shape[1:])
        reading, *evaluation, storing = self._dynamics.nonlinear().calls(stages[0], None, stack[1])
        calls = [self._moving(multiplication(self._identity, stages[0], stack[0]), 1, 0)]
        for k, matrix in enumerate(self._numbered):
            calls += [self._moving(reading._replace(source=stages[k]), 1, 0), *evaluation]
            calls.append(storing._replace(out=stack[k + 1]))
            calls.append(self._moving(self._product(matrix, stack, stages[k + 1]), 0, 1))
        return CallList(calls)

    @cached_property
    def _tangent(self) -> tuple[Array, CallList]:
        """The buffer of the tangents, and the calls of a step: the same scheme, linearised."""
        stack = aligned_zeros(5, *self._stages.shape[2:])
        vector, term = self._nonlinear_part(self._dynamics.jvp_program(), self._tableaus.linear, 1)
        calls = [multiplication(self._identity, vector, stack[0])]
        for k, matrix in enumerate(self._numbered):
            calls += [*term(k, stack[k + 1]), self._product(matrix, stack, vector)]
        return vector, CallList(calls)

    @cached_property
    def _adjoint(self) -> tuple[Array, CallList]:
        """The buffer of the adjoints, and the calls of `_tangent` transposed, in reverse order."""
        # These are the adjoints of the four matrices' results, and then those that reach the start
        # through the first nonlinear term and through the matrices.
        adjoints, rows = aligned_zeros(6, *self._stages.shape[2:]), self._dynamics.dimension
        transposed = pruned(scipy.sparse.vstack(self._numbered).T)
        program = self._dynamics.vjp_program()
        vector, term = self._nonlinear_part(program, self._tableaus.linear.T, -1)
        calls = []
        for k in reversed(range(4)):
            calls.append(self._product(transposed[(k + 1) * rows :][:rows], adjoints, vector))
            calls += term(k, adjoints[k - 1 if k else 4])
        calls.append(self._product(transposed[:rows], adjoints, adjoints[5]))
        both = pruned(scipy.sparse.hstack([self._identity] * 2))
        calls.append(multiplication(both, adjoints[4:].reshape(-1, LANES), adjoints[3]))
        return adjoints[3], CallList(calls)

    def _nonlinear_part(
        self, program: Program, linear: Sparse, sense: int
    ) -> tuple[Array, Callable[[int, Array], list[Call]]]:
        """Return a vector's buffer, and the calls that apply `program` − `linear` at a stage."""
        pair = aligned_zeros(2, *self._stages.shape[2:])
        reading, *evaluation = program.calls(self._stages[0, 0], pair[1], pair[0])
        difference = pruned(scipy.sparse.hstack([self._identity, -linear]))
        return pair[1], lambda stage, out: [
            self._moving(reading._replace(source=self._stages[0, stage]), sense, 0),
            *evaluation,
            multiplication(difference, pair.reshape(-1, LANES), out),
        ]

    def _moving(self, call: Call, source: int, out: int) -> Call:
        """Make a call's source and result move on by so many time steps in each round."""
        stride = self._stages.strides[0]
        return call._replace(advance=(source * stride, out * stride))

    def _product(self, numbered: Sparse, stack: Array, out: Array) -> Call:
        """Return the product with a part of the tableau, whose entries each `advance` renews."""
        call = multiplication(numbered, stack.reshape(-1, LANES), out)
        slot, numbers = call.constants.view(float)[: numbered.nnz, 1], numbered.data.astype(int) - 1
        slot[:] = self._entries[numbers]
        self._slots.append((slot, numbers))
        return call


class Workspace:
    """Keeps one `CompiledSegments` of a system, and replaces it when more room is needed."""

    def __init__(self, dynamics: FieldDynamics, *, interpolated: bool = False) -> None:
        self.dynamics = dynamics
        self._tableaus = Tableaus(dynamics.nonlinear().linear, interpolated=interpolated)
        self._segments: CompiledSegments | None = None
        self._latest: tuple[bytes, float, int] | None = None
        self._ends = np.zeros(0)

    def advanced(
        self, starts: Array, duration: float, steps: int
    ) -> tuple[Array, CompiledSegments]:
        """Return the segments' ends, and the segments, which hold until other ones are asked for.

        Asking for the latest ones again costs nothing.
        """
        room = -(-starts.shape[1] // LANES) * (steps + 1)
        if self._segments is None or self._segments.room < room:
            self._segments = self._latest = None  # Both at once might not fit in memory.
            self._segments = CompiledSegments(self.dynamics, self._tableaus, room + room // 4)
        if (key := (starts.tobytes(), duration, steps)) != self._latest:
            self._latest, self._ends = key, self._segments.advance(starts, duration, steps)
        return self._ends.copy(), self._segments
