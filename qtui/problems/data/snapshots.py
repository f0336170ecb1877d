"""Reading a user's snapshots of fields, as Fourier coefficients."""

import re
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import InputError, did_you_mean
from qtui.problems.data.stored_array import StoredArray
from qtui.problems.data.table import Table
from qtui.systems.fields.model import NO_WALLS
from qtui.systems.fields.space import Direction, Space

_TIME = ("t", "time", "times", "sim_time")
_MOST_VALUES = 16_000_000  # coefficients kept; of a longer file, only the first snapshots
_READ = 4_000_000  # values at a time


def snapshot_arrays(
    space: Space, names: list[str], times: Array, states: Array
) -> dict[str, Array]:
    """States as `snapshot_table` takes them, on the smallest grid that loses nothing."""
    grid = space.grid(space.shape)
    coordinates = {axis.name: points for axis, points in zip(space.directions, grid, strict=True)}
    return {"t": times, **coordinates, **dict(zip(names, space.values(states, grid), strict=True))}


def snapshot_table(
    arrays: dict[str, StoredArray], path: Path, fields: list[str], space: Space
) -> Table:
    """The rows are time and the fields' coefficients; the sources, time and the fields."""
    file, names = _File(path, arrays, space), ["t", *(axis.name for axis in space.directions)]
    layouts = [file.layout(name) for name in fields]
    times = file.coordinate(layouts[0].scales[0])
    count = min(len(times), _MOST_VALUES // (len(fields) * space.size))
    values = np.vstack(
        [times[:count], *(file.states(field, len(times), count) for field in layouts)]
    )
    sources = [
        f"{field.name} ({', '.join(names[k] for k in np.argsort(field.axes))})" for field in layouts
    ]
    used = {name for field in layouts for name in (field.name, *field.scales)}
    cut = f"Only the first {count:,} of its {len(times):,} snapshots are used, to bound the memory."
    return Table(
        values,
        [layouts[0].scales[0], *sources],
        [name for name in arrays if name not in used],
        warnings=[cut] * (count < len(times)),
    )


@dataclass(frozen=True)
class _Layout:
    name: str
    axes: tuple[int, ...]  # those of the array that are time and each direction
    scales: list[str]  # the arrays that hold their coordinates, or ""


class _File:
    def __init__(self, path: Path, arrays: dict[str, StoredArray], space: Space) -> None:
        self._path, self._arrays, self._space = path, arrays, space

    def _mistake(self, message: str) -> InputError:
        return InputError(f"{self._path}: {message}")

    def _named(self, *names: str) -> str:
        """The array whose last name is one of these, in any case if need be; or ""."""
        for spelling in (str, str.lower):
            for name in names:
                found = [path for path in self._arrays if spelling(_leaf(path)) == spelling(name)]
                if found:
                    return min(found, key=len)
        return ""

    def coordinate(self, name: str) -> Array:
        return self._arrays[name].read().astype(float).ravel()

    def layout(self, field: str) -> _Layout:
        """By the names of the dimensions; where there are none, by their lengths and order."""
        directions = [axis.name for axis in self._space.directions]
        form = f"({', '.join(['t', *directions])})"
        name = self._named(field)
        if not name:
            hint = did_you_mean(field, map(_leaf, self._arrays))
            raise self._mistake(
                f"There is no array for the field '{field}'.{hint} Save it as {form}."
            )
        array, roles = self._arrays[name], [_TIME, *((label,) for label in directions)]
        if array.dtype.kind == "c":
            raise self._mistake(
                f"'{name}' is complex. Save its real values on the grid, as {form}."
            )
        long = [axis for axis, length in enumerate(array.shape) if length > 1]
        if len(long) != len(roles):
            raise self._mistake(
                f"'{name}' has the shape {array.shape}, but this problem needs {form}. "
                "Save one field in each array, and many snapshots of it."
            )
        loose = [self._named(*role) for role in roles]
        labels = [label.lower() for label in array.dimensions]

        def fits(axis: int, k: int) -> bool:
            known = [j for j, role in enumerate(roles) if labels[axis] in map(str.lower, role)]
            if known:
                return k in known
            return not loose[k] or np.prod(self._arrays[loose[k]].shape) == array.shape[axis]

        for axes in permutations(long):
            if all(fits(axis, k) for k, axis in enumerate(axes)):
                scales = [array.scales[axis] or loose[k] for k, axis in enumerate(axes)]
                if not scales[0]:
                    raise self._mistake("There are no times. Save them as an array named t.")
                return _Layout(name, axes, scales)
        raise self._mistake(
            f"The axes of '{name}', {array.shape}, do not fit the lengths or the names of {form}. "
            "Save a coordinate for each axis, under the name that it has in [space]."
        )

    def _points(self, direction: Direction, scale: str, count: int) -> Array:
        """Without a last point that repeats the first."""
        if not scale:
            return direction.grid(count)
        points = self.coordinate(scale)
        step = (points[-1] - points[0]) / (len(points) - 1)
        if len(points) != count or not abs(np.diff(points) - step).max() < 0.02 * abs(step):
            raise self._mistake(f"The points of '{scale}' are not equally spaced. {NO_WALLS}")
        for used in (count, count - 1):
            if abs(abs(step) * used / direction.length - 1) < min(2e-3, 0.25 / count):
                return points[0] + np.sign(step) * direction.grid(used)
        raise self._mistake(
            f"The points of '{scale}' span a period of {abs(step) * count:.6g}, but "
            f"{direction.name} has the length {direction.length:.6g}. Correct [space] or the file."
        )

    def states(self, layout: _Layout, total: int, count: int) -> Array:
        array, (time, *axes) = self._arrays[layout.name], layout.axes
        if array.shape[time] != total:
            raise self._mistake(f"'{layout.name}' has {array.shape[time]} snapshots, not {total}.")
        triples = zip(self._space.directions, layout.scales[1:], axes, strict=True)
        grid = [
            self._points(direction, scale, array.shape[axis]) for direction, scale, axis in triples
        ]
        width, parts = max(1, _READ * total // int(np.prod(array.shape))), []
        for first in range(0, count, width):
            values = array.read(*[slice(None)] * time, slice(first, min(first + width, count)))
            values = np.moveaxis(values, layout.axes, range(len(layout.axes)))
            values = values.reshape(1, *values.shape[: len(layout.axes)])
            inside = tuple(map(slice, (None, None, *map(len, grid))))
            parts.append(self._space.states(values[inside], grid))
        return np.hstack(parts)


def _leaf(name: str) -> str:
    """Without its groups, and without the hash that Dedalus gives to a coordinate."""
    return re.sub(r"_hash_\w+$", "", name.rpartition("/")[2])
