"""Dynamics between walls, and with an operator under the time derivative."""

import math

import numpy as np
import pytest
import scipy

from qtui.base.arrays import aligned_zeros
from qtui.systems.fields.call_list import CallList
from qtui.systems.fields.etdrk4 import _phi
from qtui.systems.fields.panels import panel_multiplication
from qtui.systems.fields.space import Space
from tests.driving import problem_of
from tests.walls import COUETTE, POISEUILLE, TANGLED, convection, jacobian, line, steady

HELMHOLTZ = """
[space]
x = { length = "2*pi", modes = 4 }
y = { length = "2*pi", modes = 4 }
[definitions]
q = "laplace(psi) - psi/ell^2"
[equations]
"dq/dt" = "dy(psi)*dx(q) - dx(psi)*dy(q) - beta*dx(psi)"
[parameters]
ell = 0.5
beta = 3
"""


def smooth(dynamics, count=3, seed=0):
    decay = np.tile(0.5 ** dynamics.space.indices.sum(0), len(dynamics.variables))
    return decay[:, None] * np.random.default_rng(seed).normal(size=(dynamics.dimension, count))


def leading(dynamics):
    rates = np.linalg.eigvals(jacobian(dynamics))
    return rates[rates.real.argmax()]


def test_orszags_eigenvalue_and_the_onset_in_poiseuille_flow():
    """The values are Orszag's (1971)."""
    dynamics = problem_of(POISEUILLE).dynamics()
    rate = leading(dynamics)
    assert (abs(rate.imag), rate.real) == pytest.approx((0.23752649, 0.00373967), abs=1e-8)
    critical = dynamics.with_parameters({"Re": 5772.22, "alpha": 1.02056})
    assert leading(critical).real == pytest.approx(0, abs=1e-8)


def test_the_gain_of_couette_flow_in_the_energy_norm():
    dynamics = problem_of(COUETTE).dynamics()
    root = scipy.linalg.sqrtm(dynamics.norm.toarray())
    resolvent = root @ np.linalg.inv(jacobian(dynamics)) @ np.linalg.inv(root)
    assert np.linalg.norm(resolvent, 2) == pytest.approx(15181.6, abs=0.05)


@pytest.mark.parametrize(
    ("wall", "rayleigh", "wavenumber"),
    [("dz(psi) = 0", 1707.762, 3.117), ("omega = 0", 27 * math.pi**4 / 4, math.pi / 2**0.5)],
)
def test_convection_sets_in_at_the_classical_values(wall, rayleigh, wavenumber):
    text = convection(1, 12, L=math.tau / wavenumber).to_toml().replace("dz(psi) = 0", wall)
    dynamics = problem_of(text).dynamics()
    rates = [leading(dynamics.with_parameters({"Ra": rayleigh + d})).real for d in (-1e-3, 1e-3)]
    assert rates[0] < 0 < rates[1]


@pytest.mark.parametrize(
    ("rayleigh", "modes", "nusselt"),
    [
        (2000, (8, 14), 1.212037),
        pytest.param(1e4, (16, 24), 2.648664, marks=pytest.mark.slow),
        pytest.param(5e4, (24, 32), 4.15336, marks=pytest.mark.slow),
    ],
)
def test_rolls_carry_the_known_heat(rayleigh, modes, nusselt):
    dynamics = convection(*modes, Ra=rayleigh).dynamics()
    step = 0.1 / math.sqrt(rayleigh) if rayleigh > 5000 else 0.005
    rolls = dynamics.integrator(step).advance(dynamics.initial_state()[:, None], 1500)
    assert dynamics.measure(["nusselt"], rolls).item() == pytest.approx(nusselt, abs=5e-6)


def test_errors_fall_exponentially_with_the_modes():
    """Bratu's problem has the solution −2 ln(cosh(θ(x − ½)/2) / cosh(θ/4))."""
    theta, x, errors = 4.0, np.linspace(0, 1, 41), []
    strength = theta**2 / 2 / math.cosh(theta / 4) ** 2
    exact = -2 * np.log(np.cosh(theta * (x - 0.5) / 2) / math.cosh(theta / 4))
    for modes in (4, 8, 12, 16, 20):
        dynamics = line(f'u = "dx(u, 2) + {strength}*exp(u)"', 'x = ["u = 0"]', modes).dynamics()
        errors.append(abs(dynamics.space.values(steady(dynamics)[:, None], [x]) - exact).max())
    assert (np.divide(errors[:-1], errors[1:]) > 50).all()
    assert errors[-1] < 1e-10


