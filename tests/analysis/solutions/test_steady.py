import numpy as np
import pytest

from qtui.analysis.solutions.steady import describe_steady, nearest_steady_state
from qtui.base.errors import InputError, UnsuitableError
from qtui.problems.refinement import refined
from tests.driving import dynamics_of, problem_of
from tests.fields import kolmogorov, kolmogorov_start, typed


def nearest(equations, more=""):
    return nearest_steady_state(problem_of(f"[equations]\n{equations}\n{more}").dynamics())


def test_a_focus_of_lorenz():
    solution = nearest_steady_state(dynamics_of("lorenz"), np.array([7.0, 9.0, 30.0]))
    assert solution.state == pytest.approx([72**0.5, 72**0.5, 27], abs=1e-12)
    roots = np.roots([1, 41 / 3, 8 / 3 * 38, 160 / 3 * 27])
    assert np.sort_complex(solution.eigenvalues) == pytest.approx(np.sort_complex(roots))
    assert (solution.kind, solution.unstable, solution.speed) == ("equilibrium", 2, None)


def test_variables_of_very_different_sizes_and_rates():
    solution = nearest(
        'a = "1e6*(2e-7 - a*b/1e4)"\nb = "1e-3*(1e4 - b)"', "[initial]\na=1e-6\nb=3e4"
    )
    assert solution.state == pytest.approx([2e-7, 1e4], rel=1e-9)


def test_a_start_outside_the_domain_moves_inside():
    assert nearest('x = "log(x) - 1"').state == pytest.approx([np.e])


def test_a_point_of_a_continuum_is_marked():
    solution = nearest('x = "y - x^2"\ny = "2*(x^2 - y)"', "[initial]\nx = 1\ny = 3")
    assert solution.state[1] == pytest.approx(solution.state[0] ** 2)
    assert solution.entry()["continuum"]


def test_a_sphere_of_equilibria_is_confirmed_in_a_bounded_time():
    factor = "(1 - x^2 - y^2 - z^2)"
    equations = f'x = "{factor}*(x + y)"\ny = "{factor}*y"\nz = "{factor}*z"'
    solution = nearest(equations, "[initial]\nx = 0.7\ny = 0.5\nz = 0.6")
    assert solution.state @ solution.state == pytest.approx(1) and solution.unstable == 0


def test_no_steady_state_is_explained():
    with pytest.raises(UnsuitableError, match="local minimum"):
        nearest('x = "1 + x^2"', "[initial]\nx = 2")
    with pytest.raises(InputError, match="depend on t"):
        nearest_steady_state(dynamics_of("duffing"))


def test_a_state_that_is_no_solution_is_not_confirmed():
    with pytest.raises(UnsuitableError, match="independent integration"):
        describe_steady(dynamics_of("lorenz"), np.array([72**0.5, 72**0.5, 27.001]))


def test_the_change_with_more_modes_is_the_error():
    def solve(modes):
        space = f"x = {{ length = 22, modes = {modes} }}"
        start = '[initial]\nu = "2*sin(6*pi*x/22)"'
        problem = typed("-u*dx(u) - dx(u, 2) - dx(u, 4)", space, start)
        return problem, nearest_steady_state(problem.dynamics()).state

    (problem, coarse), (_, exact) = solve(10), solve(40)
    error = np.linalg.norm(np.pad(coarse, (0, 60)) - exact) / np.linalg.norm(exact)
    solution = describe_steady(problem.dynamics(), coarse, refined(problem).dynamics())
    assert error > 1e-4 and solution.finer_change == pytest.approx(error, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("m", "dissipation", "energy", "leading", "unstable"),
    [(1, 0.12732, 0.76108, 0.24929 + 2.56010j, 9), (2, 0.08433, 0.57317, 0.62628, 4)],
)
def test_farazmands_equilibria(m, dissipation, energy, leading, unstable):
    """These are E1 and E4 of Farazmand (2016), who has 128² points.

    For E4 he gives 0.62697 and 5 unstable directions. The dense Jacobian has the values here, with
    one more eigenvalue of zero for the translation, and 42 modes give the same.
    """
    dynamics = kolmogorov(21).dynamics()
    solution = nearest_steady_state(dynamics, kolmogorov_start(dynamics, m))
    assert solution.means["dissipation"] == pytest.approx(dissipation, abs=5e-6)
    assert solution.means["energy"] == pytest.approx(energy, abs=5e-6)
    assert solution.eigenvalues[0] == pytest.approx(leading, abs=2e-4)
    assert (solution.unstable, solution.speed) == (unstable, {"x": 0.0})
