"""Lorenz periods: D. Viswanath (2003). Rössler multipliers: ChaosBook's table of cycles."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qtui
from qtui.analysis.orbits import ode_finder
from qtui.analysis.orbits.catalogue import same_orbit
from qtui.analysis.orbits.verification import converge_orbit, examine
from qtui.analysis.reference import simulated
from qtui.solver.loop import Loop
from qtui.solver.newton.spectrum import log_eigenvalues
from tests.driving import dynamics_of, lorenz_field

AB = 1.558652210716175
LORENZ = [
    (AB, 4.712947273),
    *2 * [(2.305907263939848, 9.165491816)],
    *2 * [(3.023583703433859, 16.11365889)],
    (3.084276775822053, 19.83712262),
]


@pytest.fixture(scope="module")
def ab():
    return qtui.solve("lorenz-orbit")


def examined(loop, polish=True):
    dynamics = dynamics_of("lorenz")
    return examine(dynamics, simulated(dynamics), loop, polish=polish)


def test_the_shortest_lorenz_orbit(ab):
    orbit = ab.summary["orbit"]
    assert orbit["period"] == pytest.approx(AB, abs=1e-11)
    assert orbit["means"]["z"] == pytest.approx(23.04210398, abs=1e-7)
    assert orbit["means"]["xy"] == pytest.approx(8 / 3 * orbit["means"]["z"], rel=1e-11)
    assert sum(orbit["floquet_exponents"]) == pytest.approx(-41 / 3, abs=1e-8)
    assert orbit["sensitivities"]["z"]["rho"] == pytest.approx(1.0181, abs=1e-4)
    along = solve_ivp(
        lorenz_field, (0, AB), orbit["point"], "DOP853", ab.times, rtol=1e-13, atol=1e-13
    )
    assert pytest.approx(ab.states, abs=1e-8) == along.y.T


@pytest.mark.parametrize("name", ["sigma", "rho", "beta"])
def test_sensitivities_are_differences_of_converged_orbits(ab, name):
    def means(by):
        dynamics = dynamics_of("lorenz", **{name: ab.summary["parameters"][name] + by})
        return examine(dynamics, simulated(dynamics_of("lorenz")), ab.loop, polish=True).orbit[
            "means"
        ]

    ahead, behind = means(1e-3), means(-1e-3)
    for observable, slopes in ab.summary["orbit"]["sensitivities"].items():
        assert slopes[name] == pytest.approx(
            (ahead[observable] - behind[observable]) / 2e-3, rel=1e-5, abs=1e-6
        )


def test_lbfgs_alone_takes_a_rough_loop_to_the_orbit(ab):
    rough = Loop(1.5, 0.9 * ab.loop.with_modes(4).coefficients).sample(50)
    np.savetxt("rough.txt", np.vstack([np.arange(50) * 0.03, rough]).T)
    summary = qtui.solve("lorenz-orbit", start="rough.txt", period="auto", polish=False).summary
    assert summary["period"] == pytest.approx(AB, abs=1e-6)
    assert summary["modes"] > 30


def test_an_orbit_traversed_twice_is_reduced(ab):
    found = examined(Loop.from_samples(2 * AB, np.tile(ab.states.T, 2), 200))
    assert found.traversals == 2
    assert found.orbit["period"] == pytest.approx(AB, abs=1e-11)


def test_what_is_no_orbit_is_not_reported_as_one(ab):
    assert examined(Loop(1.01 * AB, ab.loop.coefficients), polish=False).kind == "not-closed"
    summary = qtui.solve(
        "lorenz-orbit", start="noise", period=0.3, noise=1, mean=[8, 8, 27]
    ).summary
    assert (summary["reason"], "orbit" in summary) == ("equilibrium", False)


@pytest.mark.slow
def test_the_ghost_of_a_cycle_is_a_local_minimum():
    """The radius grows slowest near 1, but grows there too, so no orbit is near."""
    growth = "((x^2 + y^2 - 1)^2 + 0.05) * (4 - x^2 - y^2) / 10"
    Path("ghost.toml").write_text(f'[equations]\nx = "x*{growth} - y"\ny = "y*{growth} + x"')
    t = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    np.savetxt("circle.txt", np.column_stack([t, np.cos(t), np.sin(t)]))
    summary = qtui.solve(
        "ghost.toml", method="variational", polish=False, start="circle.txt"
    ).summary
    assert (summary["reason"], "orbit" in summary) == ("local-minimum", False)
    assert summary["residual"] == pytest.approx((0.05 * 3 / 10) ** 2 / 2, rel=0.01)


def test_a_shifted_copy_is_the_same_orbit_and_a_mirror_image_is_not():
    loop = qtui.solve("lorenz-orbit", period=2.3).loop
    shifted = loop.coefficients * np.exp(1.234j * np.arange(loop.modes + 1))
    assert same_orbit(loop, Loop(loop.period, shifted))
    assert not same_orbit(loop, Loop(loop.period, shifted * [[-1], [-1], [1]]))


@pytest.mark.slow
def test_a_long_orbit():
    orbit = qtui.solve("lorenz-long-orbit").summary["orbit"]
    assert orbit["closure"] < 1e-9
    assert orbit["multiplier"] is None
    assert orbit["floquet_exponents"] == pytest.approx([0.906, 0, -14.572], abs=0.02)
    assert sum(orbit["floquet_exponents"]) == pytest.approx(-41 / 3, abs=1e-6)
    assert orbit["sensitivities"]["z"]["rho"] == pytest.approx(1.017, abs=0.003)


def test_eigenvalues_of_a_product_that_overflows():
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]
    factor = np.diag([20.0, 0.5, 0.5, -0.01])
    factor[1, 2], factor[2, 1] = 0.3, -0.3
    logs = log_eigenvalues(np.tile(turn @ factor @ turn.T, (501, 1, 1)))
    assert logs.real == pytest.approx(501 * np.log([20, 0.34**0.5, 0.34**0.5, 0.01]))
    assert np.cos(logs.imag) == pytest.approx([1, *2 * [np.cos(501 * np.arctan(0.6))], -1])


def orbits(cli, preset, longest, *more):
    outcome = cli(
        "orbits", "--preset", preset, "--max-period", longest, "--json", "--out", "found", *more
    )
    assert outcome.status == 0
    assert "no proof" in outcome.err
    return outcome.json["orbits"]


@pytest.mark.slow
def test_all_69_short_lorenz_orbits(cli, monkeypatch):
    guesses = []

    def counted(flow, guess, *arguments, **options):
        guesses.append(guess)
        return converge_orbit(flow, guess, *arguments, **options)

    monkeypatch.setattr(ode_finder, "converge_orbit", counted)
    found = orbits(cli, "lorenz", 6.3, "--jobs", 1)
    assert len(guesses) < 200  # Of 750 that close best, most are turns round an equilibrium.
    periods = np.array([orbit["period"] for orbit in found])
    assert np.histogram(periods, [0, 2, 2.5, 3.3, 4.1, 4.7, 5.5, 6.3])[0].tolist() == [
        1,
        2,
        3,
        6,
        9,
        18,
        30,
    ]
    assert periods[:6] == pytest.approx([period for period, _ in LORENZ], abs=1e-9)
    assert [orbit["multiplier"] for orbit in found[:6]] == pytest.approx(
        [m for _, m in LORENZ], rel=1e-6
    )
    assert qtui.open_run(f"found/{found[3]['folder']}").summary["orbit"]["period"] == periods[3]
    listed = f"found/{found[0]['folder']}"
    assert "belongs to a list" in cli("resume", listed, "--set", "rho=35").err
    moved = cli(
        "run", f"{listed}/problem.toml", "--set", f"start={listed}", "--set", "rho=35", "--json"
    )
    assert 1.3 < moved.json["orbit"]["period"] < 1.4
    assert cli("export", f"found/{found[3]['folder']}", "--to", "orbit.csv").status == 0


@pytest.mark.slow
def test_rossler_cycles_have_negative_multipliers(cli):
    found = orbits(cli, "rossler", 12)
    assert [orbit["period"] for orbit in found] == pytest.approx(
        [5.88108846, 11.75862607], abs=1e-7
    )
    assert [orbit["multiplier"] for orbit in found] == pytest.approx(
        [-2.403953, -3.512007], abs=1e-6
    )


@pytest.mark.parametrize("mu", [1, 4, 10])
@pytest.mark.slow
def test_van_der_pol(cli, mu):
    (orbit,) = orbits(cli, "van-der-pol", 21, "--set", f"mu={mu}")

    def crossing(t, state):
        return state[0]

    crossing.direction = 1
    along = solve_ivp(
        lambda t, s: [s[1], mu * (1 - s[0] ** 2) * s[1] - s[0]],
        (0, 70),
        [2, 0],
        "DOP853",
        events=crossing,
        rtol=1e-13,
        atol=1e-13,
    )
    assert orbit["period"] == pytest.approx(np.diff(along.t_events[0])[-1], abs=1e-9)


def test_a_system_too_stiff_for_explicit_steps_is_said_to_be():
    summary = qtui.solve("van-der-pol", mu=1000, max_iterations=5, polish=False).summary
    assert (summary["reason"], "orbit" in summary) == ("too-stiff", False)


@pytest.mark.slow
def test_a_relaxation_cycle_has_the_period_of_the_asymptotic_series():
    mu, airy = 1000, 2.338107  # Ai(-airy) = 0
    series = (3 - 2 * np.log(2)) * mu + 3 * airy / mu ** (1 / 3) - 2 / 3 * np.log(mu) / mu
    orbit = qtui.solve("van-der-pol", mu=mu, max_iterations=5).summary["orbit"]
    assert orbit["period"] == pytest.approx(series, abs=2 / mu)
