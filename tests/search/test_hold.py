"""The setting `hold`: what is held, how it is marked, and that it survives changes and stops."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import qtui
from qtui.analysis.statistics import spectrum_errors
from qtui.problems.loading import load_problem
from qtui.search.domain import scale_into_domain
from qtui.search.new_search import prepare
from qtui.search.settling import distributions_settled
from qtui.solver.held import Held
from qtui.solver.loop import Loop
from tests.driving import dynamics_of, problem_of, sets, small
from tests.fields import FLAME

RING = ["--preset", "lorenz96", *sets(N=12, rank=6, period=60, hold="auto")]


def spread(summary, name):
    return summary["observables"][name]["std"] / summary["observables"][name]["reference"]["std"]


def test_held_variances_are_those_of_chaos_and_unheld_ones_drain():
    common = {"period": 300, "keep": 1, "march": 0, "max_iterations": 300}
    held, free = (qtui.solve(FLAME, hold=hold, **common).summary for hold in ("auto", "none"))
    assert (held["held"], free["held"]) == (["variances"], [])
    assert spread(held, "u") == pytest.approx(1, abs=0.01)
    assert spread(free, "u") < 0.95
    assert held["converged"]
    assert held["observables"]["u"]["spectrum_error"] < free["observables"]["u"]["spectrum_error"]


@pytest.mark.parametrize("start", ["noise", "recurrence"])
def test_auto_holds_nothing_from_these_starts(start):
    summary = qtui.solve("lorenz", start=start, period=30, max_iterations=5).summary
    assert summary["held"] == summary["attempts"][0]["held"] == []
    assert summary["observables"]["z"]["held"] == ["mean"]


def test_moments_that_follow_from_held_ones_are_marked_too():
    Path("more.toml").write_text(
        'extends = "lorenz"\n[observables]\nsum = "x + 2*z"\nenergy = "x^2 + z^2"\ncube = "z^3"'
    )
    summary = qtui.solve("more.toml", period=30, max_iterations=0, hold="variances, J1").summary
    marks = {name: row["held"] for name, row in summary["observables"].items()}
    assert marks["x"] == marks["J1"] == ["mean", "std"]
    assert marks["sum"] == marks["energy"] == ["mean"]
    assert marks["cube"] == marks["xy"] == []


def test_a_first_loop_is_not_converged_whatever_its_verdict():
    summary = qtui.solve("lorenz", start="spectrum", period=30, max_iterations=0).summary
    assert not summary["converged"]
    assert "unconverged" in [warning["code"] for warning in summary["warning_codes"]]
    for row in summary["observables"].values():
        assert row["start_distance"] == pytest.approx(row["distance"])


@pytest.mark.slow
def test_an_observable_that_still_differs_is_held_next_and_the_run_resumes_exactly(cli):
    whole = cli("run", *RING, "--out", "whole", "--json").json
    assert [attempt["held"] for attempt in whole["attempts"]] == [
        ["variances"],
        ["variances", "energy"],
    ]
    assert whole["verdict"] != "differs"
    assert spread(whole, "energy") == pytest.approx(1, abs=0.2)
    cli("run", *RING, *sets(max_iterations=250), "--out", "cut")
    for limit in (whole["attempts"][0]["iteration"] + 250, 10_000):
        resumed = cli("resume", "cut", *sets(max_iterations=limit), "--json").json
    assert (resumed["attempts"], resumed["observables"]) == (
        whole["attempts"],
        whole["observables"],
    )


def test_after_a_change_of_parameter_the_new_variances_are_held(cli):
    cli("run", *small(start="spectrum", period=60), "--out", "run")
    changed = cli("resume", "run", *sets(rho=40, max_iterations=500), "--json").json
    assert changed["held"] == ["variances"]
    assert spread(changed, "z") == pytest.approx(1, abs=0.01)
    freed = cli("resume", "run", *sets(hold="none", max_iterations=510), "--json").json
    assert (freed["held"], freed["observables"]["z"]["held"]) == ([], ["mean"])


def test_a_sweep_marks_its_held_columns(cli):
    arguments = small(start="spectrum", max_iterations=20)
    cli("sweep", *arguments, "--members", 2, "--jobs", 1, "--out", "sweep")
    (ensemble,) = cli("status", "sweep", "--json").json["ensembles"]
    assert {"z.mean", "z.std"} <= {*ensemble["held"]}
    assert "J1.std" not in ensemble["held"]


@pytest.mark.parametrize(
    ("hold", "cure"), [("variance", "Did you mean 'variances'"), ("heat", "Known: variances, x")]
)
def test_an_unknown_name_is_refused_with_its_cure(cli, hold, cure):
    outcome = cli("run", *small(hold=hold))
    assert outcome.status == 2
    assert cure in outcome.err


def test_a_random_start_is_kept_clear_of_a_pole():
    dynamics = problem_of('[equations]\nu = "v/(u + 3)"\nv = "-u"').dynamics()
    plan = prepare(load_problem("van-der-pol")).solver.plan
    wide = Loop(1.0, np.array([[0, 2.6, 0], [0, 1j, 0]]))
    assert wide.sample()[0].min() < -5
    assert -3 < scale_into_domain(wide, dynamics, plan).sample()[0].min() < -2
    smooth = dynamics_of("van-der-pol")
    assert (scale_into_domain(wide, smooth, plan).coefficients == wide.coefficients).all()


def test_a_loop_is_not_settled_while_its_distributions_improve():
    plan = prepare(load_problem("van-der-pol")).solver.plan
    iterations, still = np.array([100, 300, 600]), np.ones((3, 2, 2))

    def verdict(halfway, last, residuals=(9, 1.2, 1), plan=plan):
        distances = np.array([[300, halfway, 0], [600, last, 0]])
        history = iterations, np.array(residuals), still
        return distributions_settled(history, distances, 1e-4, plan, 0.003, np.full(2, 0.02))

    assert verdict(0.04, 0.039)
    assert not verdict(0.04, 0.03)
    # On a plateau, an unheld loop goes on while its residual falls, unless it matches.
    assert not verdict(0.04, 0.039, (9, 1.6, 1))
    assert verdict(0.01, 0.01, (9, 1.6, 1))
    held = replace(plan, held=Held(groups=[0, 1]))
    assert verdict(0.04, 0.039, (9, 1.6, 1), held)


def test_the_error_of_a_spectrum_is_the_misplaced_share_of_its_power():
    frequencies = np.arange(1, 401) / 100
    low, high = (np.exp(-(((frequencies - peak) / 0.05) ** 2)) for peak in (0.5, 2.5))
    reference = np.array([frequencies, low, low, low])
    errors = spectrum_errors(np.array([frequencies, low, 0.75 * low, high]), reference)
    assert errors == pytest.approx([0, 0.25, 2], abs=1e-6)
