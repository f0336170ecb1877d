"""Finding a folder again after it has been renamed or moved."""

import fcntl
import os
import weakref
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from qtui.store.folder import RunFolder


class FolderHandle:
    """An open directory, which stays the same directory whatever becomes of its name."""

    def __init__(self, folder: RunFolder) -> None:
        self._path = folder.path
        self._descriptor = os.open(folder.path, os.O_RDONLY | os.O_DIRECTORY)
        self._close = weakref.finalize(self, os.close, self._descriptor)

    def close(self) -> None:
        self._close()

    def find(self) -> RunFolder | None:
        """The folder where it is now, or None if it was deleted or moved to another disk."""
        for path in self._candidates():
            with suppress(OSError):
                if os.path.samestat(path.stat(), os.fstat(self._descriptor)):
                    return RunFolder(path)
        return None

    def _candidates(self) -> Iterator[Path]:
        yield self._path
        with suppress(OSError):  # Linux
            yield Path(f"/proc/self/fd/{self._descriptor}").readlink()
        if request := getattr(fcntl, "F_GETPATH", None):  # macOS
            with suppress(OSError):
                name = fcntl.fcntl(self._descriptor, request, bytes(1024))  # macOS's longest path
                yield Path(os.fsdecode(name.partition(b"\0")[0]))
        with suppress(OSError):  # This kernel is not told of a rename on another host.
            yield from self._path.parent.iterdir()
