import pytest

import qtui
from qtui.problems.loading import load_problem
from qtui.report import run_tables
from qtui.report.advice import explanation, remedies
from qtui.report.charts.drawing import rendered
from qtui.report.standing import attempt, standing
from qtui.store.folder import RunFolder
from tests.driving import ROOT


def lorenz(**changes):
    changes = {"period": 50, "max_iterations": 20, **changes}
    return qtui.solve("lorenz", **changes).summary, load_problem("lorenz").with_changes(changes)


def all_matching(summary):
    observables = {
        k: own | {"verdict": "matches", "distance": 0.01}
        for k, own in summary["observables"].items()
    }
    return summary | {"observables": observables}


@pytest.mark.slow
def test_every_remedy_is_a_valid_change_and_the_named_lack_comes_first():
    summary, problem = lorenz(max_frequency=1.5, rank=1, avoid_equilibria=False)
    found = remedies(summary, problem.settings)
    assert standing(summary).label == "differs"
    assert [next(iter(step.changes)) for step in found[:3]] == [
        "max_frequency",
        "rank",
        "max_iterations",
    ]
    assert found[-1].changes["start"] == "recurrence"
    assert any("rank" in own.changes for own in found)
    for remedy in found:
        assert (
            problem.with_changes(remedy.changes).differences(problem).keys()
            == remedy.changes.keys()
        )
    cured, _ = lorenz(max_frequency=found[0].changes["max_frequency"])
    assert not any("resolution" in warning for warning in cured["warnings"])


def test_a_loop_on_few_modes_is_offered_more():
    summary, problem = lorenz(keep=0.5)
    (more,) = (own for own in remedies(summary, problem.settings) if "keep" in own.changes)
    assert problem.with_changes(more.changes).settings.keep == 0.75


@pytest.mark.parametrize(("start", "green"), [("noise", True), ("recurrence", False)])
def test_tables_show_an_inherited_match_as_the_header_does(start, green):
    summary = all_matching(lorenz(start=start, period=200)[0]) | {"converged": True}
    for table in (run_tables.statistics, run_tables.outcome, explanation):
        segments = [own for row in rendered(table(summary), 120) for own in row]
        coloured = [
            own for own in segments if "matches" in own.text and own.style and own.style.color
        ]
        assert {own.style.color.name for own in coloured} == {"green" if green else "magenta"}


def test_a_match_is_praised_only_if_it_was_earned():
    summary, problem = lorenz(max_iterations=2)
    early = all_matching(summary)
    assert standing(early).label == "matches, unconverged"
    earned = early | {"converged": True}
    assert standing(earned).colour == "green"
    assert remedies(earned, problem.settings) == []
    for change in ({"start": "recurrence"}, {"start": "inputs/a.npz"}, {"period": 3.0}):
        assert standing(earned | change).colour != "green"
        assert remedies(earned | change, problem.settings)
    assert standing(earned | {"state": "running"}).label == "matches so far"


@pytest.mark.parametrize(
    ("preset", "label"), [("lorenz-orbit", "exact orbit"), ("van-der-pol", "limit cycle")]
)
@pytest.mark.slow
def test_an_orbit_is_not_said_to_match_chaos(preset, label):
    assert standing(qtui.solve(preset).summary).label == label


def test_attempts_are_counted():
    attempts = [{"start": "spectrum"}] * 4 + [{"start": "recurrence"}]
    assert attempt({"state": "running", "attempts": attempts[:1]}) == ""
    assert attempt({"state": "running", "attempts": attempts[:3]}) == "attempt 3"
    assert attempt({"state": "finished", "attempts": attempts}) == "after 4 failed attempts"


def test_a_run_of_the_first_release_is_explained_without_its_start():
    summary = RunFolder.open(ROOT / "tests/data/format-1/run").summary()
    assert standing(summary).colour != "green"
    text = "".join(own.text for row in rendered(explanation(summary), 100) for own in row)
    assert "did not record its start" in text
