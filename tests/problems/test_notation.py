"""Equations as people write them, each against the plain way to write the same."""

from pathlib import Path

import numpy as np
import pytest

from qtui import InputError
from qtui.problems.loading import load_problem
from qtui.systems.expressions.graph import SPATIAL, calculate
from tests.driving import problem_of

LINE = "[space]\nx = { length = 22, modes = 8 }\n"
PLANE = LINE + "y = { length = 10, modes = 4 }\n"


def problem(equations, space=""):
    return problem_of(f"{space}[equations]\n{equations}")


def rates(found):
    """Evaluate the right sides without compiling them, at random coefficients or states."""
    model, space, values = found.model, found.space, {}
    for index in model.graph.below(model.equations):
        operation, operands, label = model.graph.nodes[index]
        inner = [values[operand] for operand in operands]
        if operation == "state":
            values[index] = np.random.default_rng(label).normal(size=space.size if space else 1)
        elif not operands:
            values[index] = model.free[label] if operation == "parameter" else label
        elif operation in SPATIAL:
            values[index] = space.operator(operation) @ inner[0]
        else:
            values[index] = np.vectorize(lambda op, *at: calculate(op, at))(operation, *inner)
    return np.hstack([values[root] for root in model.equations])


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("u_x + u_xxy", "dx(u) + dy(dx(u, 2))"),
        ("diff(u, x, 2) + diff(u, x, y) + diff(u, y, 2, x)", "dx(dx(u) + dy(u) + dy(u, 2))"),
        ("laplacian(u) + laplace(u, 2) + lap(u)", "2*laplace(u) + laplace(laplace(u))"),
        ("div(u*grad(u))", "dx(u*dx(u)) + dy(u*dy(u))"),
        ("abs(grad(u))^2 + grad(u)^2 + dot(grad(u), gradient(u))", "3*(dx(u)^2 + dy(u)^2)"),
        ("-([u, 2] - grad(u)/2)@grad(u)", "(dx(u)/2 - u)*dx(u) + (dy(u)/2 - 2)*dy(u)"),
        ('q_x + f(u^2)"\n[definitions]\nq = "u^2"\n"f(a)" = "a_y', "dx(u^2) + dy(u^2)"),
        ('dot(U, grad(u))"\n[definitions]\nU = ["u", 3]\nunused = "0', "u*dx(u) + 3*dy(u)"),
        # What a file declares comes first.
        ('u_x*div(u)"\n[definitions]\nu_x = 5\n"div(a)" = "a + 1', "5*(u + 1)"),
    ],
)
def test_operators(typed, plain):
    first, second = (rates(problem(f'u = "{right}"', PLANE)) for right in (typed, plain))
    assert first == pytest.approx(second)


@pytest.mark.parametrize(
    "key", ["u_t", '"dt(u)"', "dt(u)", '"du/dt"', '"∂u/∂t"', '"diff(u, t)"', '"d/dt u"', "u'"]
)
def test_keys_of_first_order(key):
    assert problem(f'{key} = "-u*u_x"', LINE).tables["equations"] == {"u": "-u*u_x"}


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ('u_tt = "u_xx - u_t"', 'u = "v"\nv = "dx(u, 2) - v"'),
        ('"dt(dt(u))" = "u_xx - dt(u)"', 'u = "v"\nv = "dx(u, 2) - v"'),
        ('"dt(u) - 1e-2*lap(u) + u" = "-u*dx(u)"', 'u = "laplace(u)/100 - u - u*dx(u)"'),
        ('"u - 2*(1 + 2)*u\'\' + u\'" = "1 + u^2"', 'u = "v"\nv = "(u + v - 1 - u^2)/6"'),
        ('"1j*A_t + A_xx" = "0"', 'a = "-dx(b, 2)"\nb = "dx(a, 2)"'),
        ('"u_t[i = 1..2]" = "u_x[i + 1]"', 'a = "dx(b)"\nb = "dx(a)"'),
    ],
)
def test_keys_with_higher_orders_factors_and_further_terms(typed, plain):
    assert rates(problem(typed, LINE)) == pytest.approx(rates(problem(plain, LINE)))


def test_an_operator_in_a_key_may_have_subscripts_and_further_terms():
    found = problem('"dt(psi_xx + psi_yy) - psi_x" = "0"', PLANE)
    assert found.variables == ["psi"]
    assert rates(found) == pytest.approx(rates(problem('u = "dx(u)"', PLANE)))


@pytest.mark.parametrize(
    ("text", "variables"),
    [
        ('x = "x_t"\nx_t = "-x"', ["x", "x_t"]),
        ('a_t = "b_t"\nb_t = "-a_t"', ["a_t", "b_t"]),
        ('x = "f(x)"\nu_t = "x"\n[definitions]\n"f(u)" = "-u"', ["x", "u_t"]),
        ('x = "q"\nq_t = "x"\n[definitions]\nq = "-x"', ["x", "q_t"]),
        ('x_t = "y"\ny_t = "z"\nz_t = "-y"', ["x", "y", "z"]),
    ],
)
def test_a_subscript_t_is_part_of_a_name_if_the_file_makes_sense_so(text, variables):
    assert problem(text).variables == variables


def test_a_key_with_a_subscript_replaces_its_like_in_a_file_that_is_extended():
    for key, variables in (("x_t", ["x"]), ("x", ["x", "x_t"])):
        Path("base.toml").write_text(f'[equations]\n{key} = "-x"')
        Path("child.toml").write_text('extends = "base.toml"\n[equations]\nx_t = "-2*x"')
        found = load_problem("child.toml")
        assert (found.variables, len(found.notes)) == (variables, len(variables) - 1)
        assert problem_of(found.to_toml()).notes == found.notes


