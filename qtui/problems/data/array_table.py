"""Which of a file's arrays are time and the states."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.text import listing
from qtui.problems.data.stored_array import StoredArray
from qtui.problems.data.table import (
    Table,
    contradicts,
    counting_warning,
    find_time,
    find_variables,
    is_counter,
    time_rank,
)

_STATE_NAMES = ("states", "state", "y", "x", "u", "yout", "xout", "sol")
_UNNAMED = 100  # the rank of a time that nothing marks as one, behind every `time_rank`


@dataclass(frozen=True)
class _Part:
    """A whole vector, or one line of a matrix."""

    name: str
    axis: int = 0  # of the matrix, among its axes longer than 1
    place: int | None = None
    label: str = ""

    def __str__(self) -> str:
        if self.place is None:
            return self.name
        line = f"{('row', 'column')[self.axis]} {self.place + 1}"
        return line + f" ({self.label})" * bool(self.label) + f" of {self.name}" * bool(self.name)


_Reading = tuple[tuple[int, ...], list[_Part]]
"""Time and each variable, after a rank. The reading of the lowest rank is taken."""


def array_table(
    arrays: dict[str, StoredArray], path: Path, variables: list[str], dtype: type = float
) -> Table:
    """Find time and the variables. Complex arrays count only if `dtype` is complex."""
    usable = {n: a for n, a in arrays.items() if dtype is complex or a.dtype.kind != "c"}
    layout = _Layout(usable, variables)
    readings = list(layout.beside_time()) or list(layout.tables())
    if not readings:
        held = [f"{name} {array.shape}".strip() for name, array in arrays.items()]
        size = len(variables)
        raise InputError(
            f"'{path}' holds {listing(held, 12) or 'no numeric array'}. "
            f"Give one array of {size + 1} columns with time first, or t and one array of "
            f"{size} columns, or t and an array for each of {listing(variables)}."
        )
    lowest = min(rank for rank, _ in readings)
    parts, *others = (parts for rank, parts in readings if rank == lowest)
    if others:
        choices = [" with ".join(map(str, choice[:2])) for choice in (parts, *others)]
        raise InputError(
            f"'{path}' can be read in more than one way: {'; '.join(choices[:4])}. "
            "Save only one trajectory, as t and states, with a row of states for each time."
        )
    used = {name: layout.values(name) for name in {part.name for part in parts}}
    values: Array = np.array(
        [used[p.name] if p.place is None else used[p.name].take(p.place, p.axis) for p in parts],
        dtype,
    )
    time = parts[0]
    named = time_rank(time.label or _leaf(time.name)) is not None
    counts = not named and (np.diff(values[0]) == 1).all()
    return Table(
        values,
        [str(part) for part in parts],
        [name for name in arrays if name not in used],
        warnings=[counting_warning(str(time))] if counts else [],
    )


def _leaf(name: str) -> str:
    return name.rpartition("/")[2]


def _group(name: str) -> str:
    return name.rpartition("/")[0]


class _Layout:
    """The ways in which the vectors and matrices of a file could be a trajectory."""

    def __init__(self, arrays: dict[str, StoredArray], variables: list[str]) -> None:
        self._arrays, self._variables = arrays, variables
        self._axes = {
            name: [axis for axis, length in enumerate(array.shape) if length > 1]
            for name, array in arrays.items()
        }
        shapes = {n: [arrays[n].shape[axis] for axis in axes] for n, axes in self._axes.items()}
        self._vectors = {name: shape[0] for name, shape in shapes.items() if len(shape) == 1}
        self._matrices = {name: shape for name, shape in shapes.items() if len(shape) == 2}

    def values(self, name: str) -> Array:
        return self._arrays[name].read().squeeze()

    def beside_time(self) -> Iterator[_Reading]:
        """Time in a vector, and the states in a vector each or in a matrix."""
        for time, length in self._vectors.items():
            rank = time_rank("t" if self._arrays[time].axis == "t" else _leaf(time))
            if rank is None and not self._could_be_time(time):
                continue
            for kind, parts in self._states(time, length):
                if all(part.name != time for part in parts):
                    apart = _group(parts[0].name) != _group(time)
                    order = (length < 8, _UNNAMED if rank is None else rank, apart, kind)
                    yield order, [_Part(time), *parts]

    def _could_be_time(self, name: str) -> bool:
        if self._arrays[name].dtype.kind != "f" and is_counter(_leaf(name)):
            return False
        return _is_monotonic(self.values(name))

    def _states(self, time: str, length: int) -> Iterator[tuple[int, list[_Part]]]:
        """Yield the choices of states by rank: named variables, a usual matrix, any that fits."""
        size = len(self._variables)
        vectors = [
            name for name, count in self._vectors.items() if count == length and name != time
        ]
        for group in dict.fromkeys(map(_group, vectors)):
            names = [name for name in vectors if _group(name) == group]
            leaves = [_leaf(name) for name in names]
            if places := find_variables(leaves, self._variables):
                yield 0, [_Part(names[place]) for place in places]
            elif size == len(names) == 1:
                yield 3, [_Part(names[0])]
            else:  # pandas numbers the columns that have no names, and time may be the first.
                numbered = {_leaf(name): name for name in names if _leaf(name).isdigit()}
                wanted = [str(i + (_leaf(time) == "0")) for i in range(size)]
                if set(numbered) == set(wanted):
                    yield 3, [_Part(numbered[leaf]) for leaf in wanted]
        for name, shape in self._matrices.items():
            for axis in self._axes_of_variables(name, time, length):
                labels = self._labels(name, axis)
                if labels and (places := find_variables(labels, self._variables)):
                    yield 1, [_Part(name, axis, i, labels[i]) for i in places]
                elif shape[axis] == size and not (labels and contradicts(labels, self._variables)):
                    usual = _leaf(name).lower() in _STATE_NAMES
                    yield 3 - usual, [_Part(name, axis, i) for i in range(size)]

    def _axes_of_variables(self, name: str, time: str, length: int) -> list[int]:
        axes = [axis for axis in (1, 0) if self._matrices[name][1 - axis] == length]
        scales = [self._arrays[name].scales[axis] for axis in self._axes[name]]
        if time in scales:
            return [1 - scales.index(time)]
        # A square matrix is ambiguous, unless it has the name under which qtui exports states.
        return axes[:1] if name == "states" else axes

    def _labels(self, name: str, axis: int) -> list[str]:
        return list(self._arrays[name].labels[self._axes[name][axis]])

    def tables(self) -> Iterator[_Reading]:
        """Time and the states in one matrix."""
        size = len(self._variables)
        for name, shape in self._matrices.items():
            axis = int(shape[1] < shape[0])
            labels = self._labels(name, axis)
            places = find_variables(labels, self._variables) if labels else None
            time = find_time(labels, [i for i in range(len(labels)) if i not in (places or ())])
            rest = [i for i in range(shape[axis]) if i != (time or 0)]
            if places is None or time is None:
                if len(rest) != size or (
                    labels and contradicts([labels[i] for i in rest], self._variables)
                ):
                    continue
                time, places = time or 0, rest
            parts = [_Part(name, axis, i, labels[i] if labels else "") for i in (time, *places)]
            ordered = _is_monotonic(self.values(name).take(time, axis))
            yield (shape[1 - axis] < 8, not ordered), parts


def _is_monotonic(values: Array) -> bool:
    steps = np.diff(values[np.isfinite(values)].real.astype(float))
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))
