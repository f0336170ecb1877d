"""The kinds of job, in one table. Nothing else compares the name of a kind.

The parts of a kind stand in higher layers, and its work imports the compilers, which a viewer must
not. So the table names each part as "module:name", and `load` imports it when it is needed.
"""

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal


@dataclass(frozen=True)
class Kind:
    work: str  # a subclass of `jobs.work.Work`; none for a folder that is written whole
    screen: str  # a subclass of `ui.screens.job.JobScreen`
    report: str  # a subclass of `report.job_report.JobReport`
    data: str = ""  # a function that exports its data, as those in `export/data.py` do
    figure: str = ""  # a function that exports its figure, as those in `export/figures.py` do
    python: str = "qtui.api.job_result:JobResult"  # the class of what Python's functions return
    results: str = "`qtui status` has its result."  # for one who asks this folder for a loop
    is_run: bool = False  # It holds one loop, whose problem can be changed as it goes.
    has_states: bool = False  # Its data are states on a grid, where others' are a table.
    starts_at_state: bool = False  # Its `start` is one state, where others take a trajectory.
    follows: bool = False  # It can start from the folder of an exact solution, but of no other run.
    pooled: bool = False  # Its tasks go to several processes, or to a Dask cluster.
    lists_runs: bool = False  # Its results are folders inside its folder.
    question_file: str = "question.json"  # what it was asked, besides the problem

    def load(self, part: Literal["work", "screen", "report", "data", "figure", "python"]) -> Any:
        return pkgutil.resolve_name(getattr(self, part))


_STUDY = Kind(
    work="qtui.jobs.study:StudyWork",
    screen="qtui.ui.screens.sensitivity:SensitivityScreen",
    report="qtui.report.kinds.study:SensitivityReport",
    data="qtui.export.data:write_study",
    figure="qtui.export.response_figure:save_sensitivities",
    python="qtui.api.statistics_results:SensitivityResult",
)
KINDS = {
    "run": Kind(
        work="qtui.jobs.run:RunWork",
        screen="qtui.ui.screens.run:RunScreen",
        report="qtui.report.kinds.run:RunReport",
        data="qtui.export.data:write_run",
        figure="qtui.export.figures:save_run",
        python="qtui.api.run_result:Result",
        is_run=True,
        has_states=True,
    ),
    "sweep": Kind(
        work="qtui.jobs.sweeps.coordinator:SweepWork",
        screen="qtui.ui.screens.sweep:SweepScreen",
        report="qtui.report.kinds.sweep:SweepReport",
        data="qtui.export.data:write_sweep",
        figure="qtui.export.figures:save_sweep",
        python="qtui.api.statistics_results:SweepResult",
        results="Open its results.csv instead.",
        pooled=True,
        question_file="sweep.json",
    ),
    "orbits": Kind(
        work="qtui.jobs.orbit_list:OrbitListWork",
        screen="qtui.ui.screens.solution_list:SolutionListScreen",
        report="qtui.report.kinds.orbit_list:OrbitListReport",
        data="qtui.export.solutions:write_list",
        figure="qtui.export.solution_figure:save_solutions",
        python="qtui.api.solution_results:OrbitsResult",
        results="Open one of its orbit-* folders instead.",
        pooled=True,
        lists_runs=True,
    ),
    "equilibria": Kind(
        work="qtui.jobs.equilibria:EquilibriaWork",
        screen="qtui.ui.screens.solution_list:SolutionListScreen",
        report="qtui.report.kinds.solutions:EquilibriaReport",
        data="qtui.export.solutions:write_list",
        figure="qtui.export.solution_figure:save_solutions",
        python="qtui.api.solution_results:EquilibriaResult",
        results="Open one of its equilibrium-* or wave-* folders instead.",
        starts_at_state=True,
        pooled=True,
        lists_runs=True,
    ),
    "solution": Kind(
        work="",
        screen="qtui.ui.screens.solution_list:SolutionListScreen",
        report="qtui.report.kinds.solutions:SolutionReport",
        data="qtui.export.solutions:write_solution",
        figure="qtui.export.solution_figure:save_solutions",
        python="qtui.api.run_result:SolutionResult",
        has_states=True,
    ),
    "branch": Kind(
        work="qtui.jobs.branch:BranchWork",
        screen="qtui.ui.screens.branch:BranchScreen",
        report="qtui.report.kinds.branch:BranchReport",
        data="qtui.export.branch_data:write_branches",
        figure="qtui.export.branch_figure:save_diagram",
        python="qtui.api.branch_result:BranchResult",
        results="Open one of its point-* folders instead.",
        follows=True,
        starts_at_state=True,
    ),
    "resolvent": Kind(
        work="qtui.jobs.resolvent:ResolventWork",
        screen="qtui.ui.screens.resolvent:ResolventScreen",
        report="qtui.report.kinds.resolvent:ResolventReport",
        data="qtui.export.resolvent_data:write_resolvent",
        figure="qtui.export.resolvent_figure:save_resolvent",
        python="qtui.api.resolvent_result:ResolventResult",
        starts_at_state=True,
    ),
    "sensitivity": _STUDY,
    "lyapunov": replace(
        _STUDY,
        report="qtui.report.kinds.study:LyapunovReport",
        figure="qtui.export.response_figure:save_exponents",
        python="qtui.api.statistics_results:LyapunovResult",
    ),
}


def kind_of(summary: Mapping[str, Any]) -> Kind:
    """A kind from a later release counts as a run, so that a list of folders can still show it."""
    return KINDS.get(summary.get("kind", "run"), KINDS["run"])
