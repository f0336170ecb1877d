import numpy as np
import pytest

from qtui.analysis.misfit import misfit, misfit_warning
from qtui.analysis.trajectory import Trajectory
from tests.driving import problem_of

T = 0.05 * np.arange(400)


def measured(states, **equations):
    text = "[equations]\n" + "".join(f'{name} = "{g}"\n' for name, g in equations.items())
    return misfit(problem_of(text).dynamics(), Trajectory(0.05, np.array(states)))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_misfit_does_not_depend_on_units(unit):
    states = [np.sin(T), unit * np.cos(T)]
    assert measured(states, x=f"y/{unit}", y=f"-x*{unit}") < 1e-6
    # One of two equations is off by half.
    assert measured(states, x=f"y/{unit}", y=f"-1.5*x*{unit}") == pytest.approx(0.5 / 2**0.5, 1e-4)


def test_a_variable_at_rest_is_a_misfit_only_if_it_should_move():
    states = [np.sin(T), np.cos(T), np.full(400, np.float32(1 / 3)), 0 * T]
    assert not misfit_warning(measured(states, x="y", y="-x", a="1 - 3*a", b="-b"))
    assert "over 1000%" in misfit_warning(measured(states, x="y", y="-x", a="x", b="-b"))
    assert "off by 50%" in misfit_warning(measured(states, x="y", y="-x", a="0", b="x"))


def test_data_outside_the_domain_of_the_equations():
    share = measured([np.sin(T), np.cos(T)], x="sqrt(y)", y="-x")
    assert "not finite" in misfit_warning(share, "start")
