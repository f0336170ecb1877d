"""Which of a file's arrays holds each field, and which of its axes are time and the directions."""

import re
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import InputError, did_you_mean
from qtui.base.text import listing
from qtui.problems.data.stored_array import StoredArray
from qtui.problems.data.table import contradicts, time_rank

# Names that say nothing of what an array holds. The first is that of a .npy file's array.
ANONYMOUS = ("", "data", "states", "state", "sol", "solution", "__xarray_dataarray_variable__")
# Other names for the points along x: xs, xx, xC, x_grid, coord_x and so on.
_POINTS = r"{0}(s|{0}|_?(c|f|grid|coords?|points|pts|vals|values|1d))|(grid|coords?)_?{0}"


@dataclass(frozen=True)
class Coordinate:
    name: str  # of the array that holds it
    points: Array
    mesh: tuple[int, int] | None = None  # of a meshgrid: the axis that it varies along, of how many


@dataclass(frozen=True)
class Layout:
    name: str  # of the array that holds the field
    axes: tuple[int, ...]  # those of the array that are time and each direction
    coordinates: list[Coordinate | None]  # of those axes, where the file has them
    component: tuple[int, int] | None  # in an array of several fields: their axis, and its place


class Layouts:
    """Finds fields in a file. A role is 0 for time, and 1, 2, ... for the directions."""

    def __init__(
        self, path: Path, arrays: dict[str, StoredArray], fields: list[str], directions: list[str]
    ) -> None:
        self._path, self._arrays, self._fields = path, arrays, fields
        self._roles = ["t", *directions]
        self._form = f"({', '.join(self._roles)})"
        self.warnings: list[str] = []

    def mistake(self, message: str) -> InputError:
        return InputError(f"{self._path}: {message}")

    def of_fields(self) -> list[Layout]:
        places: dict[str, tuple[str, tuple[int, int] | None]] = {}
        for field in self._fields:
            if (name := self._named(field)) is not None and not self._extra_axes(name):
                places[field] = (name, None)
        if rest := [field for field in self._fields if field not in places]:
            places |= self._in_shared_array(rest)
        return [self._layout(*places[field]) for field in self._fields]

    def _named(self, wanted: str) -> str | None:
        """Find the array whose last name is `wanted`, in another letter case if need be."""
        for spelling in (str, str.lower):
            if found := [n for n in self._arrays if spelling(_leaf(n)) == spelling(wanted)]:
                return min(found, key=len)
        return None

    def _long_axes(self, name: str) -> list[int]:
        return [axis for axis, length in enumerate(self._arrays[name].shape) if length > 1]

    def _extra_axes(self, name: str) -> int:
        return len(self._long_axes(name)) - len(self._roles)

    def _in_shared_array(self, fields: list[str]) -> dict[str, tuple[str, tuple[int, int] | None]]:
        """Find the fields that have no array of their name, as a vector's components or unnamed."""
        vectors = {}  # the axis of the components, in each array that has one
        for name, array in self._arrays.items():
            if self._extra_axes(name) == 1:
                free = [axis for axis in self._long_axes(name) if self._role(array, axis) is None]
                if free:
                    vectors[name] = min(free, key=array.shape.__getitem__)
        places: dict[str, tuple[str, tuple[int, int] | None]] = {}
        for name, axis in vectors.items():
            for place, aliases in enumerate(self._component_names(name, axis)):
                places |= {field: (name, (axis, place)) for field in fields if field in aliases}
        if not (rest := [field for field in fields if field not in places]):
            return places
        fitting = [
            name
            for name, axis in vectors.items()
            if self._arrays[name].shape[axis] == len(rest)
            and not contradicts(list(self._arrays[name].labels[axis] or rest), rest)
            and all(name != used for used, _ in places.values())
        ]
        fitting = [name for name in fitting if _leaf(name) in rest] or fitting
        if len(fitting) == 1:
            name = fitting[0]
            self.warnings.append(
                f"The components of '{name}' were taken for {listing(rest)}, in that order. "
                "If that is wrong, save each field in an array of its name."
            )
            return places | {field: (name, (vectors[name], k)) for k, field in enumerate(rest)}
        unnamed = [n for n in self._arrays if _leaf(n) in ANONYMOUS and not self._extra_axes(n)]
        if len(self._fields) == len(unnamed) == 1:
            return {rest[0]: (unnamed[0], None)}
        if (misshapen := self._named(rest[0])) is not None:
            raise self.mistake(
                f"'{misshapen}' has the shape {self._arrays[misshapen].shape}, but this problem "
                f"needs {self._form}. Save one field in each array, and many snapshots of it."
            )
        hint = did_you_mean(rest[0], map(_leaf, self._arrays))
        raise self.mistake(
            f"There is no array for the field '{rest[0]}'.{hint} Save it as {self._form}."
        )

    def _component_names(self, name: str, axis: int) -> list[set[str]]:
        """List what each component of a vector u may be called: its label, or ux or u_x."""
        array, stem = self._arrays[name], _leaf(name)
        labels = array.labels[axis]
        if not labels and array.shape[axis] == len(self._roles) - 1:
            # A vector's components are in the order of the array's directions.
            roles = [self._role(array, other) for other in range(len(array.shape))]
            ordered = [self._roles[role] for role in roles if role]
            ends = ordered if len(ordered) == array.shape[axis] else self._roles[1:]
            return [{stem + end, f"{stem}_{end}"} for end in ends]
        return [{label, stem + label, f"{stem}_{label}"} for label in labels]

    def _role(self, array: StoredArray, axis: int) -> int | None:
        """Tell an axis by the name of its dimension, or by the CF attributes of its coordinate."""
        scale = self._arrays.get(array.scales[axis])
        for label in (array.dimensions[axis], scale.axis if scale else ""):
            for role in reversed(range(len(self._roles))):
                if self._rank(label, role) is not None:
                    return role
        return None

    def _rank(self, name: str, role: int) -> int | None:
        """How surely a name means time or a direction, with 0 for the surest; None if not."""
        if role == 0:
            return time_rank(name)
        direction = self._roles[role]
        if name.lower() == direction.lower():
            return int(name != direction)
        is_variant = re.fullmatch(_POINTS.format(re.escape(direction)), name, re.I)
        return 2 if is_variant and name not in self._roles else None

    def _coordinate(self, name: str) -> Coordinate | None:
        """Read a vector, or the one line that a meshgrid repeats. Any other array gives None."""
        array, axes = self._arrays.get(name), self._long_axes(name) if name in self._arrays else []
        if array is None or not axes or array.dtype.kind == "c":
            return None
        if len(axes) == 1:
            return Coordinate(name, array.read().astype(float).ravel())

        def line(axis: int, corner: list[int]) -> Array:
            return array.read(*corner[:axis], slice(None), *corner[axis + 1 :]).astype(float)

        first, middle = [0] * len(array.shape), [length // 2 for length in array.shape]
        varying = [axis for axis in axes if np.ptp(line(axis, middle)) > 0]
        if len(varying) != 1:
            return None
        return Coordinate(name, line(varying[0], first), (axes.index(varying[0]), len(axes)))

    def _loose_coordinate(self, role: int, lengths: tuple[int, ...]) -> Coordinate | None:
        """Find the coordinate for a role by its name, for arrays that are tied to none."""
        ranked = []
        for name, array in self._arrays.items():
            ranks = [self._rank(label, role) for label in (_leaf(name), array.axis)]
            if known := [rank for rank in ranks if rank is not None]:
                ranked.append((min(known), len(name), name))
        for rank, _, name in sorted(ranked):
            found = None if _leaf(name) in self._fields else self._coordinate(name)
            # A less usual name counts only if its length bears it out.
            if found and (rank < 2 or len(found.points) in lengths):
                return found
        return None

    def _layout(self, name: str, component: tuple[int, int] | None) -> Layout:
        """Tell the axes by their names or, where they have none, by their lengths and order."""
        array = self._arrays[name]
        if waves := {f"k{role}" for role in self._roles[1:]} & {*array.dimensions}:
            raise self.mistake(
                f"'{name}' holds Fourier coefficients along {listing(sorted(waves))}, not values "
                "on a grid. Save the values: in Dedalus, with add_task(..., layout='g')."
            )
        if array.dtype.kind == "c":
            raise self.mistake(
                f"'{name}' is complex, but the problem's field is real. Save its real values on "
                f"the grid, as {self._form}."
            )
        long = [axis for axis in self._long_axes(name) if not component or axis != component[0]]
        loose = [self._loose_coordinate(role, array.shape) for role in range(len(self._roles))]

        def fits(axes: tuple[int, ...], role: int) -> bool:
            axis, coordinate = axes[role], loose[role]
            if (known := self._role(array, axis)) is not None:
                return known == role
            if coordinate and coordinate.mesh:
                place, count = coordinate.mesh
                spanned = sorted(axes[-count:])  # with time, or the directions alone
                if spanned[place : place + 1] != [axis]:
                    return False
            return not coordinate or len(coordinate.points) == array.shape[axis]

        for axes in permutations(long):
            if all(fits(axes, role) for role in range(len(axes))):
                tied = [self._coordinate(array.scales[axis]) for axis in axes]
                coordinates = [first or second for first, second in zip(tied, loose, strict=True)]
                return Layout(name, axes, coordinates, component)
        raise self.mistake(
            f"The axes of '{name}', {array.shape}, do not fit the lengths or the names of "
            f"{self._form}. Save a coordinate for each axis, under the name that it has in [space]."
        )


def _leaf(name: str) -> str:
    """Strip a name of its groups, and of the hash that Dedalus gives to a coordinate."""
    return re.sub(r"_hash_\w+$", "", name.rpartition("/")[2])
