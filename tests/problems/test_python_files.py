import shutil
from pathlib import Path

import numpy as np
import pytest

import qtui
from qtui.problems.loading import load_problem
from qtui.problems.python_file import with_code
from qtui.problems.toml_file import from_toml
from tests.driving import sets

MODEL = """
import pathlib
import qtui

pathlib.Path("ran").touch()
print("noise on standard output")
system = qtui.System(
    lambda s, p: [s[1], p["mu"] * (1 - s[0] ** 2) * s[1] - s[0]],
    jacobian=lambda s, p: [[0, 1], [-2 * p["mu"] * s[0] * s[1] - 1, p["mu"] * (1 - s[0] ** 2)]],
    variables=["x", "y"],
    parameters={"mu": 2},
)
settings = {"method": "variational", "start": "recurrence"}
"""


@pytest.mark.slow
def test_code_runs_only_when_it_is_named(cli):
    Path("model.py").write_text(MODEL)
    summary = cli("run", "model.py", *sets(mu=1), "--out", "run", "--json").json
    assert abs(summary["orbit"]["period"] - 6.66328685932313) < 1e-9
    Path("ran").unlink()
    shutil.copy("model.py", "run")

    assert qtui.open_run("run").summary == summary
    assert cli("export", "run", "--to", "loop.csv").status == 0
    for refused in (
        ("resume", "run"),
        ("control", "run", "set", "seed=1"),
        ("run", "run/problem.toml"),
    ):
        outcome = cli(*refused)
        assert outcome.status == 2
        assert "Python code" in outcome.err
    assert not list(Path().rglob("ran"))

    assert cli("resume", "run", "--code", "model.py", *sets(seed=1), "--json").json["seed"] == 1
    assert Path("ran").exists()


def test_an_error_in_the_file_is_placed(cli):
    Path("model.py").write_text("import qtui\n1 / 0\n")
    assert cli("run", "model.py")[::2] == (
        2,
        "qtui: model.py, line 2: ZeroDivisionError: division by zero\n",
    )


GUARDED = """
import numpy as np
import qtui

def lorenz(t, state, sigma=10, rho=28):
    x, y, z = state
    return [sigma * (np.clip(y, -1e6, 1e6) - x), x * (rho - z) - y, x * y - 8 / 3 * z]

system = qtui.System(lorenz, initial=[1, 1, 20])
settings = {"period": 10, "settle": 0, "max_iterations": 20, "start": "noise"}

if __name__ == "__main__":
    raise SystemExit("only a script does this")
"""


@pytest.mark.slow
def test_a_sweep_varies_a_default(cli):
    Path("model.py").write_text(GUARDED)
    outcome = cli("sweep", "model.py", "--over", "rho=28,45", "--jobs", "1", "--json")
    assert [row["x3.mean"] for row in outcome.json["rows"]] == pytest.approx([23.5, 40.2], abs=1)


def test_a_run_stored_without_tracing_keeps_its_modes():
    """The guard makes the first equation nonlinear to a trace, and not to samples."""
    Path("model.py").write_text(GUARDED)
    named = load_problem("model.py")

    def stored(text):
        return with_code(from_toml(text, Path("problem.toml")), named)

    assert stored(named.to_toml()).dynamics().forced == [0, 1, 2]
    earlier = stored('[python]\nfile = "model.py"\nvariables = ["x1", "x2", "x3"]')
    assert earlier.dynamics().forced == [1, 2]
    assert stored(earlier.to_toml()).dynamics().forced == [1, 2]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows_reads_the_same(encoding):
    Path("model.py").write_text(f"# Rössler\n{GUARDED}", encoding, newline="\r\n")
    field = load_problem("model.py").dynamics().rhs(np.array([[1.0], [2], [3]]))
    assert field[:, 0].tolist() == [10, 23, -6]
