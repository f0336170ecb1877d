"""The expected symmetries are those that follow from the equations by hand."""

import numpy as np
import pytest

from qtui.analysis.symmetry.group import SymmetryGroup
from qtui.solver.newton.translations import translated
from tests.driving import dynamics_of, problem_of
from tests.fields import GINZBURG_LANDAU, kolmogorov, typed
from tests.walls import convection, line

FLAME = "-u*dx(u) - dx(u, 2) - dx(u, 4)"
SQUARE = "x = { length = 7, modes = 4 }\ny = { length = 7, modes = 4 }"


def names(dynamics):
    return SymmetryGroup.of(dynamics).described()["discrete"]


def test_changes_of_sign_of_odes():
    assert names(dynamics_of("lorenz")) == ["(-x, -y, z)"]
    assert names(dynamics_of("rossler")) == []
    forced = problem_of('[equations]\nx = "y"\ny = "-(1 + cos(t))*x - y^3"')
    assert names(forced.dynamics()) == ["(-x, -y)"]


def test_a_ring_is_generated_by_one_rotation():
    dynamics = dynamics_of("lorenz96")
    group = SymmetryGroup.of(dynamics)
    assert len(group.elements) == dynamics.dimension
    assert len(group.generators()) == 1


def test_a_slight_imperfection_breaks_a_symmetry():
    text = '[equations]\nx = "x - x^3 + {}"'
    assert names(problem_of(text.format(0)).dynamics()) == ["-x"]
    assert names(problem_of(text.format(1e-7)).dynamics()) == []


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        (FLAME, {"-u(-x)"}),
        (f"{FLAME} + 0.01*dx(u, 3)", set()),
        ("dx(u, 2) + tanh(u)", {"-u(x)", "u(-x)", "-u(-x)"}),
        ("dx(u, 2) - u^3 + cos(2*pi*x/22)", {"-u(x + L/2)", "u(-x)", "-u(-x + L/2)"}),
        ("dx(u, 2) - u^2 + cos(2*pi*(x - 1)/22)", {"u(-x + L/11)"}),
    ],
)
def test_symmetries_of_a_field(equation, expected):
    assert set(names(typed(equation).dynamics())) == expected


def test_fields_may_be_exchanged_and_so_may_directions():
    # Here the exchange is a quarter turn of the phase, until a term leaves no other turn.
    assert names(problem_of(GINZBURG_LANDAU).dynamics()) == ["(u, v)(-x)"]
    fourfold = GINZBURG_LANDAU.replace('u = "', 'u = "-u^3 + ').replace('v = "', 'v = "-v^3 + ')
    assert "(v, -u)(-x)" in names(problem_of(fourfold).dynamics())
    found = names(typed("laplace(u) + u^2", SQUARE).dynamics())
    assert len(found) == 7 and "u(y, -x)" in found


def test_kolmogorov_flow_has_sixteen_and_each_takes_solutions_to_solutions():
    dynamics = kolmogorov(6).dynamics()
    group = SymmetryGroup.of(dynamics)
    assert len(group.elements) == 16
    assert {"omega(-x, -y)", "-omega(-x, y + L/8)"} <= {each.name for each in group.elements}
    states = np.random.default_rng(1).standard_normal((dynamics.dimension, 2))
    for matrix in group.matrices:
        assert np.allclose(dynamics.rhs(matrix @ states), matrix @ dynamics.rhs(states), atol=1e-9)


def test_a_channel_is_mirrored_only_if_its_walls_are_alike():
    expected = {"(-psi, T)(-x, z)", "(-psi, -T)(x, -z)", "(psi, -T)(-x, -z)"}
    assert set(names(convection(4, 8).dynamics())) == expected
    bratu = 'u = "dx(u, 2) + exp(u)"'
    assert names(line(bratu, 'x = ["u = 0"]').dynamics()) == ["u(-x)"]
    assert names(line(bratu, '"x = 0" = ["u = 0"]\n"x = 1" = ["dx(u) = 0"]').dynamics()) == []


def test_a_matrix_does_what_its_name_says():
    dynamics = kolmogorov(6).dynamics()
    (element,) = (e for e in SymmetryGroup.of(dynamics).elements if e.name == "-omega(-x, y + L/8)")
    space, (x, y) = dynamics.space, np.random.default_rng(0).uniform(0, 6, (2, 5))
    state = np.random.default_rng(1).standard_normal((dynamics.dimension, 1))
    image = space.values(element.matrix(space) @ state, [x, y])
    assert np.allclose(image, -space.values(state, [-x, y + np.pi / 4]))


@pytest.mark.parametrize(
    "problem",
    [typed(FLAME), kolmogorov(6), typed("laplace(u) + u^2", SQUARE)],
    ids=["flame", "kolmogorov", "square"],
)
def test_an_image_is_at_no_distance_and_another_state_is(problem):
    dynamics, rng = problem.dynamics(), np.random.default_rng(2)
    group, symmetries = SymmetryGroup.of(dynamics), dynamics.symmetries
    state, other = rng.standard_normal((2, dynamics.dimension, 1))
    shifts = rng.uniform(-3, 3, len(symmetries))
    image = translated(symmetries, shifts, group.matrices[-1] @ state)
    match = group.nearest(state, np.hstack([image, other]))
    assert match.distance[0] < 1e-10 and match.distance[1] > 1
    assert match.element[0] == len(group.elements) - 1
    assert np.allclose(match.shifts[0], shifts)
