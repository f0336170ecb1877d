"""Each function here is (y, -k x - c y³), in one of the forms that people write."""

import functools

import numba
import numpy as np
import pytest

import qtui
from qtui.problems.python_file import problem_of
from qtui.systems.python.dynamics import PythonDynamics, TracedDynamics

VALUES = {"k": 3.0, "c": 0.5}


def rates(u, k, c):
    return [u[1], -k * u[0] - c * u[1] ** 3]


def unpacking(t, u, p):
    k, c = p
    return rates(u, k, c)


def hiding(function):
    return lambda *arguments: function(*arguments)


class Spring:
    def __init__(self):
        self.sign = -1

    def rhs(self, t, u, k, c):
        return rates(u, k, -self.sign * c)

    def __call__(self, u, t, p):
        return self.rhs(t, u, p["k"], p["c"])


@numba.njit
def jitted(t, u, p):
    out = np.empty(2)
    out[0], out[1] = u[1], -p[0] * u[0] - p[1] * u[1] ** 3
    return out


FORMS = {
    "solve_ivp": lambda t, u, k, c: rates(u, k, c),
    "odeint": lambda u, t, k, c: rates(u, k, c),
    "other order": lambda t, u, c, k: rates(u, k, c),
    "defaults": lambda u, t, k=1.0, c=1: rates(u, k, c),
    "keywords only": lambda t, u, *, k, c: rates(u, k, c),
    "no time": lambda u, k, c: rates(u, k, c),
    "unnamed time": lambda _, u, k, c: rates(u, k, c),
    "other name for time": lambda u, tau, k, c: rates(u, k, c),
    "time last": lambda u, p, t: rates(u, *p),
    "released": lambda u, q: rates(u, q["k"], q["c"]),
    "released, spread": lambda u, p: rates(u, **p),
    "released, with a state called t": lambda t, p: rates(t, p["k"], p["c"]),
    "released, with p called k": lambda u, k: rates(u, k["k"], k["c"]),
    "unpacked": unpacking,
    "indexed": lambda u, t, p: rates(u, p[0], p[1]),
    "attributes": lambda t, u, p: rates(u, p.k, p.c),
    "optional pack": lambda t, u, p=(1, 1): rates(u, *p),
    "starred": lambda t, u, *args: rates(u, *args),
    "double starred": lambda t, u, **named: rates(u, **named),
    "partial": functools.partial(lambda sign, t, u, k, c: rates(u, sign * k, c), 1, c=9),
    "method": Spring().rhs,
    "object": Spring(),
    "hidden signature": hiding(unpacking),
    "jitted": jitted,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_the_same_system(form):
    system = qtui.System(FORMS[form], initial=[1, 0], parameters=VALUES)
    problem = problem_of(system).with_changes({"k": 7})
    traced, called = problem.dynamics(), PythonDynamics(system, problem.parameters)
    assert isinstance(traced, TracedDynamics)
    assert problem.notes == ()
    for dynamics in (traced, called):
        assert dynamics.rhs(np.array([[1.0, 0], [2, 1]])).tolist() == [[2, 1], [-11, -0.5]]
        assert dynamics.jacobian(np.array([1.0, 2])) == pytest.approx(np.array([[0, 1], [-7, -6]]))


@pytest.mark.parametrize(
    "field", [lambda t, u: -u, lambda u, t: -u, lambda u: -u, lambda u, p=None: -p.get("k", 1) * u]
)
def test_without_parameters(field):
    dynamics = problem_of(qtui.System(field, initial=[1, 2, 3])).dynamics()
    assert dynamics.variables == ["x1", "x2", "x3"]
    assert dynamics.jacobian(np.ones(3)).tolist() == (-np.eye(3)).tolist()


def test_defaults_are_the_parameters_where_none_are_given():
    def field(t, u, k=3.0, n=2, period=5.0, verbose=False):
        return [-k * u[i] ** 3 / period for i in range(n)]

    problem = problem_of(qtui.System(field, variables=2)).with_changes({"k": 10, "period": 40})
    assert problem.parameters == {"k": 10, "n": 2}
    assert problem.dynamics().tunable == ["k"]
    assert problem.dynamics().rhs(np.ones((2, 1))).tolist() == [[-2], [-2]]


def test_a_derivative_has_a_form_of_its_own():
    def jacobian(u, t, k=1.0, c=1.0):
        return [[0, 1], [-k, -3 * c * u[1] ** 2]]

    system = qtui.System(unpacking, jacobian=jacobian, variables=2, parameters=VALUES)
    matrix = PythonDynamics(system, {"k": 7, "c": 1}).jacobian(np.ones(2))
    assert matrix.tolist() == [[0, 1], [-7, -3]]


@pytest.mark.parametrize(
    ("field", "options", "cause"),
    [
        (
            lambda a, b: (a - b) * np.ones(2),
            {},
            "could take a as time, b as the state; or a as the",
        ),
        (lambda u, s: s * u, {"parameters": {"k": 2}}, "could take .* s as all the parameters; or"),
        (FORMS["solve_ivp"], {}, "takes k, c, but `parameters` has no value"),
        (FORMS["solve_ivp"], {"parameters": {"k": 1}}, "takes c, but"),
        (FORMS["solve_ivp"], {"parameters": {"a": 1, "b": 2}}, "It names only a, b"),
        (unpacking, {"parameters": {"c": 1, "k": 2}}, "unpacks k, c, but `parameters` lists c, k"),
        (unpacking, {"parameters": (1, 2)}, "must name each value"),
        (unpacking, {"parameters": {"k": [1, 2]}}, "must be one number"),
        (lambda t, u: [u[0]], {}, r"gave shape \(1,\), not \(2,\)"),
        (lambda t, u: None, {}, "returns nothing"),
        (lambda t, u: 1j * u, {}, "complex"),
        (lambda t, u: u + np.random.default_rng().normal(), {}, "different values for the same"),
        (lambda u: u, {"variables": None}, "needs `initial` or `variables`"),
        ([1, 2], {}, "must be a function"),
    ],
)
def test_what_cannot_be_understood_is_refused(field, options, cause):
    with pytest.raises(qtui.InputError, match=cause):
        qtui.System(field, **{"variables": 2, **options})


@pytest.mark.parametrize("number", [lambda value: value, float])
def test_a_parameter_that_changes_nothing_is_named(number):
    k = 3.0
    system = qtui.System(
        lambda t, u, p: rates([number(u[0]), u[1]], k, p["c"]),
        variables=2,
        parameters={**VALUES, "m": 2},
        observables={"energy": lambda u, m: m * u[1] ** 2},
    )
    assert problem_of(system).notes[-1].startswith("Changing k changes nothing.")
