"""Forcing and angles, from the equations to loops and exact orbits."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qtui
from qtui.systems.integrator import Flow
from tests.driving import dynamics_of, problem_of, sets


def oscillator(force, top=""):
    return f'{top}\n[equations]\nx = "v"\nv = "{force}"\n[initial]\nx = 1\nv = 0\n'


def solved(text, **changes):
    Path("model.toml").write_text(text)
    return qtui.solve("model.toml", **changes)


def scipy_end(field, start, duration):
    return solve_ivp(field, (0, duration), start, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]


@pytest.mark.parametrize(
    ("forcing", "period"),
    [
        ("cos(1.2*t + 1)", 2 * np.pi / 1.2),
        ("sin(2*t) + cos(3*t)", 2 * np.pi),
        ("sign(sin(pi*t/4))", 8),
        ("heav(mod(t, 2.5) - 1)", 2.5),
        ("sin(x - (t - 3)/2)", 4 * np.pi),
    ],
)
def test_the_period_is_read_off_the_equations(forcing, period):
    assert problem_of(oscillator(forcing)).dynamics().forcing_period == pytest.approx(period)


@pytest.mark.parametrize(
    ("forcing", "top", "message"),
    [
        ("t*sin(t)", "", "line 4: The forcing is not periodic"),
        ("cos(t^2)", "", "not periodic"),
        ("heav(t - 10)", "", "not periodic"),
        ("sin(t) + sin(sqrt(2)*t)", "", "quasi-periodic"),
        ("sin(t)", "forcing_period = 5", "not periodic with forcing_period = 5"),
        ("exp(-t)", "forcing_period = 5", "not periodic with"),
        ("-x", 'angles = ["x"]', "not periodic in 'x'"),
        ("-x", 'angles = ["y"]', "not a variable"),
    ],
)
def test_what_is_not_periodic_is_refused_by_name(forcing, top, message):
    with pytest.raises(qtui.InputError, match=message):
        problem_of(oscillator(forcing, top)).dynamics()


def pendulum(t, state):
    return [state[1], -state[1] / 2 - np.sin(state[0]) + 1.5 * np.cos(2 / 3 * t)]


@pytest.mark.parametrize("stiff", [False, True])
def test_the_flow_and_its_tangent_are_those_of_scipy(stiff):
    flow = Flow(dynamics_of("pendulum"), 1e-11, stiff=stiff)
    ends, tangents = flow.linearise(np.array([[0.2], [2.0], [0.0]]), 12.0)
    assert ends[:2, 0] == pytest.approx(scipy_end(pendulum, [0.2, 2], 12), abs=1e-7)
    ahead, behind = (scipy_end(pendulum, [0.2, 2 + by], 12) for by in (1e-5, -1e-5))
    assert tangents[0, :2, 1] == pytest.approx((ahead - behind) / 2e-5, rel=1e-4)


@pytest.mark.parametrize("start", ["recurrence", "spectrum", "noise"])
@pytest.mark.slow
def test_a_loop_winds_and_keeps_time_with_the_forcing(start):
    result = qtui.solve("pendulum", start=start, period=1000, max_iterations=600, out="run")
    summary, (theta, v) = result.summary, result.states.T
    assert summary["period"] == pytest.approx(106 * 3 * np.pi)
    assert (summary["variables"], summary["angles"]) == (["theta", "v"], ["theta"])
    assert np.ptp(theta) > 4 * np.pi
    assert np.array_equal(qtui.open_run("run").states, result.states)
    step = result.times[1]
    slopes = (result.states[2:] - result.states[:-2]).T / (2 * step)
    field = np.array(pendulum(result.times, (theta, v)))[:, 1:-1]
    share = ((slopes - field) ** 2).sum() / (field**2).sum()
    # The verdict's limits on what the modes may miss: 3% for any verdict, 0.2% without a warning.
    assert share < 0.03
    assert share == pytest.approx(2 * summary["relative_residual"], abs=2e-3)


def test_an_exported_forced_loop_serves_as_a_start_and_as_a_reference(cli):
    arguments = ["run", "--preset", "pendulum", "--json"]
    first = cli(*arguments, *sets(start="recurrence", period=300, max_iterations=200), "--out", "a")
    cli("export", "a", "--to", "loop.csv")
    again = cli(*arguments, *sets(start="loop.csv", reference="loop.csv", max_iterations=0)).json
    assert again["period"] == pytest.approx(first.json["period"])
    assert again["relative_residual"] < 1e-3
    assert not any("follow the equations" in warning for warning in again["warnings"])


@pytest.mark.slow
def test_a_new_frequency_keeps_the_loop_in_step(cli):
    cli(
        "run",
        "--preset",
        "duffing",
        *sets(start="recurrence", period=300, max_iterations=99),
        "--out",
        "a",
    )
    summary = cli("resume", "a", *sets(omega=1.199, max_iterations=100), "--json").json
    assert summary["period"] * 1.199 / (2 * np.pi) == pytest.approx(57)
    assert summary["relative_residual"] < 1e-3


def test_an_oscillator_that_stands_for_the_forcing_keeps_its_amplitude():
    result = solved("""
        [equations]
        x = "v"
        v = "-x^3 - 0.05*v + 7.5*c"
        c = "-s"
        s = "c"
        [initial]
        x = 3
        v = 4
        c = 1
        s = 0
    """)
    assert result.summary["verdict"] != "differs"
    assert np.hypot(*result.states.T[2:]) == pytest.approx(1, abs=1e-3)
    assert np.cos(result.summary["period"]) == pytest.approx(1)


@pytest.mark.slow
def test_a_forced_response_is_an_exact_orbit_from_time_zero():
    text = oscillator("-0.1*v + x - x^2 + A*sin(w*t)") + "[parameters]\nA = 0.06\nw = 0.81"
    result = solved(text)
    orbit, period = result.summary["orbit"], 2 * np.pi / 0.81

    def field(t, state):
        x, v = state
        return [v, -0.1 * v + x - x**2 + 0.06 * np.sin(0.81 * t)]

    assert orbit["period"] == pytest.approx(period, rel=1e-11)
    assert result.states[0] == pytest.approx(orbit["point"], abs=1e-9)
    assert scipy_end(field, orbit["point"], period) == pytest.approx(orbit["point"], abs=1e-9)
    assert len(orbit["floquet_exponents"]) == 2
    assert sum(orbit["floquet_exponents"]) == pytest.approx(-0.1)
    above, below = (
        solved(text, w=0.81 + by).summary["orbit"]["means"]["x"] for by in (1e-4, -1e-4)
    )
    assert orbit["sensitivities"]["x"]["w"] == pytest.approx((above - below) / 2e-4, rel=1e-3)


def test_a_python_function_of_time_is_a_forced_system():
    def field(t, state):
        return [state[1], -state[1] - 2 * state[0] + np.cos(t)]

    result = qtui.solve(qtui.System(field, initial=[0, 0]))
    exact = (np.cos(result.times) + np.sin(result.times)) / 2
    assert result.states[:, 0] == pytest.approx(exact, abs=1e-9)


@pytest.mark.slow
def test_unstable_orbits_of_a_forced_pendulum_close_up_to_whole_turns(cli):
    found = cli(
        "orbits", "--preset", "pendulum", "--max-period", 10, *sets(max_seconds=20), "--json"
    )
    assert found.json["orbits"]
    for orbit in found.json["orbits"]:
        assert orbit["period"] == pytest.approx(3 * np.pi)
        gap = scipy_end(pendulum, orbit["point"], orbit["period"]) - orbit["point"]
        assert [np.sin(gap[0] / 2), gap[1]] == pytest.approx([0, 0], abs=1e-7)


@pytest.mark.parametrize(("phase", "turn"), [("x", 2 * np.pi), ("2*pi*x", 1)])
def test_a_variable_that_goes_round_is_taken_as_an_angle(phase, turn):
    summary = solved(f'[equations]\nx = "1.25 - sin({phase})"').summary
    assert summary["orbit"]["period"] == pytest.approx(turn / 0.75, rel=1e-10)
    assert "taken as an angle" in summary["warnings"][0]


def test_a_variable_that_only_swings_is_no_angle():
    summary = solved(oscillator("-sin(x)")).summary
    assert (summary["angles"], summary["orbit"]["continuum"]) == ([], True)
    assert summary["orbit"]["period"] == pytest.approx(6.699975664, rel=2e-4)  # 4 K(sin ½)
