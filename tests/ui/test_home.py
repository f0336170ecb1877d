import shutil
from pathlib import Path

import pytest

from qtui.problems.loading import load_problem
from qtui.problems.presets import preset_names
from qtui.report.charts.drawing import rendered
from qtui.report.preview import problem_preview
from qtui.store.folder import RunFolder
from qtui.store.problem_file import stored_problem
from qtui.ui.feed import Opening
from tests.driving import summary
from tests.ui.viewing import solved, watching

SMALL = 'extends = "lorenz"\ndescription = "[b]Mine"\nperiod = 20\nmax_iterations = 30\n'


@pytest.fixture
def runs(stop_later):
    """Lists the runs here, and stops any that are left."""

    def listed():
        return sorted(Path("qtui-runs").iterdir())

    Path("qtui-runs").mkdir()
    yield listed
    for path in listed():
        stop_later(path)


@pytest.mark.parametrize("name", preset_names())
def test_a_preview_holds_every_equation(name):
    problem = load_problem(name)
    text = "".join(own.text for row in rendered(problem_preview(problem), 300) for own in row)
    for equation in problem.tables["equations"].values():
        assert f"/dt = {equation}" in text


@pytest.mark.slow
async def test_a_field_shows_its_space_and_takes_another_resolution():
    Path("flow.toml").write_text('extends = "kolmogorov"')
    async with watching(None) as viewer:
        await viewer.shows("domega/dt", "x: length=2*pi  modes=15")
        await viewer.press("escape", "e", then=["Re = 40", "keep"])
        assert "avoid_equilibria" not in viewer.text
        await viewer.click("x.modes")
        await viewer.press("9", "enter", then=["x: length=2*pi  modes=9"])


@pytest.mark.slow
async def test_files_are_previewed_and_python_is_not_run():
    Path("a.toml").write_text("[equations]\nx = y +")
    Path("b.py").write_text("import qtui\nopen('ran', 'w')\nsystem = qtui.System(f)")
    Path("c.ode").write_text("x'=-a*y\ny'=x^3\npar a=2\ndone")
    Path("pyproject.toml").write_text("[project]")
    Path("plot.py").write_text("import numpy")
    async with watching(None, (80, 24), ascii_only=True) as viewer:
        await viewer.shows("In this folder", "This is not TOML")
        assert "pyproject" not in viewer.text
        assert "plot.py" not in viewer.text
        await viewer.press("enter", then=["esc  Close"])
        await viewer.press("escape", "down", then=["Python code", "qtui.System(f)"])
        await viewer.press("down", then=["dy/dt = x^3", "a=2"])
        await viewer.click("lorenz ")
        await viewer.shows("dx/dt = sigma*(y - x)")
        assert viewer.text.isascii()
    assert not Path("ran").exists()
    assert not Path("qtui-runs").exists()


@pytest.mark.slow
async def test_a_problem_is_changed_then_started_and_leaving_returns(runs):
    Path("mine.toml").write_text(SMALL)
    async with watching(None) as viewer:
        await viewer.shows("[b]Mine")
        await viewer.press("e", then=["sigma = 10"])
        await viewer.click("seed ")
        await viewer.press("7", "enter", then=["changed: seed=7"])
        await viewer.press("enter", "enter", then=["FINISHED", "seed 7"])
        await viewer.press("q", then=["Problems", "finished"])
    (path,) = runs()
    assert stored_problem(RunFolder(path)).settings.seed == 7
    assert Path("mine.toml").read_text() == SMALL


async def test_marked_runs_are_compared(folder, tmp_path_factory):
    other = solved(tmp_path_factory, "lorenz", period=20, max_iterations=10, rho=35)
    shutil.copytree(folder.path, "qtui-runs/first")
    shutil.copytree(other.path, "qtui-runs/second")
    shutil.rmtree(other.path)
    async with watching(Opening(folder)) as viewer:
        await viewer.press("h", then=["rho=35 sigma=10", "rho=28 sigma=10", "differs"])
        await viewer.press("tab", "c", then=["Mark two runs"])
        await viewer.press("escape", "space", "space", then=["1 second", "2 first"])
        await viewer.press("c", "4", then=["PDF of z", "(rho 28)"])
        await viewer.press("escape", "escape", then=["Problems"])


@pytest.mark.slow
async def test_an_orbit_search_is_started_and_its_orbits_are_opened(runs):
    async with watching(None) as viewer:
        await viewer.shows("dx/dt")
        await viewer.press("o", then=["longest period"])
        await viewer.press("backspace", *"-1", "enter", then=["above zero"])
        await viewer.press("ctrl+u", *"1.6", "enter", then=["1.55865221072", "Floquet"])
        await viewer.press("enter", then=["EXACT ORBIT", "Statistics"])
        await viewer.press("q", then=["1 found"])
    assert summary(runs()[0])["max_period"] == 1.6


@pytest.mark.slow
async def test_a_sensitivity_is_started_on_the_loop_of_a_run(folder, runs):
    shutil.copytree(folder.path, "qtui-runs/first")
    async with watching(None) as viewer:
        await viewer.shows("first")
        await viewer.press("tab", "n", then=["For first, find:", "Lyapunov exponents"])
        await viewer.press("s", then=["sensitivities on a loop", "FINISHED", "rho"])
        await viewer.press("q", then=["Problems", "lorenz-sensitivity", " agree, "])
    assert summary(runs()[1])["source"] == "loop"
