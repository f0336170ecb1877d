"""The flame's orbits at L = 22 are those of Cvitanović, Davidchack and Siminos (2010)."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qtui
from qtui.analysis.orbits.fields import verification
from qtui.analysis.orbits.fields.descent import GapDescent
from qtui.analysis.orbits.fields.finder import close_roughly
from qtui.analysis.orbits.fields.guesses import recurrences
from qtui.analysis.orbits.fields.outlines import outline, shadows
from qtui.analysis.orbits.fields.reduction import standard_image
from qtui.analysis.solutions.as_loop import at_rest, moving_loop
from qtui.base.progress import silent
from qtui.search.automatic_plan import make_plan
from qtui.search.families import family_of
from qtui.search.new_search import reference_for, solver_for
from qtui.store.folder import RunFolder
from qtui.store.solutions import load_solution
from tests.driving import problem_of, sets

FLAME = """
[space]
x = { length = "L", modes = 16 }
[equations]
u = "-u*dx(u) - dx(u, 2) - dx(u, 4) + b*dx(u, 3)"
[parameters]
L = 22
b = 0
[observables]
energy = "mean(u^2)/2"
"""
SHORTEST = [(10.25287, None, 0.03321), (14.33048, None, 0.31095), (16.31481, 2.86338, 0.32791)]


@pytest.fixture(scope="module")
def finder():
    problem = problem_of(FLAME)
    dynamics = problem.dynamics()
    return family_of(dynamics).orbit_finder(problem, reference_for(problem, dynamics), 12)


@pytest.fixture(scope="module")
def shortest(finder):
    finds = (find for number in range(20) for find in finder.round(number, [], silent).finds)
    return next(find for find in finds if abs(find["period"] - 10.253) < 0.01)


@pytest.fixture(scope="module")
def solution(finder, shortest):
    return finder.confirm(shortest, silent)


def flame_by_numpy(state, time, length=22):
    """Integrate the flame with none of qtui's code, from coefficients to values at 64 points."""
    k, waves = 2 * np.pi / length * np.arange(17), (state[1::2] - 1j * state[2::2]) / np.sqrt(2)

    def rate(t, c):
        square = np.fft.rfft(np.fft.irfft(c, 64, norm="forward") ** 2, norm="forward")[:17]
        return (k**2 - k**4) * c - 0.5j * k * square

    end = solve_ivp(rate, (0, time), np.append(state[0], waves), rtol=1e-9, atol=1e-11).y[:, -1]
    return np.fft.irfft(end, 64, norm="forward")


def repeated(shooter, solution, repeats):
    """Make a guess of some repeats of an orbit, moved in space."""
    step = solution.period * repeats / 8
    start = shooter.group.translations.apply(np.array([[1.7]]), solution.states[:, :1])
    later = shooter.reference.flow(shooter.dynamics).shoot(start, step, 8)
    return shooter.closed(8 * step, np.hstack([start, later]))


@pytest.mark.slow
def test_the_shortest_orbit_closes_by_a_reflection(solution):
    entry = solution.entry()
    assert (entry["symmetry"], entry["shift"], entry["unstable"]) == ("-u(-x)", {"x": 0}, 2)
    assert entry["period"] == pytest.approx(10.25287, abs=2e-5)
    assert entry["floquet_exponents"][:4] == pytest.approx([0.03321, 0.03321, 0, 0], abs=1e-5)
    assert entry["closure"] < 1e-6 and 0 < entry["finer_change"] < 1e-4
    start, end = (flame_by_numpy(solution.state, time) for time in (1e-12, solution.period))
    assert -np.roll(end[::-1], 1) == pytest.approx(start, abs=1e-5)


@pytest.mark.slow
def test_sensitivities_are_those_of_a_nearby_orbit(finder, shortest, solution):
    def energy(length):
        problem = problem_of(FLAME).with_changes({"L": length})
        other = family_of(problem.dynamics()).orbit_finder(problem, finder.shooter.reference, 12)
        return other.confirm(shortest, silent).means["energy"]

    slopes = solution.entry()["sensitivities"]["energy"]
    assert slopes["L"] == pytest.approx((energy(22.005) - energy(21.995)) / 0.01, rel=2e-3)
    assert np.isnan(slopes["b"])  # It breaks the symmetry by which the orbit closes.


@pytest.mark.parametrize("repeats", [1, 2, 3])
def test_a_repeated_image_is_reduced_and_recognised(finder, shortest, solution, repeats):
    shooter = finder.shooter
    guess = repeated(shooter, solution, repeats)
    assert shadows(guess.period, shooter.powers(guess.points), shortest)
    assert not shadows(guess.period, shooter.powers(1.1 * guess.points), shortest)
    orbit = standard_image(shooter, close_roughly(shooter, guess, 0.5, silent))
    assert (orbit.element, orbit.segments.shifts.tolist()) == (1, [0])
    assert finder.same({"period": orbit.period, "outline": outline(shooter, orbit)}, shortest)


