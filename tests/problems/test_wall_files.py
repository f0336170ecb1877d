"""Reading [walls], operators under the time derivative, and snapshots between walls."""

from pathlib import Path

import numpy as np
import pytest

from qtui import InputError
from qtui.problems.data.data_file import read_states
from qtui.problems.data.snapshots import snapshot_arrays
from tests.driving import problem_of
from tests.walls import CONVECTION, convection, jacobian, line

HEAT, BEAM = 'u = "dx(u, 2)"', 'u = "-dx(u, 4)"'


@pytest.mark.parametrize(
    ("equations", "walls", "words"),
    [
        (BEAM, 'x = ["u = 0"]', "line 4: The field 'u' .* order 4 .* 2 at each wall.*dx.u. = 0"),
        (HEAT, '"x = 0" = ["u = 0"]', 'It has 1 at x = 0 and 0 at x = 1. Add .* to "x = 1"'),
        (HEAT, '"x = 0" = ["u = 0", "dx(u) = 0"]', 'Move one .* to "x = 1"'),
        (HEAT, 'x = ["u = 0", "dx(u) = 0"]', "needs 2 conditions.*Remove 2"),
        (f'{HEAT}\nv = "dx(v, 2) + u"', 'x = ["u = 0"]', "The field 'v' .* needs 2"),
        ('u = "dx(u, 2) - v"\nv = "u - v"', 'x = ["u = 0", "v = 0"]', "'v' .* takes no condition"),
        ('u = "v"\nv = "dx(u, 2)"', '"x = 0" = ["u = 0"]', "The field 'u' .* needs 2"),
        (HEAT, 'x = ["u = 0"]\n"x = 1" = ["2*u = 1"]', "line 5: .* contradicts .* 'u' at x = 1"),
        (BEAM, 'x = ["u = 1", "3*u - 3 = 0"]', "repeats the other conditions"),
        (HEAT, 'x = ["dx(u, 2) = 0"]', "derivative of order 2, but"),
        ('u = "-2*dx(u)"', '"x = 1" = ["u = 0"]', "in through the wall at x = 0"),
        ('u = "-dx(u, 3)"', 'x = ["u = 0"]\n"x = 0" = ["dx(u) = 0"]', "the wall at x = 1"),
        (HEAT, 'x = ["u^2 = 1"]', "not linear"),
        (HEAT, 'x = ["u = mean(u)"]', "not linear"),
        (f'{HEAT}\nv = "dx(v, 2)"', 'x = ["u = v", "v = 0"]', "couples u and v"),
        (HEAT, 'x = ["1 = 0"]', "holds no field"),
        (HEAT, 'x = ["u = 1/x"]', "not a finite number at the wall"),
        (HEAT, 'x = ["u"]', "as one equation"),
        (HEAT, 'x = ["u = sin(t)"]', "cannot depend on t"),
        (HEAT, 'x = ["u = top"]', "line 4, column 11: Unknown name 'top'"),
        (HEAT, "x = []", "Give a condition"),
        (HEAT, "x = 0", "list of equations in quotes"),
        (HEAT, '"x = 2" = ["u = 0"]', "no wall at x = 2: they are at 0 and 1"),
        (HEAT, 'left = ["u = 0"]', "'left' is not a direction"),
        ('u = "inverse_laplace(u)"', 'x = ["u = 0"]', "dt.laplace.psi"),
        ('"dt(u^2)" = "dx(u, 2)"', 'x = ["u = 0"]', "must be linear in 'u'"),
        ('"dt(0*u + 1)" = "dx(u, 2)"', 'x = ["u = 0"]', "must be linear in 'u'"),
        (f'{HEAT}\n"dt(dx(u))" = "u"', 'x = ["u = 0"]', "names no field that lacks an equation"),
        ('u = "dx(u, 2) + sin(90*x)"', 'x = ["u = 0"]', "resolution is too low.*space.x.modes"),
    ],
)
def test_mistakes_say_which_field_needs_what(equations, walls, words):
    with pytest.raises(InputError, match=words):
        line(equations, walls).dynamics()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"psi = 0"', '"w = 0"', "derivative of 'psi' along the wall"),
        ('"T = 0"', '"T = cos(pi*x)"', "depends on position"),
        ('"z = 1"', "x", "walls in one direction"),
        ("to = 1,", "to = 1, periodic = true,", "'z' is periodic, but"),
        ("to = 1,", "to = -1,", "must be above"),
        ("to = 1,", "", "has no to"),
        ("to = 1,", "to = 1, length = 1,", "not both"),
        ('length = "L"', "from = 0, to = 2", "'x' has ends, but no conditions"),
        ("modes = 24", "modes = 2", "from 4 to"),
        ("Pr = 1", "Pr = 1\npsi = 1", "names no field"),
    ],
)
def test_mistakes_in_a_plane_are_named(old, new, words):
    with pytest.raises(InputError, match=words):
        problem_of(CONVECTION.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"dz(psi) = 0"', '"u = 0"'),
        ('"dz(psi) = 0"', '"0 == psi + 2*dz(psi)"'),
        ('"z = 1" = ["T = 0"]', '"z=2/2" = "T = hot*(1 - z)"'),
        ("from = 0, to = 1", "length = 1"),
        ('length = "L"', 'from = 0, to = "L", periodic = true'),
    ],
)
def test_other_spellings_give_the_same_space(old, new):
    problem = problem_of(CONVECTION.replace(old, new))
    assert problem.space == problem_of(CONVECTION).space
    assert problem_of(problem.to_toml()).space == problem.space


