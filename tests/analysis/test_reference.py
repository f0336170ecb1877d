from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qtui
from qtui.analysis import statistics
from qtui.analysis.comparison import ReferenceStatistics
from qtui.analysis.reference import simulated
from qtui.analysis.survey import survey
from qtui.base.progress import silent
from qtui.solver.loop import Loop
from tests.driving import dynamics_of, lorenz_field, problem_of


@pytest.fixture(scope="module")
def lorenz():
    dynamics = dynamics_of("lorenz")
    reference = simulated(dynamics)
    return reference, ReferenceStatistics(dynamics, reference, 40)


def test_lorenz_agrees_with_long_runge_kutta_runs(lorenz):
    """20 runs of length 50,000 at a step of 0.002: z, J1, xz and xy."""
    reference, chaos = lorenz
    moments, errors = chaos.statistics.moments[:, 2:], chaos.mean_error[2:]
    assert (abs(moments[0] - [23.5505, 26.2188, 0, 62.801]) < 3 * errors).all()
    assert errors[0] <= 0.01
    assert moments[1] == pytest.approx([8.622, 9.249, 245.79, 82.41], rel=0.004)
    assert moments[2] == pytest.approx([0.207, 0.207, 0, 1.394], abs=0.02)
    assert moments[3] == pytest.approx([2.142, 2.139, 3.489, 4.145], abs=0.02)
    frequencies, power = chaos.statistics.spectrum[[0, 3]]
    assert frequencies[power.argmax()] == pytest.approx(1.32, abs=0.04)
    assert list(reference.mean()[:2]) == [0, 0]
    assert 8 < reference.max_frequency < 12


def test_lorenz_agrees_with_solve_ivp(lorenz):
    times = np.arange(20, 620, 0.02)
    z = solve_ivp(lorenz_field, (0, 620), [3, 1, 15], "DOP853", times, rtol=1e-8).y[2]
    gap = statistics.wasserstein(
        statistics.quantiles(np.sort(z)), lorenz[1].statistics.quantiles[2]
    )
    assert gap / z.std() < 0.04


def test_most_stretches_of_chaos_match_and_shrunken_ones_do_not(lorenz):
    reference, chaos = lorenz
    fine, length = reference.fine, 800

    def verdicts(factor):
        stretches = (fine.states[:, k : k + length] for k in range(0, 32_000, length))
        loops = (
            Loop.from_samples(length * fine.step, factor * (own - 23.55) + 23.55, length // 2)
            for own in stretches
        )
        return [chaos.compare(loop, prescribed=True).observables["z"]["verdict"] for loop in loops]

    assert verdicts(1.0).count("matches") >= 35
    assert set(verdicts(0.6)) == {"differs"}


@pytest.mark.parametrize(("time", "size"), [(1e-3, 1e-4), (1, 1e-7), (1e3, 1e4)])
def test_automatic_settings_follow_the_scales_of_the_system(time, size):
    Path("scaled.toml").write_text(
        f"""[equations]
        x = "10*(y - x)/tau"
        y = "(x*(28 - z/s) - y)/tau"
        z = "(x*y/s - 8/3*z)/tau"
        [parameters]
        tau = {time}
        s = {size}"""
    )
    summary = qtui.solve("scaled.toml", max_iterations=600).summary
    assert 200 < summary["period"] / time < 800
    assert 8 < summary["modes"] / summary["period"] * time < 12
    assert summary["observables"]["z"]["mean"] == pytest.approx(23.55 * size, rel=0.002)
    assert summary["observables"]["z"]["verdict"] != "differs"


def test_stiffness_is_met_with_a_stiff_solver():
    found = survey(dynamics_of("van-der-pol", mu=1000), silent)
    assert found.stiff
    assert found.oscillation == pytest.approx((3 - 2 * np.log(2)) * 1000, rel=0.15)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('extends = "lorenz"\n[parameters]\nrho = 10', "equilibrium"),
        ('extends = "lorenz"\n[parameters]\nrho = 0.5', "equilibrium"),
        ('extends = "lorenz"\n[parameters]\nrho = 16', "equilibrium"),
        ('[equations]\nx = "1 + x^2"', "blow-up"),
        ('[equations]\nx = "2 + sin(x) + 1/(1 + x^2)"', "drift"),
        ('extends = "van-der-pol"\n[equations]\nw = "x^2 + 1/(1 + w^2)"', "drift"),
    ],
)
@pytest.mark.slow
def test_unsuitable_dynamics_are_explained(text, reason):
    with pytest.raises(qtui.QtuiError) as caught, np.errstate(all="ignore"):
        simulated(problem_of(text).dynamics())
    assert caught.value.reason == reason


def test_a_start_on_an_unstable_equilibrium_is_left():
    found = survey(
        problem_of('extends = "lorenz"\n[initial]\nx = 0\ny = 0\nz = 0').dynamics(), silent
    )
    assert found.oscillation == pytest.approx(0.76, rel=0.2)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"max_frequency": 2}, "resolution is too low"),
        ({"mean": [0, 0, 0], "rho": 28, "noise": 1e-3, "max_iterations": 0}, "collapsed"),
    ],
)
def test_a_doubtful_loop_earns_no_verdict(changes, warning):
    summary = qtui.solve("lorenz", **{"period": 50, "max_iterations": 500, **changes}).summary
    assert any(warning in own for own in summary["warnings"])
    assert {own["verdict"] for own in summary["observables"].values()} == {"differs"}


def test_a_limit_cycle_is_named():
    summary = qtui.solve("van-der-pol", method="resolvent", max_iterations=100).summary
    assert any("limit cycle of period 6.6632" in own for own in summary["warnings"])
