from pathlib import Path

import pytest

from tests.driving import sets


def facts(text):
    return {line[:15].strip(): line[15:].strip() for line in text.splitlines()}


def test_inspect_shows_the_forcing_the_angles_and_the_starts(cli):
    shown = facts(cli("inspect", "--preset", "pendulum").out)
    assert (shown["forcing"], shown["angles"]) == ("of period 9.42478", "theta")
    assert shown["start"] == "spectrum up to 3 times, then recurrence up to 4 times  (auto)"


def test_inspect_says_that_it_took_a_variable_for_an_angle(cli):
    Path("model.toml").write_text('[equations]\nth = "v"\nv = "-0.5*v - sin(th) + 1.2"')
    shown = facts(cli("inspect", "model.toml").out)
    assert shown["angles"] == "th  (found to go round)"
    assert "forcing" not in shown


@pytest.mark.parametrize("preset", ["duffing", "pendulum"])
def test_the_clock_and_the_turns_of_an_angle_are_no_fluctuation(cli, preset):
    """With one nonlinear equation, one mode holds all that there is."""
    found = cli("inspect", "--preset", preset, "--json").json
    assert found["nonlinear"] == ["v"]
    assert found["captured"] == pytest.approx([1], abs=0.05)


def test_an_automatic_period_is_that_of_the_given_start(cli):
    duffing = ["--preset", "duffing", "--json"]
    first = cli("run", *duffing, *sets(period=100, max_iterations=0), "--out", "first").json
    assert cli("inspect", *duffing, *sets(start="first")).json["period"] == first["period"]
