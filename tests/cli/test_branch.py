"""`qtui branch` as a job: its starts, its files, its screen and its resumption."""

import asyncio
import csv
import json
from pathlib import Path

import pytest

from qtui.store.folder import RunFolder
from qtui.ui.feed import Opening
from tests.driving import summary, wait_for
from tests.ui.viewing import watching

CYCLE = """
[equations]
x = "(r - x^2 - y^2)*x - y"
y = "(r - x^2 - y^2)*y + x"
[parameters]
r = -0.1
twice = "2*r"
[observables]
s = "x^2 + y^2"
"""
OVER = ("--over", "r=-0.1:0.2")


@pytest.fixture
def problem():
    Path("cycle.toml").write_text(CYCLE)
    return "cycle.toml"


def answer(outcome):
    status, out, err = outcome
    assert status == 0, err
    return json.loads(out)


def test_a_diagram_is_exported_shown_and_continued(cli, problem):
    found = answer(cli("branch", problem, *OVER, "--out", "diagram", "--json"))
    (hopf,), (_, cycle) = found["bifurcations"], found["branches"]
    assert (hopf["kind"], hopf["value"], cycle["parent"], cycle["end"]) == ("hopf", 0, 0, "range")
    assert summary(f"diagram/{hopf['folder']}")["parameters"]["r"] == 0

    assert cli("export", "diagram", "--to", "table.csv")[0] == 0
    last = [*csv.DictReader(Path("table.csv").read_text().splitlines())][-1]
    assert float(last["mean_s"]) == pytest.approx(0.2)
    assert float(last["max_x"]) == pytest.approx(0.2**0.5, rel=1e-3)
    assert "stable orbit" in cli("plot", "diagram", "--observable", "state norm")[1]

    async def look():
        async with watching(Opening(RunFolder.open(Path("diagram")))) as viewer:
            await viewer.press("n", then=["r = 0", "Hopf", "Eigenvalues"])
            await viewer.press("down", "shift+right", "plus", then=["period 6.28319", "Floquet"])
            await viewer.press("enter", then=["unstable directions"])

    asyncio.run(look())
    (opened,) = (path for path in Path("diagram").glob("point-*") if path.name != hopf["folder"])
    again = answer(cli("branch", opened, *OVER, "--depth", "0", "--json"))
    assert [(b["kind"], b["end"]) for b in again["branches"]] == [("orbit", "branch")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--over", "r=1"], "NAME=FROM:TO"),
        (["--over", "rr=0:1"], "'rr' is not one parameter"),
        (["--over", "r=1:1"], "is empty"),
        (["--over", "r=0:inf"], "finite"),
        (["--over", "twice=-1:1"], "cannot be varied"),
        ([*OVER, "--depth", "-1"], "whole numbers"),
    ],
)
def test_a_bad_question_is_refused(cli, problem, options, message):
    status, _, err = cli("branch", problem, *options, "--out", "diagram")
    assert status == 2 and message in err and not Path("diagram").exists()


@pytest.mark.slow
def test_a_slope_is_that_of_qtui_sensitivity(cli):
    answer(cli("run", "lorenz-orbit", "--out", "orbit", "--json"))
    exact = answer(cli("sensitivity", "orbit", "--of", "z", "--to", "rho", "--json"))
    found = answer(cli("branch", "orbit", "--over", "rho=27:28", "--depth", "0", "--json"))
    point = found["branches"][0]["points"][-1]
    assert point["value"] == 28
    assert point["slopes"]["z"] == pytest.approx(exact["sensitivities"]["z"]["rho"]["value"], 1e-5)


@pytest.mark.slow
def test_a_killed_job_resumes_to_the_same_diagram(cli, start):
    question = ("lorenz", "--over", "rho=0.5:30", "--set", "rho=10")
    whole = answer(cli("branch", *question, "--json"))
    process = start("branch", *question, "--out", "killed")
    # The steady branch is always saved at once, but the next save may already be the last.
    wait_for(lambda: summary("killed").get("branches"))
    process.kill()
    process.wait()
    assert summary("killed")["state"] != "finished"
    resumed = answer(cli("resume", "killed", "--json"))
    for key in ("branches", "bifurcations"):
        assert resumed[key] == whole[key]
