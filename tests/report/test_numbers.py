"""A printed number reads back to within its digits."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qtui.base.text import number, significant
from qtui.report.wording import fitted, with_error

VALUES = st.floats(-1e300, 1e300, allow_subnormal=False) | st.floats(
    -2e6, 2e6, allow_subnormal=False
)


def reads_back(text, value, digits):
    last_place = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits) if value else 0
    return abs(float(text) - value) <= 0.5000001 * last_place


@given(VALUES, st.integers(1, 8), st.integers(0, 12))
def test_a_number_keeps_its_significant_digits(value, digits, width):
    assert reads_back(number(value, digits), value, digits)
    assert reads_back(significant(value, digits), value, digits)
    assert reads_back(fitted(value, width, digits), value, 2)
    assert len(fitted(value, width, digits)) <= max(width, len("-1.2e-300"))


@given(VALUES, st.floats(1e-4, 1e3))
def test_a_value_is_as_precise_as_its_error(value, share):
    error = abs(value) * share
    shown, shown_error = map(float, with_error(value, error).split(" +- "))
    assert abs(shown - value) <= 0.051 * error
    assert shown_error == pytest.approx(error, rel=0.051)


def test_examples():
    values = (-0.00081, 0.01, 99.96, 1234.5, -0.0, None)
    assert [significant(v, 2) for v in values] == ["-8.1e-4", "0.010", "100", "1234", "0", "NaN"]
    assert number(99.7, 2) == "100"
    assert with_error(-0.023027, 0.032) == "-0.023 +- 0.032"
