"""Systems in Python. Only this module runs users' code, and only a file that they have named."""

import sys
import threading
import traceback
import types
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

from qtui.base.errors import InputError, QtuiError
from qtui.base.text import read_text
from qtui.problems.problem import Code, Problem, Table
from qtui.problems.settings import NAMES
from qtui.problems.toml_file import MAX_BYTES
from qtui.systems.python.system import System
from qtui.systems.python.traced_model import TracedModel

_ONE_AT_A_TIME = threading.RLock()  # sys.stdout and the module's name belong to the process.


def problem_of(system: System, path: Path | None = None) -> Problem:
    if not isinstance(system, System):
        raise InputError(
            "Name a preset or a file, or give a system, as in qtui.System(f, initial=[1, 1, 1])."
        )
    # A default that has a setting's name stays a default, so that the name still means the setting.
    values = system.parameters or {
        name: value for name, value in system.defaults.items() if name not in NAMES
    }
    parameters: Table = {**values}
    file, place = (path.name, str(path.absolute())) if path else ("", "")
    return Problem(
        path.stem if path else system.name,
        tables={"parameters": parameters} if parameters else {},
        code=Code(file, system.variables, system, place, trace=True),
        notes=tuple(TracedModel(system, values).notes()),
    )


def read_python(path: Path) -> Problem:
    return from_source(read_text(path, MAX_BYTES), path)


def from_source(source: str, path: Path) -> Problem:
    """The file defines one `qtui.System`, and may define a dict `settings`."""
    module = types.ModuleType("qtui_model")
    module.__file__ = str(path)
    try:
        with _ONE_AT_A_TIME, redirect_stdout(sys.stderr):
            sys.modules[module.__name__] = module
            if (folder := str(path.absolute().parent)) not in sys.path:
                sys.path.append(folder)
            exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        kind = "" if isinstance(error, QtuiError) else f"{type(error).__name__}: "
        raise InputError(f"{path}, line {line}: {kind}{error}") from None
    systems = {name: value for name, value in vars(module).items() if isinstance(value, System)}
    if "system" not in systems and len(systems) != 1:
        raise InputError(f"{path} must define one system: system = qtui.System(...).")
    system = systems.get("system") or systems.popitem()[1]
    system.source = source
    problem = problem_of(system, path)
    settings = getattr(module, "settings", None)
    return problem.with_changes(settings if isinstance(settings, dict) else {})


def with_code(problem: Problem, named: Problem | None) -> Problem:
    """A stored problem, joined again with the system that the user has named, if any."""
    if named is None:
        return problem
    assert named.code and named.code.system
    # A run of format 1 has the declared parameters, and none from the function's defaults.
    known = ([*named.parameters], [*named.code.system.parameters])
    if (
        not problem.code
        or problem.variables != named.variables
        or [*problem.parameters] not in known
    ):
        raise InputError(
            f"{named.code.file} is not the system of this run: the variables or parameters differ."
        )
    return replace(problem, code=replace(named.code, trace=problem.may_trace))
