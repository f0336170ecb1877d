"""What charts and figures show of a study's summary. It needs no compiler."""

from dataclasses import dataclass

import numpy as np

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.arrays import Array
from qtui.base.summary_types import LyapunovSummary, SensitivitySummary


@dataclass(frozen=True)
class Curve:
    x: Array
    y: Array
    error: Array


def ordered(summary: SensitivitySummary) -> list[str]:
    """Sort the observables, first those whose derivatives stand out most from their errors.

    Those that the user defined go before the variables, where these are many.
    """
    found, variables = summary.get("sensitivities", {}), summary["variables"]
    many = set(variables) if len(variables) > MANY_VARIABLES else set()

    def clearest(name: str) -> float:
        return max(
            abs(entry["value"] or 0) / (entry["error"] or 1e-300) for entry in found[name].values()
        )

    return sorted(found, key=lambda name: (name in many, 0 if name in many else -clearest(name)))


def shown(summary: SensitivitySummary) -> list[str]:
    """List the observables to show. Of many variables, only the first three are shown."""
    names, variables = list(summary["sensitivities"]), set(summary["variables"])
    listed = [name for name in names if name in variables]
    if len(listed) <= MANY_VARIABLES:
        return names
    return listed[:3] + [name for name in names if name not in variables]


def members(summary: SensitivitySummary, family: str) -> list[str]:
    return summary["families"][family]["members"]


def profile(summary: SensitivitySummary, observable: str, family: str) -> Curve:
    """The derivative by each member of a family of parameters, against the member's index."""
    names, found = members(summary, family), summary["sensitivities"][observable]
    rows = sorted((int(n[len(family) :]), found[n]["value"], found[n]["error"]) for n in names)
    return Curve(*np.array(rows, float).T)


def simulated(
    summary: SensitivitySummary, observable: str, parameter: str
) -> tuple[str, Curve, Curve]:
    """The name of the abscissa, the check's averages, and the tangent with its error.

    The tangent takes its height from a parabola through the averages, but not its slope.
    """
    runs = summary["simulations"][parameter]
    changes, means = np.array(runs["changes"], float), np.array(runs["means"][observable], float)
    if parameter in summary["families"]:
        name, centre = f"change of all {parameter}", 0.0
        entry = summary["families"][parameter]["total"][observable]
    else:
        name, centre = parameter, summary["parameters"][parameter]
        entry = summary["sensitivities"][observable][parameter]
    slope, error, noise = np.array(
        [entry["value"], entry["error"], runs["errors"][observable]], float
    )
    height = np.linalg.pinv(np.vander(changes / changes[-1], 3))[-1] @ means
    return (
        name,
        Curve(centre + changes, means, np.full(len(means), noise)),
        Curve(centre + changes, height + slope * changes, error * abs(changes)),
    )


def spectrum(summary: LyapunovSummary) -> Curve:
    exponents, errors = np.array([summary["exponents"], summary["errors"]], float)
    known = np.isfinite(exponents)
    return Curve(1.0 + np.flatnonzero(known), exponents[known], errors[known])
