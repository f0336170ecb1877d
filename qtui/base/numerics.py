"""The state of the numerical libraries while qtui computes."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module

import numpy as np
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    """Find the libraries once, as the search locks the loader against other threads' imports."""
    import_module("scipy.linalg")  # It brings a second BLAS, which must be loaded to be found.
    return ThreadpoolController()


class _OneBlasThread:
    """Limits BLAS to one thread in the whole process, until the last of its users has left."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._undo = ExitStack()

    def __enter__(self) -> None:
        # A library that cannot be limited costs repeatability, which is no reason to end a run.
        with self._lock, suppress(Exception):
            self._users += 1
            limit = _libraries().limit(limits=1)  # Each user sets it: OpenMP's is for one thread.
            if self._users == 1:
                self._undo.enter_context(limit)

    def __exit__(self, *error: object) -> None:
        with self._lock, suppress(Exception):
            self._users -= 1
            if self._users == 0:
                self._undo.close()


_ONE_BLAS_THREAD = _OneBlasThread()


@contextmanager
def numerics() -> Iterator[None]:
    """Compute with one BLAS thread, for repeatable results, and without warnings about NaN."""
    with _ONE_BLAS_THREAD, np.errstate(all="ignore"):
        yield