@pytest.mark.parametrize(
    ("equation", "walls", "exact"),
    [
        ("dx(u, 2) - u", '"x = 0" = ["dx(u) = 1"]\n"x = 1" = ["dx(u) = exp(1)"]', np.exp),
        ("dx(u, 2) - u", '"x = 0" = ["dx(u) = 3*u - 2"]\n"x = 1" = ["u = exp(x)"]', np.exp),
        ("u - dx(u)", '"x = 0" = ["u = 1"]', np.exp),
        ("u - dx(u, 3)", 'x = ["u = exp(x)"]\n"x = 1" = ["dx(u) = u"]', np.exp),
        ("u - dx(u, 4)", 'x = ["u = exp(x)", "dx(u, 2) + dx(u) = 2*exp(x)"]', np.exp),
        ("dx((1 + x)*dx(u))", 'x = ["u = log(1 + x)"]', np.log1p),
        ("dx(u*dx(u))", 'x = ["u = sqrt(1 + x)"]', lambda x: np.sqrt(1 + x)),
    ],
)
def test_every_kind_of_condition_gives_the_exact_steady_state(equation, walls, exact):
    dynamics, x = line(f'u = "{equation}"', walls).dynamics(), np.linspace(0, 1, 9)
    found = dynamics.space.values(steady(dynamics)[:, None], [x])[0, 0]
    assert found == pytest.approx(exact(x), abs=1e-9)


def test_a_wave_equation_needs_conditions_on_one_of_its_fields():
    for walls in ('x = ["u = 0"]', 'x = ["u = 0", "v = 0"]'):
        rates = np.linalg.eigvals(jacobian(line('u = "v"\nv = "dx(u, 2)"', walls).dynamics()))
        assert abs(rates.real).max() < 1e-6
        assert np.sort(rates.imag[rates.imag > 1])[:3] == pytest.approx(np.pi * np.arange(1, 4))


def test_a_fine_basis_keeps_its_slow_rates_and_its_conserved_mean():
    beam = line('u = "-dx(u, 4)"', 'x = ["u = 0", "dx(u) = 0"]', 200).dynamics()
    assert beam.stiff_part[0, 0] == pytest.approx(-(4.730040744862704**4), rel=1e-10)
    assert not len(beam.conserved)
    phases = line('u = "dx(u^3 - u - dx(u, 2)/500, 2)"', 'x = ["dx(u) = 0", "dx(u, 3) = 0"]', 96)
    assert phases.dynamics().conserved.tolist() == [0]
    assert not len(line('u = "dx(u, 2) - u^2"', 'x = ["dx(u) = 0"]').dynamics().conserved)


def test_a_rossby_wave_has_its_frequency_under_an_operator():
    dynamics = problem_of(HELMHOLTZ).dynamics()
    x, y = grid = dynamics.space.grid([16, 16])
    phase = 2 * x[:, None] + y
    state = dynamics.space.states(np.cos(phase)[None, None], grid)
    later = dynamics.space.values(dynamics.integrator(0.1).advance(state, 10), grid)
    assert dynamics.variables == ["psi"]
    assert later[0, 0] == pytest.approx(np.cos(phase + 3 * 2 / (5 + 4)), abs=1e-10)


def test_a_laplacian_under_the_time_derivative_leaves_the_mean_alone():
    dynamics = problem_of(HELMHOLTZ.replace(" - psi/ell^2", "")).dynamics()
    assert dynamics.conserved.tolist() == [0]


@pytest.mark.parametrize("text", [TANGLED, HELMHOLTZ, convection(3, 8).to_toml()], ids=range(3))
def test_derivatives_pass_the_taylor_test_and_are_transposes(text):
    dynamics = problem_of(text).dynamics()
    x, v, w = (smooth(dynamics, seed=seed) for seed in range(3))
    slope = dynamics.jvp(x, v)
    errors = [
        np.linalg.norm(dynamics.rhs(x + h * v) - dynamics.rhs(x) - h * slope) for h in (1e-3, 1e-4)
    ]
    assert errors[0] / errors[1] == pytest.approx(100, rel=0.02)
    assert (w * slope).sum(0) == pytest.approx((v * dynamics.vjp(x, w)).sum(0), rel=1e-10)
    single = dynamics.rhs_program(np.float32)(x)
    assert np.linalg.norm(single - dynamics.rhs(x)) < 1e-5 * np.linalg.norm(single)


