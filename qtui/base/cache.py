"""The user's cache folder. Anything in it can be deleted at any time."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder(kind: str) -> Path:
    """Where things of one kind are kept. It may be unwritable: a cache is never required."""
    folder = Path(os.environ.get("QTUI_CACHE") or user_cache_path("qtui")) / kind
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def digest(*parts: object) -> str:
    """A short name for values whose repr says all about them."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def trim(folder: Path, limit: float) -> None:
    """Delete the least recently touched files until the rest fit in `limit` bytes."""
    with suppress(OSError):
        for path in sorted(folder.iterdir(), key=lambda path: -path.stat().st_mtime):
            limit -= path.stat().st_size
            if limit < 0:
                path.unlink()
