"""Bifurcations against the classical values, and against those computed with AUTO-07p 0.9.2."""

import math

import pytest

from tests.analysis.branches.systems import HODGKIN_HUXLEY, preset, system, traced, values
from tests.driving import problem_of
from tests.walls import line


def check(summary, expected):
    """No value is missing, none is false, and each has six digits."""
    found = values(summary)
    assert found.keys() == expected.keys()
    for kind, listed in expected.items():
        assert found[kind] == pytest.approx(listed, rel=5e-7), kind


def test_lorenz_from_rest_to_the_homoclinic_orbit():
    summary = traced(preset("lorenz", {}), "rho", 0.5, 30)
    check(summary, {"branch-point": [1], "hopf": [470 / 19] * 2})
    (cycle,) = [branch for branch in summary["branches"] if branch["kind"] == "orbit"]
    assert cycle["end"] == "infinite-period"
    assert cycle["points"][-1]["value"] == pytest.approx(13.926557, rel=5e-7)
    assert cycle["points"][0]["period"] == pytest.approx(
        2 * math.pi / math.sqrt(8 / 3 * (10 + 470 / 19))
    )
    assert {point["unstable"] for point in cycle["points"][1:]} == {1}


def test_hodgkin_huxley():
    """Between the first two folds a multiplier passes -1 twice, very close to each.

    AUTO's usual steps pass over both, and its short ones find the first.
    """
    summary = traced(problem_of(HODGKIN_HUXLEY), "I", 0, 200, 1)
    folds, doublings = [6.264221, 7.846247, 7.921686], [7.849237, 7.921678]
    check(summary, {"hopf": [9.779338, 154.526334], "fold": folds, "period-doubling": doublings})
    assert [branch["end"] for branch in summary["branches"]] == ["range", "branch"]


@pytest.mark.slow
def test_the_period_doublings_of_lorenz():
    summary = traced(preset("lorenz", {"rho": 100.5}), "rho", 99, 101, start="cycle")
    check(summary, {"fold": [100.794971], "period-doubling": [99.547107, 99.628545, 99.979651]})


@pytest.mark.slow
def test_the_period_doublings_of_rossler_from_a_doubled_cycle():
    summary = traced(preset("rossler", {"c": 3.5}), "c", 2, 4.5, start="cycle")
    check(summary, {"period-doubling": [2.832445, 3.837358, 4.124215, 4.186997]})
    assert min(point["period"] for b in summary["branches"] for point in b["points"]) < 6


@pytest.mark.slow
def test_duffing_in_the_frequency_of_its_forcing():
    problem = system({"x''": "-0.1*x' - x - 0.04*x^3 + cos(w*t)"}, {"w": 1})
    summary = traced(problem, "w", 0.5, 2, start="cycle")
    check(summary, {"fold": [1.252015, 1.522448]})
    for point in summary["branches"][0]["points"]:
        assert point["period"] == pytest.approx(2 * math.pi / point["value"], rel=1e-8)


@pytest.mark.slow
def test_odd_kuramoto_sivashinsky_in_its_length():
    summary = traced(preset("kuramoto-sivashinsky", {"L": 5}), "L", 5, 18, 1)
    on = [[b["value"] for b in summary["bifurcations"] if b["branch"] == k] for k in (0, 2)]
    assert on[0] == pytest.approx([2 * math.pi, 4 * math.pi], rel=5e-7)
    for value in (14.920437, 17.305937):
        assert pytest.approx(value, rel=5e-7) in on[1]


@pytest.mark.slow
def test_bratu():
    problem = line('u = "dx(u, 2) + lam*exp(u)"', 'x = ["u = 0"]', more="[parameters]\nlam = 3")
    check(traced(problem, "lam", 2.5, 4), {"fold": [3.513830719]})


@pytest.mark.slow
def test_the_onset_of_convection():
    changes = {"Ra": 1650, "L": "2*pi/3.117", "space.x.modes": 3, "space.z.modes": 12}
    summary = traced(preset("convection", changes), "Ra", 1650, 1800)
    check(summary, {"branch-point": [1707.762]})
    rolls = summary["branches"][1]["points"]
    assert len(summary["branches"]) == 2 and not any(point["unstable"] for point in rolls)
    assert rolls[-1]["value"] == 1800 and rolls[-1]["means"]["nusselt"] > 1.05
