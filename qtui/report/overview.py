"""The charts that stand for a folder where there is no dashboard."""

import numpy as np

from qtui.base.errors import InputError, did_you_mean
from qtui.base.files import Json
from qtui.problems.question import STUDIES
from qtui.report.charts.drawing import Content
from qtui.report.charts.response import charts as study_charts
from qtui.report.compared_runs import Run
from qtui.report.field_charts import FieldCharts
from qtui.report.run_charts import RunCharts
from qtui.report.sweep_charts import SweepCharts
from qtui.search.summary import featured, opening_observable
from qtui.store import snapshots
from qtui.store.folder import RunFolder
from qtui.store.trace_file import read_trace


@np.errstate(all="ignore")
def overview(folder: RunFolder, summary: Json, observable: str | None) -> list[list[Content]]:
    """Rows of charts."""
    if summary["kind"] == "sweep":
        return _of_sweep(summary, observable)
    if summary["kind"] in STUDIES:
        if found := study_charts(summary, _known(observable, list(summary["observables"]))):
            return [[*found]]
        raise InputError(f"'{folder}' has no check, family or long spectrum to plot yet.")
    if summary["kind"] != "run":
        raise InputError(f"'{folder}' is neither a run nor a sweep. Plot one of the runs in it.")
    shot = snapshots.load(snapshots.live_path(folder))
    if shot is None:
        raise InputError(
            f"'{folder}' has no whole snapshot to draw. Wait for one, or make one: qtui resume"
        )
    name = _known(observable, shot.observables) or opening_observable(shot.summary)
    trace = read_trace(folder.trace_file, len(shot.observables))
    run = RunCharts([Run(folder.path.name, shot, trace)], name)
    progress = [run.residual(), *[run.averages()] * ("orbit" not in shot.summary)]
    if shot.summary.get("space"):
        fields = FieldCharts(shot, name)
        space = [[fields.film()], [fields.profiles(), fields.wavenumber_spectrum()]]
    else:
        space = [[run.state_space()]]
    return [progress, *space, [run.pdf(), run.spectrum()]]


def _of_sweep(summary: Json, observable: str | None) -> list[list[Content]]:
    if not summary.get("ensembles"):
        raise InputError("The sweep has no rows yet. Wait for a member to finish, or resume it.")
    name = _known(observable, summary["observables"]) or featured(summary)[0]
    means, deviations = (SweepCharts(summary, name, moment) for moment in ("mean", "std"))
    return [[means.average(), deviations.average()], [means.spread(), means.residual()]]


def _known(observable: str | None, names: list[str]) -> str | None:
    if observable is not None and observable not in names:
        raise InputError(f"Unknown observable '{observable}'.{did_you_mean(observable, names)}")
    return observable
