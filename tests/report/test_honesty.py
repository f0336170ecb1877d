"""Held moments are marked wherever they are shown, and an unconverged loop is never praised."""

import shutil
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from rich.console import Group

from qtui.export.files import export
from qtui.report.advice import explanation
from qtui.report.charts.drawing import Viewport, rendered
from qtui.report.charts.theme import Theme
from qtui.report.compared_runs import Run
from qtui.report.field_charts import FieldCharts
from qtui.report.job_report import report_of
from qtui.report.preview import run_preview
from qtui.report.run_charts import RunCharts
from qtui.report.run_list import run_table
from qtui.report.sweep_charts import SweepCharts
from qtui.store import snapshots
from qtui.store.folder import RunFolder
from qtui.store.trace_file import read_trace
from qtui.ui.panes import status_bars
from qtui.ui.panes.statistics_table import StatisticsTable
from tests.driving import ROOT

DATA = ROOT / "tests/data/format-2"


def matching(name="attempts", **changes):
    """A stored run, altered so that it held its variances and matches from a random start."""
    folder = RunFolder.open(DATA / name)
    snapshot = snapshots.load(snapshots.live_path(folder))
    summary = snapshot.summary
    for key, observable in summary["observables"].items():
        held = ["mean", "std"] if key in summary["variables"] else []
        observable |= {"verdict": "matches", "distance": 0.011, "threshold": 0.05, "held": held}
        observable |= {"start_distance": 0.42, "spectrum_error": 0.073}
    summary["attempts"][-1] |= {"verdict": "matches", "held": ["variances"]}
    summary |= {"state": "finished", "verdict": "matches", "held": ["variances"], "converged": True}
    summary |= {"oscillation": summary["period"] / 100, "warnings": [], **changes}
    return Run(name, snapshot, read_trace(folder.trace_file, len(snapshot.observables)))


def text(rows):
    return "\n".join("".join(segment.text for segment in row) for row in rows)


def draw(content, width=78):
    return content.draw(Viewport(width, 20, Theme()))


def everywhere(run):
    summary = run.snapshot.summary
    printed = Group(
        *report_of(summary).details(80),
        explanation(summary),
        run_preview(summary),
        run_table([(RunFolder(DATA), summary)], 200),
        *status_bars.verdict(summary),
    )
    return [*rendered(printed, 200), *draw(StatisticsTable([run], "x")).rows]


@pytest.mark.parametrize("state", ["finished", "running", "stopped"])
@pytest.mark.parametrize("start", ["spectrum", "recurrence"])
def test_an_unconverged_loop_is_never_presented_as_a_success(state, start):
    rows = everywhere(matching(converged=False, state=state, start=start))
    colours = {s.style.color.name for row in rows for s in row if s.style and s.style.color}
    assert "green" not in colours
    shown = text(rows).lower()
    assert shown.count("matches") == shown.count("matches, unconverged") > 0


def test_the_same_loop_is_praised_once_it_has_converged():
    rows = everywhere(matching())
    assert any(s.style and s.style.color and s.style.color.name == "green" for r in rows for s in r)
    assert "unconverged" not in text(rows)


def test_tables_mark_what_was_held_and_show_what_was_earned():
    run = matching()
    summary = run.snapshot.summary
    printed = text(rendered(Group(*report_of(summary).details(80)), 80))
    pane = draw(StatisticsTable([run], "x"))
    for table in (printed, text(pane.rows)):
        assert next(line for line in table.split("\n") if line.startswith("x ")).count("*") == 2
        assert "0.42" in table
        assert "7.3%" in table
    assert "* held" in pane.caption.plain
    for shown in (printed, text(rendered(explanation(summary), 76))):
        assert "* prescribed or held" in shown
        assert "Held: the mean state; the variance of each variable." in shown
        assert "0.42 -> 0.011" in shown


def test_charts_and_figures_mark_what_was_held(tmp_path):
    run = matching("field", converged=False)
    (field,) = run.snapshot.summary["variables"]
    charts = FieldCharts(run.snapshot, field)
    assert "rms (held)" in draw(charts.profiles()).caption.plain
    assert "loop (held)" in draw(charts.wavenumber_spectrum()).caption.plain
    assert "(mean, std held)" in draw(RunCharts([run], field).pdf()).caption.plain
    folder = RunFolder(shutil.copytree(DATA / "field", tmp_path / "run"))
    snapshots.save(folder, run.snapshot)
    export(folder, tmp_path / "run.svg", field)
    labels = " ".join(ElementTree.parse(tmp_path / "run.svg").getroot().itertext())
    for phrase in (
        "r.m.s. (held)",
        "loop (held)",
        "by construction",
        "Verdict: matches, unconverged (from a random start",
    ):
        assert phrase in labels


def test_a_chart_of_spreads_says_that_they_are_held():
    run = matching()
    observables = {name: run.snapshot.summary["observables"][name] for name in "xyz"}
    summary = run.snapshot.summary | {"observables": observables}
    run = replace(run, snapshot=replace(run.snapshot, summary=summary))
    assert "std of x (held)" in text(draw(RunCharts([run], "x").averages()).rows)


def test_a_sweep_marks_only_the_points_that_held_a_moment():
    summary = RunFolder.open(DATA / "sweep").summary()
    summary["observables"] = summary["variables"]
    assert "held" not in SweepCharts(summary, "x", "std").average().title
    summary["ensembles"][0]["held"].append("x.std")
    assert "(held at some points)" in SweepCharts(summary, "x", "std").average().title
    heading, first, second, *_ = text(rendered(report_of(summary).details(99)[0], 99)).split("\n")
    assert ["*" in line for line in (heading, first, second)] == [False, True, False]
