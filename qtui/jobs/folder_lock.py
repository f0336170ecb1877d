"""The lock on a folder, which must work on file systems that have no locks, or keep dead ones.

The owner is whoever's open file is the folder's worker.lock. It also holds that file's flock where
it can; where it cannot, the heartbeat tells whether it lives. Each owner puts a new file in that
place, by which a predecessor that was only suspended learns that it must write no more.
"""

import fcntl
import os
import time
from contextlib import ExitStack

from qtui.base.files import replacing
from qtui.store.folder import RunFolder
from qtui.store.liveness import LOCK_NAME, Liveness

_PATIENCE = 0.5  # seconds: for a viewer to let go of the flock, or a rival to show itself


class FolderLock:
    def __init__(self, folder: RunFolder) -> None:
        self._folder, self._path = folder, folder.path / LOCK_NAME
        self._files = ExitStack()
        self._ours: os.stat_result | None = None
        self.flocked = False

    def acquire(self) -> bool:
        """Take the lock, or return False if the folder has a worker."""
        with ExitStack() as earlier:  # Its flock keeps rivals out until the new file is in place.
            try:
                descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            except PermissionError:  # A colleague's file, in a folder that may yet be writable.
                held, found = None, None
            else:
                earlier.callback(os.close, descriptor)
                held, found = _held_by_another(descriptor), os.fstat(descriptor)
            if Liveness(self._folder).has_worker(held) or (found and not self._is_at_path(found)):
                return False
            self.put_in_place()
        if held is not False:  # No flock kept rivals out. Of those who come at once, the last wins.
            time.sleep(_PATIENCE)
        return self.is_ours()

    def put_in_place(self) -> None:
        with replacing(self._path) as file:
            descriptor = os.dup(file.fileno())
            self._files.callback(os.close, descriptor)
            self._ours, self.flocked = os.fstat(descriptor), _held_by_another(descriptor) is False

    def is_ours(self, moved: RunFolder | None = None) -> bool:
        return self._ours is not None and self._is_at_path(self._ours, moved)

    def release(self) -> None:
        self._files.close()

    def _is_at_path(self, file: os.stat_result, moved: RunFolder | None = None) -> bool:
        try:
            return os.path.samestat(((moved or self._folder).path / LOCK_NAME).stat(), file)
        except OSError as error:  # A shared file system may fail for a moment.
            return not isinstance(error, FileNotFoundError | NotADirectoryError)


def _held_by_another(descriptor: int) -> bool | None:
    """Take the flock if it is free, and say if it was not. None means that there are no flocks."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                return True
            time.sleep(0.02)
        except OSError:
            return None
        else:
            return False
