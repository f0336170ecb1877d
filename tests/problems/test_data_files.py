import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import qtui
from qtui.problems.data.text_table import text_table
from qtui.systems.integrator import Flow
from tests.driving import dynamics_of, read_trajectory, small

T = np.arange(40) * 0.25
X, Y = np.sin(T), -15 * np.cos(T)


def lines(pattern, head=""):
    return head + "".join(
        pattern.format(t=t, x=x, y=y) + "\n" for t, x, y in zip(T, X, Y, strict=True)
    )


TEXTS = {
    "bare": lines("{t},{x},{y}"),
    "spaces after commas": lines("{t}, {x}, {y}", "t, x, y\n"),
    "titled": lines("  {t}   {x}  {y}", "Run 7 of 2024\n\n# by RK4\n% t x y\n"),
    "reordered": lines("{y},{t},7,{x}", "Y,Time (s),other,X\n"),
    "commented header": lines("{y} {x} {t}", "# y x t\n"),
    "pandas": lines("0,{t},{x},{y}", ",t,x,y\n"),
    "pandas with units": lines("0,{t},{y},{x}", ",time_s,y_m,x_m\n"),
    "a step counter": lines("1,{t},{x},{y}", "step,Zeit,x,y\n"),
    "R": lines('"1" {t} {x} {y}', '"t" "x" "y"\n'),
    "semicolons": lines("{t};{x};{y};", "Titel;;;\nt;x;y;\n").replace(".", ",") + ";;;\n",
    "tabs and decimal commas": lines("{t}\t{x}\t{y}").replace(".", ","),
    "quoted": lines('"{t}","{x}","{y}"', '"t","x","y"\n'),
    "fortran": lines("{t:22.14E}{x:22.14E}{y:22.14E}").replace("E", "D"),
    "pasted": lines("{t} {x} {y}").replace("-", "−"),
    "units row": lines("{t},{y},{x}", "t,y,x\ns,m,m\n"),
}


def check(path):
    data = read_trajectory(Path(path), ["x", "y"])
    assert data.step == pytest.approx(0.25)
    assert data.states == pytest.approx(np.array([X, Y]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("how", TEXTS)
def test_text(how, encoding):
    Path("data.csv").write_text(TEXTS[how], encoding, newline="\r\n")
    check("data.csv")


def test_binary():
    table = np.array([T, X, Y])
    np.save("rows.npy", table.T)
    np.save("columns.npy", table)
    np.savez("named.npz", y=Y, x=X, t=T)
    np.savez("pair.npz", t=T, states=table[1:].T)
    savemat("named.mat", {"t": T, "x": X, "y": Y})
    savemat("solution.mat", {"sol": {"x": T, "y": table[1:], "solver": "ode45"}})
    for path in Path().iterdir():
        check(path)


def test_uneven_steps_are_not_taken_for_even_ones():
    times = 10 * np.linspace(0, 1, 200) ** 1.5
    np.savetxt("data.txt", np.array([times, np.sin(times)]).T)
    data = read_trajectory(Path("data.txt"), ["x"])
    assert data.states[0] == pytest.approx(np.sin(data.step * np.arange(200)), abs=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines("{t},{x},{y}").replace("2.5,", "2.5,oops"), "line 11: Column 2 holds 'oops"),
        (lines("{x},{y}"), "2 columns"),
        (lines("{x},{t},{y}"), "Time does not increase"),
        (lines("{t},{x},nan"), "not finite"),
        (lines("{t},{y},{x}", "t,y,w\n"), "no header that names"),
        (lines("7,{x},{y}", ",x,y\n"), "seems to number the rows"),
        (lines("{t},{x},{y}").replace("0.0,", "O,", 1), "line 1: Column 1"),
        ("", "no columns"),
    ],
    ids=range(8),
)
def test_mistakes(text, message):
    Path("data.csv").write_text(text)
    with pytest.raises(qtui.InputError, match=message):
        read_trajectory(Path("data.csv"), ["x", "y"])


def test_a_pickle_is_not_opened():
    np.save("data.npy", np.array([{"a": 1}]), allow_pickle=True)
    with pytest.raises(qtui.InputError, match="Python objects"):
        read_trajectory(Path("data.npy"), ["x"])


@given(st.text('01.,; \t\n"#txD-', max_size=60))
def test_any_text_gives_a_table_or_a_message(text):
    with suppress(qtui.InputError):
        assert len(text_table(text, Path("data"), ["x"]).values) == 2


def test_own_data_serve_as_reference_and_start_and_move_with_the_folder(cli):
    states = Flow(dynamics_of("lorenz"), 1e-9).sample(np.array([-5.0, -7, 20]), 0.02, 10_000)
    np.save("own.npy", np.vstack([0.02 * np.arange(10_000), states]))
    first = cli(
        "run",
        *small(reference="own.npy", start="own.npy", max_iterations=0),
        "--out",
        "run",
        "--json",
    ).json
    assert first["observables"]["z"]["reference"]["mean"] == pytest.approx(states[2].mean())
    assert first["relative_residual"] < 0.02
    assert not any("does not follow" in warning for warning in first["warnings"])
    assert (
        "does not follow" in cli("run", *small(reference="own.npy", rho=35, max_iterations=1)).out
    )
    assert "own data" in cli("sweep", *small(reference="own.npy"), "--over", "rho=28,35").err
    Path("own.npy").unlink()
    shutil.move("run", "moved")
    later = cli("resume", "moved", "--set", "max_iterations=50", "--json").json
    assert later["residual"] < first["residual"]
    assert "own data" in cli("resume", "moved", "--set", "rho=35").err
    again = cli(
        "run",
        *small(start="moved", reference=next(Path("moved/inputs").glob("ref*")), max_iterations=0),
        "--json",
    ).json
    assert again["residual"] == pytest.approx(later["residual"])
