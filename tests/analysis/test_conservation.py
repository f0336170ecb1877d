"""Conserved quantities and drifts."""

from pathlib import Path

import numpy as np
import pytest

import qtui
from qtui.base.numerics import numerics
from qtui.search.inspection import inspect
from qtui.search.motion import motion_for
from tests.driving import problem_of
from tests.fields import typed

HENON_HEILES = """
[equations]
"x''" = "-x - 2*x*y"
"y''" = "-y - x^2 + y^2"
[initial]
x = 0
y = -0.25
"x'" = 0.42081
"y'" = 0
"""
ENERGY = """[observables]\nE = "(x'^2 + y'^2 + x^2 + y^2)/2 + x^2*y - y^3/3"\n"""
LEVEL = (0.42081**2 + 0.25**2) / 2 + 0.25**3 / 3
HEIGHT = "-dx(u, 2) - dx(u, 4) - dx(u)^2/2"


def motion_of(problem):
    with numerics():
        return motion_for(problem, problem.dynamics())


def system(equations, **initial):
    lines = [f'{name} = "{text}"' for name, text in equations.items()]
    starts = [f"{name} = {value}" for name, value in initial.items()]
    return problem_of("\n".join(["[equations]", *lines, "[initial]", *starts]))


def test_an_energy_is_found_whether_or_not_it_is_named():
    (named,) = inspect(problem_of(HENON_HEILES + ENERGY))["motion"]["conserved"]
    assert named == {"name": "E", "level": pytest.approx(LEVEL, rel=1e-12)}
    (found,) = motion_of(problem_of(HENON_HEILES)).conserved
    assert found.level == pytest.approx(2 * LEVEL, rel=1e-8)
    assert found.name.endswith("2*x^2*y - 0.6667*y^3")


@pytest.mark.parametrize(
    ("equations", "initial", "name"),
    [
        ({"x": "x*(2 - y)", "y": "y*(x - 1)"}, {"x": 1, "y": 1}, "x + y - log(x) - 2*log(y)"),
        ({"q": "p", "p": "-sin(q)"}, {"q": 2, "p": 0}, "cos(q) - 0.5*p^2"),
        ({"q": "p", "p": "-tanh(q)"}, {"q": 2, "p": 0}, "the Hamiltonian"),
    ],
)
def test_what_is_no_polynomial_is_found_too(equations, initial, name):
    motion = motion_of(system(equations, **initial))
    (found,) = motion.conserved
    assert found.name == name
    assert found.error(motion.states) < 1e-2 * found.error(1.02 * motion.states)


def test_a_dissipative_system_conserves_nothing_and_a_torus_is_not_chaotic():
    lorenz = motion_of(problem_of('extends = "lorenz"'))
    assert (lorenz.kind, lorenz.conserved) == ("chaotic", [])
    assert motion_of(problem_of(HENON_HEILES.replace("0.42081", "0.1"))).kind == "regular"


def test_a_conserved_observable_is_judged_by_its_relative_error():
    Path("stars.toml").write_text(HENON_HEILES + ENERGY)
    result = qtui.solve("stars.toml", period=600, max_iterations=400, start="spectrum")
    energy = result.summary["observables"]["E"]
    assert abs(energy["mean"] / LEVEL - 1) - 1e-4 <= energy["distance"] < 0.05
    assert energy["verdict"] != "differs"


def test_orbits_keep_the_level_of_the_initial_state():
    Path("stars.toml").write_text(HENON_HEILES)  # The energy is not named.
    changes = {"method": "variational", "period": 6.5}
    x, y, u, v = (
        dict(zip(summary["variables"], summary["orbit"]["point"], strict=True))[name]
        for summary in [qtui.solve("stars.toml", **changes).summary]
        for name in ("x", "y", "x_dot", "y_dot")
    )
    assert (u**2 + v**2 + x**2 + y**2) / 2 + x**2 * y - y**3 / 3 == pytest.approx(LEVEL, rel=1e-7)


@pytest.mark.slow
def test_a_list_of_orbits_keeps_that_level_too():
    """Of the eight orbits of one turn at this energy, three lie in the chaos."""
    Path("stars.toml").write_text(HENON_HEILES + ENERGY)
    orbits = qtui.orbits("stars.toml", max_period=7, max_seconds=20)["orbits"]
    assert 3 <= len(orbits) <= 8
    assert [orbit["means"]["E"] for orbit in orbits] == pytest.approx([LEVEL] * len(orbits))


