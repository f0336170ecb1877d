import shutil
from pathlib import Path

import qtui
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
