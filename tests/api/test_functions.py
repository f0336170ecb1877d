import gc
import io
import pickle
import re
import signal
import sys
import threading
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray
from matplotlib import pyplot

import qtui
from qtui.store.kinds import KINDS
from tests.driving import ROOT, sets, small

SMALL = {"period": 20, "settle": 0, "max_iterations": 200}
ENDLESS = {"period": 100, "settle": 0, "memory": 0, "max_iterations": 10**9}
LORENZ = {
    "equations": {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"},
    "parameters": {"rho": np.float32(28)},
}


@pytest.fixture(autouse=True)
def _closing_figures():
    yield
    pyplot.close("all")


def saved(dataset):
    dataset.to_netcdf("saved.nc", engine="h5netcdf")
    return xarray.load_dataset("saved.nc", engine="h5netcdf")


def test_each_kind_of_job_has_a_public_result():
    for kind in KINDS.values():
        result = kind.load("python")
        assert getattr(qtui, result.__name__) is result and result.to_xarray.__doc__


def test_a_run_gives_a_dataset_a_figure_and_its_report(cli):
    result = qtui.solve("lorenz", **SMALL)
    assert cli("run", *small(), "--json").json["observables"] == result.summary["observables"]
    dataset = saved(result.to_xarray())
    assert np.array_equal(dataset.z, result.states[:, 2]) and dataset.t[1] == result.times[1]
    assert "power density of y" in [axes.get_ylabel() for axes in result.plot("y").axes]
    assert "period 20" in repr(result) and "verdict" in repr(result)
    result.export("loop.npz")
    assert np.array_equal(np.load("loop.npz")["states"], result.states)


def test_a_temporary_folder_lasts_as_long_as_its_result():
    result = qtui.solve("lorenz", **SMALL)
    folder, twin = result.folder, pickle.loads(pickle.dumps(result))
    longer = qtui.resume(result, max_iterations=300)
    assert np.array_equal(
        longer.states, qtui.solve("lorenz", **SMALL | {"max_iterations": 300}).states
    )
    del result
    assert folder.is_dir()
    del longer
    gc.collect()
    assert not folder.exists() and twin.to_xarray().x.size
    with pytest.raises(qtui.InputError, match="out="):
        twin.plot()


def test_users_text_stays_text():
    name = "<script>[red]\x1b[2J{code}"
    for result in (
        qtui.solve(LORENZ | {"name": name}, **SMALL),
        qtui.inspect(LORENZ | {"name": name}),
    ):
        assert "&lt;script&gt;[red]?[2J{code}" in result._repr_html_()
        assert "<script>[red]?[2J" in repr(result)


def test_a_dictionary_is_a_problem_file():
    file = ROOT / "presets" / "kuramoto-sivashinsky-periodic.toml"
    changes = {"L": 22, "space.x.modes": 16, "period": 50, "max_iterations": 5}
    result = qtui.solve(tomllib.loads(file.read_text()), **changes)
    assert np.array_equal(result.states, qtui.solve(file, **changes).states)
    assert result.to_xarray().u.dims == ("t", "x")


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({}, "has no equations"),
        ({"equation": {"x": "1"}}, "^Unknown table.*'equations'"),
        ({"equations": {"x": "x*(1 - q)"}}, r"^In \[equations\]: .*'q'"),
        ({"equations": {"x": len}}, "qtui.System"),
        (LORENZ | {"period": None}, "'period' must be a number or text"),
        (LORENZ | {"perod": 1}, "^Unknown setting 'perod'"),
        (7, "Name a preset"),
    ],
)
def test_a_bad_dictionary_is_explained_without_lines(problem, message):
    with pytest.raises(qtui.InputError, match=message):
        qtui.solve(problem)


def test_inspect_gives_what_its_command_prints(cli):
    found = qtui.inspect("lorenz", period=50)
    assert found == cli("inspect", "lorenz", *sets(period=50), "--json").json
    assert saved(found.to_xarray()).captured.values.tolist() == found["captured"]
    assert len(found.plot().axes) == 2
    assert "equilibrium" in repr(qtui.inspect("lorenz", rho=0.5))


def test_studies_give_arrays_and_open_again():
    exponents = qtui.lyapunov("lorenz", rho=0.5, out="exponents")
    opened = qtui.open_run("exponents")
    assert type(opened) is qtui.LyapunovResult and opened == exponents
    assert saved(opened.to_xarray()).exponent.sel(number=2) == pytest.approx(-8 / 3)
    slopes = qtui.sensitivity(LORENZ, rho=10)
    assert (slopes.observables, slopes.parameters) == (["x", "y", "z"], ["rho"])
    assert saved(slopes.to_xarray()).value.sel(observable="z").item() == pytest.approx(1)
    assert slopes.plot("z").axes and opened.plot().axes


