"""What to do once a job has ended: by a key on the dashboard, or by a command in a shell."""

import shlex
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field

from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.text import number
from qtui.problems.branch_question import BranchQuestion
from qtui.problems.problem import Problem
from qtui.problems.settings import as_text
from qtui.store.folder import RunFolder

_ORBIT_OSCILLATIONS = 4  # A search up to this many finds a handful of orbits, and takes seconds.
_BRANCH_REACH = 0.5  # the share of a parameter's value that a suggested range spans on each side
_MOST_FOLLOWED = 3  # parameters. More would crowd the other steps out of a list.


@dataclass(frozen=True)
class NextStep(ABC):
    title: str  # an imperative of a few words, such as "Run it further"
    reason: str  # one sentence that says what the step gives

    @property
    @abstractmethod
    def typed(self) -> str:
        """The values that the step uses, to show beside its title."""

    @abstractmethod
    def command(self, folder: RunFolder, problem: Problem) -> str:
        """Write the step as a shell command, for the job in `folder`, which solves `problem`."""


@dataclass(frozen=True)
class Continue(NextStep):
    """Continue the same job, with any changes of its settings."""

    changes: dict[str, str] = field(default_factory=dict)

    @property
    def typed(self) -> str:
        return " ".join(f"{name}={value}" for name, value in self.changes.items())

    def command(self, folder: RunFolder, problem: Problem) -> str:
        return f"qtui resume {folder.quoted}{_code(problem)}{_set(self.changes)}"


@dataclass(frozen=True)
class Start(NextStep):
    """Start another job, with the command that is named after its `kind`."""

    kind: str
    question: Json = field(default_factory=dict)  # as the command would store it
    options: str = ""  # the same question as the command's options, such as "--max-period 6"
    source: RunFolder | None = None  # the solution to start from; None for the problem alone
    changes: dict[str, str] = field(default_factory=dict)  # of settings

    @property
    def typed(self) -> str:
        return self.options

    def command(self, folder: RunFolder, problem: Problem) -> str:
        if self.source:
            subject = self.source.quoted + _code(problem)
        elif problem.code:  # A stored problem never runs its Python file, so the file is named.
            values = {name: as_text(value) for name, value in problem.parameters.items()}
            subject = shlex.quote(problem.code.file or "FILE.py") + _set(values)
        else:
            subject = shlex.quote(f"{folder}/problem.toml")
        return f"qtui {self.kind} {subject} {self.options}".rstrip() + _set(self.changes)


@dataclass(frozen=True)
class Export(NextStep):
    """Write the result to a file."""

    title: str = "Export it"
    reason: str = "Write the numbers, or a figure, to a file."
    suffix: str = ".csv"
    source: RunFolder | None = None  # the folder to export, if it is not the job's

    @property
    def typed(self) -> str:
        return ""

    def command(self, folder: RunFolder, problem: Problem) -> str:
        source = self.source or folder
        return f"qtui export {source.quoted} --to {shlex.quote(source.path.name + self.suffix)}"


def orbit_period(oscillation: float) -> str:
    """Suggest the longest period for a first search for orbits."""
    return number(_ORBIT_OSCILLATIONS * oscillation, 2)


def control_parameters(problem: Problem) -> list[str]:
    """List the parameters that can be varied smoothly, the largest first.

    In equations without dimensions, such as a flow's, the one that drives chaos is mostly large.
    """
    values, sizes = problem.parameters, set() if problem.code else problem.model.sizes
    return sorted((name for name in values if name not in sizes), key=lambda n: -abs(values[n]))


def branch_range(problem: Problem, name: str) -> str:
    """Suggest a range about a parameter's value, as NAME=FROM:TO."""
    value = problem.parameters[name]
    reach = _BRANCH_REACH * abs(value) or 1.0
    return f"{name}={number(value - reach, 3)}:{number(value + reach, 3)}"


def following(problem: Problem, source: RunFolder, what: str = "it") -> list[NextStep]:
    """List steps that follow the exact solution in `source` in each of the leading parameters."""
    steps: list[NextStep] = []
    for name in control_parameters(problem)[:_MOST_FOLLOWED]:
        over = branch_range(problem, name)
        try:
            question = asdict(BranchQuestion.parse(over, None, problem))
        except InputError:  # A branch cannot vary this one.
            continue
        reason = f"Its branch shows how it changes with {name}, and where it bifurcates."
        steps.append(
            Start(f"Follow {what} in {name}", reason, "branch", question, f"--over {over}", source)
        )
    return steps


def _code(problem: Problem) -> str:
    return f" --code {shlex.quote(problem.code.file or 'FILE.py')}" if problem.code else ""


def _set(changes: dict[str, str]) -> str:
    return "".join(f" --set {shlex.quote(f'{name}={value}')}" for name, value in changes.items())
