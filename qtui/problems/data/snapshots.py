"""Reading a user's snapshots of fields, as coefficients in a problem's space."""

import math
from pathlib import Path

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.problems.data.snapshot_layout import Coordinate, Layout, Layouts
from qtui.problems.data.stored_array import BETWEEN_WALLS, StoredArray
from qtui.problems.data.table import Table
from qtui.systems.fields.model import HOW_TO_WALL
from qtui.systems.fields.space import Direction, Space

_MOST_VALUES = 16_000_000  # coefficients kept, as in a simulated reference
_READ = 4_000_000  # values read at a time, so that a fine grid needs little memory
_GRADUAL = 0.5  # of a field's usual size, which a jump from a blank snapshot reaches at once
_REPEATED = 1e-4  # of the change between neighbours, which leaves room for single precision
_WALL_GAP = 1.01  # of the widest spacing: how far from a wall the nearest point may be


def snapshot_arrays(
    space: Space, names: list[str], times: Array, states: Array
) -> dict[str, Array]:
    """States as `snapshot_table` takes them, on the smallest grid that loses nothing."""
    grid = [direction.export_grid(direction.size) for direction in space.plain().directions]
    coordinates = {axis.name: points for axis, points in zip(space.directions, grid, strict=True)}
    return {"t": times, **coordinates, **dict(zip(names, space.values(states, grid), strict=True))}


def snapshot_table(
    arrays: dict[str, StoredArray], path: Path, fields: list[str], space: Space
) -> Table:
    """The rows are time and the fields' coefficients, which are NaN in a blank snapshot."""
    names = ["t", *(axis.name for axis in space.directions)]
    finder = Layouts(path, arrays, fields, names[1:])
    layouts = finder.of_fields()
    if (time := layouts[0].coordinates[0]) is None:
        raise finder.mistake("There are no times. Save them as an array named t.")
    total = len(time.points)
    count = min(total, _MOST_VALUES // (len(fields) * space.size))
    rows, sources, used = [time.points[:count]], [time.name], set()
    for field, layout in enumerate(layouts):
        array = arrays[layout.name]
        if (length := array.shape[layout.axes[0]]) != total:
            raise finder.mistake(f"'{layout.name}' has {length} snapshots, not {total}.")
        rows.append(_states(array, layout, count, space.of_field(field), path))
        part = f"component {layout.component[1] + 1} of " if layout.component else ""
        order = ", ".join(names[role] for role in np.argsort(layout.axes))
        sources.append(f"{part}{layout.name} ({order})")
        used |= {layout.name, *(found.name for found in layout.coordinates if found)}
    unused = [name for name in arrays if name not in used]
    return Table(np.vstack(rows), sources, unused, warnings=finder.warnings, unread=total - count)


def _frames(array: StoredArray, layout: Layout, first: int, end: int) -> Array:
    """Read some snapshots of one field, as (times, x) or (times, x, y)."""
    index = [slice(None)] * len(array.shape)
    index[layout.axes[0]] = slice(first, end)
    if layout.component:
        axis, place = layout.component
        index[axis] = slice(place, place + 1)
    values = np.moveaxis(array.read(*index), layout.axes, range(len(layout.axes)))
    return values.reshape(values.shape[: len(layout.axes)])


def _states(array: StoredArray, layout: Layout, count: int, space: Space, path: Path) -> Array:
    width = max(1, _READ * array.shape[layout.axes[0]] // math.prod(array.shape))
    parts, uniform, grid = [], [], list[Array]()
    for first in range(0, count, width):
        values = _frames(array, layout, first, min(first + width, count))
        flat = values.reshape(len(values), -1)
        uniform.append((flat == flat[:, :1]).all(1))
        informative = values[~uniform[-1] & np.isfinite(flat).all(1)]
        pairs = enumerate(zip(space.directions, layout.coordinates[1:], strict=True), 1)
        points = grid or [_points(*pair, np.moveaxis(informative, k, 0), path) for k, pair in pairs]
        grid = points if len(informative) else grid
        inside = tuple(map(slice, (None, *map(len, points))))
        parts.append(space.states(values[inside][None], points))
    states, blank = np.hstack(parts), np.concatenate(uniform)
    # A snapshot with one value everywhere was never written, unless the field is always so,
    # or starts so and grows gradually.
    sizes = np.linalg.norm(np.nan_to_num(states - states[:, :1]), axis=0)
    if blank[0] and count > 1 and not blank[1]:
        blank[0] = not sizes[1] < _GRADUAL * np.median(sizes)
    if not blank.all():
        states[:, blank] = np.nan
    return states


def _points(direction: Direction, found: Coordinate | None, values: Array, path: Path) -> Array:
    """The points along the first axis of `values`, without a last one that repeats the first."""
    count, hint = len(values), HOW_TO_WALL.format(direction.name)
    if not direction.periodic:
        return _points_between_walls(direction, found, count, path)
    if found is None:
        ends, beside = (np.linalg.norm(values[k].astype(float) - values[0]) for k in (-1, 1))
        return direction.grid(count - bool(ends < _REPEATED * beside))
    if found.name.endswith(BETWEEN_WALLS):
        raise InputError(f"{path}: Its grid is not periodic, but {direction.name} is. {hint}")
    points = found.points
    step = (points[-1] - points[0]) / (len(points) - 1)
    if len(points) != count or not abs(np.diff(points) - step).max() < 0.02 * abs(step):
        raise InputError(
            f"{path}: The points of '{found.name}' are not equally spaced, but {direction.name} "
            f"is periodic. {hint}"
        )
    for used in (count, count - 1):
        if abs(abs(step) * used / direction.length - 1) < min(2e-3, 0.25 / count):
            return points[0] + np.sign(step) * direction.grid(used)
    raise InputError(
        f"{path}: The points of '{found.name}' span a period of {abs(step) * count:.6g}, but "
        f"{direction.name} has the length {direction.length:.6g}. Correct [space] or the file."
    )


def _points_between_walls(
    direction: Direction, found: Coordinate | None, count: int, path: Path
) -> Array:
    """The points may have any spacing and either order, but must reach from wall to wall."""
    name, low, high = direction.name, direction.start, direction.start + direction.length
    if found is None or len(found.points) != count:
        raise InputError(
            f"{path}: The positions of its {count} points between the walls are not known. Save "
            f"them as an array named {name}."
        )
    points = found.points.astype(float)
    steps = np.diff(points)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f"{path}: The points of '{found.name}' must only rise, or only fall.")
    gaps = np.array([points.min() - low, high - points.max()])
    if gaps.min() < -1e-5 * direction.length or gaps.max() > _WALL_GAP * abs(steps).max():
        raise InputError(
            f"{path}: The points of '{found.name}' run from {points.min():.6g} to "
            f"{points.max():.6g}, but the walls are at {name} = {low:.6g} and {high:.6g}. Correct "
            "[space] or the file, and leave out any points beyond the walls."
        )
    return points
