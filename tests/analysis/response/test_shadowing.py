import numpy as np
import pytest
import scipy

import qtui
from qtui.analysis.reference import simulated
from qtui.analysis.response.attractor import Attractor
from qtui.analysis.response.directions import Stretches
from qtui.analysis.response.estimates import taper, trimmed_mean
from qtui.analysis.response.shadowing import DenseShadowing, LeadingShadowing
from tests.driving import dynamics_of


def values(result, name):
    return {key: own["value"] for key, own in result["sensitivities"][name].items()}


def write(text):
    with open("model.toml", "w") as file:
        file.write(text)
    return "model.toml"


@pytest.mark.parametrize(("preset", "observable"), [("lorenz", "z"), ("duffing", "energy")])
def test_adjoint_and_tangent_agree_to_rounding_with_all_directions_or_one(preset, observable):
    dynamics = dynamics_of(preset)
    attractor = Attractor.of(dynamics, simulated(dynamics))
    stretches = Stretches(
        attractor.propagator([observable], dynamics.tunable),
        attractor.stretches(2, 40, attractor.segment, [0]),
        attractor.segment,
        attractor.scales,
        lambda share: None,
    )
    arguments = (stretches, attractor.drive, taper(40))
    dense, leading = DenseShadowing(*arguments), LeadingShadowing(*arguments, 1)
    for solve in (dense, leading):
        assert solve.by_adjoint() == pytest.approx(solve.by_tangent(3), abs=1e-10)
    if preset == "lorenz":  # Elsewhere, the two spend their slack differently.
        assert leading.by_adjoint() == pytest.approx(dense.by_adjoint(), abs=1e-3)


def test_lorenz_agrees_with_least_squares_shadowing():
    """The figures are those of Wang's lssode."""
    found = qtui.sensitivity("lorenz", check=False, of="z,xy")["sensitivities"]
    for name, value, error in [("rho", 1.016, 1e-3), ("sigma", 0.133, 1e-3), ("beta", -1.65, 8e-3)]:
        own = found["z"][name]
        assert abs(own["value"] - value) < 3 * np.hypot(own["error"], error)
        assert (own["verdict"], own["check"]) == ("unchecked", None)
    assert found["z"]["rho"]["error"] < 1e-3
    # ⟨xy⟩ = β⟨z⟩
    assert found["xy"]["rho"]["value"] == pytest.approx(8 / 3 * found["z"]["rho"]["value"], 1e-3)


def test_the_unstable_contribution_removes_most_of_the_bias_or_is_left_out():
    """By differences, Lorenz has 0.150(1), where shadowing gives 0.133."""
    own = qtui.sensitivity("lorenz", check=False, of="z", to="sigma", unstable=True, effort=0.5)
    own = own["sensitivities"]["z"]["sigma"]
    assert own["value"] == pytest.approx(0.150, abs=0.009)
    assert own["value"] - own["unstable"] == pytest.approx(0.1335, abs=0.002)
    folded = qtui.sensitivity("rossler", check=False, of="z", to="a", unstable=True, effort=0.1)
    assert folded["sensitivities"]["z"]["a"]["unstable"] is None
    assert "No unstable contribution" in folded["notes"][0]


def test_on_a_limit_cycle_the_derivative_is_that_of_differences():
    def mean(mu):
        def field(t, s):
            return [s[1], mu * (1 - s[0] ** 2) * s[1] - s[0], s[1] ** 2]

        def section(t, s):
            return s[0]

        run = scipy.integrate.solve_ivp(
            field, (0, 50), [2, 0, 0], "DOP853", events=section, rtol=1e-11, atol=1e-11
        )
        times, integrals = run.t_events[0], run.y_events[0][:, 2]
        return (integrals[-1] - integrals[-3]) / (times[-1] - times[-3])

    text = '[equations]\nx = "y"\ny = "mu*(1 - x^2)*y - x"\n[parameters]\nmu = 1\n'
    text += '[observables]\nspeed = "y^2"\nright = "if(x > 0.5, 1, 0)"'
    exact = (mean(1.001) - mean(0.999)) / 0.002
    for of in ("speed", ()):  # by the adjoint, and by the tangent
        result = qtui.sensitivity(write(text), check=False, of=of, effort=0.05)
        assert values(result, "speed")["mu"] == pytest.approx(exact, rel=1e-5)
    assert result["motion"] == "cycle"
    assert values(result, "right")["mu"] is None


