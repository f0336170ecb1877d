from functools import cache

import numpy as np
import pytest
import sympy

from qtui.base.cache import cache_folder
from qtui.systems import machine_code
from qtui.systems.model import Model
from qtui.systems.typed_dynamics import TypedDynamics
from tests.driving import dynamics_of

EQUATIONS = {
    "x": "sin(x*y) + cos(z)/(2 + x**2) - a*x + tan(y) + 3",
    "y": "exp(-x)*tanh(y) + sqrt(1 + z**2) + log(2 + x) + abs(x - y) + (1 + y)**z + x**1.5",
    "z": "atan2(x, y) + asin(x) + acos(y) + atan(z) + sinh(x)*cosh(y) + erf(z) - 2*(z - y)/a",
    "w": "asinh(x) + acosh(2 + y) + atanh(z) + a**w",
}
STATES = np.random.default_rng(0).uniform(0.1, 0.9, (4, 16))


@pytest.fixture(scope="module")
def dynamics():
    return TypedDynamics(Model({"equations": EQUATIONS, "parameters": {"a": 1.7}}))


@pytest.fixture(scope="module")
def exact():
    """The field and its Jacobian by SymPy."""
    symbols = sympy.symbols("x y z w", real=True)
    names = {**{str(symbol): symbol for symbol in symbols}, "a": 1.7}
    field = sympy.Matrix([sympy.sympify(text, names) for text in EQUATIONS.values()])
    return [sympy.lambdify([symbols], own, "scipy") for own in (field, field.jacobian(symbols))]


def test_field_and_jacobian_agree_with_sympy(dynamics, exact):
    assert dynamics.rhs(STATES[:, :11]) == pytest.approx(exact[0](STATES[:, :11])[:, 0], rel=1e-13)
    for state in STATES.T:
        assert dynamics.jacobian(state) == pytest.approx(exact[1](state), rel=1e-12)


@pytest.mark.parametrize("whole", [False, True])
def test_the_split_adds_up_to_the_field_and_its_adjoint(dynamics, exact, whole):
    split, duals = dynamics.split(whole=whole), np.cos(7 * STATES)
    terms, pulled = np.zeros((2, *STATES.shape))
    split.bind_rhs(STATES, terms)(0, 2)
    split.bind_adjoint(STATES, duals, pulled)(0, 2)
    assert split.constant[:, None] + split.linear @ STATES + terms == pytest.approx(
        exact[0](STATES)[:, 0]
    )
    expected = [exact[1](x).T @ v for x, v in zip(STATES.T, duals.T, strict=True)]
    assert pulled + split.linear.T @ duals == pytest.approx(np.transpose(expected))


def test_only_nonlinear_terms_need_the_time_domain():
    rossler = dynamics_of("rossler")
    split = rossler.split(whole=False)
    assert (split.reads, split.writes, rossler.forced, rossler.degree) == ([0, 2], [2], [2], 2)


def test_a_family_wraps_around():
    x = np.random.default_rng(1).standard_normal((7, 3))
    expected = (np.roll(x, -1, 0) - np.roll(x, 2, 0)) * np.roll(x, 1, 0) - x + 8
    ring = dynamics_of("lorenz96", N=7, rank=3)
    assert ring.rhs(x) == pytest.approx(expected)
    assert ring.tunable == ["F"]


def test_kuramoto_sivashinsky_is_the_galerkin_projection_of_the_pde():
    a = np.random.default_rng(2).standard_normal(24) / np.arange(1, 25)
    q = 2 * np.pi / 39 * np.arange(1, 25)
    phases = np.outer(q, 39 * np.arange(128) / 128)
    u, slope = a @ np.sin(phases), (q * a) @ np.cos(phases)
    expected = (q**2 - q**4) * a - 2 * (np.sin(phases) * u * slope).mean(1)
    dynamics = dynamics_of("kuramoto-sivashinsky")
    assert dynamics.rhs(a[:, None])[:, 0] == pytest.approx(expected)
    curvature = (q**2 * a) @ np.sin(phases)
    assert dynamics.observe(a[:, None])[-2:, 0] == pytest.approx(
        [(u**2).mean() / 2, (curvature**2).mean()]
    )


def test_new_parameters_compile_nothing_and_damaged_code_is_made_again(monkeypatch, tmp_path):
    monkeypatch.setenv("QTUI_CACHE", str(tmp_path))

    def slope(rho):
        machine_code._loaded.cache_clear()
        return dynamics_of("lorenz", rho=rho).rhs(np.array([[1.0], [0], [0]]))[1, 0]

    held = machine_code._loaded  # Engines must outlive the kernels that other tests still hold.
    monkeypatch.setattr(machine_code, "_loaded", cache(held.__wrapped__))
    assert slope(28) == 28
    (path,) = cache_folder("kernels").iterdir()
    made = path.stat().st_ino
    assert slope(0) == 0
    assert [own.stat().st_ino for own in cache_folder("kernels").iterdir()] == [made]
    path.write_bytes(path.read_bytes()[:-50])
    assert slope(35) == 35
