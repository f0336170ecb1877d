"""The numeric arrays of a NumPy, MAT, HDF5 or NetCDF file, by name."""

import io
import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.problems.data.file_kind import MAX_BYTES, TEXT, Contents, contents_of
from qtui.problems.data.hdf5 import Listing, hdf5_arrays
from qtui.problems.data.stored_array import (
    PACKING,
    Index,
    StoredArray,
    as_text,
    cf_axis,
    from_letters,
    in_memory,
    unpacked,
)

_MOST_LABELS = 100_000  # A longer list of texts cannot be the names of variables.
_MOST_READ = 4 * MAX_BYTES  # in one array, which unlike text needs no room for parsing


@contextmanager
def open_arrays(file: Path | Contents) -> Iterator[dict[str, StoredArray]]:
    """Every real or complex array with at least one axis, readable until the block ends.

    Groups and structs give names such as "tasks/u". A .npy file's array is named "". Axes are in
    the order that the writing program shows, and MATLAB's rows and columns are vectors. Only MAT
    files before 7.3 and compressed files are read whole. Nothing is unpickled.
    """
    contents = file if isinstance(file, Contents) else contents_of(file)
    if contents.kind == TEXT:
        raise InputError(f"'{contents.path}' is not a NumPy, MAT, HDF5 or NetCDF file.")
    readers = {"npy": _npy, "npz": _npz, "MAT": _mat, "NetCDF 3": _netcdf3}
    with ExitStack() as stack:
        with _explained(contents.path):
            found = dict(readers.get(contents.kind, hdf5_arrays)(contents, stack))
            if contents.kind.startswith("MAT"):
                found = {name: _as_vector(array) for name, array in found.items()}
            texts = {name: text for name, array in found.items() if (text := _texts(array))}
        yield {
            name: _completed(array, texts, contents.path)
            for name, array in found.items()
            if array.dtype.kind in "fiuc" and array.shape and all(array.shape)
        }


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The libraries raise many kinds on a damaged file.
        raise InputError(
            f"'{path}' is damaged, or holds what qtui cannot read ({str(error)[:120]}). "
            "Save it again with plain numeric arrays."
        ) from None


def _texts(array: StoredArray) -> tuple[str, ...]:
    if array.dtype.kind not in "SUO" or len(array.shape) != 1 or array.shape[0] > _MOST_LABELS:
        return ()
    values = array.read().tolist()
    return tuple(map(as_text, values)) if all(isinstance(v, str | bytes) for v in values) else ()


def _completed(array: StoredArray, texts: dict[str, tuple[str, ...]], path: Path) -> StoredArray:
    """Give the array an entry for each axis, labels from the file's names, and a limit on reads."""
    count = len(array.shape)
    scales, labels = array.scales or ("",) * count, list(array.labels or ((),) * count)
    for axis, length in enumerate(array.shape):
        fitting = [text for text in texts.values() if len(text) == length]
        only = fitting[0] if len(fitting) == 1 and not scales[axis] else ()
        labels[axis] = labels[axis] or texts.get(scales[axis], only)

    def fetch(index: Index) -> Any:
        asked = np.broadcast_to(0, array.shape)[index].size
        if asked * array.dtype.itemsize > _MOST_READ:
            raise _too_large(path)
        with _explained(path):
            return array.fetch(index)

    dimensions = array.dimensions or ("",) * count
    scales = tuple("" if scale in texts else scale for scale in scales)
    return replace(array, fetch=fetch, dimensions=dimensions, scales=scales, labels=tuple(labels))


def _too_large(path: Path) -> InputError:
    return InputError(
        f"'{path}' holds an array of over {_MOST_READ / 1e9:g} GB. Give a part of it."
    )


def _as_vector(array: StoredArray) -> StoredArray:
    if len(array.shape) != 2 or 1 not in array.shape:
        return array
    length = math.prod(array.shape)
    return replace(array, shape=(length,), fetch=lambda index: array.read().ravel()[index])