@pytest.mark.parametrize("drive", ["cos(w*t)", "cos(phase)", "c"])
def test_a_driven_oscillator_has_its_closed_form_however_the_drive_is_written(drive):
    more = {"cos(phase)": 'phase = "w"', "c": 'c = "-w*s"\ns = "w*c"\nu = "x^2 - u"'}.get(drive, "")
    text = f'[equations]\nx = "v"\nv = "-d*v - x + {drive}"\n{more}\n[parameters]\nd = 0.5\nw = 1.5'
    text += '\n[observables]\npower = "x^2"\n[initial]\nx = 1\n' + "c = 1\ns = 0" * (drive == "c")
    found = values(qtui.sensitivity(write(text), check=False, of="power", effort=0.05), "power")
    d, w = 0.5, 1.5
    below = (1 - w**2) ** 2 + (d * w) ** 2  # ⟨x²⟩ = 1/(2 below)
    exact = {"d": -d * w**2 / below**2, "w": (2 * w * (1 - w**2) - d**2 * w) / below**2}
    assert found == pytest.approx(exact, rel=2e-4)


def test_an_equilibrium_has_its_closed_form():
    result = qtui.sensitivity("lorenz", check=False, rho=10, of="z")
    assert result["motion"] == "equilibrium"
    assert values(result, "z") == pytest.approx({"sigma": 0, "rho": 1, "beta": 0}, abs=1e-9)


def test_a_function_that_cannot_be_traced_gives_the_same():
    def field(x, p):
        return np.array([x[1], p["mu"] * (1 - x[0] ** 2) * x[1] - x[0]])

    def opaque(x, p):
        return field(np.asarray(x, float), p)

    found = [
        qtui.sensitivity(
            qtui.System(
                own,
                variables=["x", "y"],
                parameters={"mu": 1},
                observables={"speed": lambda x: x[1] ** 2},
            ),
            of="speed",
            effort=0.02,
        )
        for own in (field, opaque)
    ]
    assert values(found[1], "speed") == pytest.approx(values(found[0], "speed"), rel=1e-4)


@pytest.mark.slow
def test_a_jump_in_the_equations_is_warned_of():
    text = '[equations]\nx = "v"\nv = "-x - d*v + if(v > 0, 1, -1)"\n[parameters]\nd = 0.5'
    assert (
        "cannot be trusted"
        in qtui.sensitivity(write(text), check=False, effort=0.02)["warnings"][0]
    )


def test_so_is_a_conserved_quantity():
    text = '[equations]\nx = "v"\nv = "-k*x^3"\n[parameters]\nk = 1\n[initial]\nx = 1'
    assert "conserved" in qtui.sensitivity(write(text), check=False, effort=0.02)["warnings"][0]


def test_error_bars_cover_a_heavy_and_lopsided_tail():
    """A Pareto distribution of index 2.2 has barely a variance, and the mean 1/1.2."""
    value, error = trimmed_mean(np.random.default_rng(0).pareto(2.2, (32, 4000)))
    assert (abs(value - 1 / 1.2) < 3 * error).mean() > 0.85
    value, error = trimmed_mean(np.random.default_rng(0).normal(size=(32, 4000)))
    assert 0.94 < (abs(value) < 2 * error).mean() < 0.98


@pytest.mark.slow
def test_a_large_system_needs_only_its_leading_directions():
    """By differences, the energy of Lorenz-96 has the derivative 1.70(5)."""
    found = qtui.sensitivity("lorenz96", check=False, of="energy", effort=0.1)
    assert 14 <= found["directions"] <= 24
    assert values(found, "energy")["F"] == pytest.approx(1.70, rel=0.15)
