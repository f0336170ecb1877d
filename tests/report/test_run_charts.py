"""The charts and the table of real runs, and `qtui plot`."""

import copy
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pexpect
import pytest
from rich.text import Text

import qtui
from qtui.report import standing
from qtui.report.charts.drawing import Viewport, captioned, wrapped
from qtui.report.charts.theme import Theme
from qtui.report.compared_runs import Run, mismatch
from qtui.report.run_charts import ANNEALING, RunCharts
from qtui.search.summary import restarts
from qtui.solver import annealing
from qtui.store import snapshots
from qtui.store.folder import RunFolder
from qtui.store.trace_file import read_trace
from qtui.ui.feed import FolderFeed
from qtui.ui.panes.run_panes import TITLES, RunPanes
from qtui.ui.panes.statistics_table import StatisticsTable
from tests.driving import QTUI, ROOT, sets, small
from tests.flows import as_flow


def opened(path):
    folder = RunFolder.open(Path(path))
    shot = snapshots.load(snapshots.live_path(folder))
    return Run(folder.path.name, shot, read_trace(folder.trace_file, len(shot.observables)))


def altered(run, **summary):
    return replace(run, snapshot=replace(run.snapshot, summary=run.snapshot.summary | summary))


def lines(content, width, height, **theme):
    drawing, legend = captioned(content, Viewport(width, height, Theme(**theme)), width - 4)
    rows = ["".join(segment.text for segment in row) for row in drawing.rows + legend]
    return [*rows, drawing.caption.plain]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("runs") / "first"
    qtui.solve("lorenz", out=path, period=50, max_iterations=60, settle=0)
    return path


@pytest.mark.slow
def test_after_a_change_both_panes_count_from_it(cli):
    cli("run", *small(), "--out", "run")
    cli("resume", "run", *sets(rho=35, max_iterations=230))
    cli("resume", "run", *sets(max_iterations=250))
    charts = RunCharts([opened("run")], "z")
    residual, averages = charts.residual(), charts.averages()
    average = averages.chart(averages.charted()[0])
    assert residual.axes()[0] == average.axes()[0]
    assert residual.marks == [(1, "rho = 35"), (30, "max_iterations = 250")]
    assert [mark.x for mark in average.marks] == [1, 30]
    assert "since 200" in residual.title
    assert "rho = 35" in "\n".join(lines(residual, 28, 8))
    now, before = residual.series
    assert (now.x[0], now.x[-1], average.series[0].x[-1], before.x[-1]) == (1, 50, 50, 200)


def test_an_attempt_is_a_restart_too():
    attempts = [{"iteration": k} for k in (500, 1500, 1700)]
    assert restarts({"attempts": attempts}) == [0, 500, 1500]


@pytest.mark.parametrize("width", [30, 38, 48, 100])
def test_the_table_names_its_rows_and_keeps_its_digits(path, width):
    run = opened(path)
    observables = copy.deepcopy(run.snapshot.summary["observables"])
    observables["J1"] |= {"mean": -0.00081, "std": 0.00018}
    table = lines(StatisticsTable([altered(run, observables=observables)], "J1"), width, 20)
    name, mean, *_ = table[1].split()
    assert (name, float(mean)) == ("J1", -0.00081)
    assert table[2].split()[0] == "chaos" and not table[2].rstrip().endswith("chaos")
    assert max(map(len, table)) <= width


def test_a_short_loop_earns_no_praise():
    own, long = (
        {"verdict": "matches", "threshold": 0.5},
        {"period": 100, "oscillation": 1, "converged": True},
    )
    assert standing.shown_verdict(long, own | {"distance": 0.05}) == "matches"
    assert standing.shown_verdict(long, own | {"distance": 0.18}) == "too short"
    assert standing.shown_verdict(long | {"period": 2}, own | {"distance": 0.05}) == "too short"
    cycle = own | {"distance": 0.001, "threshold": 0.1}
    assert standing.shown_verdict(long | {"period": 1}, cycle) == "matches"


def test_compared_runs_are_all_named_and_tabulated_with_a_warning(path):
    first = opened(path)
    hotter = altered(first, parameters=first.snapshot.summary["parameters"] | {"rho": 35})
    other = altered(first, name="rossler", parameters={"a": 0.2})
    runs = [first, replace(hotter, name="second-run"), replace(other, name="third-run")]
    assert (mismatch([first, first]), mismatch(runs[:2])) == ("", "! B: other parameters")
    for content in (RunCharts(runs, "z").pdf(), StatisticsTable(runs, "z")):
        shown = "\n".join(lines(content, 40, 14))
        for phrase in ("A first", "B second-run (rho 35)", "C third-run", "C: another system"):
            assert phrase in shown
    assert [line[3] for line in shown.splitlines()[1:7]] == [*"ABCABC"]


