"""Expressions of fields, evaluated pseudo-spectrally for one step of time points at a time.

    coefficients -> linear operators -> FFTs -> pointwise kernel -> FFTs back -> linear operators

Where a product stands inside an operator inside another product, that repeats. Across
walls, the transform is a product with a dense matrix.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from qtui.base.arrays import Array, aligned_zeros
from qtui.systems.codegen import BoundKernel, Kernel, lanes_of
from qtui.systems.dynamics import oversampling
from qtui.systems.expressions import calculus
from qtui.systems.fields import codelets
from qtui.systems.fields.call_list import Call, CallList, multiplication
from qtui.systems.fields.panels import panel_multiplication
from qtui.systems.fields.space import Space, Sparse, diagonal, pruned
from qtui.systems.fields.terms import Form, Terms

_STEPS = 9  # that `__call__` takes at a time; odd, so that rows do not evict each other from cache


def dealiased_points(terms: Terms, roots: list[int], space: Space) -> tuple[int, ...]:
    """Return the points in each direction with which no product aliases onto a mode of `space`."""
    layers = terms.layers(roots)
    degrees = calculus.degrees(layers.graph, layers.roots)
    degree = max(degrees[root] for root in layers.roots)
    factor = oversampling(degree, dealias=True)
    return tuple(
        codelets.grid_size(factor * d.modes + 1)
        if d.periodic
        else max(-(-factor * d.modes // 2), n)
        for d, n in zip(space.plain().directions, terms.space.shape, strict=True)
    )


class Maps(NamedTuple):
    """How a program's arguments and results relate to the plain coefficients of its terms."""

    states: Sparse  # (plain rows, rows): the fields are `states` @ state + `lift`
    lift: Array  # (plain rows,)
    duals: Sparse  # (plain rows, rows)
    outputs: Sparse  # from the roots' plain coefficients, one root after another, to the result


@dataclass(frozen=True)
class _Stage:
    """One trip to the grid and back, for the products whose inputs are all known by then."""

    inputs: list[list[Sparse]]  # for each column of a plane and each input: from the stack to it
    kernel: Kernel
    constants: Array
    statics: Array  # (rows of the grid, static terms, points in a row, lanes)
    products: list[int]


