"""The files of a study's folder: its question, the loop that it is about, and its progress."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from qtui.base.arrays import UNREADABLE, Array, load_archive, save_archive
from qtui.base.cache import digest
from qtui.base.errors import InputError
from qtui.base.file_format import FORMAT, check_format
from qtui.base.files import Json, read_json, strict_json, write_text
from qtui.problems.problem import Problem
from qtui.problems.question import Question
from qtui.solver.loop import Loop
from qtui.store import checkpoints
from qtui.store.folder import RunFolder
from qtui.store.new_folder import new_folder
from qtui.store.problem_file import stored_problem, stored_text
from qtui.store.result import load_result

StoredLoop = tuple[Loop, bool]
"""With whether it is an exact orbit."""


def loop_of_run(folder: RunFolder) -> tuple[Problem, StoredLoop]:
    """The loop of the last checkpoint, and the problem as it was then."""
    result, (checkpoint, _) = load_result(folder), checkpoints.newest(folder)
    assert checkpoint
    exact = "orbit" in result.summary
    return stored_text(checkpoint.header["problem"], folder), (checkpoint.loop, exact)


@contextmanager
def new_study_folder(
    problem: Problem, question: Question, out: Path | None = None, loop: StoredLoop | None = None
) -> Iterator[RunFolder]:
    with new_folder(problem, out, question.kind) as folder:
        text = strict_json({"format": FORMAT, **asdict(question)}, indent=2)
        write_text(folder.path / "question.json", text + "\n", durable=True)
        if loop:
            folder.inputs.mkdir(exist_ok=True)
            save_archive(_loop_file(folder), {"exact": loop[1]}, loop[0].arrays(), durable=True)
        yield folder


def stored_question(folder: RunFolder) -> Question:
    values = read_json(folder.path / "question.json") or {}
    check_format(values, f"'{folder}'")
    try:
        return Question(**{key: values[key] for key in asdict(Question())})
    except KeyError:
        raise InputError(f"'{folder}/question.json' is damaged. Start a new study.") from None


def stored_loop(folder: RunFolder) -> StoredLoop | None:
    if not _loop_file(folder).exists():
        return None
    try:
        header, arrays = load_archive(_loop_file(folder))
    except UNREADABLE:
        raise InputError(f"'{folder}/inputs/loop.npz' is damaged. Start a new study.") from None
    return Loop.from_arrays(arrays), header["exact"]


def save_progress(folder: RunFolder, asked: str, arrays: Mapping[str, Array]) -> None:
    folder.checkpoints.mkdir(exist_ok=True)
    save_archive(_progress_file(folder), {"format": FORMAT, "asked": asked}, arrays, durable=True)


def saved_progress(folder: RunFolder, asked: str) -> dict[str, Array] | None:
    """None if there was some, but it is damaged or answers another question."""
    if not _progress_file(folder).exists():
        return {}
    try:
        header, arrays = load_archive(_progress_file(folder))
    except UNREADABLE:
        return None
    check_format(header, f"'{folder}'")
    return arrays if header["asked"] == asked else None


def fingerprint(folder: RunFolder) -> str:
    """Changes if the problem or the question is edited."""
    problem = stored_problem(folder)
    tables = {name: dict(table) for name, table in problem.tables.items()}
    return digest(tables, problem.settings.seed, asdict(stored_question(folder)))


def study_rows(summary: Json) -> list[Json]:
    """The result as a table: a row for each exponent, or for each derivative."""
    if "exponents" in summary:
        pairs = enumerate(zip(summary["exponents"], summary["errors"], strict=True), 1)
        return [{"number": k, "exponent": value, "error": error} for k, (value, error) in pairs]
    return [
        {"observable": observable, "parameter": parameter}
        | {key: value for key, value in entry.items() if key != "check"}
        | {f"check_{key}": (entry["check"] or {}).get(key) for key in ("value", "error")}
        for observable, row in summary["sensitivities"].items()
        for parameter, entry in row.items()
    ]


def _loop_file(folder: RunFolder) -> Path:
    return folder.inputs / "loop.npz"


def _progress_file(folder: RunFolder) -> Path:
    return folder.checkpoints / "study.npz"
