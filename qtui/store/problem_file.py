"""problem.toml: the problem that a folder was made for, as it is wanted now."""

from qtui.base.files import write_text
from qtui.base.text import read_text
from qtui.problems.problem import Problem
from qtui.problems.settings import STORED_DEFAULTS
from qtui.problems.toml_file import MAX_BYTES, from_toml
from qtui.store.folder import RunFolder


def stored_problem(folder: RunFolder) -> Problem:
    return stored_text(read_text(folder.problem_file, MAX_BYTES), folder)


def stored_text(text: str, folder: RunFolder) -> Problem:
    """The problem in the text of a folder's file, or of one of its checkpoints."""
    return from_toml(text, folder.problem_file, defaults=STORED_DEFAULTS)


def store_problem(folder: RunFolder, problem: Problem) -> None:
    write_text(folder.problem_file, problem.to_toml(folder.path), durable=True)
