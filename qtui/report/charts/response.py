"""Charts of sensitivities and of Lyapunov exponents."""

from qtui.analysis.response import curves
from qtui.base.files import Json
from qtui.report.charts.chart import Chart, Series


def charts(summary: Json, observable: str | None = None) -> list[Chart]:
    """The families' profiles and the checks, of one observable; or a long spectrum."""
    if "exponents" in summary:
        return [spectrum(summary)] if len(summary["exponents"]) > 4 else []
    if "sensitivities" not in summary:
        return []
    name = observable or curves.ordered(summary)[0]
    profiles = [profile(summary, name, family) for family in summary["families"]]
    return profiles + [check(summary, name, parameter) for parameter in summary["simulations"]]


def profile(summary: Json, observable: str, family: str) -> Chart:
    own = curves.profile(summary, observable, family)
    series = [
        Series("one error", own.x, own.y + own.error, "chaos", "band", own.y - own.error),
        Series("derivative", own.x, own.y),
        Series("", own.x, 0 * own.x, "chaos"),
    ]
    return Chart(f"d<{observable}>/d{family}[i] against i", series, "i")


def check(summary: Json, observable: str, parameter: str) -> Chart:
    name, means, tangent = curves.simulated(summary, observable, parameter)
    series = [
        Series("simulated", means.x, means.y, "second", "points", error=means.error),
        Series("tangent", tangent.x, tangent.y),
    ]
    return Chart(f"<{observable}> against {name}", series, name)


def spectrum(summary: Json) -> Chart:
    own = curves.spectrum(summary)
    series = [
        Series("", own.x, 0 * own.x, "chaos"),
        Series("exponent", own.x, own.y, kind="points"),
    ]
    return Chart("Lyapunov spectrum", series, "number")
