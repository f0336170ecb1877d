"""An array in a file, whose values are read only when asked for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qtui.base.arrays import Array

Index = tuple[int | slice, ...]

PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
"""The attributes by which NetCDF says what its stored numbers mean."""

BETWEEN_WALLS = ", not periodic"
"""The end of the name of a coordinate whose file says that it is not periodic."""

# What NetCDF puts, in each type, for a value that was never written.
_UNWRITTEN = {
    **dict.fromkeys(("f4", "f8"), 9.969209968386869e36),
    **{"i1": -127, "i2": -32767, "i4": -2147483647, "i8": -9223372036854775806},
    **{"u1": 255, "u2": 65535, "u4": 4294967295, "u8": 18446744073709551614},
}


@dataclass(frozen=True)
class StoredArray:
    """From `open_arrays`, `dimensions`, `scales` and `labels` have an entry for every axis."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Callable[[Index], Any]  # takes an entry for every axis
    dimensions: tuple[str, ...] = ()  # the axis' name, or ""
    scales: tuple[str, ...] = ()  # the name of the array that holds its coordinates, or ""
    labels: tuple[tuple[str, ...], ...] = ()  # the names of its entries, or ()
    axis: str = ""  # of a coordinate: what `cf_axis` gives

    def read(self, *index: int | slice) -> Array:
        """All values, or those at integers and forward slices on the leading axes."""
        return np.asarray(self.fetch((*index, *[slice(None)] * (len(self.shape) - len(index)))))


def in_memory(values: Array) -> StoredArray:
    return StoredArray(values.shape, values.dtype, values.__getitem__)


def from_letters(letters: Array) -> StoredArray:
    """A list of names, which classic NetCDF stores letter by letter."""
    return in_memory(np.array([b"".join(row) for row in letters]))


def unpacked(values: Array, attributes: Mapping[str, Any], *, netcdf: bool) -> Array:
    """Decode stored numbers by NetCDF's attributes, with NaN for the missing ones.

    Outside `netcdf` files, no integer is taken for a value that was never written.
    """
    kind, size = values.dtype.kind, values.dtype.itemsize
    if kind not in "fiu":
        return values
    marks = [mark for name in PACKING[:2] for mark in np.ravel(attributes.get(name, ()))]
    sign = {"true": "u", "false": "i"}.get(as_text(attributes.get("_Unsigned", "")).lower(), kind)
    # Read with the other sign, the default lies amid the range, where it is ordinary data.
    if kind == "f" or (netcdf and "_FillValue" not in attributes and sign == kind):
        marks += [_UNWRITTEN[key] for key in [f"{kind}{size}"] if key in _UNWRITTEN]
    stored = values
    if sign != kind != "f":
        values = values.astype(f"{sign}{size}")
    missing = np.zeros(values.shape, bool)
    for mark in marks:
        if not isinstance(mark, str | bytes):
            mark = stored.dtype.type(mark) if kind == "f" else mark
            missing |= (stored == mark) | (values == mark)
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        values = values.astype(float) * np.ravel(scale)[0] + np.ravel(offset)[0]
    return np.where(missing, np.nan, values) if missing.any() else values


def cf_axis(attributes: Mapping[str, Any]) -> str:
    """Return "t", "x", "y" or "z" if the CF conventions mark a coordinate as that, or else ""."""
    if as_text(attributes.get("standard_name", "")) == "time":
        return "t"
    axis = as_text(attributes.get("axis", "")).lower()
    return axis if axis in ("t", "x", "y", "z") else ""


def as_text(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