def test_a_result_stands_for_its_folder():
    result = qtui.solve("lorenz", **SMALL)
    again = qtui.solve("lorenz", start=result, settle=0, max_iterations=1)
    assert again.summary["residual"] <= 1.01 * result.summary["residual"]
    assert qtui.lyapunov(result, effort=0.01).exponents[0] > 0.5


@pytest.mark.slow
def test_a_list_of_orbits_opens_each_orbit():
    found = qtui.orbits("lorenz", 1.6)
    assert found.periods == pytest.approx([1.558652210716])  # Viswanath (2003)
    assert saved(found.to_xarray()).period.item() == found["orbits"][0]["period"]
    orbit = found.solution(0)
    del found
    gc.collect()
    assert orbit.loop.period == pytest.approx(1.558652210716) and orbit.folder.is_dir()


@pytest.mark.slow
def test_equilibria_of_a_function_open_as_solutions_and_have_sensitivities():
    system = qtui.System(lambda s, r=4.0: [r - s[0] ** 2, -s[1]], initial=[1, 1])
    found = qtui.equilibria(system, jobs=1)
    dataset = saved(found.to_xarray())
    assert sorted(dataset.means.sel(observable="x1").values) == pytest.approx([-2, 2])
    stable = found.solution(int(dataset.unstable.argmin("solution")))
    assert isinstance(stable, qtui.Result) and stable.states == pytest.approx(np.array([[2, 0]]))
    assert stable.eigenvalues == pytest.approx([-1, -4]) and stable.to_xarray().x1.dims == ("t",)
    assert qtui.sensitivity(stable, of="x1").derivatives.item() == pytest.approx(1 / 4)
    assert found.plot().axes and stable.plot().axes and "stable" in repr(stable)


@pytest.mark.slow
def test_a_branch_starts_from_a_problem_or_from_a_solution():
    problem = {"equations": {"x": "r - x^2"}, "parameters": {"r": 4}, "initial": {"x": 1}}
    found = qtui.branch(problem, {"r": (-1, 9)})
    (fold,), dataset = found.bifurcations, saved(found.to_xarray())
    assert fold["kind"] == "fold" and fold["value"] == pytest.approx(0, abs=1e-8)
    squares = dataset.means.sel(observable="x").values ** 2
    assert squares == pytest.approx(dataset.value.values, abs=1e-9)
    end = found.solution(0, -1)
    assert abs(end.states.item()) == pytest.approx(3) and found.plot().axes
    assert max(row["value"] for row in qtui.branch(end, "r=4:16").rows) == pytest.approx(16)


@pytest.mark.slow
def test_a_script_without_a_guard_sweeps_a_system_that_it_defines(start):
    Path("script.py").write_text(
        "import numpy as np, qtui\n"
        "print('began')\n"
        "def lorenz(t, s, rho=28):\n"
        "    return [10 * (s[1] - s[0]), s[0] * (rho - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]\n"
        "qtui.sweep(qtui.System(lorenz, initial=[1, 1, 1]), over={'period': np.array([10, 20])},\n"
        "           members=2, record=[5, 20], jobs=1, start='noise', out='swept')\n"
    )
    out, err = start("script.py", program=[sys.executable]).communicate()
    assert out == "began\n", err
    result = qtui.open_run("swept")
    dataset, row = saved(result.to_xarray()), result.rows[-2]
    assert dict(dataset["x3.std"].sizes) == {"period": 2, "seed": 2, "iteration": 2}
    assert dataset["x3.std"].sel(period=20, seed=1, iteration=5) == row["x3.std"]
    assert result.plot().axes and "4 of 4 members" in repr(result)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qtui.sweep("lorenz", over=["period"]), "over takes"),
        (lambda: qtui.sweep("lorenz", over={"period": []}), "no values"),
        (lambda: qtui.sweep("lorenz", members=0.5), "whole numbers"),
        (lambda: qtui.sweep("lorenz", jobs=0), "whole numbers"),
        (lambda: qtui.orbits("lorenz", "long"), "above zero"),
        (lambda: qtui.branch("lorenz", {"rho": 30}), "two ends"),
        (lambda: qtui.resume("nowhere"), "does not exist"),
    ],
)
def test_bad_options_are_explained(call, message):
    with pytest.raises(qtui.InputError, match=message):
        call()
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_long_work_shows_progress_and_an_interrupt_loses_nothing(monkeypatch):
    log = io.StringIO()
    monkeypatch.setattr(sys, "stderr", log)

    def interrupt():
        deadline = time.monotonic() + 90
        while not re.search("iteration [1-9]", log.getvalue()) and time.monotonic() < deadline:
            time.sleep(0.02)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        qtui.solve("lorenz", **ENDLESS, progress=True)
    signal.signal(signal.SIGINT, earlier)
    folder = re.search(r"qtui\.resume\('(qtui-runs/.*)'\)", log.getvalue())[1]
    enough = {"max_iterations": qtui.open_run(folder).summary["iteration"] + 10}
    resumed = qtui.resume(folder, **enough)
    assert np.array_equal(resumed.states, qtui.solve("lorenz", **ENDLESS | enough).states)
