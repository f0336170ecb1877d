"""The arrays of an HDF5 file, which is also what NetCDF 4 and MAT 7.3 files are."""

import importlib
import pickletools
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import missing_extra
from qtui.problems.data.file_kind import Contents
from qtui.problems.data.stored_array import (
    PACKING,
    Index,
    StoredArray,
    as_text,
    from_letters,
    unpacked,
)

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"

Listing = Iterator[tuple[str, StoredArray]]


def hdf5_arrays(contents: Contents, stack: ExitStack) -> Listing:
    try:
        h5py = importlib.import_module("h5py")
    except ImportError:
        raise missing_extra("data", f"Reading '{contents.path}' ({contents.kind})") from None
    try:
        file = h5py.File(contents.source(), "r")
    except OSError:  # Its writer may hold the lock, or the file system may have none.
        file = h5py.File(contents.source(), "r", locking=False)
    stack.enter_context(file)
    items: dict[str, Any] = {}
    file.visititems(items.__setitem__)
    for name, item in items.items():
        # Names that open with these signs are the bookkeeping of MATLAB and PyTables.
        if not isinstance(item, h5py.Dataset) or not item.size or name[0] == "#" or "/_i_" in name:
            continue
        if "MATLAB_class" in item.attrs or contents.kind == "MAT 7.3":
            yield from _matlab(name, item)
        elif "pandas_type" in item.parent.attrs:
            yield from _pandas(name, item)
        elif item.dtype.names:
            for field in item.dtype.names:
                kind = item.dtype[field]
                if not kind.shape:
                    yield f"{name}/{field}", StoredArray(item.shape, kind, _field(item, field))
        elif item.dtype == "S1" and item.ndim == 2:
            yield name, from_letters(item[()])
        elif not _is_bare(item):
            yield name, _dataset(item)


def _is_bare(item: Any) -> bool:
    return as_text(item.attrs.get("NAME", "")).startswith(_BARE_DIMENSION)


def _field(item: Any, field: str) -> Any:
    return lambda index: item.fields(field)[index]


def _dataset(item: Any) -> StoredArray:
    dimensions, scales = [], []
    for axis in item.dims:
        # Of several scales the first counts: Dedalus attaches sim_time before wall_time.
        scale = axis[0] if len(axis) else item if item.is_scale and item.ndim == 1 else None
        path = (scale.name or "").lstrip("/") if scale is not None else ""
        dimensions.append(axis.label or path.rpartition("/")[2])
        scales.append(path if path and not _is_bare(scale) else "")
    packing = {name: item.attrs[name] for name in PACKING if name in item.attrs}
    names = tuple(map(as_text, np.ravel(item.attrs.get("columns", ()))))
    return StoredArray(
        item.shape,
        item.dtype,
        lambda index: unpacked(np.asarray(item[index]), packing),
        tuple(dimensions),
        tuple(scales),
        tuple(names if len(names) == length else () for length in item.shape),
    )


def _matlab(name: str, item: Any) -> Listing:
    """List a MATLAB array. Its axes are stored in reverse, and a complex number as a pair."""
    kind = as_text(item.attrs.get("MATLAB_class", "double"))
    numeric = kind in ("double", "single") or "int" in kind
    if not numeric or "MATLAB_empty" in item.attrs or "MATLAB_sparse" in item.parent.attrs:
        return

    def whole(values: Array) -> Array:
        return values["real"] + 1j * values["imag"] if item.dtype.names else values

    def fetch(index: Index) -> Array:
        return whole(np.asarray(item[index[::-1]])).T

    dtype = np.dtype(complex) if item.dtype.names else item.dtype
    yield name, StoredArray(item.shape[::-1], dtype, fetch)


def _pandas(name: str, item: Any) -> Listing:
    """A DataFrame's index and each of its columns, from either format of `to_hdf`."""
    group, _, leaf = name.rpartition("/")
    attributes = item.parent.attrs

    def column(values: Any, place: int) -> StoredArray:
        return StoredArray(item.shape[:1], values.dtype, lambda index: values[(*index, place)])

    if leaf == "axis1" and "64" not in as_text(item.attrs.get("kind", "")):  # as in datetime64
        title = as_text(item.attrs.get("name", "N."))  # A pickled None reads "N.".
        yield f"{group}/{'index' if title == 'N.' else title}", _dataset(item)
    elif leaf.endswith("_values") and item.ndim == 2:
        for place, title in enumerate(item.parent[leaf.replace("_values", "_items")][()]):
            yield f"{group}/{as_text(title)}", column(item, place)
    elif leaf == "table":
        rows = item[()]
        info = _constants(attributes.get("info", b"N."))
        title = info[info.index("index_name") + 1] if "index_name" in info else "index"
        if "64" not in as_text(item.attrs.get("index_kind", "")):
            yield f"{group}/{title}", column(rows["index"][:, None], 0)
        for field in item.dtype.names[1:]:
            for place, title in enumerate(_constants(item.attrs[f"{field}_kind"])):
                yield f"{group}/{title}", column(rows[field].reshape(len(rows), -1), place)


def _constants(pickled: bytes) -> list[str]:
    """The texts and integers in a pickle, which is only parsed and never run."""
    return [
        str(value)
        for code, value, _ in pickletools.genops(bytes(pickled))
        if code.name in ("UNICODE", "STRING", "INT")
    ]
