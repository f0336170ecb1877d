"""Tangent maps along stretches: whole for a small system, else on its leading directions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from qtui.analysis.response.estimates import taper
from qtui.base.arrays import Array
from qtui.systems.codegen import LANES
from qtui.systems.tangents.propagator import Propagator, Segments

DENSE = 48
"""The most rows for which whole maps are kept. All segments can then go at once."""
SMALL = 16
"""Up to so many rows, whole maps are quickest however few directions are wanted."""
BLOCK_VALUES = 24_000
"""The size of a block of vectors whose stages stay in the processor's cache."""
_ADVANCED_VALUES = 8000  # in the states that are integrated at once, for the same reason
_MOST_OF_THEM = 0.6  # Following a greater share of the directions costs more than whole maps do.


@dataclass(frozen=True)
class Stretches:
    """Separate stretches of trajectory, each cut into segments of one duration.

    Vectors here are (stretches, [segments,] rows, vectors), with states in units of `scales`.
    """

    propagator: Propagator
    points: Array  # (n, stretches, segments + 1)
    duration: float  # of a segment
    scales: Array
    tick: Callable[[float], None]  # takes the share of a sweep that is done
    held: tuple[int, ...] = ()  # the rows that never change

    @property
    def shape(self) -> tuple[int, int]:
        return self.points.shape[1], self.points.shape[2] - 1

    def in_turn(self, *, backwards: bool = False) -> Iterator[tuple[int, Segments]]:
        """Yield the first segment of every stretch, then the second, and so on."""
        width, count = self.shape
        together = max(1, _ADVANCED_VALUES // (width * len(self.points)))
        order = range(count)[::-1] if backwards else range(count)
        for done in range(0, count, together):
            places = order[done : done + together]
            starts = self.points[:, :, places].swapaxes(1, 2).reshape(len(self.points), -1)
            segments = self.propagator.advance(starts, self.duration)
            for k, i in enumerate(places):
                self.tick((done + k) / count)
                yield i, segments.part(slice(k * width, (k + 1) * width))

    def at_once(self, vectors: int) -> list[tuple[slice, Segments]]:
        """Advance all segments, stretch after stretch, in groups that suit so many vectors."""
        starts = self.points[:, :, :-1].reshape(len(self.points), -1)
        size = LANES * max(1, BLOCK_VALUES // (LANES * vectors * len(starts)))
        together, groups = size * max(1, _ADVANCED_VALUES // (size * len(starts))), []
        for first in range(0, starts.shape[1], together):
            self.tick(0.0)
            segments = self.propagator.advance(starts[:, first : first + together], self.duration)
            for k in range(0, segments.ends.shape[1], size):
                groups.append(
                    (slice(first + k, first + k + size), segments.part(slice(k, k + size)))
                )
        return groups

    def push(self, segments: Segments, tangents: Array) -> Array:
        size = len(self.scales)
        block = np.array(tangents.swapaxes(0, 1), order="C")
        block[:size] *= self.scales[:, None, None]
        block = segments.push(block)
        block[:size] /= self.scales[:, None, None]
        return block.swapaxes(0, 1)

    def pull(self, segments: Segments, adjoints: Array) -> Array:
        size = len(self.scales)
        block = np.array(adjoints.swapaxes(0, 1), order="C")
        block[:size] /= self.scales[:, None, None]
        block = segments.pull(block)
        block[:size] *= self.scales[:, None, None]
        return block.swapaxes(0, 1)

    def push_all(self, groups: list[tuple[slice, Segments]], tangents: Array) -> Array:
        """Carry the same tangents, (rows, vectors), along every segment."""
        parts = []
        for done, (_, segments) in enumerate(groups):
            self.tick(done / len(groups))
            alike = np.broadcast_to(tangents, (segments.ends.shape[1], *tangents.shape))
            parts.append(self.push(segments, alike))
        return np.concatenate(parts).reshape(*self.shape, -1, tangents.shape[1])


def random_basis(stretches: int, free: Array, count: int) -> Array:
    """Draw orthonormal vectors in the `free` rows. The first ones do not depend on `count`."""
    vectors = np.random.default_rng(0).standard_normal((count, stretches, len(free))) * free
    return np.linalg.qr(vectors.transpose(1, 2, 0)).Q


def takes_whole_maps(size: int, directions: int) -> bool:
    return size <= DENSE and (size <= SMALL or directions > _MOST_OF_THEM * size)


def growth(
    stretches: Stretches, free: Array, count: int, *, with_divergence: bool
) -> tuple[Array, Array]:
    """The logarithm of each leading direction's growth: (stretches, segments, count).

    This is Benettin's method. The second array holds each segment's integral of the divergence.
    """
    size = len(free)
    basis = random_basis(stretches.shape[0], free, count)
    logs, divergence = np.empty((*stretches.shape, count)), np.full(stretches.shape, np.nan)

    def orthonormalise(i: int, carried: Array) -> Array:
        basis, factor = np.linalg.qr(carried[:, free])
        logs[:, i] = np.log(abs(np.diagonal(factor, axis1=1, axis2=2)) + 1e-300)
        carried[:, free], carried[:, ~free] = basis, 0.0
        return carried

    if takes_whole_maps(size, count):
        groups = stretches.at_once(size)
        maps = stretches.push_all(groups, np.eye(size))[:, :, :size]
        for i in range(stretches.shape[1]):
            basis = orthonormalise(i, maps[:, i] @ basis)
        if with_divergence:
            parts = [segments.divergence() for _, segments in groups]
            divergence = np.concatenate(parts).reshape(stretches.shape)
    else:
        for i, segments in stretches.in_turn():
            basis = orthonormalise(i, stretches.push(segments, basis)[:, :size])
            if with_divergence:
                divergence[:, i] = segments.divergence()
    return logs, divergence


def leading(maps: Array, free: Array, count: int) -> tuple[Array, Array]:
    """Find the leading directions before each whole map, and the mean log of their growth."""
    basis = random_basis(len(maps), free, min(count, int(free.sum())))
    bases, logs = np.empty((*maps.shape[:2], *basis.shape[1:])), np.zeros(basis.shape[2])
    for i, weight in enumerate(taper(maps.shape[1])):
        bases[:, i] = basis
        basis, factor = np.linalg.qr(maps[:, i] @ basis)
        logs += weight * np.log(abs(np.diagonal(factor, axis1=1, axis2=2)) + 1e-300).mean(0)
    return bases, logs
