import numpy as np
import pytest
import scipy

from qtui.analysis.symmetry.group import SymmetryGroup
from qtui.solver.newton.flow_maps import FixedStepMap
from qtui.solver.newton.iteration import Newton, Outcome
from qtui.solver.newton.linear_solvers import Direct, Gmres
from qtui.solver.newton.shooting import MultipleShooting, SegmentedOrbit
from qtui.solver.newton.spectrum import log_multipliers
from qtui.systems.fields.compiled_segments import Workspace
from qtui.systems.fields.tableaus import Tableaus
from tests.driving import problem_of

DISPERSIVE = """
[space]
x = { length = 22, modes = 10 }
[equations]
u = "-u*dx(u) - dx(u, 2) - dx(u, 4) + b*dx(u, 3)"
[parameters]
b = 0.3
"""
# Each point in space has the cycle of radius 1 and period 2π/w. Diffusion makes it uniform.
OSCILLATORS = """
[space]
x = { length = "2*pi", modes = 20 }
[equations]
u = "u - w*v - (u^2 + v^2)*u + 0.1*dx(u, 2)"
v = "v + w*u - (u^2 + v^2)*v + 0.1*dx(v, 2)"
[parameters]
w = 2
"""


@pytest.fixture(scope="module")
def dispersive():
    return problem_of(DISPERSIVE).dynamics()


def smooth(dynamics, count, seed=0):
    noise = np.random.default_rng(seed).standard_normal((dynamics.dimension, count))
    return 0.3 * noise * np.exp(-0.3 * dynamics.space.indices[0])[:, None]


@pytest.mark.parametrize("count", [3, 8, 11])
def test_compiled_segments_and_their_derivatives(dispersive, count):
    workspace, (starts, tangents, adjoints) = (
        Workspace(dispersive),
        (smooth(dispersive, count, seed) for seed in range(3)),
    )
    ahead, behind = (workspace.advanced(starts + by * tangents, 2.0, 9)[0] for by in (1e-6, -1e-6))
    ends, segments = workspace.advanced(starts, 2.0, 9)
    assert ends == pytest.approx(dispersive.integrator(2 / 9).advance(starts, 9), abs=1e-13)
    pushed = segments.push(tangents)
    assert pushed == pytest.approx((ahead - behind) / 2e-6, abs=1e-8)
    assert segments.push(tangents[:, 2:], 2) == pytest.approx(pushed[:, 2:], abs=1e-14)
    pulled = segments.pull(adjoints)
    assert (pulled * tangents).sum(0) == pytest.approx((adjoints * pushed).sum(0), abs=1e-12)


@pytest.mark.parametrize("turning", [0, 30, 1e4])
def test_interpolated_tableaus_are_the_exact_ones(turning):
    linear = scipy.sparse.csr_array([[-1e-3, turning, 0], [-turning, -1e-3, 0], [0, 0, -1e5]])
    exact, interpolated = Tableaus(linear), Tableaus(linear, interpolated=True)
    for step in (0.5, 0.61):
        assert interpolated.entries(step) == pytest.approx(exact.entries(step), abs=1e-9)


def test_the_linearisation_with_a_shift_and_a_reflection_is_the_derivative():
    dynamics = problem_of(DISPERSIVE.replace("0.3", "0")).dynamics()
    guess = SegmentedOrbit(6.0, smooth(dynamics, 5), shifts=np.array([3.0]))
    mirror = SymmetryGroup.of(dynamics).matrices[1]
    problem = MultipleShooting.near(FixedStepMap(Workspace(dynamics), 60), guess, 1.0, mirror)
    unknowns = problem.pack(guess)
    change = np.append((smooth(dynamics, 5, 1) * (np.arange(21) > 0)[:, None]).T, [0.7, -0.4])
    linearisation = problem.linearise(unknowns)
    ahead, behind = (problem.residual(unknowns + by * change) for by in (1e-6, -1e-6))
    product = linearisation.apply(change)  # It still holds after other segments were integrated.
    assert product[:-2] == pytest.approx((ahead - behind)[:-2] / 2e-6, abs=1e-6)
    assert linearisation.matrix() @ change == pytest.approx(product, abs=1e-12)


@pytest.mark.parametrize("solver, count", [(Direct(), None), (Gmres(), 4)], ids=["LU", "GMRES"])
def test_a_uniform_cycle_and_its_exponents(solver, count):
    dynamics, angles = problem_of(OSCILLATORS).dynamics(), np.arange(8) * np.pi / 4
    points = np.zeros((dynamics.dimension, 8))
    points[[0, 41]] = 1.1 * np.cos(angles), 0.95 * np.sin(angles)
    guess = SegmentedOrbit(3.0, points)
    # The cycle is a steady turn of the phase, so only without a free shift has it one period.
    problem = MultipleShooting(FixedStepMap(Workspace(dynamics), 40), 1.0)
    newton = Newton(problem, problem.pack(guess), solver)
    assert newton.run() is Outcome.CONVERGED
    assert problem.unpack(newton.unknowns).period == pytest.approx(np.pi, abs=1e-6)
    exponents = log_multipliers(problem, newton.unknowns, count).real / np.pi
    assert exponents[:4] == pytest.approx([-0.1, -0.1, -0.4, -0.4], abs=1e-6)
    slope = Direct().inverse(newton.linearisation)(
        -problem.parameter_derivative(newton.unknowns, "w")
    )
    assert problem.unpack(slope).period == pytest.approx(-np.pi / 2, abs=1e-5)
