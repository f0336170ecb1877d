import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qtui.systems.model import Model
from qtui.systems.syntax import ExpressionError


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
