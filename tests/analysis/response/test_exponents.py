from pathlib import Path

import numpy as np
import pytest

import qtui
from tests.analysis.test_conservation import HENON_HEILES


def test_lorenz():
    """The published exponents are 0.906, 0 and −14.572."""
    found = qtui.lyapunov("lorenz", effort=0.5)
    misses = abs(np.array(found["exponents"]) - [0.906, 0, -14.572])
    assert (misses < 3.5 * np.array(found["errors"])).all()
    assert max(found["errors"]) < 0.006
    assert sum(found["exponents"]) == pytest.approx(-41 / 3, rel=1e-4)
    assert found["dimension"] == pytest.approx(2.062, abs=2e-3)


def test_too_few_exponents_give_no_dimension():
    found = qtui.lyapunov("lorenz", count=1, effort=0.05)
    assert found["exponents"] == pytest.approx([0.906], abs=0.05)
    assert found["dimension"] is None


def test_those_of_a_forced_system_sum_to_its_damping():
    found = qtui.lyapunov("duffing", effort=0.1)
    assert found["exponents"][0] > 0.05
    assert len(found["exponents"]) == 2
    assert sum(found["exponents"]) == pytest.approx(-0.3, abs=1e-4)


def test_a_limit_cycle_has_its_floquet_exponent():
    found = qtui.lyapunov("van-der-pol", effort=0.05)
    assert found["exponents"] == pytest.approx([0, -1.059377], abs=1e-4)
    assert (found["motion"], found["dimension"]) == ("cycle", 1)


def test_an_equilibrium_has_the_real_parts_of_its_eigenvalues():
    found = qtui.lyapunov("lorenz", rho=0.5)
    roots = np.roots([1, 11, 5])
    assert found["exponents"] == pytest.approx([roots.max(), -8 / 3, roots.min()])
    assert (found["motion"], found["dimension"]) == ("equilibrium", 0)


def test_the_error_of_a_conservative_zero_covers_the_bias_of_a_finite_time():
    Path("stars.toml").write_text(HENON_HEILES)
    found = qtui.lyapunov("stars.toml")
    exponents, errors = np.array([found["exponents"], found["errors"]])
    assert (abs(exponents[1:3]) < errors[1:3]).all()
    assert errors[1:3].max() < 0.1 * exponents[0]
    assert abs(exponents[0] + exponents[3]) < errors[0]


@pytest.mark.slow
def test_locked_phases_have_the_eigenvalues_of_their_rotating_frame():
    Path("locked.toml").write_text(
        """[equations]
        "theta[i = 1..N]" = "-0.4 + (i-1)/(N-1) + 3.2/(N-1)*sum(sin(theta[j] - theta[i]), j = 1..N)"
        [parameters]
        N = 10"""
    )
    phases = np.zeros(10)
    for _ in range(300):
        phases += 0.1 * (
            np.linspace(-0.5, 0.5, 10) + 3.2 / 9 * np.sin(phases - phases[:, None]).sum(1)
        )
    coupling = 3.2 / 9 * np.cos(phases - phases[:, None])
    exact = np.linalg.eigvalsh(coupling - np.diag(coupling.sum(1)))[::-1]
    found = qtui.lyapunov("locked.toml")
    assert (abs(found["exponents"] - exact) < 3 * np.array(found["errors"])).all()
    assert max(found["errors"]) < 3e-4
    assert sum(found["exponents"]) == pytest.approx(found["divergence"], abs=5e-4)


def test_the_error_at_a_degenerate_equilibrium_covers_its_rounding():
    """The double eigenvalue −1 has one eigenvector, so rounding splits it by its square root."""
    Path("critical.toml").write_text('[equations]\nx = "y"\ny = "-x - 2*y + 0.3 - y^3"')
    found = qtui.lyapunov("critical.toml")
    assert (abs(np.array(found["exponents"]) + 1) <= 3 * np.array(found["errors"])).all()
    assert 0 < max(found["errors"]) < 1e-5