def _fields(
    name: str, shape: tuple[int, ...], dtype: np.dtype[Any], load: Callable[[], Array]
) -> Listing:
    """An array, or each field of a record array."""

    def fetch(field: str | None, index: Index) -> Array:
        return np.array((load()[field] if field else load())[index])

    if not dtype.names:
        yield name, StoredArray(shape, dtype, partial(fetch, None))
    for field in dtype.names or ():
        kind = dtype[field]
        array = StoredArray(shape + kind.shape, kind.base, partial(fetch, field))
        yield f"{name}/{field}".lstrip("/"), array


def _header(file: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    npy = np.lib.format
    read = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _npy(contents: Contents, stack: ExitStack) -> Listing:
    source = contents.source()
    with source.open("rb") if isinstance(source, Path) else io.BytesIO(source.read(10**5)) as file:
        shape, dtype = _header(file)
    if dtype.hasobject:
        raise InputError(
            f"'{contents.path}' holds Python objects, which can run code and are never opened. "
            "Save plain arrays, as in np.savez(path, t=sol.t, y=sol.y)."
        )
    values = np.load(contents.source(), "r" if isinstance(source, Path) else None)
    yield from _fields("", shape, dtype, lambda: values)


def _npz(contents: Contents, stack: ExitStack) -> Listing:
    archive = stack.enter_context(zipfile.ZipFile(contents.source()))

    def load(member: zipfile.ZipInfo) -> Array:
        if member.file_size > _MOST_READ:
            raise _too_large(contents.path)
        with archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    for member in archive.infolist():
        if member.filename.endswith(".npy") and "__MACOSX" not in member.filename:
            with archive.open(member) as file:
                shape, dtype = _header(file)
            if not dtype.hasobject:  # A result of solve_ivp has some, beside t and y.
                yield from _fields(member.filename[:-4], shape, dtype, cache(partial(load, member)))


def _mat(contents: Contents, stack: ExitStack) -> Listing:
    def walk(name: str, value: Any) -> Listing:
        if type(value) is not np.ndarray:  # a sparse matrix, a function or an object
            return
        if value.dtype.names:
            for field in value.dtype.names if value.size == 1 else ():
                yield from walk(f"{name}/{field}", value[field].item())
        elif value.dtype != object:
            yield name, in_memory(value)
        elif all(getattr(cell, "shape", ()) == (1,) for cell in value.flat):  # cells of text
            yield name, in_memory(np.array([str(cell[0]) for cell in value.flat], str))

    if contents.path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"'{contents.path}' is over the limit of {MAX_BYTES / 1e6:g} MB. "
            "Give a part of it, or save it with '-v7.3'."
        )
    for name, value in scipy.io.loadmat(contents.source()).items():
        if not name.startswith("__"):
            yield from walk(name, value)


def _netcdf3(contents: Contents, stack: ExitStack) -> Listing:
    file = stack.enter_context(scipy.io.netcdf_file(contents.source()))

    # The file cannot close while anything refers to its memory, so this looks up, and copies.
    def fetch(name: str, index: Index) -> Array:
        variable = file.variables[name]
        packing = {key: getattr(variable, key) for key in PACKING if hasattr(variable, key)}
        values = variable.data[index]
        return unpacked(np.array(values, values.dtype.newbyteorder("=")), packing, netcdf=True)

    layouts = {name: (v.shape, v.data.dtype, v.dimensions) for name, v in file.variables.items()}
    for name, (shape, dtype, dimensions) in layouts.items():
        if dtype.kind == "S" and len(shape) == 2:
            yield name, from_letters(fetch(name, ()))
        else:
            scales = tuple(axis if axis in layouts else "" for axis in dimensions)
            native = dtype.newbyteorder("=")
            axis = cf_axis(file.variables[name]._attributes)
            read = partial(fetch, name)
            yield name, StoredArray(shape, native, read, dimensions, scales, axis=axis)
