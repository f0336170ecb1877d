"""How the data files of a problem were understood, and whether they follow its equations."""

from pathlib import Path

from qtui.analysis.misfit import misfit, misfit_warning
from qtui.analysis.reference import as_states
from qtui.base.files import Json
from qtui.base.progress import Report, silent
from qtui.problems.data.data_file import DataFile, read_data_file
from qtui.problems.problem import Problem
from qtui.problems.settings import PATH_SETTINGS
from qtui.problems.start_file import LOOP_SUFFIX
from qtui.systems.dynamics import Dynamics

_LISTED = 10


def inspect_data(
    problem: Problem, dynamics: Dynamics, report: Report = silent
) -> tuple[Json, list[str]]:
    """An entry for each setting that names a trajectory, and the warnings about them."""
    entries, warnings = {}, []
    for setting in sorted(PATH_SETTINGS):
        value = getattr(problem.settings, setting)
        is_loop = setting == "start" and (value.endswith(LOOP_SUFFIX) or Path(value).is_dir())
        if value in PATH_SETTINGS[setting] or is_loop:
            continue
        report(f"reading the {setting}")
        data = read_data_file(Path(value), dynamics.variables, problem.space)
        share = misfit(dynamics, as_states(dynamics, data.steps.trajectory))
        entries[setting] = {"file": value, **_described(data, dynamics.variables), "misfit": share}
        warnings += [f"{Path(value).name}: {warning}" for warning in data.table.warnings]
        warnings += filter(None, [misfit_warning(share, setting)])
    return entries, list(dict.fromkeys(warnings))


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