@pytest.mark.parametrize(
    ("equations", "walls", "slowest"),
    [
        ('u = "-dx(h)"\nh = "-dx((1 + h)*u)"', 'x = ["u = 0"]', np.pi),
        ('A = "1j*A_xx"', 'x = ["A = 0"]', np.pi**2),
        ('w_tt = "-w_xxxx"', '"x=0" = "w=0; w_x=0"\n"x=1" = "w_xx=0; w_xxx=0"', 1.875104069**2),
        ('u = "v"\nv = "u_xx + v_xx/1e9"', 'x = ["u = 0", "v = 0"]', np.pi),
    ],
)
def test_fields_that_drive_each_other_share_their_conditions(equations, walls, slowest):
    frequencies = np.linalg.eigvals(jacobian(line(equations, walls).dynamics())).imag
    assert frequencies[frequencies > 0.1].min() == pytest.approx(slowest)


def test_operators_may_couple_the_fields_of_two_layers():
    problem = problem_of("""
        [space]
        x = { from = -1, to = "2*pi - 1", modes = 1, periodic = true }
        [definitions]
        q1 = "dx(a, 2) + F*(b - a)"
        q2 = "dx(b, 2) + F*(a - b)"
        [equations]
        q1 = "-dx(a)"
        q2 = "-dx(b)"
        [parameters]
        F = 2
    """)
    assert problem.variables == ["a", "b"]
    frequencies = np.sort(np.linalg.eigvals(jacobian(problem.dynamics())).imag)
    assert frequencies == pytest.approx([-1, -1 / 5, 0, 0, 1 / 5, 1])  # barotropic and baroclinic


CENTRES = (np.arange(40) + 0.5) / 40


@pytest.mark.parametrize(
    ("z", "tolerance"),
    [
        ((1 + np.cos(np.pi * CENTRES)) / 2, 1e-9),  # Chebyshev's points, falling
        (CENTRES, 1e-5),
        ((1 + np.tanh(np.linspace(-2, 2, 33)) / np.tanh(2)) / 2, 1e-5),
    ],
)
def test_snapshots_may_have_any_points_between_the_walls(z, tolerance):
    problem, t, x = convection(2, 16), np.arange(200) / 10, np.arange(8) / 4

    def fields(x, z):
        wave = np.cos(np.pi * x - t[:, None])[:, :, None]
        return {"psi": wave * np.sin(np.pi * z) ** 2, "T": 1 - z + wave * np.sin(np.pi * z)}

    np.savez("rolls.npz", t=t, x=x, z=z, **fields(x, z))
    states, grid = read_states(Path("rolls.npz"), problem).states, problem.space.grid([5, 7])
    expected = np.array([*fields(*grid).values()])
    assert problem.space.values(states, grid) == pytest.approx(expected, abs=tolerance)
    np.savez("again.npz", **snapshot_arrays(problem.space, problem.variables, t, states))
    assert read_states(Path("again.npz"), problem).states == pytest.approx(states, abs=1e-12)

    np.savez("other.npz", t=t, x=x, z=2 * z - 1, **fields(x, z))
    with pytest.raises(InputError, match="but the walls are at z = 0 and 1"):
        read_states(Path("other.npz"), problem)