def test_each_of_two_indices_wraps_around():
    found = problem("""
        "X[k = 1..3]" = "sum(Y[j, k], j = 1..2) + sum(j*k*Y[j][k], j = 1..2, k = j..3)"
        "Y[j = 1..2, k = 1..3]" = "c[j, k]*Y[j + 1, k - 1]"
        [parameters]
        "c[j = 1..2, k = 1..3]" = "10*j + k"
        [initial]
        "Y[j, k]" = "j - k"
    """).with_changes({"c2_1": 7, "c[1, 3]": 8})
    assert found.variables[2:7] == ["X3", "Y1_1", "Y1_2", "Y1_3", "Y2_1"]
    assert found.model.initial["Y2_3"] == -1
    y = np.reshape([np.random.default_rng(row).normal() for row in range(3, 9)], (2, 3))
    total = np.triu(np.outer([1, 2], [1, 2, 3]) * y).sum()
    inner = np.array([[11, 12, 8], [7, 22, 23]]) * np.roll(y, (-1, 1), (0, 1))
    assert rates(found) == pytest.approx([*(y.sum(0) + total), *inner.ravel()])


def test_lists():
    found = problem("""
        "x[i = 1..2]" = "p[i]*sum(K[i, j]*x[j], j = 1..2)"
        [parameters]
        p = [28, "8/4"]
        K = [[1, 2], [3, "p[1]"]]
        [initial]
        x = [5, 6]
    """)
    assert found.parameters == {"p1": 28, "p2": 2, "K1_1": 1, "K1_2": 2, "K2_1": 3, "K2_2": 28}
    assert found.model.initial == {"x1": 5, "x2": 6}
    assert found.model.parameter_families["p"] == ["p1", "p2"]
    for changes, expected in (
        ({"p2": 9}, [28, 9]),
        ({"p[1]": 9}, [9, 2]),
        ({"p": 9}, [9, 9]),
        ({"p": "[1, 1/2]"}, [1, 0.5]),
        ({"p": np.array([3, 4])}, [3, 4]),
    ):
        parameters = problem_of(found.with_changes(changes).to_toml()).parameters
        assert [parameters["p1"], parameters["p2"]] == expected
    with pytest.raises(InputError, match=r"There is no p\[2\]"):
        found.with_changes({"p": [1]})


@pytest.mark.parametrize(
    ("space", "text", "wrong", "hint"),
    [
        (LINE, 'u_t = "-u*%s"', "ux", "u_x"),
        (LINE, 'u_t = "-%s"', "uu_x", "u*u_x"),
        (LINE, 'u_t = "%s"', "du/dx", "u_x"),
        (LINE, 'u_t = "%s"', "d2u/dx2", "u_xx"),
        (LINE, 'u_t = "%s"', "d2_dx2(u)", "dx(u, 2)"),
        (LINE, 'u_t = "%s"', "dxxx(u)", "dx(u, 3)"),
        (LINE, 'u_t = "%s"', "∂u/∂x", "dx(u)"),
        (LINE, 'u_t = "%s"', "(u^2)_x", "dx(u^2)"),
        (LINE, 'u_t = "%s"', "u_{xx}", "u_xx"),
        (LINE, 'u_t = "%s^2"', "|u|", "abs(u)"),
        (LINE, 'u_t = "%s*u_xx"', "i", "1j"),
        (LINE, 'z_t = "1j*%s"', "z.conj()", "conj(z)"),
        (LINE, 'z_t = "1j*%s"', "z^*", "conj(z)"),
        (LINE, '%s = "-u_x"', '"u_t - u_xxt"', '"dt(u - u_xx)"'),
        (PLANE, 'u_t = "%s"', "∇²u", "laplace(u)"),
        (PLANE, 'u_t = "%s"', "Δu", "laplace(u)"),
        (PLANE, 'u_t = "%s"', "gradient_squared(u)", "abs(grad(u))^2"),
        (PLANE, 'u_t = "%s"', "ave(u)", "mean(u)"),
        (
            PLANE,
            'u_t = "J(u, u_x)"\n[definitions]\n%s',
            "",
            '"J(a, b)" = "dx(a)*dy(b) - dy(a)*dx(b)"',
        ),
        (
            PLANE,
            'omega = "psi_x"\n%s',
            '"lap(psi)" = "omega"\n',
            'psi = "inverse_laplace(omega)"',
        ),
        ("", '"%s" = "-x[1]"', "x[i = 1:40]", "x[i = 1..40]"),
        ("", '%s = "-x"', "dxdt", "x"),
    ],
)
def test_a_hint_works_when_it_is_followed(space, text, wrong, hint):
    with pytest.raises(InputError) as refusal:
        problem(text % wrong, space)
    assert f" {hint}" in str(refusal.value).replace('"x[', "x[").split("\n")[0]
    assert problem(text % ("[definitions]\n" * hint.startswith("psi") + hint), space).variables


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('x = "p[0]*x"\n[parameters]\np = [1, 2]', r"go from p\[1\] to p\[2\]"),
        ('x = "x(t - 1)"', "no delays"),
        ('u_t = "u_xx"', r"need a table \[space\]"),
        ('x = "[x, 1]"', "This is a vector"),
        ('"Y[j = 1..2, k = 1..2]" = "Y[j]"', "takes 2 index"),
        ('x = "x_t"\nx_t = "-k*x"', "Unknown name 'k'"),
    ],
)
def test_mistakes(text, words):
    with pytest.raises(InputError, match=words):
        problem(text)
