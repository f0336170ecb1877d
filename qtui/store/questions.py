"""What a job was asked besides its problem: the options of its command, and perhaps a loop."""

from pathlib import Path

from qtui.analysis.solutions.solution import Solution
from qtui.base.arrays import UNREADABLE, load_archive, save_archive
from qtui.base.errors import InputError
from qtui.base.file_format import FORMAT, check_format
from qtui.base.files import Json, read_json, strict_json, write_text
from qtui.solver.loop import Loop
from qtui.store.folder import RunFolder
from qtui.store.kinds import kind_of

PLACEMENT = ("jobs", "scheduler")
"""The keys of a question that say where its tasks run. They have no bearing on the results."""

StoredLoop = tuple[Loop, bool] | Solution
"""What a job may start from: a run's loop and whether that is an exact orbit, or a solution."""


def store_question(folder: RunFolder, question: Json) -> None:
    header = {"format": FORMAT, "kind": folder.summary()["kind"]}
    text = strict_json(header | question, indent=2)
    write_text(_question_file(folder), text + "\n", durable=True)


def stored_question(folder: RunFolder, *keys: str) -> Json:
    """The values of these keys or, if none is named, the whole question."""
    path = _question_file(folder)
    if not path.exists() and "max_period" in (summary := folder.summary()):
        return {"max_period": summary["max_period"]}  # A list of orbits of format 1 or 2.
    values = read_json(path) or {}
    if not values or any(key not in values for key in keys):
        raise InputError(f"'{folder}/{path.name}' is damaged. Restore it, or start a new job.")
    check_format({"format": values.pop("format", 1)}, f"'{folder}'")
    return {key: values[key] for key in keys} or values


def store_loop(folder: RunFolder, loop: Loop, exact: bool) -> None:
    folder.inputs.mkdir(exist_ok=True)
    save_archive(folder.inputs / "loop.npz", {"exact": exact}, loop.arrays(), durable=True)


def stored_loop(folder: RunFolder) -> tuple[Loop, bool] | None:
    if not (path := folder.inputs / "loop.npz").exists():
        return None
    try:
        header, arrays = load_archive(path)
    except UNREADABLE:
        raise InputError(f"'{folder}/inputs/loop.npz' is damaged. Start a new job.") from None
    return Loop.from_arrays(arrays), header["exact"]


def _question_file(folder: RunFolder) -> Path:
    return folder.path / kind_of(folder.summary()).question_file
