"""Charts of sensitivities and of Lyapunov exponents."""

from qtui.analysis.response import curves
from qtui.base.summary_types import LyapunovSummary, SensitivitySummary
from qtui.report.charts.chart import Chart, Series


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
        Series("one error", curve.x, curve.y + curve.error, "chaos", "band", curve.y - curve.error),
        Series("derivative", curve.x, curve.y),
        Series("", curve.x, 0 * curve.x, "chaos"),
    ]
    return Chart(f"d<{observable}>/d{family}[i] against i", series, "i")


def check(summary: SensitivitySummary, observable: str, parameter: str) -> Chart:
    name, means, tangent = curves.simulated(summary, observable, parameter)
    series = [
        Series("simulated", means.x, means.y, "second", "points", error=means.error),
        Series("tangent", tangent.x, tangent.y),
    ]
    return Chart(f"<{observable}> against {name}", series, name)


def spectrum(summary: LyapunovSummary) -> Chart:
    curve = curves.spectrum(summary)
    series = [
        Series("", curve.x, 0 * curve.x, "chaos"),
        Series("exponent", curve.x, curve.y, kind="points"),
    ]
    return Chart("Lyapunov spectrum", series, "number")
