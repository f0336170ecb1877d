"""The folder behind a result. Without `out` it is temporary, and lasts as long as the result."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from qtui.base.errors import InputError
from qtui.problems.problem import Problem
from qtui.store.folder import RunFolder
from qtui.store.kinds import kind_of


class TemporaryFolder:
    """A directory that is deleted with the last reference to this object, or at exit."""

    def __init__(self) -> None:
        try:
            self.path = Path(tempfile.mkdtemp(prefix="qtui-")).resolve()
        except OSError as error:
            raise InputError(
                f"Cannot make a temporary folder: {error.strerror}. Name a folder with out=."
            ) from None
        self._finalizer = weakref.finalize(self, _delete, self.path, os.getpid())

    def keep(self) -> None:
        self._finalizer.detach()


def _delete(path: Path, maker: int) -> None:
    if os.getpid() == maker:  # A forked process must leave its parent's folders alone.
        shutil.rmtree(path, ignore_errors=True)


@dataclass(frozen=True)
class JobFolder:
    """A folder, with what only this process knows of it. A pickle keeps the path alone."""

    folder: RunFolder
    named: Problem | None = None  # the problem of a Python system that the user has given
    temporary: TemporaryFolder | None = None

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[RunFolder]]:
        return type(self), (self.folder,)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def inside(self, name: str) -> Self:
        """Return a folder within this one, such as that of one orbit in a list."""
        return type(self)(RunFolder(self.folder.path / name), self.named, self.temporary)

    def result(self) -> Any:
        """Read the folder into the result class that the table of kinds names for it."""
        return kind_of(self.folder.summary()).load("python").read(self)
