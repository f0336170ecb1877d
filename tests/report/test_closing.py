"""Each job ends with one sentence and its next steps, which are commands that work."""

import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import pytest

from qtui.export import plots
from qtui.export.files import export
from qtui.report import sweep_verdicts, wording
from qtui.report.charts import response
from qtui.report.job_report import report_of
from qtui.store.folder import RunFolder
from tests.driving import ROOT, small, summary
from tests.report.test_honesty import DATA, matching
from tests.report.test_run_charts import lines

STORED = sorted(path.parent for path in ROOT.glob("tests/data/format-*/*/summary.json"))


def closing(verdict="matches", **changes):
    found = matching(
        **{"held": [], "reason": "settled", "start": "spectrum", "warning_codes": [], **changes}
    )
    found.snapshot.summary["observables"]["z"]["verdict"] = verdict
    return report_of(found.snapshot.summary).closing(RunFolder(DATA / "attempts"))


@pytest.mark.parametrize(
    ("changes", "said", "step"),
    [
        ({}, "matches chaos in every observable, from a random start", "Find exact orbits"),
        ({"held": ["variances"]}, "were held", "Find exact orbits"),
        ({"start": "recurrence"}, "no test of the method", "Find exact orbits"),
        ({"verdict": "close"}, "not yet a match in z", "Run it further"),
        ({"verdict": "differs"}, "differs from chaos in z", "Try another seed"),
        ({"converged": False}, "far from obeying the equations", "Run it further"),
        ({"oscillation": 1e4}, "too short to tell", "Start a longer loop"),
        ({"state": "stopped", "reason": "requested"}, "has not finished", "Resume it"),
    ],
)
def test_the_sentence_says_how_good_a_run_is_and_the_step_suits_it(changes, said, step):
    ending = closing(**changes)
    assert said in ending.sentence
    assert ending.steps[0].title == step


def test_a_live_job_has_no_closing_and_a_failed_one_no_steps():
    assert closing(state="running") is None
    assert closing(state="failed").steps == []


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_every_stored_job_closes_in_one_plain_sentence(path):
    folder = RunFolder.open(path)
    report = report_of(folder.summary())
    if ending := report.closing(folder):
        assert re.fullmatch(r"[A-Z0-9](?:(?!\. ).){20,150}\.", ending.sentence)
        assert all(command.startswith("qtui ") for command in ending.commands)
        assert len(ending.commands) == len(ending.steps) > 0
    shown = " ".join([*report.shape(), report.progress(), report.headline().plain])
    assert not re.search(r"\(e?s\)|rank \d|marched|annealed", shown)


def test_attempts_are_told_in_plain_words():
    attempt = {"start": "spectrum", "anneal": 0.03, "march": 200}
    assert wording.recipe(attempt) == "a random start with added noise and time steps"


@pytest.mark.slow
def test_the_commands_that_end_a_headless_run_work_as_printed(cli):
    printed = cli("run", *small(period=60, max_iterations=20), "--out", "my run").out
    sentence, best, *_ = printed.split("Saved in my run\n\n")[1].splitlines()
    assert sentence == report_of(summary("my run")).conclusion()
    title, command = re.split("  +", best.strip())
    assert title == "Run it further"
    assert cli(*shlex.split(command)[1:]).status == 0
    assert summary("my run")["iteration"] > 20


@pytest.mark.parametrize(
    ("changes", "mean", "expected"),
    [
        ({}, 10.01, "matches"),
        ({"members": 2}, 10.01, "close"),
        ({}, 10.1, "close"),
        ({}, 10.3, "differs"),
        ({"converged": False}, 10.01, "unconverged"),
        ({"held": ["x.mean"]}, 10.0, "held"),
    ],
)
def test_an_ensemble_is_judged_by_its_errors_and_the_spread_of_chaos(changes, mean, expected):
    ensemble = {"keys": {}, "members": 5, "held": [], "converged": True, **changes}
    ensemble["columns"] = {"x.mean": {"mean": mean, "error": 0.01}}
    ensemble["reference"] = {"x.mean": 10.0, "x.mean_error": 0.001, "x.std": 2.0}
    assert sweep_verdicts.verdict(ensemble, "x.mean") == expected
    assert sweep_verdicts.worst({"ensembles": [ensemble]}) == expected.replace("held", "")


def test_exponents_have_whole_indices_and_each_sign_its_row_and_mark():
    found = {"exponents": [0.9, 0.0003, -14.6], "errors": [0.005, 0.0007, 0.006]}
    *rows, ticks, legend = lines(response.spectrum(found), 78, 8)
    places = [next(k for k, row in enumerate(rows) if mark in row) for mark in "▲●▼"]
    assert places[0] < places[1] < places[2]
    assert rows[places[1]].partition("┤")[0].strip() == "0"
    assert ticks.split() == ["1", "2", "3"]
    assert legend == "↑ exponent  → index  ▲ positive  ● zero  ▼ negative"
    report = report_of({"kind": "lyapunov", "motion": "aperiodic", **found})
    assert "chaotic, with 1 positive exponent" in report.conclusion()


@pytest.mark.slow
def test_a_figure_gives_the_verdict_and_the_start_and_no_legend_covers_a_plot(monkeypatch):
    moved, figures = plots.legends_above, []
    monkeypatch.setattr(
        plots, "legends_above", lambda figure: figures.append(figure) or moved(figure)
    )
    folder = RunFolder.open(DATA / "attempts")
    export(folder, Path("run.svg"))
    text = " ".join(ElementTree.parse("run.svg").getroot().itertext())
    assert f"Verdict: {report_of(folder.summary()).headline()}" in text
    assert wording.recipe(folder.summary()["attempts"][-1]) in text
    figures[0].draw_without_rendering()
    legends = [axes.get_legend().get_window_extent() for axes in figures[0].axes]
    plotted = [axes.get_window_extent().padded(-1) for axes in figures[0].axes]
    assert not any(legend.overlaps(plot) for legend in legends for plot in plotted)
