"""Charts of sensitivities and of Lyapunov exponents."""

import numpy as np

from qtui.analysis.response import curves
from qtui.base.arrays import Array
from qtui.base.summary_types import LyapunovSummary, SensitivitySummary
from qtui.report.charts.chart import Chart, Series

_SIGNS = {1: ("positive", "second", "▲"), 0: ("zero", "third", "●"), -1: ("negative", "loop", "▼")}
_ERRORS = 3  # An exponent within this many standard errors of zero has no known sign.
_ZERO = 0.01  # Nor has one below this share of the first, which a finite time leaves as a bias.


def charts(summary: SensitivitySummary, observable: str | None = None) -> list[Chart]:
    """Chart one observable's derivatives along each family, and each check by simulation."""
    if "sensitivities" not in summary:
        return []
    name = observable or curves.ordered(summary)[0]
    profiles = [profile(summary, name, family) for family in summary["families"]]
    return profiles + [check(summary, name, parameter) for parameter in summary["simulations"]]


def profile(summary: SensitivitySummary, observable: str, family: str) -> Chart:
    curve = curves.profile(summary, observable, family)
    series = [
        Series(
            "one standard error",
            curve.x,
            curve.y + curve.error,
            "chaos",
            "band",
            curve.y - curve.error,
        ),
        Series("derivative", curve.x, curve.y),
        Series("", curve.x, 0 * curve.x, "chaos"),
    ]
    derivative = f"d<{observable}>/d{family}[i]"
    return Chart(f"{derivative} against i", series, "i", y_name=derivative)


def check(summary: SensitivitySummary, observable: str, parameter: str) -> Chart:
    name, means, tangent = curves.simulated(summary, observable, parameter)
    series = [
        Series("simulated", means.x, means.y, "second", "points", error=means.error),
        Series("tangent", tangent.x, tangent.y),
    ]
    return Chart(f"<{observable}> against {name}", series, name, y_name=f"mean of {observable}")


def signs(summary: LyapunovSummary) -> Array:
    """Return the sign of each exponent that is known, with 0 where it cannot be told from zero."""
    curve = curves.spectrum(summary)
    noise = np.maximum(_ERRORS * np.nan_to_num(curve.error), _ZERO * curve.y[:1].clip(0))
    return np.sign(curve.y) * (abs(curve.y) > noise)


def spectrum(summary: LyapunovSummary) -> Chart:
    """Chart the exponents on a scale that keeps the small ones apart from zero, marked by sign."""
    curve = curves.spectrum(summary)
    found = signs(summary)
    series = [Series("", curve.x, 0 * curve.x, "chaos", "dotted")]
    for sign, (label, role, marker) in _SIGNS.items():
        if (rows := found == sign).any():
            series.append(
                Series(label, curve.x[rows], curve.y[rows], role, "points", marker=marker)
            )
    knee = 10 ** np.floor(np.log10(abs(curve.y[found != 0]).min())) / 10 if found.any() else 1.0
    return Chart("Lyapunov spectrum", series, "index", "linear", "signed", "exponent", knee=knee)
