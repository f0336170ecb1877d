"""The array type, and .npz files that carry a JSON header and never a pickle."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qtui.base.files import Json, replacing, strict_json

Array = NDArray[Any]
CACHE_LINE = 64  # bytes, which is also the width of the widest vector instructions

UNREADABLE = (
    OSError,
    EOFError,
    ValueError,
    KeyError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)
"""What reading a missing or damaged archive raises. Zip's checksums catch flipped bits."""

Sparse = Any
"""A matrix of `scipy.sparse`, which is loaded only when one is made."""


def save_archive(
    path: Path, header: Json, arrays: Mapping[str, Any], *, durable: bool = False
) -> None:
    encoded = np.array(strict_json(header).encode())
    with replacing(path, durable=durable) as file:
        np.savez(file, header=encoded, **arrays)


def load_archive(path: Path) -> tuple[Json, dict[str, Array]]:
    with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        arrays = {name: archive[name] for name in archive.files}
    return json.loads(arrays.pop("header").item()), arrays


def thinned(values: Array, most: int) -> Array:
    """Keep at most `most` entries along the last axis, at equal steps from the first."""
    return values[..., :: -(-values.shape[-1] // most)]


def in_precision(values: Array, dtype: type) -> Array:
    """Return the array itself if it has this type, or else an aligned copy."""
    if values.dtype == dtype:
        return values
    out = aligned_zeros(*values.shape, dtype=dtype)
    with np.errstate(over="ignore"):
        out[:] = values
    return out


def aligned_zeros(*shape: int, dtype: type = np.float64) -> Array:
    """Return zeros that start on a cache line, which suits vector instructions and FFTW."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)
