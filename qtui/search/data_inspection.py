"""How the data files of a problem were understood, and whether they follow its equations."""

from contextlib import suppress
from pathlib import Path

from qtui.analysis.misfit import misfit, misfit_warning
from qtui.analysis.reference import as_states
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.progress import Report, silent
from qtui.problems.data.data_file import DataFile, read_data_file
from qtui.problems.problem import Problem
from qtui.problems.settings import PATH_SETTINGS
from qtui.problems.start_file import LOOP_SUFFIX, is_run_folder
from qtui.systems.dynamics import Dynamics

_LISTED = 10


def inspect_data(
    problem: Problem, dynamics: Dynamics, report: Report = silent
) -> tuple[Json, list[str]]:
    """An entry for each setting that names a trajectory, and the warnings about them."""
    entries, warnings = {}, []
    for setting in sorted(PATH_SETTINGS):
        if path := _data_path(problem, setting):
            report(f"reading the {setting}")
            entries[setting], doubts = _inspected(path, setting, problem, dynamics)
            warnings += doubts
    return entries, list(dict.fromkeys(warnings))


def start_warnings(problem: Problem, dynamics: Dynamics) -> list[str]:
    """Return what `inspect_data` warns of in the start, which a search does not keep."""
    with suppress(InputError):  # The file may have gone since the search began from it.
        if path := _data_path(problem, "start"):
            return _inspected(path, "start", problem, dynamics)[1]
    return []


def _data_path(problem: Problem, setting: str) -> Path | None:
    """Return the trajectory that a setting names. A word or a stored loop is none."""
    value = getattr(problem.settings, setting)
    if value in PATH_SETTINGS[setting]:
        return None
    is_loop = setting == "start" and (value.endswith(LOOP_SUFFIX) or is_run_folder(Path(value)))
    return None if is_loop else Path(value)


def _inspected(
    path: Path, setting: str, problem: Problem, dynamics: Dynamics
) -> tuple[Json, list[str]]:
    data = read_data_file(path, dynamics.variables, problem.space)
    trajectory = data.steps.trajectory
    share = misfit(dynamics, as_states(dynamics, trajectory.longest()))
    entry = {"file": str(path), **_described(data, dynamics.variables), "misfit": share}
    return entry, [*filter(None, [misfit_warning(share, setting)]), *trajectory.notes]


def _described(data: DataFile, variables: list[str]) -> Json:
    table, steps = data.table, data.steps
    left_out = table.skipped | {
        reason: sorted(table.lines[row] if table.lines else row + 1 for row in rows.tolist())
        for reason, rows in steps.left_out.items()
    }
    return {
        "format": data.kind,
        "time": table.sources[0],
        "columns": dict(zip(variables, table.sources[1:], strict=True)),
        "unused": table.unused,
        "rows_read": table.values.shape[1],
        "rows": steps.trajectory.states.shape[1],
        "stretches": len(steps.trajectory.joints) + 1,
        "first_time": steps.trajectory.origin,
        "step": steps.trajectory.step,
        "times_rounded": steps.rounded,
        "resampled": steps.resampled,
        "left_out": [
            {"reason": reason, "count": len(at), "lines" if table.lines else "rows": at[:_LISTED]}
            for reason, at in left_out.items()
            if at
        ],
    }
