import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

import qtui
from qtui.cli.main import app
from qtui.problems.presets import preset_names
from qtui.store.kinds import KINDS
from tests.driving import sets, small, summary

LORENZ = ("run", "--preset", "lorenz")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run", "--preset", "lorentz"), "Did you mean 'lorenz'"),
        (("run",), "Name a problem"),
        (("run", "nothing.toml"), "no file"),
        ((*LORENZ, *sets(perid=5)), "Did you mean 'period'"),
        ((*LORENZ, *sets(period=0)), "above zero"),
        ((*LORENZ, *sets(period="nan")), "above zero"),
        ((*LORENZ, *sets(period="1e12")), "GB of memory"),
        ((*LORENZ, *sets(mean="[0, 23]")), "2 value(s), but there are 3"),
        ((*LORENZ, *sets(rank=3)), "already loses nothing"),
        ((*LORENZ, *sets(rho="\x1b[31m")), "cannot stand"),
        ((*LORENZ, *sets(reference="nothing.csv")), "no trajectory file"),
        ((*LORENZ, *sets(start="spectrun")), "Did you mean 'spectrum'"),
        ((*LORENZ, "--set", "rho"), "KEY=VALUE"),
        (("sweep", "--preset", "lorenz", "--members", "1.5"), "whole numbers"),
        (("sweep", "--preset", "lorenz", "--over", "period=5,0"), "above zero"),
        (("orbits", "--preset", "lorenz", "--max-period", "-1"), "above zero"),
        (("status", "nowhere"), "does not exist"),
        (("control", ".", "puase"), "Did you mean 'pause'"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(cli, arguments, message):
    outcome = cli(*arguments)
    assert outcome.status == 2
    assert message in outcome.err
    assert outcome.err.count("qtui: ") == 1
    assert "\x1b" not in outcome.err
    assert not list(Path().glob("qtui-runs/*"))


def test_a_folder_in_use_is_never_overwritten(cli):
    Path("mine").mkdir()
    Path("mine/notes.txt").write_text("precious")
    outcome = cli("run", *small(), "--out", "mine")
    assert (outcome.status, "in use" in outcome.err) == (2, True)
    assert [path.name for path in Path("mine").iterdir()] == ["notes.txt"]


def test_the_summary_has_its_promised_keys(cli):
    printed = cli("run", *small(max_iterations="1e2"), "--out", "run", "--json").json
    assert printed == summary("run") == cli("status", "run", "--json").json
    assert (printed["format"], printed["state"], printed["reason"], printed["iteration"]) == (
        3,
        "finished",
        "max-iterations",
        100,
    )
    assert printed.keys() >= {
        "pid",
        "solve_seconds",
        "period",
        "modes",
        "rank",
        "parameters",
        "residual",
        "relative_residual",
    }
    moments = {"mean", "std", "skewness", "kurtosis"}
    assert printed["observables"]["J1"].keys() >= moments | {"distance", "verdict"}
    assert printed["observables"]["J1"]["reference"].keys() >= moments | {"mean_error"}
    assert (
        Path("run/trace.csv")
        .read_text()
        .startswith("iteration,seconds,residual,x,y,z,J1,J2,xy\n0,")
    )


def test_an_equilibrium_fails_the_run_with_an_explanation(cli):
    outcome = cli(*LORENZ, *sets(rho=10), "--json")
    assert (outcome.status, outcome.json["state"], outcome.json["reason"]) == (
        1,
        "failed",
        "equilibrium",
    )
    assert "z = 9" in outcome.err


def test_without_a_terminal_live_and_attach_fall_back_to_lines(cli):
    for arguments in (("live", *small()), ("attach",)):
        outcome = cli(*arguments)
        assert (outcome.status, "no terminal" in outcome.err, "prescribed" in outcome.out) == (
            0,
            True,
            True,
        )
    (listed,) = cli("status", "--json").json["runs"]
    assert listed["state"] == "finished"


def test_the_help_lists_each_command_once_in_its_group(cli):
    groups = cli("--help").out.partition("Choose a problem:")[2]
    assert sorted(re.findall(r"^  (\w+) ", groups, re.M)) == sorted(get_command(app).commands)
    assert re.search(r"^Return to a job:\n  attach ", groups, re.M)
    assert "..." not in groups


def test_every_job_takes_the_same_options_and_has_a_function(cli):
    for name, command in get_command(app).commands.items():
        flags = {flag for parameter in command.params for flag in parameter.opts}
        example = re.search(rf"Example: qtui {name}(.*)", cli(name, "--help").out)[1]
        assert set(re.findall(r"--[a-z-]+", example)) <= flags
        if name in KINDS:
            assert {"--preset", "--set", "--out", "--json", "--detach"} <= flags, name
            assert callable(getattr(qtui, "solve" if name == "run" else name))


def test_a_run_that_differs_is_listed_so_and_names_a_command_that_continues_it(cli):
    printed = cli("run", *small(max_iterations=2, max_frequency=1.5), "--out", "my run").out
    assert re.search(r"my run +finished +differs", cli("status").out)
    typed = re.search(r"Raise the resolution +qtui (.*)", printed)[1]
    before = summary("my run")["modes"]
    assert cli(*shlex.split(typed), "--json").json["modes"] > before


def test_a_printed_preset_is_a_problem_file(cli):
    assert [line.split()[0] for line in cli("presets").out.splitlines()] == preset_names()
    Path("copy.toml").write_text(cli("presets", "lorenz-paper").out)
    found = cli("inspect", "copy.toml", "--json").json
    assert (found["modes"], found["rank"], found["mean"]) == (10_000, 2, [0, 0, 23.64])
    assert found["captured"][0] < 0.8
    assert found["captured"][1] == pytest.approx(1, abs=1e-3)
    assert "fluctuation captured" in cli("inspect", "copy.toml").out


def test_a_folder_with_the_name_of_a_preset_does_not_hide_it(cli):
    Path("lorenz").mkdir()
    assert cli("lyapunov", "lorenz", "--effort", "0.01", "--json").json["name"] == "lorenz"
    assert cli("run", *small(), "--out", "lorenz").status == 0
    assert cli("run", "lorenz", *sets(period=20, max_iterations=7), "--json").json["iteration"] == 7