def test_a_caption_breaks_between_its_parts():
    parts = wrapped(Text("-- one two  -- three  -- four"), 18)
    assert [part.plain for part in parts] == ["-- one two", "-- three  -- four"]


def test_plot_is_fit_for_a_log(cli, path, monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    assert "⠤" in cli("plot", path).out
    printed = cli("plot", path, "--observable", "xy", "--ascii").out
    assert printed.isascii() and "\x1b" not in printed
    assert all(title in printed for title in ("Residual", "State space", "PDF of xy", "Spectrum"))
    assert {len(line) for line in printed.splitlines() if line.startswith("|")} == {100}
    assert "Did you mean" in cli("plot", path, "--observable", "xyy").err
    assert "mean of J1 by period" in cli("plot", ROOT / "tests/data/format-1/sweep").out


@pytest.mark.parametrize(("dimensions", "title"), [(1, "z(x, t)"), (2, "z(x, y)")])
@pytest.mark.slow
def test_fields_are_printed_and_exported(cli, path, dimensions, title):
    as_flow(RunFolder.open(path), Path("flow"), dimensions)
    printed = cli("plot", "flow").out
    assert all(words in printed for words in (title, "rms (3.1% off)", "Wavenumber spectrum"))
    cli("export", "flow", "--to", "flow.svg")
    figure = Path("flow.svg").read_text()
    assert all(words in figure for words in ("profiles of z", "wavenumber", "rho = 28"))


def test_an_exported_spectrum_fills_its_axes(path):
    from qtui.export import plots

    shot = opened(path).snapshot
    with plots.page(1, 1) as (_, (axes,)):
        plots.spectrum(axes, shot, "z")
        assert max(line.get_xdata().max() for line in axes.lines) <= axes.get_xlim()[1]
        lowest = min(line.get_ydata().min() for line in axes.lines)
        assert np.log10(lowest / axes.get_ylim()[0]) < 1


@pytest.mark.slow
def test_a_run_ends_with_charts_on_a_terminal_only(cli):
    assert "PDF of z" not in cli("run", *small(max_iterations=5)).out
    environment = os.environ | {"TERM": "xterm-256color"}
    arguments = [*QTUI[1:], "run", *small(max_iterations=5)]
    shown = pexpect.spawn(QTUI[0], arguments, env=environment, timeout=120).read().decode()
    assert "PDF of z" in shown and "Saved in" in shown


def test_every_pane_draws_a_real_field_that_has_no_observables_of_its_own(cli):
    Path("ring.toml").write_text(
        "period = 100\nmax_iterations = 5\nkeep = 0.7\n[space]\nx = { length = 22, modes = 10 }\n"
        '[equations]\nu = "-dx(u^2)/2 - dx(u, 2) - dx(u, 4)"\n'
    )
    assert "70% of the resolvent modes" in cli("run", "ring.toml", "--out", "ring").out
    frame = FolderFeed(RunFolder.open(Path("ring"))).read()
    panes = RunPanes(frame, frame.snapshot, "u")
    shown = {key: "\n".join(lines(panes.content(key), 70, 14)) for key in TITLES}
    assert not any("NaN" in text or "?" in text for text in shown.values())
    assert "▀" in shown["3"] and "largest dropped" in shown["r"] and "% of all" in shown["K"]


def test_attempts_and_their_phases_are_marked_on_the_residual(path):
    assert ANNEALING == (annealing.FIRST, annealing.LAST)
    run = opened(path)
    attempt = run.snapshot.summary["attempts"][0]
    attempts = [attempt | {"iteration": 10}, attempt | {"anneal": 0.3, "march": 200}]
    chart = RunCharts([altered(run, attempts=attempts)], "z").residual()
    assert [mark.x for mark in chart.marks] == [1, 30, 80, 200]
    shown = "\n".join(lines(chart, 50, 12))
    assert all(words in shown for words in ("attempt 2", "noise on", "off", "time steps end"))


def test_a_field_in_one_direction_stands_beside_chaos_and_its_profiles_are_lines(path):
    frame = FolderFeed(as_flow(RunFolder.open(path), Path("flow"), 1)).read()
    panes = RunPanes(frame, frame.snapshot, "z")
    assert lines(panes.content("3"), 50, 12)[0].split() == ["t", "loop", "t", "chaos"]
    assert [curve.kind for curve in panes.content("7").series] == ["line"] * 4
