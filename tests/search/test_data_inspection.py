import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from tests.driving import lorenz_field, small


def solution(**options):
    return solve_ivp(lorenz_field, (5, 25), [-5, -7, 20], rtol=1e-6, **options)


def test_inspect_says_how_a_file_was_understood(cli):
    solved = solution(t_eval=np.linspace(5, 25, 1601))
    x, y, z = solved.y
    frame = pd.DataFrame({"z": z, "[red]e": x * y, "time": solved.t.round(2), "x": x, "y": y})
    pd.concat([frame[:100], frame[99:]]).to_csv("own.csv", index=False)
    found = cli("inspect", *small(reference="own.csv"), "--json").json
    data = found["data"]["reference"]
    assert data.pop("file").endswith("own.csv")
    assert data.pop("misfit") < 1e-3
    assert data == {
        "format": "text",
        "time": "column 3 (time)",
        "columns": {"x": "column 4 (x)", "y": "column 5 (y)", "z": "column 1 (z)"},
        "unused": ["column 2 ([red]e)"],
        "rows_read": 1602,
        "rows": 1601,
        "stretches": 1,
        "first_time": 5,
        "step": 0.0125,
        "times_rounded": True,
        "resampled": False,
        "left_out": [{"reason": "repeated", "count": 1, "lines": [102]}],
    }
    assert found["warnings"] == ["own.csv: 1 of its 1,602 rows is left out (repeated): line 102."]
    shown = cli("inspect", *small(reference="own.csv")).out
    for fact in ("x from column 4 (x)", "([red]e)", "0.0125", "1 (repeated: line 102)"):
        assert fact in shown


@pytest.mark.parametrize("setting", ["reference", "start"])
def test_inspect_warns_of_data_that_do_not_follow_the_equations(cli, setting):
    solved = solution()
    np.savez("own.npz", t=solved.t, y=solved.y[[1, 0, 2]])
    found = cli("inspect", *small(**{setting: "own.npz"}), "--json").json
    assert list(found["data"]) == [setting]
    assert found["data"][setting]["resampled"]
    assert found["warnings"][0].startswith(f"Your {setting} does not follow the equations")
    shown = cli("inspect", *small(**{setting: "own.npz"})).out
    assert "does not follow" in shown
    assert "resampled" in shown


@pytest.mark.parametrize("delay", [0, 3])
def test_data_of_a_forced_system_are_judged_at_their_own_times(cli, delay):
    def field(t, state):
        return [state[1], -state[1] / 2 - np.sin(state[0]) + 1.5 * np.cos(2 * t / 3)]

    times = np.linspace(7, 407, 4001)
    theta, v = solve_ivp(field, (7, 407), [0.2, 0], t_eval=times, rtol=1e-8).y
    wrapped = (theta + np.pi) % (2 * np.pi) - np.pi
    assert np.ptp(theta) > 4 * np.pi
    pd.DataFrame({"t": times + delay, "theta": wrapped, "v": v}).to_csv("own.csv", index=False)
    found = cli("inspect", "--preset", "pendulum", "--set", "reference=own.csv", "--json").json
    share = found["data"]["reference"]["misfit"]
    assert share > 0.25 if delay else share < 1e-3
    assert bool(found["warnings"]) == bool(delay)
