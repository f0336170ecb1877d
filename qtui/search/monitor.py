"""Describing a search: its summary, and the arrays that viewers draw."""

import os
from typing import cast

import numpy as np

from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.summary_types import RunSummary
from qtui.base.warning import coded, warning_keys
from qtui.search.attempts import outcome, provenance
from qtui.search.driver import Iterate, Search, is_converged
from qtui.search.holding import fixed_moments
from qtui.search.summary import Snapshot, first_summary
from qtui.solver.solver import AnyBasis

_GAINS_SHOWN = 6  # as many curves as a chart has colours
_GAIN_FREQUENCIES = 200  # more than a wide terminal has columns
_STARTS_UNTRIED = "The iterations ran out before every start was tried. Raise max_iterations."
_SAME_MEAN = 4  # standard errors, which the worst of many variables may reach by chance
_MEAN_SOURCE = (
    "The mean state is prescribed by {source}, and is not the reference's: that of {variable} is "
    "{errors:.0f} standard errors away."
)
_UNCONVERGED = (
    "The loop is still far from obeying the equations (relative residual {relative_residual:.2g}), "
    "so any agreement may be chance. Give it more iterations."
)


def snapshot_of(search: Search, status: Json, iterate: Iterate | None = None) -> Snapshot:
    """Describe the search now, or at an earlier `iterate`. `status` has the state and reason."""
    ending = None if iterate else search.ending
    iterate, plan = iterate or search.iterate, search.solver.plan
    compared = search.compare(iterate.loop)
    reference, family, basis = search.reference, search.family, search.solver.basis
    assert reference
    attempts = [
        *iterate.given_up,
        outcome(iterate.recipe, iterate.iteration, compared.verdict, compared.distance),
    ]
    relative = iterate.residual / (compared.mean_square_speed or np.nan)
    warnings = [*search.problem.notes, *search.data_warnings, *compared.warnings.values()]
    variables = search.problem.variables
    warnings += _assumptions(search) + _foreign_mean(search, iterate, compared.observables)
    converged = is_converged(iterate.weighted_residual, iterate.residual, compared)
    if ending and not ending.orbit and search.untried(compared):
        warnings.append(coded("starts-untried", _STARTS_UNTRIED))
    if ending and not converged and (worst := max(relative, iterate.weighted_residual)) > 0:
        warnings.append(coded("unconverged", _UNCONVERGED, relative_residual=worst))
    if ending and ending.reason in ("equilibrium", "wave", "runaway"):
        warnings = []  # The message names the cause; these would be its symptoms.
    summary = first_summary(search.problem) | {
        "pid": os.getpid(),
        "activity": "",
        **status,
        "iteration": iterate.iteration,
        "solve_seconds": iterate.seconds,
        "period": iterate.loop.period,
        "modes": iterate.loop.modes,
        "rank": plan.rank,
        "method": "variational" if plan.variational else "resolvent",
        "projected": plan.projected,
        "oscillation": reference.oscillation,
        "reference_length": reference.long.duration,
        "residual": iterate.residual,
        "relative_residual": relative,
        "converged": converged,
        "cycle": bool(plan.cycle),
        "observables": _marked(compared.observables, search, iterate),
        "held": list(iterate.recipe.hold),
        **warning_keys(warnings),
        "changes": search.changes,
        "verdict": compared.verdict,
        "start": iterate.recipe.start,
        "provenance": provenance(attempts, cycle=plan.cycle),
        "attempts": attempts,
        "angles": [name for row, name in enumerate(variables) if row in plan.angles],
        "forcing_period": plan.forcing_period,
        "precision": "single" if iterate.single else "double",
        "keep": 1.0 if plan.variational else family.kept_share(plan, basis),
        **search.chaos.details(compared, plan.period),
    }
    if ending and ending.orbit:
        summary["orbit"] = ending.orbit
    arrays = {}
    if not plan.variational:
        arrays = {"gains": gain_curves(basis, plan.period), **family.gain_pictures(plan, basis)}
    arrays["deviations"] = search.trace.deviations(min(3, len(variables)))
    for prefix, statistics in (
        ("", compared.statistics),
        ("reference_", search.chaos.statistics),
    ):
        arrays[prefix + "pdf"], arrays[prefix + "spectrum"] = (
            statistics.pdf,
            statistics.spectrum,
        )
        arrays[prefix + "points"] = statistics.points.astype(np.float32)
        arrays |= {prefix + name: array for name, array in statistics.pictures.items()}
    return Snapshot(cast(RunSummary, summary), arrays)


def _marked(observables: Json, search: Search, iterate: Iterate) -> Json:
    """Add to each observable which of its moments are held, and where its distance began."""
    key = (iterate.origin, iterate.recipe, iterate.plan.variational)
    if key not in search.fixed_moments:
        assert search.reference
        groups = search.family.variance_groups(iterate.plan)
        found = fixed_moments(search.solver.dynamics, search.reference, iterate.plan, groups)
        search.fixed_moments[key] = found
    first = iterate.start_distances
    return {
        name: row
        | {
            "held": search.fixed_moments[key][name],
            "start_distance": None if first is None else float(first[i]),
        }
        for i, (name, row) in enumerate(observables.items())
    }


def _foreign_mean(search: Search, iterate: Iterate, observables: Json) -> list[str]:
    """Say where a prescribed mean came from, if it is not the reference's within its error."""
    offsets = {
        name: abs(row["mean"] - row["reference"]["mean"]) / row["reference"]["mean_error"]
        for name, row in observables.items()
        if row["prescribed"] and row["reference"]["mean_error"] > 0
    }
    given = search.problem.settings.mean != "auto"
    worst = max(offsets, key=offsets.__getitem__, default="")
    if not ((given or iterate.plan.centre) and offsets.get(worst, 0.0) > _SAME_MEAN):
        return []
    source = "the setting `mean`" if given else "the stretch of motion that the loop began from"
    return [
        coded("mean-source", _MEAN_SOURCE, source=source, variable=worst, errors=offsets[worst])
    ]


def _assumptions(search: Search) -> list[str]:
    """Warn of what qtui decided for the user, other than the settings left at "auto"."""
    plan, settings = search.solver.plan, search.problem.settings
    notes: list[str] = [
        coded(
            "angle",
            "'{variable}' goes round, and the equations are periodic in it, so it is taken as an "
            "angle of period {period:.6g}. Its statistics are taken within half a turn of 0.",
            variable=name,
            period=plan.angles[row],
        )
        for row, name in enumerate(search.problem.variables)
        if row in plan.angles and name not in settings.angles
    ]
    if plan.forcing_period and settings.period not in ("auto", plan.period) and not plan.cycle:
        template = "The period is {period:.6g}: {cycles:,} of the forcing's."
        cycles = round(plan.period / plan.forcing_period)
        notes.append(coded("forced-period", template, period=plan.period, cycles=cycles))
    return notes


def gain_curves(basis: AnyBasis, period: float) -> Array:
    """Return rows of frequencies, the leading gains, the last gain kept and the first dropped."""
    n = np.unique(np.geomspace(1, basis.modes, _GAIN_FREQUENCIES).round().astype(int))
    gains = np.sort(basis.gains[:, n], axis=0)[::-1]
    if len(gains) > _GAINS_SHOWN:
        gains = np.vstack([gains[: _GAINS_SHOWN - 1], gains[-1]])
    return np.vstack([n / period, gains, *([basis.dropped[n]] if basis.dropped.any() else [])])