def test_an_equilibrium_is_differentiated_at_its_total():
    """With a + b = 3 and k·a = b², b falls short of 3 by b²/k."""
    text = '[equations]\na = "b^2 - k*a"\nb = "k*a - b^2"\n[parameters]\nk = 4\n'
    Path("pair.toml").write_text(text + "[initial]\na = 3\nb = 0")
    found = qtui.sensitivity("pair.toml")["sensitivities"]
    assert (found["a"]["k"]["value"], found["b"]["k"]["value"]) == pytest.approx((-1 / 8, 1 / 8))


def test_the_mean_height_of_a_flame_is_taken_out():
    """Its drift is minus the energy of the slope, which is 0.702."""
    problem = typed(HEIGHT)
    motion = motion_of(problem)
    assert motion.kind == "chaotic"
    assert motion.facts["drifts"] == [{"variables": ["u"], "rate": pytest.approx(-0.702, rel=0.02)}]
    assert motion.facts["conserved"] == []
    assert abs(motion.dynamics.space.means(motion.states)).max() < 1e-6


@pytest.mark.slow
def test_runs_and_exponents_of_a_drifting_height_say_so():
    Path("flame.toml").write_text(
        f'[space]\nx = {{ length = 22, modes = 16 }}\n[equations]\nh = "{HEIGHT.replace("u", "h")}"'
    )
    found = qtui.lyapunov("flame.toml", count=1, effort=0.1)
    assert found["exponents"][0] == pytest.approx(0.048, abs=3 * found["errors"][0])
    for summary in (found, qtui.solve("flame.toml", period=300, max_iterations=5).summary):
        assert any("drifts by -0.7" in note for note in summary["warnings"])


def test_a_variable_that_nothing_reads_is_taken_out_only_if_it_drifts():
    """On van der Pol's cycle, the mean of x² is 2.0594."""
    drifting = motion_of(problem_of('extends = "van-der-pol"\n[equations]\nw = "x^2"'))
    assert drifting.kind == "periodic"
    assert drifting.facts["drifts"] == [
        {"variables": ["w"], "rate": pytest.approx(2.0594, rel=0.01)}
    ]
    assert not problem_of('extends = "van-der-pol"\n[equations]\nw = "x"').dynamics().drifts


def test_a_clock_that_the_equations_read_is_no_drift():
    forced = system({"x": "v", "v": "x - x^3 - v/4 + 0.3*cos(1.2*s)", "s": "1"}, x=1, v=0, s=0)
    assert not forced.dynamics().drifts


@pytest.mark.parametrize(
    ("source", "drifts"), [("u", False), pytest.param("u^2 - 0.2", True, marks=pytest.mark.slow)]
)
def test_a_mean_that_nothing_reads_is_taken_out_only_if_it_drifts(source, drifts):
    """Everywhere, u oscillates between -1 and 1."""
    problem = problem_of(f"""
        [space]
        x = {{ length = 6, modes = 4 }}
        [equations]
        u = "u - v - (u^2 + v^2)*u + u_xx"
        v = "v + u - (u^2 + v^2)*v + v_xx"
        w = "{source} + w_xx"
        [initial]
        u = 1
    """)
    assert bool(problem.dynamics().drifts) == drifts


def test_steady_states_that_drift_are_listed_with_a_warning(cli):
    text = '[equations]\nx = "a - x - x^3"\nw = "x"\n[parameters]\na = 2'
    Path("cart.toml").write_text(text)
    for command, *options in (["equilibria", "--nearest"], ["branch", "--over", "a=1:3"]):
        warnings = cli(command, "cart.toml", *options, "--json").json["warnings"]
        assert "do not feel 'w'" in warnings[0]


def test_variables_that_drift_together_are_followed_in_their_frame():
    motion = motion_of(system({"a": "3 + (b - a)^3", "b": "1 + (a - b)^3"}, a=0, b=0))
    assert motion.kind == "steady"
    assert np.diff(motion.states[:, 0]) == pytest.approx(-1, rel=1e-5)
    assert motion.facts["drifts"] == [{"variables": ["a", "b"], "rate": pytest.approx(2)}]


def test_a_loop_off_an_unnamed_level_earns_no_verdict():
    Path("stars.toml").write_text(HENON_HEILES)
    summary = qtui.solve("stars.toml", period=600, max_iterations=1, start="spectrum").summary
    assert "off-level" in [code["code"] for code in summary["warning_codes"]]
    assert summary["verdict"] == "differs"
