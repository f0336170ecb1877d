"""The user's cache folder. Anything in it can be deleted at any time."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from qtui.base.files import replacing

_ENTRY_BYTES = 2e8  # kept of each kind: thousands of kernels, yet little of a home's quota


def cache_folder(kind: str) -> Path:
    """Return the folder for one kind of entry. It may be unwritable: no cache is required."""
    try:
        folder = Path(os.environ.get("QTUI_CACHE") or user_cache_path("qtui")) / kind
    except (OSError, RuntimeError):  # A container's user may have no home.
        return Path(os.devnull) / kind
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def digest(*parts: object) -> str:
    """Return a short hash of values whose repr describes them fully."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def trim(folder: Path, limit: float) -> None:
    """Delete the least recently touched files until the rest fit in `limit` bytes."""
    with suppress(OSError):
        for path in sorted(folder.iterdir(), key=lambda path: -path.stat().st_mtime):
            limit -= path.stat().st_size
            if limit < 0:
                path.unlink()


def read_entry(kind: str, name: str) -> bytes | None:
    """Return what `write_entry` kept, or None if that is missing or damaged in any way."""
    path = cache_folder(kind) / name
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)
    content = stored[32:]
    return content if hashlib.sha256(content).digest() == stored[:32] else None


def write_entry(kind: str, name: str, content: bytes) -> None:
    """Keep bytes behind their checksum, if the disk allows it."""
    folder = cache_folder(kind)
    with suppress(OSError), replacing(folder / name) as file:
        file.write(hashlib.sha256(content).digest() + content)
    trim(folder, _ENTRY_BYTES)
