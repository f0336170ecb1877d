"""The arrays of an HDF5 file, which is also what NetCDF 4 and MAT 7.3 files are."""

import importlib
import json
import pickletools
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import InputError, missing_extra
from qtui.base.text import listing
from qtui.problems.data.file_kind import Contents
from qtui.problems.data.stored_array import (
    BETWEEN_WALLS,
    PACKING,
    Index,
    StoredArray,
    as_text,
    cf_axis,
    from_letters,
    in_memory,
    unpacked,
)

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
# The numbers under which HDF5 knows the compressions that need a plugin.
_CODECS = {4: "szip", 307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "bitshuffle"}
_CODECS |= {32013: "ZFP", 32015: "zstd", 32017: "SZ", 32024: "SZ3", 32026: "Blosc2"}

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
        if not isinstance(item, h5py.Dataset) or name[0] == "#" or "/_i_" in name:
            continue
        if obstacle := _missing_codec(h5py, item) or _missing_sources(item, contents.path):
            yield name, _unreadable(item, f"{contents.path}: '{name}' {obstacle}")
        elif not item.size:
            continue
        elif name == "data" and "field_attributes" in file.attrs:
            yield from _py_pde(item)
        elif "MATLAB_class" in item.attrs or contents.kind == "MAT 7.3":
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
            array = _dataset(item)
            yield name, _with_all_parts(h5py, item, array) if item.is_virtual else array


def _missing_codec(h5py: Any, item: Any) -> str:
    """Say which compression of the array this HDF5 library lacks, if any."""
    settings = item.id.get_create_plist()
    for code in (settings.get_filter(k)[0] for k in range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                importlib.import_module("hdf5plugin")  # It registers its codecs.
        if not h5py.h5z.filter_avail(code):
            return (
                f"is compressed with {_CODECS.get(code, f'the HDF5 filter {code}')}, a codec that "
                "is not installed. Install the package hdf5plugin, or save the file with zlib."
            )
    return ""


def _source_path(name: str, path: Path) -> Path | None:
    """Find a file that a virtual dataset points at, in the places where HDF5 looks for it."""
    if name == ".":
        return path
    moved = Path(name).name if Path(name).is_absolute() else name
    return next(filter(Path.is_file, (path.parent / name, path.parent / moved, Path(moved))), None)


def _missing_sources(item: Any, path: Path) -> str:
    """Name the absent files of a virtual dataset, whose part HDF5 would fill with zeros."""
    names = (
        dict.fromkeys(part.file_name for part in item.virtual_sources()) if item.is_virtual else ()
    )
    # A name with %b is a pattern, which stands for as many files as there are.
    absent = [name for name in names if "%b" not in name and not _source_path(name, path)]
    if not absent:
        return ""
    return (
        f"is a virtual dataset, whose values are in files that are not there: {listing(absent)}. "
        "Copy those files too, to these places beside it."
    )


def _with_all_parts(h5py: Any, item: Any, array: StoredArray) -> StoredArray:
    """Mark as missing the last writes of a virtual dataset, which only some processes finished."""
    lengths: list[int] = []
    for part in item.virtual_sources():
        if source := _source_path(part.file_name, Path(item.file.filename)):
            with suppress(OSError), h5py.File(source, "r") as file:
                shape = file[part.dset_name].shape if part.dset_name in file else (0,)
                lengths += shape[:1]
    if (
        max(lengths, default=0) != len(item)
        or min(lengths) == len(item)
        or sum(lengths) == len(item)
    ):
        return array
    written = (np.arange(len(item)) < min(lengths)).reshape(-1, *[1] * (item.ndim - 1))
    mask = np.broadcast_to(written, item.shape)
    return replace(array, fetch=lambda index: np.where(mask[index], array.fetch(index), np.nan))


def _unreadable(item: Any, message: str) -> StoredArray:
    """List an array that fails only if it is needed. Its coordinates give any length it lost."""

    def fetch(index: Index) -> Array:
        raise InputError(message)

    lengths = [len(axis[0]) if len(axis) else 2 for axis in item.dims]
    shape = tuple(length or other for length, other in zip(item.shape, lengths, strict=True))
    return replace(_dataset(item), shape=shape, dtype=np.dtype(float), fetch=fetch)


def _py_pde(item: Any) -> Listing:
    """List the storage of py-pde, whose attributes give the fields' labels and a grid of cells."""
    described = json.loads(item.file.attrs["field_attributes"])
    fields = json.loads(described["fields"]) if "fields" in described else [described]
    grid = json.loads(fields[0]["grid"])
    bounds = grid.get("bounds") or [(0, count) for count in grid["shape"]]
    periodic = np.broadcast_to(grid.get("periodic", False), len(bounds))
    scales = [f"grid/axis {k + 1}{'' if p else BETWEEN_WALLS}" for k, p in enumerate(periodic)]
    for scale, (low, high), count in zip(scales, bounds, grid["shape"], strict=True):
        yield scale, in_memory(low + (high - low) * (np.arange(count) + 0.5) / count)
    inner = item.ndim - 1 - len(scales)  # the axes of a collection's fields, or of components
    names = tuple(str(json.loads(field.get("label", "null"))) for field in fields)
    labels = [
        names if k == inner == 1 and len(names) == n else () for k, n in enumerate(item.shape)
    ]
    array = replace(_dataset(item), scales=("times", *[""] * inner, *scales), labels=tuple(labels))
    yield "data", array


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
    netcdf = "_NCProperties" in item.file.attrs or any("_Netcdf4" in key for key in item.attrs)
    return StoredArray(
        item.shape,
        item.dtype,
        lambda index: unpacked(np.asarray(item[index]), packing, netcdf=netcdf),
        tuple(dimensions),
        tuple(scales),
        tuple(names if len(names) == length else () for length in item.shape),
        cf_axis(item.attrs),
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
