"""FFTs in space as straight-line kernels, which work on a cache line of time points at once.

A library's FFT takes one whole array at a time, and so passes over memory for every derivative and
every product. These run between the pointwise products while a row of the grid is in the first
cache, and they leave out all work on the waves that only pad the grid against aliasing.
"""

import cmath
import math
from functools import cache

from qtui.systems.codegen import Kernel
from qtui.systems.expressions import calculus
from qtui.systems.expressions.graph import Graph

Complex = tuple[int, int]  # the nodes of a real and an imaginary part


def grid_size(minimum: int) -> int:
    """Return the least size from `minimum` up that is a power of two times 1, 3, 5, 9 or 15."""
    return min(odd << max(1, (-(-minimum // odd) - 1).bit_length()) for odd in (1, 3, 5, 9, 15))


@cache
def analysis(points: int, modes: int, length: int, dtype: type) -> Kernel:
    """Compile the map from values f_j to Σ f, then Σ f cos and Σ f sin for each wavenumber."""
    graph, sums = _sums(points, modes)
    return Kernel(graph, dict(enumerate(sums)), batch=True, dtype=dtype, length=length)


@cache
def synthesis(points: int, modes: int, length: int, dtype: type) -> Kernel:
    """Compile the transpose of `analysis`. It reads the kernel's `dual` rows."""
    graph, sums = _sums(points, modes)
    return Kernel(graph, calculus.adjoint(graph, sums), batch=True, dtype=dtype, length=length)


def _sums(points: int, modes: int) -> tuple[Graph, list[int]]:
    graph = Graph()
    spectrum = _Fft(graph).transform([graph.leaf("state", j) for j in range(points)])
    return graph, [spectrum[0][0], *(part for k in range(1, modes + 1) for part in spectrum[k])]


class _Fft:
    """Writes Cooley and Tukey's decimation in time into a graph, which drops the zero terms."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def transform(self, values: list[int]) -> dict[int, Complex]:
        """Return Σ f_j exp(2πijk/n) of n real values, for k ≤ n/2. The rest are conjugates."""
        graph, count = self._graph, len(values)
        if count == 1:
            return {0: (values[0], graph.zero)}
        radix = next(factor for factor in (4, 2, 3, 5) if count % factor == 0)
        parts, span = [self.transform(values[r::radix]) for r in range(radix)], count // radix
        spectrum: dict[int, Complex] = {}
        for k in range(span // 2 + 1):
            twiddled = [self._twiddled(part[k], r * k / count) for r, part in enumerate(parts)]
            for q, (real, imaginary) in enumerate(self._butterfly(twiddled)):
                index = k + q * span
                if 2 * index > count:
                    index, imaginary = count - index, graph.apply("-", graph.zero, imaginary)
                spectrum.setdefault(index, (real, imaginary if 2 * index % count else graph.zero))
        return spectrum

    def _butterfly(self, z: list[Complex]) -> list[Complex]:
        """Return the transform of 2, 4 or an odd number of complex values."""
        count = len(z)
        if count == 2:
            return [self._sum("+", *z), self._sum("-", *z)]
        if count == 4:
            (a, b), (c, d) = self._butterfly(z[::2]), self._butterfly(z[1::2])
            (first, third), (second, fourth) = self._butterfly([a, c]), self._plus_minus_i(b, d)
            return [first, second, third, fourth]
        pairs = [self._butterfly([z[r], z[-r]]) for r in range(1, count // 2 + 1)]
        out = [z[0]] * count
        for total, _ in pairs:
            out[0] = self._sum("+", out[0], total)
        for q in range(1, count // 2 + 1):
            even, odd = z[0], (self._graph.zero, self._graph.zero)
            for r, (total, difference) in enumerate(pairs, 1):
                root = cmath.exp(1j * math.tau * q * r / count)
                even = self._sum("+", even, self._scaled(total, root.real))
                odd = self._sum("+", odd, self._scaled(difference, root.imag))
            out[q], out[-q] = self._plus_minus_i(even, odd)
        return out

    def _sum(self, sign: str, a: Complex, b: Complex) -> Complex:
        return self._graph.apply(sign, a[0], b[0]), self._graph.apply(sign, a[1], b[1])

    def _plus_minus_i(self, a: Complex, b: Complex) -> tuple[Complex, Complex]:
        """Return a + ib and a − ib."""
        apply = self._graph.apply
        plus = apply("-", a[0], b[1]), apply("+", a[1], b[0])
        return plus, (apply("+", a[0], b[1]), apply("-", a[1], b[0]))

    def _scaled(self, z: Complex, factor: float) -> Complex:
        number = self._graph.number(0.0 if abs(factor) < 1e-15 else factor)
        return self._graph.apply("*", z[0], number), self._graph.apply("*", z[1], number)

    def _twiddled(self, z: Complex, turns: float) -> Complex:
        root = cmath.exp(1j * math.tau * turns)
        return self._plus_minus_i(self._scaled(z, root.real), self._scaled(z, root.imag))[0]