class Program:
    """Computes the coefficients of `roots`, one after another, from those of `fields` fields.

    A step's sources stand in one stack: the states, the duals, the products, and a row of ones.
    """

    def __init__(
        self,
        terms: Terms,
        fields: int,
        roots: list[int],
        points: tuple[int, ...],
        dtype: type = np.float64,
        *,
        linear: bool = True,
        maps: Maps | None = None,
    ) -> None:
        """Without `linear`, the part of the roots that is a matrix times the states is left out."""
        graph, space = terms.graph, terms.space
        self.dtype, self.lanes = dtype, lanes_of(dtype)
        self._terms, self._points = terms, points
        self._size = maps.states.shape[1] if maps else fields * space.size
        # Between walls the matrices have dense blocks, for which the second kernel is faster.
        self.multiplication = multiplication if space.wall_axis is None else panel_multiplication
        grid, known = space.quadrature(points), dict[int, Form]()
        outputs = terms.forms(roots, grid, known)
        states = [graph.leaf("state", i) for i in range(fields)]
        self.reads_duals = any(graph.nodes[i].operation == "dual" for i in graph.below(roots))
        leaves = states + [graph.leaf("dual", i) for i in range(fields * self.reads_duals)]

        @cache
        def needs(product: int) -> list[int]:
            forms = terms.forms(terms.pointwise([product]).inputs, grid, known)
            return products_in(forms)

        def products_in(forms: list[Form]) -> list[int]:
            return sorted({source for form in forms for source in form} - {*leaves, graph.one})

        levels: dict[int, int] = {}

        def level(product: int) -> int:
            levels[product] = 1 + max(map(level, needs(product)), default=0)
            return levels[product]

        depth = max(map(level, products_in(outputs)), default=0)
        self._places = {
            node: k * space.size for k, node in enumerate([*leaves, *levels, graph.one])
        }
        self._to_plain = (
            _to_plain(maps, self.reads_duals, len(levels) * space.size) if maps else None
        )
        # With `maps`, the states and the duals take fewer rows of the stack than their places say.
        self._saved_rows = (fields * space.size - self._size) * (1 + self.reads_duals)
        # The codelets sum plain sines and cosines. The matrices carry the factors of the basis.
        self._periodic = [axis for axis, d in enumerate(space.directions) if d.periodic]
        self._factors = np.sqrt(2.0) ** (space.indices[self._periodic] > 0).sum(0)
        self._products = set(levels)
        self._stages = [
            self._stage([product for product in levels if levels[product] == current], grid, known)
            for current in range(1, depth + 1)
        ]
        self._output = self._stacked(outputs)
        if maps:
            self._output = pruned(maps.outputs @ self._output)
        self.rows = self._output.shape[0]
        self.linear = pruned(self._output[:, : self._size])
        if not linear:
            self._output = pruned(
                self._output @ diagonal(np.arange(self._stack_rows) >= self._size)
            )
        self._local = threading.local()

    @property
    def _stack_rows(self) -> int:
        return self._places[self._terms.graph.one] + 1 - self._saved_rows

    def _stacked(self, forms: list[Form]) -> Sparse:
        """Join the forms into one matrix that acts on the stack."""
        size, parts = self._terms.space.size, [np.zeros((3, 0))]
        weights = diagonal(self._factors / np.prod([self._points[k] for k in self._periodic]))
        for k, form in enumerate(forms):
            for source, matrix in form.items():
                entries = (matrix @ weights if source in self._products else matrix).tocoo()
                parts.append(
                    np.array(
                        [entries.data, entries.row + k * size, entries.col + self._places[source]]
                    )
                )
        data, *places = np.concatenate(parts, axis=1)
        shape = (len(forms) * size, self._stack_rows + self._saved_rows)
        stacked = pruned(scipy.sparse.coo_array((data, np.array(places, int)), shape))
        return stacked if self._to_plain is None else pruned(stacked @ self._to_plain)

    @property
    def _swapped(self) -> bool:
        """Whether the grid's rows run along the first direction. They never run across walls."""
        return self._terms.space.wall_axis == 1

    @property
    def _grid_shape(self) -> tuple[int, ...]:
        """The number of the grid's rows, and of the points in each."""
        return self._points[::-1] if self._swapped else (1, *self._points)[-2:]

    def _stage(self, products: list[int], grid: list[Array], known: dict[int, Form]) -> _Stage:
        terms, pointwise = self._terms, self._terms.pointwise(products)
        kernel = Kernel(
            pointwise.graph, dict(enumerate(pointwise.roots)), batch=True, dtype=self.dtype
        )
        rows, columns = self._grid_shape
        statics = aligned_zeros(rows, len(pointwise.statics), columns, self.lanes, dtype=self.dtype)
        for k, node in enumerate(pointwise.statics):
            values = terms.static(node, grid)
            statics[:, k] = (values.T if self._swapped else values).reshape(rows, columns, 1)
        if (statics == statics[0]).all():
            statics = np.broadcast_to(statics[0], statics.shape)
        forms = terms.forms(pointwise.inputs, grid, known)
        inputs = [pruned(diagonal(self._factors) @ self._stacked([form])) for form in forms]
        width = terms.space.shape[1] if len(self._periodic) == 2 else 1
        by_column = [[matrix[column::width] for matrix in inputs] for column in range(width)]
        return _Stage(
            by_column, kernel, terms.constants(pointwise, kernel.constants), statics, products
        )

    def calls(self, states: Array, duals: Array | None, out: Array) -> list[Call]:
        """Return the calls of one evaluation, with new working arrays. `out` may be an input."""
        stack, size = self._buffer(self._stack_rows), self._size
        stack[-1] = 1.0
        identity = scipy.sparse.eye_array(size, format="csr")
        calls = [multiplication(identity, states, stack[:size])]
        if self.reads_duals:
            assert duals is not None
            calls.append(multiplication(identity, duals, stack[size : 2 * size]))
        for stage in self._stages:
            periodic = self._terms.space.wall_axis is None
            calls += (self._periodic_calls if periodic else self._wall_calls)(stage, stack)
        return [*calls, self.multiplication(self._output, stack, out)]

    def _buffer(self, *shape: int) -> Array:
        return aligned_zeros(*shape, self.lanes, dtype=self.dtype)

    def _fft(
        self,
        codelet: Callable[..., Kernel],
        axis: int,
        source: Array,
        out: Array,
        apart: int = 1,
        steps: int = 1,
    ) -> Call:
        """Transform along a direction whose entries lie `apart` rows from each other."""
        modes = self._terms.space.directions[axis].modes
        kernel = codelet(self._points[axis], modes, apart * self.lanes, self.dtype)
        return Call(kernel.address, source, source, source, out, (0, 0, steps))

    def _results(self, stage: _Stage, stack: Array) -> list[Array]:
        """Return the rows of the stack that hold each of the stage's products."""
        firsts = (self._places[product] - self._saved_rows for product in stage.products)
        return [stack[first : first + self._terms.space.size] for first in firsts]

    def _periodic_calls(self, stage: _Stage, stack: Array) -> list[Call]:
        """Transform across the rows first. Then each row goes to the grid and back, in cache."""
        space, plane = self._terms.space, len(self._points) == 2
        rows, width = self._grid_shape[0], space.shape[-1]
        calls, scratch = [], self._buffer(space.size)
        ins = self._buffer(len(stage.inputs[0]), rows * width)
        for column, matrices in enumerate(stage.inputs):
            for matrix, half in zip(matrices, ins, strict=True):
                calls.append(multiplication(matrix, stack, scratch[::width] if plane else half))
                if plane:
                    calls.append(self._fft(codelets.synthesis, 0, scratch, half[column:], width))
        results = self._results(stage, stack)
        outs = self._over(ins, len(results)) if plane else results
        calls += self._row_calls(stage, -1, ins, outs)
        if plane:
            calls += [
                self._fft(codelets.analysis, 0, half, result, width, width)
                for half, result in zip(outs, results, strict=True)
            ]
        return calls

    def _wall_calls(self, stage: _Stage, stack: Array) -> list[Call]:
        """Transform across the walls first, where it takes the fewest of those dearer steps."""
        space, axis = self._terms.space, int(self._swapped)
        direction, count = space.directions[axis], self._points[axis]
        positions, width = direction.quadrature(count), space.size // direction.size

        def across(matrix: Array, sources: Array, outs: Array) -> list[Call]:
            """The calls for each column share one copy of the matrix, which stays in cache."""
            first = panel_multiplication(pruned(matrix), sources[0], outs[0])
            return [first._replace(source=a, out=b) for a, b in zip(sources, outs, strict=True)]

        def columns(rows: Array, swapped: bool = False) -> Array:
            if swapped:
                return rows.reshape(width, -1, self.lanes)
            return rows.reshape(-1, width, self.lanes).swapaxes(0, 1)

        calls, scratch = [], self._buffer(space.size)
        ins = self._buffer(len(stage.inputs[0]), count * width)
        synthesis, analysis = direction.synthesis(positions), direction.analysis(positions).T
        for matrix, half in zip(stage.inputs[0], ins, strict=True):
            calls.append(panel_multiplication(matrix, stack, scratch))
            calls += across(synthesis, columns(scratch, self._swapped), columns(half))
        if self._periodic:
            outs = self._over(ins, len(stage.products))
            calls += self._row_calls(stage, 1 - axis, ins, outs)
        else:
            products = self._buffer(len(stage.products), count)
            calls.append(self._pointwise_call(stage, 0, ins, products))
            outs = [*products]
        for half, result in zip(outs, self._results(stage, stack), strict=True):
            calls += across(analysis, columns(half), columns(result, self._swapped))
        return calls

    def _over(self, ins: Array, count: int) -> list[Array]:
        """A row that has been read can be written over, which keeps more of the plane in cache."""
        return [*ins, *self._buffer(count, ins.shape[1])][:count]

    def _row_calls(self, stage: _Stage, axis: int, ins: Array, outs: list[Array]) -> list[Call]:
        """Take each row, which runs along the periodic `axis`, to the grid and back."""
        (rows, columns), width = self._grid_shape, self._terms.space.shape[axis]
        values, products = self._buffer(len(ins), columns), self._buffer(len(outs), columns)
        calls = []
        for row in range(rows):
            at = slice(row * width, None)
            for half, line in zip(ins, values, strict=True):
                calls.append(self._fft(codelets.synthesis, axis, half[at], line))
            calls.append(self._pointwise_call(stage, row, values, products))
            for line, half in zip(products, outs, strict=True):
                calls.append(self._fft(codelets.analysis, axis, line, half[at]))
        return calls

    def _pointwise_call(self, stage: _Stage, row: int, values: Array, products: Array) -> Call:
        arrays, columns = (values, stage.statics[row], stage.constants, products), values.shape[1]
        return Call(stage.kernel.address, *arrays, (columns * self.lanes, 0, columns))

    def bind(self, states: Array, duals: Array | None, out: Array) -> BoundKernel:
        """Fix the arrays, which hold whole steps. Each calling thread gets separate buffers."""
        local = threading.local()

        def run(first: int, last: int) -> None:
            if not hasattr(local, "calls"):
                local.calls = CallList(self.calls(states, duals, out))
            local.calls(first, last)

        return run

    def __call__(self, states: Array, duals: Array | None = None) -> Array:
        width, local = _STEPS * self.lanes, self._local
        if not hasattr(local, "run"):
            sizes = (self._size, self._size * self.reads_duals, self.rows)
            local.arrays = [aligned_zeros(rows, width, dtype=self.dtype) for rows in sizes]
            local.run = CallList(self.calls(*local.arrays))
        out: Array = np.empty((self.rows, states.shape[1]), self.dtype)
        for first in range(0, states.shape[1], width):
            part, count = np.s_[:, first : first + width], min(width, states.shape[1] - first)
            local.arrays[0][:, :count] = states[part]
            if self.reads_duals and duals is not None:
                local.arrays[1][:, :count] = duals[part]
            local.run(0, -(-count // self.lanes))
            out[part] = local.arrays[2][:, :count]
        return out


def _to_plain(maps: Maps, reads_duals: bool, product_rows: int) -> Sparse:
    """Return the matrix from a program's stack to the same stack in plain coefficients."""
    duals = [maps.duals] * reads_duals
    matrix = scipy.sparse.block_diag(
        [maps.states, *duals, scipy.sparse.eye_array(product_rows + 1)]
    )
    rows = np.flatnonzero(maps.lift)
    places = (rows, np.full(len(rows), matrix.shape[1] - 1))
    return pruned(matrix + scipy.sparse.coo_array((maps.lift[rows], places), matrix.shape))
