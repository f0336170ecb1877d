"""A function for each command that computes. Each starts the same job as its command.

The arguments that they share are documented once, under `solve`.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from qtui.api.arguments import (
    JobSource,
    PathName,
    ProblemSource,
    all_changes,
    job_folder,
    listed,
    loaded,
    names_a_job,
    problem_or_run,
)
from qtui.api.branch_result import BranchResult
from qtui.api.inspect_result import InspectResult
from qtui.api.resolvent_result import ResolventResult
from qtui.api.run_result import Result
from qtui.api.solution_results import EquilibriaResult, OrbitsResult
from qtui.api.statistics_results import LyapunovResult, SensitivityResult, SweepResult
from qtui.api.working import continued, new_job, showing_progress
from qtui.base.errors import InputError
from qtui.base.files import strict_json
from qtui.base.option_values import placement, positive
from qtui.jobs.control import place
from qtui.jobs.sweeps.grid import Grid, split_values
from qtui.problems.branch_question import DEPTH, BranchQuestion
from qtui.problems.presets import preset_names, preset_path
from qtui.problems.question import Question
from qtui.problems.resolvent_question import COUNT, ResolventQuestion
from qtui.problems.settings import as_text
from qtui.store.inputs import read_start
from qtui.store.solutions import load_solution
from qtui.systems.python.system import System


def solve(
    problem: ProblemSource,
    /,
    *,
    out: PathName | None = None,
    parameters: dict[str, float] | None = None,
    progress: bool | None = None,
    **changes: Any,
) -> Result:
    """Find a quasi-trajectory, as `qtui run` does, and return it with its statistics.

    problem     a preset's name, the path of a file, a `System`, or a dictionary in the shape of a
                problem file
    out         a new folder to keep the job in, where `qtui attach` can watch it
    parameters  values of parameters, for names that a keyword cannot give
    progress    whether to show the progress of long work; by default, in a terminal or a notebook
    changes     settings or parameters, as with `--set`: period=200, rho=35

    Bad input raises `InputError`, and dynamics that the method cannot use raise `QtuiError`. An
    interrupt saves the work, says how to `resume` it, and then raises `KeyboardInterrupt`.
    """
    changes = all_changes(changes, parameters, progress)
    return new_job("run", loaded(problem, changes), None, out, progress)


def open_run(folder: PathName) -> Any:
    """Read the folder of any job into the result that its function returns. No code in it is run.

    A run gives the `Result` of its last checkpoint. Other jobs give what they have found so far.
    """
    return job_folder(folder).result()


def resume(
    folder: JobSource,
    /,
    *,
    code: PathName | System | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    parameters: dict[str, float] | None = None,
    progress: bool | None = None,
    **changes: Any,
) -> Any:
    """Continue any job from what it has saved, in its folder, and return a new result of its kind.

    folder           the job's folder, or a result that came from it
    code             the job's `System` or its .py file, if it has one and `folder` is a path
    jobs, scheduler  where the tasks of a sweep are to run from now on
    changes          for a run, any setting or parameter; for most other jobs, `max_seconds`

    The other arguments are those of `solve`.
    """
    job = job_folder(folder, code)
    if jobs is not None or scheduler:
        place(job.folder, placement(jobs, scheduler))
    return continued(job, all_changes(changes, parameters, progress), progress)


def inspect(
    problem: ProblemSource,
    /,
    *,
    parameters: dict[str, float] | None = None,
    progress: bool | None = None,
    **changes: Any,
) -> InspectResult:
    """Describe a problem as qtui understands it, with each "auto" worked out, without solving it.

    The arguments are those of `solve`.
    """
    from qtui.search.inspection import inspect as examine

    subject, now = loaded(problem, all_changes(changes, parameters, progress)), {"activity": ""}
    with showing_progress(lambda: now, progress):
        found = examine(subject, lambda activity: now.update(activity=activity), read_start)
    return InspectResult(json.loads(strict_json(found)))


def sweep(
    problem: ProblemSource,
    /,
    *,
    over: Mapping[str, Iterable[Any]] | None = None,
    members: int = 1,
    record: Iterable[int] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathName | None = None,
    parameters: dict[str, float] | None = None,
    progress: bool | None = None,
    **changes: Any,
) -> SweepResult:
    """Run an ensemble of loops at each point of a grid of settings or parameters.

    over       the values of each swept key, as in {"period": [20, 50], "rho": [28, 35]}
    members    the number of seeds at each point
    record     the iterations at which each member gives a row; by default only its last
    jobs       the number of processes; by default one for each core
    scheduler  the address or the file of a Dask scheduler, to use in place of this machine

    The other arguments are those of `solve`.
    """
    base = loaded(problem, all_changes(changes, parameters, progress))
    if not isinstance(over := {} if over is None else over, Mapping):
        raise InputError('over takes the values of each key, as in over={"period": [20, 50]}.')
    swept = {str(key): _swept_texts(key, values) for key, values in over.items()}
    grid = Grid.asked(base, swept, members, listed(record), placement(jobs, scheduler))
    return new_job("sweep", base, asdict(grid), out, progress)


def _swept_texts(key: str, values: Any) -> list[str]:
    """Write the values of a swept key as they would be typed after `--over`."""
    texts = [f"[{as_text(v)}]" if isinstance(v, list) else as_text(v) for v in listed(values)]
    if not texts:
        raise InputError(f"over has no values for '{key}'. Give it at least one.")
    return split_values(values) if isinstance(values, str) else list(dict.fromkeys(texts))


def sensitivity(
    problem: ProblemSource | JobSource,
    /,
    *,
    of: str | Iterable[str] = (),
    to: str | Iterable[str] = (),
    check: bool | None = None,
    unstable: bool = False,
    effort: float = 1.0,
    out: PathName | None = None,
    parameters: dict[str, float] | None = None,
    progress: bool | None = None,
    **changes: Any,
) -> SensitivityResult:
    """Find how long-time averages change with parameters, with error bars.

    problem   as for `solve`, or a run's folder or `Result`, whose loop is then used
    of, to    the observables and the parameters; by default all of them
    check     whether to compare with simulations at nearby parameters; by default, if quick
    unstable  whether to add the unstable contribution, where it is precise
    effort    a factor on the work; the errors fall as its square root

    The other arguments are those of `solve`.
    """
    of, to = ([*map(str, listed(names))] for names in (of, to))
    check = None if check is None else bool(check)
    question = Question("sensitivity", of, to, check, bool(unstable), effort=effort)
    subject, loop = problem_or_run(problem, all_changes(changes, parameters, progress))
    return new_job(question.kind, subject, asdict(question), out, progress, loop)


def lyapunov(
    problem: ProblemSource | JobSource,
    /,
    *,
    count: int | None = None,
    effort: float = 1.0,
    out: PathName | None = None,
    parameters: dict[str, float] | None = None,
    progress: bool | None = None,
    **changes: Any,
) -> LyapunovResult:
    """Find the Lyapunov exponents and the Kaplan–Yorke dimension.

    problem  as for `solve`, or a run's folder or `Result`, whose problem is then used
    count    the number of leading exponents; by default all, or as many as the dimension needs
    effort   a factor on the work; the errors fall as its square root

    The other arguments are those of `solve`.
    """
    question = Question("lyapunov", count=count, effort=effort)
    if isinstance(problem, str) and problem in preset_names():  # even if a folder has that name
        problem = preset_path(problem)
    subject, _ = problem_or_run(problem, all_changes(changes, parameters, progress))
    return new_job(question.kind, subject, asdict(question), out, progress)


def equilibria(
    problem: ProblemSource,
    /,
    *,
    nearest: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathName | None = None,
    parameters: dict[str, float] | None = None,
    progress: bool | None = None,
    **changes: Any,
) -> EquilibriaResult:
    """List the equilibria and travelling waves, with their eigenvalues.

    nearest          whether to find only the one that [initial], or the setting `start`, leads to
    jobs, scheduler  where the search runs, as for `sweep`

    No list is proved complete. The other arguments are those of `solve`.
    """
    question = {"nearest": bool(nearest), **placement(jobs, scheduler)}
    subject = loaded(problem, all_changes(changes, parameters, progress))
    return new_job("equilibria", subject, question, out, progress)


def orbits(
    problem: ProblemSource,
    /,
    max_period: float,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathName | None = None,
    parameters: dict[str, float] | None = None,
    progress: bool | None = None,
    **changes: Any,
) -> OrbitsResult:
    """List the exact periodic orbits with periods up to `max_period`.

    The search ends when it finds nothing new, or at `max_seconds`. No list is proved complete.
    It runs in `jobs` processes, by default one for each core, or on the Dask `scheduler`.
    The other arguments are those of `solve`.
    """
    question = {"max_period": positive(max_period, "max_period"), **placement(jobs, scheduler)}
    subject = loaded(problem, all_changes(changes, parameters, progress))
    return new_job("orbits", subject, question, out, progress)


def branch(
    problem: ProblemSource | JobSource,
    /,
    over: Mapping[str, Sequence[float]] | str,
    *,
    depth: int = DEPTH,
    out: PathName | None = None,
    parameters: dict[str, float] | None = None,
    progress: bool | None = None,
    **changes: Any,
) -> BranchResult:
    """Follow exact solutions through a parameter, and find their bifurcations.

    problem  as for `solve`, or the folder or the result of one exact solution to start from
    over     the parameter and its range, as in {"rho": (0, 30)} or "rho=0:30"
    depth    how often to switch on to new branches

    The other arguments are those of `solve`.
    """
    solution = load_solution(job_folder(problem).folder) if names_a_job(problem) else None
    subject, _ = problem_or_run(problem, all_changes(changes, parameters, progress))
    if isinstance(over, str):
        question = BranchQuestion.parse(over, depth, subject)
    else:
        question = BranchQuestion.checked(*_range(over), depth, subject)
    return new_job("branch", subject, asdict(question), out, progress, solution=solution)


def _range(over: object) -> tuple[str, list[str]]:
    """Return the one parameter of `over`, and its two ends as they would be typed."""
    if isinstance(over, Mapping) and len(over) == 1:
        ((name, ends),) = over.items()
        if len(ends := listed(ends)) == 2:
            return str(name), [*map(as_text, ends)]
    raise InputError('over takes one parameter and its two ends, as in over={"rho": (0, 30)}.')


def resolvent(
    problem: ProblemSource,
    /,
    *,
    about: str = "auto",
    frequencies: float | Iterable[float] | None = None,
    count: int = COUNT,
    forced: str | Iterable[str] = (),
    out: PathName | None = None,
    parameters: dict[str, float] | None = None,
    progress: bool | None = None,
    **changes: Any,
) -> ResolventResult:
    """Find the resolvent's gains and its forcing and response modes, in the problem's `norm`.

    about        "mean" or "steady"; by default the mean of chaos, or else the nearest steady state
    frequencies  in cycles per unit time; by default a range that qtui chooses
    count        the number of leading modes
    forced       the variables whose equations are forced, or "nonlinear"; by default all

    The other arguments are those of `solve`.
    """
    values = [] if frequencies is None else listed(frequencies)
    question = ResolventQuestion.asked(about, values, count, listed(forced))
    subject = loaded(problem, all_changes(changes, parameters, progress))
    return new_job("resolvent", subject, asdict(question), out, progress)