def test_an_orbit_that_the_independent_integration_does_not_close_is_dropped(
    finder, shortest, monkeypatch
):
    monkeypatch.setattr(verification, "_STEP_ERROR", 1e-3)
    assert finder.confirm(shortest, silent) is None


def test_the_gradient_of_the_gaps(finder):
    rng = np.random.default_rng(0)
    for guess in recurrences(finder.shooter, np.array([9.0, 70.0]), np.array([1, 1]), rng):
        descent = GapDescent(finder.shooter, replace(guess, element=1), 0.02)
        point, change = 0.01 * rng.standard_normal((2, guess.points.size + 2))
        change[-2:] = 0.1
        gradient = np.zeros_like(point)
        ahead, behind, _ = (
            descent._objective(point + by * change, gradient) for by in (1e-5, -1e-5, 0)
        )
        assert gradient @ change == pytest.approx((ahead - behind) / 2e-5, rel=1e-4)


def test_the_gradient_of_a_moving_loop(finder):
    problem, shooter = problem_of(FLAME).with_changes({"method": "variational"}), finder.shooter
    plan = make_plan(problem.settings, shooter.dynamics, shooter.reference)
    start = replace(plan.noise_loop(0), shifts={"x": 3.0})
    solver = solver_for(problem, shooter.dynamics, plan, start, silent)
    assert solver.loop.shifts == pytest.approx({"x": 3.0})
    objective = solver._objective
    point, change = objective.point(start), np.random.default_rng(0).standard_normal(objective.size)
    gradient = np.zeros_like(point)
    ahead, behind, _ = (objective(point + by * change, gradient) for by in (1e-7, -1e-7, 0))
    assert gradient @ change == pytest.approx((ahead - behind) / 2e-7, rel=1e-6)


def test_a_loop_keeps_up_with_a_wave_that_goes_round_several_times(finder):
    shooter, times = finder.shooter, np.arange(64) / 16
    wave = shooter.group.translations.apply(-12 * times[:, None], shooter.states[:, [0] * 64])
    loop = moving_loop(wave, 4.0, shooter.dynamics.symmetries, [48 - 44], None)
    assert loop.shifts == pytest.approx({"x": 48})
    assert abs(loop.coefficients[:, 1:]).max() < 1e-12
    assert at_rest(loop, loop.sample(64), times, shooter.dynamics.space, ["u"]) == pytest.approx(
        wave
    )


@pytest.mark.slow
def test_a_run_ends_on_a_relative_orbit_and_exports_it_at_rest(cli):
    Path("flame.toml").write_text(FLAME)
    done = cli(
        "run", "flame.toml", *sets(method="variational", period=16), "--out", "run", "--json"
    )
    orbit = done.json["orbit"]
    found = (orbit["period"], orbit["shift"]["x"], orbit["floquet_exponents"][0])
    assert found == pytest.approx(SHORTEST[2], abs=2e-5)
    solution, result = load_solution(RunFolder(Path("run"))), qtui.open_run("run")
    half = len(result.times) // 2
    there = np.fft.rfft(flame_by_numpy(solution.state, result.times[half]), norm="forward")
    assert np.fft.rfft(result.states[half, 0], norm="forward")[:17] == pytest.approx(
        there[:17], abs=1e-5
    )
    longer = cli("run", "run/problem.toml", *sets(start="run", L=22.005), "--json").json["orbit"]
    assert 1e-3 < abs(longer["period"] - orbit["period"]) < 0.2


@pytest.mark.slow
def test_a_travelling_wave_is_no_orbit_and_the_search_says_what_it_tried(cli):
    Path("wave.toml").write_text(FLAME.replace("L = 22", "L = 7").replace("b = 0", "b = 0.5"))
    done = cli("orbits", "wave.toml", "--max-period", 5, "--jobs", 1)
    assert "0 led to a new orbit" in done.out and "equilibrium or a wave" in done.out
    assert cli("run", "wave.toml", *sets(method="variational"), "--json").json["reason"] == "wave"


@pytest.mark.slow
def test_the_list_is_the_same_on_two_processes_and_after_interruptions(cli, monkeypatch):
    monkeypatch.setattr("qtui.analysis.orbits.fields.finder._QUIET_GUESSES", (100, 0))
    Path("flame.toml").write_text(FLAME)
    asked = ("orbits", "flame.toml", "--max-period", 17, "--json")
    whole = cli(*asked, *sets(max_seconds=900), "--jobs", 2).json
    for period, shift, exponent in SHORTEST[::2]:
        (orbit,) = (each for each in whole["orbits"] if abs(each["period"] - period) < 1e-3)
        assert (orbit["shift"]["x"], orbit["floquet_exponents"][0]) == pytest.approx(
            (shift or 0, exponent), abs=2e-5
        )
    cli(*asked, *sets(max_seconds=3), "--jobs", 1, "--out", "cut")
    assert cli("resume", "cut", *sets(max_seconds=900), "--json").json == whole
