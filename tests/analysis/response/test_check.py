import numpy as np
import pytest

import qtui
from qtui.analysis.response.check import OFFSETS, Fit, verdict
from qtui.analysis.response.findings import finding


@pytest.mark.parametrize(
    ("value", "check", "noise", "expected"),
    [
        (1.001, 1.0, 0.002, "matches"),
        (1.017, 0.999, 0.002, "close"),
        (1.0, 1.0, 0.05, "close"),
        (0.6, 1.0, 0.05, "differs"),
        (1.0, 0.0, 0.05, "differs"),
        (0.6, 1.0, 0.2, "unclear"),
        (1.0, 1.0, 0.2, "unclear"),
        (0.0, 0.01, 0.05, "unclear"),
        (0.0, 1e-6, 1e-6, "matches"),
        (np.nan, 1.0, 0.01, "unclear"),
        (1.0, np.nan, np.nan, "unclear"),
    ],
)
def test_verdicts(value, check, noise, expected):
    assert verdict(value, 0.0, check, noise, 1.0) == expected


def test_averages_far_from_a_parabola_widen_the_error():
    means = np.column_stack([2 * OFFSETS + OFFSETS**2, 2.0 * (OFFSETS > 0.2)])
    fit = Fit(1.0, 100, means, np.full(2, 0.01))
    assert (fit.slopes[0], fit.errors[0]) == pytest.approx((2, 0.01 / 2.5**0.5))
    assert fit.errors[1] > 0.2 * fit.slopes[1]


def test_the_check_finds_the_bias_of_lorenz_on_any_number_of_threads():
    """Long differences give 0.150(1)."""
    one, two = (
        qtui.sensitivity("lorenz", of="z", to="sigma", check=True, effort=0.2, threads=threads)
        for threads in (1, 2)
    )
    assert one["sensitivities"] == two["sensitivities"]
    own = one["sensitivities"]["z"]["sigma"]
    assert abs(own["check"]["value"] - 0.150) < 3 * own["check"]["error"] < 0.04
    assert own["verdict"] != "matches"


def test_a_cubic_term_is_covered_by_the_error():
    fit = Fit(1.0, 100, (OFFSETS + OFFSETS**3)[:, None], np.full(1, 0.01))
    assert 0.5 * fit.errors[0] < fit.slopes[0] - 1 < fit.errors[0]


@pytest.mark.parametrize(
    ("value", "error", "check", "noise", "expected"),
    [
        (-0.7124, 0.0039, -0.715, 0.012, "agrees to 3.5%"),
        (1.4e-5, 6.5e-5, 0.024, 0.031, "zero within error"),
        (0.1335, 0.0003, 0.15, 0.003, "off by 11%"),
        (0.5, 0.01, -0.4, 0.02, "wrong sign"),
        (0.5, 0.01, 0.3, 0.3, "too noisy to tell"),
        (None, None, 0.3, 0.01, "simulations only"),
    ],
)
def test_findings(value, error, check, noise, expected):
    derivative = {"value": value, "error": error, "check": {"value": check, "error": noise}}
    assert finding(derivative).words == expected


def test_a_quick_check_is_made_unless_it_is_refused_and_its_value_is_the_one_to_trust():
    asked = {"of": "z", "to": "a", "effort": 0.05}
    default, refused = (
        qtui.sensitivity("rossler", **asked),
        qtui.sensitivity("rossler", check=False, **asked),
    )
    checked, unchecked = (found["sensitivities"]["z"]["a"] for found in (default, refused))
    assert checked["trusted"] == checked["check"] | {"source": "simulations"}
    assert unchecked == checked | {"verdict": "unchecked", "check": None, "trusted": None}


def test_a_slow_check_is_left_out_and_says_so(monkeypatch):
    monkeypatch.setattr("qtui.analysis.response.sensitivities._QUICK_CHECK", 0.1)
    found = qtui.sensitivity("lorenz", of="z", to="rho", effort=0.02)
    assert not found["simulations"]
    assert "--check" in found["notes"][0]
