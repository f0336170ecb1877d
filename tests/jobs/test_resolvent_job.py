import tomllib
from pathlib import Path

import numpy as np
import pytest
import scipy

import qtui
from qtui.jobs import resolvent
from tests.walls import COUETTE

STEADY = ("couette.toml", "--about", "steady", "--frequencies", "0,0.01", "--frequencies", "-0.01")


@pytest.fixture(autouse=True)
def _couette():
    Path("couette.toml").write_text(COUETTE)


@pytest.mark.slow
def test_the_command_its_charts_and_its_exports(cli):
    found = cli("resolvent", *STEADY, "--out", "job", "--json").json
    assert np.shape(found["gains"]) == (2, 3, 3) and found["frequencies"] == [0, 0.01, -0.01]
    assert "The largest gain is 15181.6, at frequency 0" in cli("status", "job").out
    assert "Response mode 1: psi(z, y)" in cli("plot", "job", "--observable", "psi").out
    for suffix in ("csv", "npz", "mat", "svg"):
        assert cli("export", "job", "--to", f"out.{suffix}").status == 0
    table, result = np.genfromtxt("out.csv", delimiter=",", names=True), qtui.open_run("job")
    assert table["gain"].tolist() == np.ravel(found["gains"]).tolist()
    for arrays in (np.load("out.npz"), scipy.io.loadmat("out.mat")):
        assert np.array_equal(arrays["response"], result.response)
        assert np.array_equal(arrays["y"].ravel(), result.coordinates["y"])
    assert result.to_xarray().forcing.dims == ("wavenumber", "frequency", "mode", "variable", "y")


def test_it_stops_at_max_seconds_and_resumes_to_the_same_result(cli, monkeypatch):
    with monkeypatch.context() as patch:  # Its time is up after the first point.
        limit = property(lambda work: 0.0 if work.state()["done"] else np.inf)
        patch.setattr(resolvent.ResolventWork, "time_limit", limit)
        patch.setattr(resolvent, "_STEP_SECONDS", 0.0)
        part = cli("resolvent", *STEADY, "--out", "job", "--json").json
    assert part["state"] == "stopped" and None in np.ravel(part["gains"])
    resumed = qtui.resume("job")
    whole = qtui.resolvent(tomllib.loads(COUETTE), about="steady", frequencies=[0, 0.01, -0.01])
    assert np.array_equal(resumed.forcing, whole.forcing) and not resumed["warnings"]

    stored = Path("job/problem.toml")
    stored.write_text(stored.read_text().replace("mean(u^2", "mean(4*u^2"))
    again = qtui.resume("job")
    assert again["warning_codes"] == [{"code": "progress-lost"}]
    assert again["peak"]["gain"] == pytest.approx(2 * whole["peak"]["gain"], rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--about", "stedy"), "Did you mean 'steady'"),
        (("--frequencies", "1,fast"), "not 'fast'"),
        (("--frequencies", "nan"), "takes numbers"),
        (("--count", "0"), "whole numbers"),
        (("--forced", "w"), "Unknown variable 'w'"),
    ],
)
def test_bad_options_leave_no_folder(cli, options, message):
    outcome = cli("resolvent", "lorenz", *options, "--out", "job")
    assert outcome.status == 2 and message in outcome.err and not Path("job").exists()
