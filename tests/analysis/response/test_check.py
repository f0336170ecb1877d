import numpy as np
import pytest

import qtui
from qtui.analysis.response.check import OFFSETS, Fit, verdict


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
