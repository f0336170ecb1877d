"""From what a user names to a problem."""

from pathlib import Path

from qtui.base.errors import InputError
from qtui.problems.presets import preset_names, preset_path
from qtui.problems.problem import Problem
from qtui.problems.python_file import read_python
from qtui.problems.toml_file import read_problem


def load_problem(source: str | Path) -> Problem:
    """A `Path` is a file. A string is a preset, unless it looks like a file's name."""
    path = Path(source)
    looks_like_file = bool(path.suffix) or len(path.parts) > 1 or path.is_file()
    if isinstance(source, str) and (source in preset_names() or not looks_like_file):
        path = preset_path(source)
    if path.is_dir():
        raise InputError(f"'{path}' is a folder. Name a problem file, or use `qtui resume {path}`.")
    if path.suffix.lower() == ".py":
        return read_python(path)
    problem = read_problem(path)
    if problem.code:
        raise InputError(
            f"'{path}' stands for Python code, which a problem file never runs. "
            "Run the .py file itself."
        )
    return problem
