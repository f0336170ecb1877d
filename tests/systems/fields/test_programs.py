import numpy as np
import pytest
import scipy.integrate
import scipy.sparse.linalg

from qtui.base.arrays import aligned_zeros
from qtui.systems.codegen import lanes_of
from qtui.systems.fields import codelets
from tests.driving import problem_of
from tests.fields import GINZBURG_LANDAU, TANGLED, flame, kolmogorov, typed

rng = np.random.default_rng(0)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("points", [4, 6, 10, 18, 30, 48, 64, 160])
def test_codelets_are_numpys_fft(points, dtype):
    modes, lanes = (points - 1) // 2, lanes_of(dtype)
    values, sums, back = (
        aligned_zeros(n, lanes, dtype=dtype) for n in (points, 2 * modes + 1, points)
    )
    values[:] = rng.standard_normal(values.shape)
    for codelet, source, out in (
        (codelets.analysis, values, sums),
        (codelets.synthesis, sums, back),
    ):
        codelet(points, modes, lanes, dtype).call(
            *[source.ctypes.data] * 3, out.ctypes.data, 0, 0, 1
        )
    spectrum = np.fft.rfft(values.astype(float), axis=0)[: modes + 1]
    tolerance = 10 * points * np.finfo(dtype).eps
    assert abs(sums[1::2] - 1j * sums[2::2] - spectrum[1:]).max() < tolerance
    spectrum[1:] /= 2
    assert abs(back / points - np.fft.irfft(spectrum, points, axis=0)).max() < tolerance


def test_the_navier_stokes_equations_agree_with_a_plain_fft_on_a_finer_grid():
    dynamics, count = kolmogorov(5).dynamics(), 40
    state = rng.standard_normal((dynamics.dimension, 1))
    state[0] = 0
    grid = dynamics.space.grid([count, count])
    kx, ky = np.ix_(*[1j * np.fft.fftfreq(count, 1 / count)] * 2)
    omega = np.fft.fft2(dynamics.space.values(state, grid)[0, 0])
    psi = -omega / (kx**2 + ky**2 + (abs(kx) + abs(ky) == 0))
    u, v, by_x, by_y = (np.fft.ifft2(f).real for f in (ky * psi, -kx * psi, kx * omega, ky * omega))
    rate = (
        np.fft.fft2(-u * by_x - v * by_y - 4 * np.cos(4 * grid[1])) + (kx**2 + ky**2) * omega / 40
    )
    expected = np.fft.ifft2(rate * (np.maximum(abs(kx), abs(ky)) < 5.5)).real
    assert dynamics.space.values(dynamics.rhs(state), grid)[0, 0] == pytest.approx(expected)
    energy = dynamics.observe(state)[1, 0]
    assert energy == pytest.approx((u**2 + v**2).mean() / 2)
    assert state[:, 0] @ dynamics.norm @ state[:, 0] == pytest.approx(2 * energy)


def test_operators_in_closed_form():
    more = '[initial]\nu = "2 + sin(x)*cos(2*y)"'
    space = 'x = { length = "2*pi", modes = 4 }\ny = { length = "pi", modes = 3 }'
    equation = "dx(dy(u), 2) + inverse_laplace(u) + mean(u^2) + mean(u*sin(x), x) + dx(cos(x)*u)"
    dynamics = typed(equation, space, more).dynamics()
    x, y = np.ix_(*(grid := dynamics.space.grid([11, 9])))
    expected = (
        2 * np.sin(x) * np.sin(2 * y)
        - np.sin(x) * np.cos(2 * y) / 5
        + 4.25
        + np.cos(2 * y) / 2
        + (np.cos(2 * x) * np.cos(2 * y) - 2 * np.sin(x))
    )
    rate = dynamics.rhs(dynamics.initial_state()[:, None])
    assert dynamics.space.values(rate, grid)[0, 0] == pytest.approx(expected)
    assert dynamics.homogeneous == [1]


@pytest.mark.parametrize("text", [GINZBURG_LANDAU, TANGLED])
def test_the_adjoint_is_the_transpose_of_the_derivative(text):
    dynamics = problem_of(text).dynamics()
    x, v, w = 0.1 * rng.standard_normal((3, dynamics.dimension, 11))
    slope = (dynamics.rhs(x + 1e-5 * v) - dynamics.rhs(x - 1e-5 * v)) / 2e-5
    assert dynamics.jvp_program()(x, v) == pytest.approx(slope, abs=1e-7)
    assert np.vdot(dynamics.vjp_program()(x, w), v) == pytest.approx(np.vdot(w, slope), rel=1e-7)


def test_the_leading_eigenvalue_of_laminar_kolmogorov_flow():
    """Farazmand (2016): 2.35340, with 38 unstable directions; energy 1.5625, dissipation 1.25."""
    dynamics = kolmogorov(21).dynamics()
    space = dynamics.space
    grid = space.grid(dynamics.points)
    laminar = space.states(
        np.broadcast_to(-10 * np.cos(4 * grid[1]), (1, 1, *dynamics.points)), grid
    )
    assert abs(dynamics.rhs(laminar)).max() < 1e-12
    assert dynamics.observe(laminar)[1:, 0] == pytest.approx([1.5625, 1.25])
    values = []
    for k in range(1, 6):
        rows = np.flatnonzero(space.indices[0] == k)
        units = np.eye(space.size)[:, rows]
        values += [
            *np.linalg.eigvals(dynamics.jvp_program()(laminar + 0 * units, units)[rows]).real
        ]
    assert max(values) == pytest.approx(2.35340, abs=1e-4)
    assert sum(value > 0 for value in values) == 38


@pytest.mark.parametrize("problem", [flame(), problem_of(GINZBURG_LANDAU)], ids=["one", "two"])
def test_etdrk4_has_order_four(problem):
    dynamics = problem.dynamics()
    smooth = np.tile(np.exp(-dynamics.space.indices[0]), len(dynamics.variables))
    start = smooth * rng.standard_normal(dynamics.dimension)
    exact = scipy.integrate.solve_ivp(
        lambda t, x: dynamics.rhs(x[:, None])[:, 0],
        (0, 0.5),
        start,
        "DOP853",
        rtol=1e-12,
        atol=1e-13,
    ).y[:, -1]
    errors = [
        np.linalg.norm(dynamics.integrator(0.5 / n).advance(start[:, None], n)[:, 0] - exact)
        for n in (64, 128)
    ]
    assert 3.6 < np.log2(errors[0] / errors[1]) < 4.4


def test_only_a_mean_that_is_carried_counts_as_conserved():
    assert flame().dynamics().conserved.tolist() == [0]
    assert typed("-u*dx(u) - dx(u, 2) - dx(u, 4)").dynamics().conserved.tolist() == [0]
    assert typed("-dx(u)^2/2 - dx(u, 2) - dx(u, 4)").given_dynamics().conserved.tolist() == []
