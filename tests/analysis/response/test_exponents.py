import numpy as np
import pytest

import qtui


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