def test_observables_and_the_norm_agree_with_a_quadrature_of_the_values():
    dynamics = problem_of(TANGLED).dynamics()
    states, space = smooth(dynamics), dynamics.space
    nodes, weights = np.polynomial.legendre.leggauss(40)
    r, x = 2 + nodes, np.arange(32) * 5 / 32

    def mean(values):
        return values.mean(-1) @ weights / 2

    def fields(lift):
        above, below = (space.values(states, [r + h, x], lift=lift) for h in (1e-5, -1e-5))
        return *space.values(states, [r, x], lift=lift), *(above - below) / 2e-5

    a, b, slope_a, slope_b = fields(lift=True)
    expected = [mean(a), mean(slope_a), mean(r[:, None] * a**2 * slope_b)]
    assert dynamics.measure(["a", "flux", "cubic"], states) == pytest.approx(np.array(expected))
    assert space.means(states) == pytest.approx(np.array([mean(a), mean(b)]))
    a, b, _, slope_b = fields(lift=False)
    expected = mean((1 + r[:, None]) * a**2 + slope_b**2 + b**2)
    assert dynamics.inner(states, states) == pytest.approx(expected)


def test_rates_by_a_length_and_a_walls_weight_pass_the_taylor_test():
    dynamics = problem_of(TANGLED).dynamics()
    rates = dynamics.rates(["flux", "cubic"], ["h", "R"], np.ones(1))
    x, change = smooth(dynamics, 1), np.append(smooth(dynamics, 1, 1), [0.7, -0.4])
    slope = rates.push(x, change[:, None, None])[:, :, 0]

    def error(h):
        moved = dynamics.with_parameters({"h": 2 + h * change[-2], "R": 3 + h * change[-1]})
        values = moved.rates(["flux", "cubic"], [], np.ones(1)).values(x + h * change[:-2, None])
        return abs(values - rates.values(x) - h * slope)

    for rows in (slice(-2), -1):
        assert error(1e-2)[rows].max() / error(1e-3)[rows].max() == pytest.approx(100, rel=0.1)


def test_a_space_is_stored_resampled_and_mirrored_with_its_conditions():
    coarse, fine = convection(2, 8).space, convection(3, 12).space
    assert Space.from_json(coarse.as_json()) == coarse
    states, grid = np.random.default_rng(0).normal(size=(2 * coarse.size, 2)), coarse.grid([7, 9])
    values = coarse.values(states, grid)
    assert fine.values(fine.resampled(states, coarse), grid) == pytest.approx(values)
    assert coarse.resampled(fine.resampled(states, coarse), fine) == pytest.approx(states)
    mirrored = coarse.values(coarse.reflection(1) @ states, grid, lift=False)
    assert mirrored == pytest.approx(coarse.values(states, grid, lift=False)[..., ::-1])
    assert problem_of(TANGLED).space.reflection(0) is None


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_panels_multiply_as_a_matrix_does(dtype):
    rng = np.random.default_rng(0)
    blocks = scipy.linalg.block_diag(rng.normal(size=(13, 5)), np.zeros((2, 1)), np.ones((3, 4)))
    matrix = rng.permutation(blocks * (rng.random(blocks.shape) < 0.9))
    source, out = (aligned_zeros(n, 64 // dtype().itemsize, dtype=dtype) for n in (10, 18))
    source[:], out[:] = rng.normal(size=source.shape), np.nan
    CallList([panel_multiplication(scipy.sparse.csr_array(matrix), source, out)])(0, 1)
    assert out == pytest.approx(matrix @ source, abs=1e-5)


def test_functions_of_a_large_stiff_block_keep_its_slow_rates():
    rates = -np.geomspace(0.5, 1e12, 40)
    exponential, *phis = (np.diagonal(f[0]) for f in _phi(1.0, np.diag(rates)[None]))
    assert exponential == pytest.approx(np.exp(rates), abs=1e-14)
    expected = np.expm1(rates) / rates
    for k, found in enumerate(phis, 1):
        assert found == pytest.approx(expected, rel=1e-12)
        expected = (expected - 1 / math.factorial(k)) / rates
