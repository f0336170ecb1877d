"""A problem in a form that reaches another process or machine without any files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from qtui.problems.problem import Problem
from qtui.problems.python_file import from_source, problem_of, with_code
from qtui.problems.toml_file import from_toml
from qtui.systems.python.system import System


@dataclass(frozen=True)
class SharedProblem:
    toml: str
    code: tuple[str, str] | System | None  # a named file's path and source, or a system of no file

    @classmethod
    def of(cls, problem: Problem) -> Self:
        code: tuple[str, str] | System | None = None
        if problem.code and (system := problem.code.system):
            code = (problem.code.path, system.source) if system.source else system
        return cls(problem.to_toml(), code)

    def problem(self) -> Problem:
        problem = from_toml(self.toml, Path("problem.toml"))
        if isinstance(self.code, System):
            return with_code(problem, problem_of(self.code))
        if self.code:
            return with_code(problem, from_source(self.code[1], Path(self.code[0])))
        return problem
