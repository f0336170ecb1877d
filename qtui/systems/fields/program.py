"""Expressions of fields, evaluated pseudo-spectrally for one step of time points at a time.

    coefficients -> linear operators -> FFTs -> pointwise kernel -> FFTs back -> linear operators

Where a product stands inside an operator inside another product, that repeats.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from qtui.base.arrays import Array, aligned_zeros
from qtui.systems.codegen import BoundKernel, Kernel, lanes_of
from qtui.systems.dynamics import oversampling
from qtui.systems.expressions import calculus
from qtui.systems.fields import codelets
from qtui.systems.fields.call_list import Call, CallList, multiplication
from qtui.systems.fields.space import Sparse, diagonal, pruned
from qtui.systems.fields.terms import Form, Terms

_STEPS = 9  # that `__call__` takes at a time; odd, so that rows do not evict each other from cache


def dealiased_points(terms: Terms, roots: list[int]) -> tuple[int, ...]:
    """Return the points in each direction with which no product aliases onto a kept mode."""
    layers = terms.layers(roots)
    degrees = calculus.degrees(layers.graph, layers.roots)
    degree = max(degrees[root] for root in layers.roots)
    factor = oversampling(degree, dealias=True)
    return tuple(codelets.grid_size(factor * d.modes + 1) for d in terms.space.directions)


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
    ) -> None:
        """Without `linear`, the part of the roots that is a matrix times the states is left out."""
        graph, space = terms.graph, terms.space
        self.dtype, self.lanes, self.rows = dtype, lanes_of(dtype), len(roots) * space.size
        self._terms, self._points, self._size = terms, points, fields * space.size
        grid = space.grid(points)
        outputs = terms.forms(roots, grid)
        states = [graph.leaf("state", i) for i in range(fields)]
        self.reads_duals = any(graph.nodes[i].operation == "dual" for i in graph.below(roots))
        leaves = states + [graph.leaf("dual", i) for i in range(fields * self.reads_duals)]

        @cache
        def needs(product: int) -> list[int]:
            forms = terms.forms(terms.pointwise([product]).inputs, grid)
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
        # The codelets sum plain sines and cosines. The matrices carry the factors of the basis.
        self._factors = np.sqrt(2.0) ** (space.indices > 0).sum(0)
        self._products = set(levels)
        self._stages = [
            self._stage([product for product in levels if levels[product] == current], grid)
            for current in range(1, depth + 1)
        ]
        self._output = self._stacked(outputs)
        self.linear = pruned(self._output[:, : self._size])
        if not linear:
            self._output = pruned(
                self._output @ diagonal(np.arange(self._stack_rows) >= self._size)
            )
        self._local = threading.local()

    @property
    def _stack_rows(self) -> int:
        return self._places[self._terms.graph.one] + 1

    def _stacked(self, forms: list[Form]) -> Sparse:
        """Join the forms into one matrix that acts on the stack."""
        size, parts = self._terms.space.size, [np.zeros((3, 0))]
        weights = diagonal(self._factors / np.prod(self._points))
        for k, form in enumerate(forms):
            for source, matrix in form.items():
                entries = (matrix @ weights if source in self._products else matrix).tocoo()
                parts.append(
                    np.array(
                        [entries.data, entries.row + k * size, entries.col + self._places[source]]
                    )
                )
        data, *places = np.concatenate(parts, axis=1)
        shape = (len(forms) * size, self._stack_rows)
        return pruned(scipy.sparse.coo_array((data, np.array(places, int)), shape))

    def _stage(self, products: list[int], grid: list[Array]) -> _Stage:
        terms, pointwise = self._terms, self._terms.pointwise(products)
        kernel = Kernel(
            pointwise.graph, dict(enumerate(pointwise.roots)), batch=True, dtype=self.dtype
        )
        rows, columns = (1, *self._points)[-2:]
        statics = aligned_zeros(rows, len(pointwise.statics), columns, self.lanes, dtype=self.dtype)
        for k, node in enumerate(pointwise.statics):
            statics[:, k] = terms.static(node, grid).reshape(rows, columns, 1)
        if (statics == statics[0]).all():
            statics = np.broadcast_to(statics[0], statics.shape)
        forms = terms.forms(pointwise.inputs, grid)
        inputs = [pruned(diagonal(self._factors) @ self._stacked([form])) for form in forms]
        width = terms.space.shape[1] if len(self._points) == 2 else 1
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
            calls += self._stage_calls(stage, stack)
        return [*calls, multiplication(self._output, stack, out)]

    def _buffer(self, *shape: int) -> Array:
        return aligned_zeros(*shape, self.lanes, dtype=self.dtype)

    def _stage_calls(self, stage: _Stage, stack: Array) -> list[Call]:
        """Transform across the rows first. Then each row goes to the grid and back, in cache."""
        space, lanes = self._terms.space, self.lanes
        (rows, columns), width = (1, *self._points)[-2:], space.shape[-1]
        plane = len(self._points) == 2

        def fft(
            codelet: Callable[..., Kernel], axis: int, source: Array, out: Array, steps: int = 1
        ) -> Call:
            apart, modes = width if axis == 0 else 1, space.directions[axis].modes
            kernel = codelet(self._points[axis], modes, apart * lanes, self.dtype)
            return Call(kernel.address, source, source, source, out, (0, 0, steps))

        calls, scratch = [], self._buffer(space.size)
        ins = self._buffer(len(stage.inputs[0]), rows * width)
        for column, matrices in enumerate(stage.inputs):
            for matrix, half in zip(matrices, ins, strict=True):
                calls.append(multiplication(matrix, stack, scratch[::width] if plane else half))
                calls += [fft(codelets.synthesis, 0, scratch, half[column:])] if plane else []
        results = [stack[self._places[product] :] for product in stage.products]
        # A row that has been read can be written over, which keeps more of the plane in cache.
        outs = (
            [*ins, *self._buffer(len(results), rows * width)][: len(results)] if plane else results
        )
        values, products = self._buffer(len(ins), columns), self._buffer(len(outs), columns)
        for row in range(rows):
            at, numbers = slice(row * width, None), (columns * lanes, 0, columns)
            calls += [
                fft(codelets.synthesis, -1, a[at], b) for a, b in zip(ins, values, strict=True)
            ]
            arrays = (values, stage.statics[row], stage.constants, products)
            calls.append(Call(stage.kernel.address, *arrays, numbers))
            calls += [
                fft(codelets.analysis, -1, a, b[at]) for a, b in zip(products, outs, strict=True)
            ]
        if plane:
            calls += [
                fft(codelets.analysis, 0, a, b, width) for a, b in zip(outs, results, strict=True)
            ]
        return calls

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
