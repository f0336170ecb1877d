"""An array in a file, whose values are read only when asked for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qtui.base.arrays import Array

Index = tuple[int | slice, ...]

PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")
"""The attributes by which NetCDF says what its stored numbers mean."""

_UNWRITTEN = 9.969209968386869e36  # NetCDF's default for a value that was never written


@dataclass(frozen=True)
class StoredArray:
    """From `open_arrays`, each of the last three fields has an entry for every axis."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Callable[[Index], Any]  # takes an entry for every axis
    dimensions: tuple[str, ...] = ()  # the axis' name, or ""
    scales: tuple[str, ...] = ()  # the name of the array that holds its coordinates, or ""
    labels: tuple[tuple[str, ...], ...] = ()  # the names of its entries, or ()

    def read(self, *index: int | slice) -> Array:
        """All values, or those at integers and forward slices on the leading axes."""
        return np.asarray(self.fetch((*index, *[slice(None)] * (len(self.shape) - len(index)))))


def in_memory(values: Array) -> StoredArray:
    return StoredArray(values.shape, values.dtype, values.__getitem__)


def from_letters(letters: Array) -> StoredArray:
    """A list of names, which classic NetCDF stores letter by letter."""
    return in_memory(np.array([b"".join(row) for row in letters]))


def unpacked(values: Array, attributes: Mapping[str, Any]) -> Array:
    """NetCDF's stored numbers as what they stand for, with NaN for the missing ones."""
    if values.dtype.kind not in "fiu":
        return values
    marks = [np.ravel(attributes[name]) for name in PACKING[:2] if name in attributes]
    missing = np.isin(values, np.concatenate([[_UNWRITTEN], *marks]))
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        values = values.astype(float) * np.ravel(scale)[0] + np.ravel(offset)[0]
    return np.where(missing, np.nan, values) if missing.any() else values


def as_text(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
