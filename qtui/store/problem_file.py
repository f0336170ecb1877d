"""problem.toml: the problem that a folder was made for, as it is wanted now."""

from qtui.base.files import write_text
from qtui.problems.problem import Problem
from qtui.problems.toml_file import read_problem
from qtui.store.folder import RunFolder


def stored_problem(folder: RunFolder) -> Problem:
    return read_problem(folder.problem_file)


def store_problem(folder: RunFolder, problem: Problem) -> None:
    write_text(folder.problem_file, problem.to_toml(folder.path), durable=True)
