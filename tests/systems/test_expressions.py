import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from qtui.systems.expressions.syntax import ExpressionError
from qtui.systems.model import Model
from qtui.systems.typed_dynamics import TypedDynamics


def value(text):
    return Model({"parameters": {"a": 2, "result": text}}).parameters["result"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^2", -4),
        ("a**3^2", 512),
        ("a^-1", 0.5),
        ("8/a/a", 2),
        ("1 - a - 3", -4),
        ("−1.5D+01 × a", -30),
        (".5e1 + 1.", 6),
        ("a²", 4),
        ("2*π", math.tau),
        ("if(a > 1 & a < 3, 7, 9)", 7),
        ("min(a, 1) + max(a, 5) + sign(-a) + heav(-a) + mod(7, a)", 6),
        ("sum(j^a, j = 1..4) + sum(j, j = 1..0)", 30),
        ("np.sin(math.pi/a) + numpy.arctan2(0, a) + np.log(np.e) + np.maximum(a, 5)", 7),
        ("a.^3 .* 3 ./ a + 2.^a", 16),
        ("(a ~= 1 && a > 1) + (a < 0 || a > 5)", 1),
        ("trunc(-a - 0.5) + 10*trunc(a + 0.5)", 18),
        ("choose(a, 5, 6, 7) + choose(a + 1, 5, 6, 7) + choose(-0.5, 5)", 7),
        ("sum(if(j > 0, 1/j, 0), j = 0..2)", 1.5),
        ("log(erfc(5*a))", -102.87988902484489),
        ("2*a > 3", 1),
        ("mod(1.5, -a)", -0.5),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause", "column"),
    [
        ("2a", r"2\*a", 1),
        ("1 + b", "Unknown name 'b'", 4),
        ("sinn(a)", "Did you mean 'sin'", 0),
        ("1 + sin a", r"Write sin\(a\)", 8),
        ("cosa", r"write cos\(a\)", 0),
        ("2*api", r"write a\*pi", 2),
        ("np.random(a)", "Unknown function 'random'", 0),
        ("if(1, a)", "takes 3", 0),
        ("(a + 1", r"'\)' is missing", 6),
        ("a(1 + 2)", "not a function", 0),
        ("atan2(a)", "takes 2", 0),
        ("9^9^9^9", "finite", 2),
        ("a^1e9", "limit", 0),
        ("(" * 200 + "1" + ")" * 200, "nested", 50),
        ("sum(j, j = 1..1e12)", "limit", 0),
        ("__import__('os').system('true')", "cannot stand", 11),
        ("result + 1", "through itself", 0),
    ],
)
def test_mistakes_are_named_and_placed(text, cause, column):
    with pytest.raises(ExpressionError, match=cause) as caught:
        value(text)
    assert (caught.value.column, caught.value.entry) == (column, ("parameters", "result"))


def test_names_that_mean_something_elsewhere():
    names = ["lambda", "gamma", "E", "I", "N", "S", "σ", "\u00b5"]
    parameters = {name: k + 1 for k, name in enumerate(names)}
    total = " + ".join([*names[:-1], "\u03bc"])
    assert Model({"parameters": {**parameters, "total": total}}).parameters["total"] == 36


@pytest.mark.parametrize(
    ("text", "exact", "slope"),
    [
        ("besselj(0, x)", special.j0, lambda x: -special.j1(x)),
        ("bessely(n, x)", lambda x: special.yn(2, x), lambda x: special.yvp(2, x)),
        ("besseli(1, x)", special.i1, lambda x: special.i0(x) - special.i1(x) / x),
        ("lgamma(x)", special.gammaln, special.digamma),
        ("erfc(x)", special.erfc, lambda x: -2 / math.pi**0.5 * np.exp(-x * x)),
        (
            "choose(x - 1, 7, x^2, -x)",
            lambda x: np.choose(int(x), [0, 7, x * x, -x, 0]),
            lambda x: np.choose(int(x), [0, 0, 2 * x, -1, 0]),
        ),
    ],
)
def test_special_functions_and_their_slopes_in_machine_code(text, exact, slope):
    dynamics = TypedDynamics(Model({"equations": {"x": text}, "parameters": {"n": 2}}))
    points = np.linspace(0.2, 4.7, 10)
    assert dynamics.rhs(points[None])[0] == pytest.approx([exact(x) for x in points])
    for x in points:
        assert dynamics.jacobian(np.array([x]))[0, 0] == pytest.approx(slope(x))


def test_each_member_of_a_family_of_parameters_is_free():
    parameters = {"F[i = 1..N]": "8 + i", "N": 3, "F2": 0, "G[i = 0..1]": "2*F[i]", "F[3]": 5}
    model = Model({"equations": {"x[i = 1..N]": "F[i+1] - x[i]"}, "parameters": parameters})
    assert model.free == {"N": 3, "F1": 9, "F2": 0, "F3": 5}
    assert model.parameters == {**model.free, "G0": 10, "G1": 18}
    assert model.parameter_families == {"F": ["F1", "F2", "F3"], "G": ["G0", "G1"]}
    dynamics = TypedDynamics(model).with_parameters({"F1": 4})
    assert dynamics.rhs(np.zeros((3, 1)))[:, 0].tolist() == [0, 5, 4]


@pytest.mark.parametrize(
    ("key", "cause"), [("F[4]", "has the member 'F4'"), ("F[j = 3..4]", "'F3' is already given")]
)
def test_mistakes_in_a_family_of_parameters(key, cause):
    with pytest.raises(ExpressionError, match=cause):
        Model({"parameters": {"F[i = 1..3]": 8, key: 1}})


def test_definitions_that_multiply_out_are_refused():
    definitions = {"f0(u)": "u + 1"} | {f"f{k + 1}(u)": f"f{k}(u)*f{k}(u + 1)" for k in range(40)}
    with pytest.raises(ExpressionError, match="limit"):
        Model({"equations": {"x": "f40(x)"}, "definitions": definitions})


ARITHMETIC = st.recursive(
    st.sampled_from(["a", "3.0", "0.5", "7.0"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*/"), inner),
        st.builds("({})".format, inner),
        st.builds("-{}".format, inner),
        st.builds("({})**2".format, inner),
        st.builds("sin({})".format, inner),
    ),
    max_leaves=10,
)


@given(ARITHMETIC)
def test_precedence_is_pythons(text):
    with suppress(ZeroDivisionError):
        expected = eval(text, {"a": 2.0, "sin": math.sin})
        assert value(text) == pytest.approx(expected, rel=1e-6, abs=1e-9)


PIECES = [*"a1.e+-*/^()[],<=&| \x1b²π", "sum(", "if(", "..", "sqrt(", "1e308", "j"]


@given(st.one_of(st.text(max_size=20), st.lists(st.sampled_from(PIECES), max_size=12).map("".join)))
def test_any_text_gives_a_number_or_a_message(text):
    try:
        assert math.isfinite(value(text))
    except ExpressionError as error:
        assert "\x1b" not in str(error)
