"""The saved state of work that goes in steps: one archive, which each step replaces."""

from collections.abc import Mapping
from pathlib import Path

from qtui.base.arrays import UNREADABLE, Array, load_archive, save_archive
from qtui.base.cache import digest
from qtui.base.file_format import FORMAT, check_format
from qtui.store.folder import RunFolder
from qtui.store.problem_file import stored_problem
from qtui.store.questions import PLACEMENT, stored_question


def path(folder: RunFolder) -> Path:
    return folder.checkpoints / "study.npz"


def fingerprint(folder: RunFolder) -> str:
    """A short text that changes if the system, the seed or the question is edited."""
    problem = stored_problem(folder)
    tables = {name: dict(table) for name, table in problem.tables.items()}
    asked = {key: value for key, value in stored_question(folder).items() if key not in PLACEMENT}
    return digest(tables, problem.settings.seed, asked)


def save(folder: RunFolder, asked: str, arrays: Mapping[str, Array]) -> None:
    """`asked` is the fingerprint that the folder had when the work began."""
    folder.checkpoints.mkdir(exist_ok=True)
    save_archive(path(folder), {"format": FORMAT, "asked": asked}, arrays, durable=True)


def load(folder: RunFolder, asked: str) -> dict[str, Array] | None:
    """Empty if nothing was saved, and None if that is damaged or answers another question."""
    if not path(folder).exists():
        return {}
    try:
        header, arrays = load_archive(path(folder))
    except UNREADABLE:
        return None
    check_format(header, f"'{folder}'")
    return arrays if header["asked"] == asked else None
