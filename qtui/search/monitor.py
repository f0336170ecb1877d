"""Describing a search: its summary, and the arrays that viewers draw."""

import os
from typing import cast

import numpy as np

from qtui.analysis.fields.comparison import FieldStatistics
from qtui.base.arrays import Array, thinned
from qtui.base.files import Json
from qtui.base.summary_types import RunSummary
from qtui.base.warning import coded, warning_keys
from qtui.search.attempts import outcome, provenance
from qtui.search.driver import Iterate, Search
from qtui.search.summary import Snapshot, first_summary
from qtui.solver.fields.basis import FieldBasis
from qtui.solver.solver import AnyBasis, Solver
from qtui.systems.fields.dynamics import FieldDynamics

_CONVERGED = 0.05  # the relative residual above which a loop is nothing like a trajectory
_GAINS_SHOWN = 6  # as many curves as a chart has colours
_GAIN_FREQUENCIES, _MAP_FREQUENCIES = 200, 256  # more than a wide terminal has columns
_STARTS_UNTRIED = "The iterations ran out before every start was tried. Raise max_iterations."
_UNCONVERGED = (
    "The loop is still far from obeying the equations (relative residual {relative_residual:.2g}), "
    "so any agreement may be chance. Give it more iterations."
)


def snapshot_of(search: Search, status: Json, iterate: Iterate | None = None) -> Snapshot:
    """Describe the search now, or at an earlier `iterate`. `status` has the state and reason."""
    ending = None if iterate else search.ending
    iterate, plan = iterate or search.iterate, search.solver.plan
    compared = search.compare(iterate.loop)
    reference = search.reference
    assert reference
    attempts = [
        *iterate.given_up,
        outcome(iterate.recipe, iterate.iteration, compared.verdict, compared.distance),
    ]
    relative = iterate.residual / (compared.mean_square_speed or np.nan)
    warnings = [*search.problem.notes, *search.data_warnings, *compared.warnings.values()]
    variables = search.problem.variables
    warnings += _assumptions(search)
    if ending and search.pending and compared.verdict == "differs":
        warnings.append(coded("starts-untried", _STARTS_UNTRIED))
    if relative > _CONVERGED and ending:
        warnings.append(coded("unconverged", _UNCONVERGED, relative_residual=relative))
    if ending and ending.reason in ("equilibrium", "runaway"):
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
        "converged": bool(relative <= _CONVERGED),
        "cycle": bool(plan.cycle),
        "observables": compared.observables,
        **warning_keys(warnings),
        "changes": search.changes,
        "verdict": compared.verdict,
        "start": iterate.recipe.start,
        "provenance": provenance(attempts, cycle=plan.cycle),
        "attempts": attempts,
        "angles": [name for row, name in enumerate(variables) if row in plan.angles],
        "forcing_period": plan.forcing_period,
        "precision": "single" if iterate.single else "double",
        "keep": kept_share(search.solver),
    }
    if ending and ending.orbit:
        summary["orbit"] = ending.orbit
    arrays = (
        {"gains": gain_curves(search.solver.basis, plan.period)} if not plan.variational else {}
    )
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
    if isinstance(search.chaos, FieldStatistics):
        dynamics, basis = search.solver.dynamics, search.solver.basis
        assert isinstance(dynamics, FieldDynamics) and isinstance(basis, FieldBasis)
        summary |= {
            "frame_step": search.chaos.frame_step(plan.period),
            "profile_direction": dynamics.space.directions[dynamics.profile_axis].name,
            "profile_errors": search.chaos.profile_errors(compared.statistics),
        }
        arrays |= gain_maps(basis, plan.period)
    return Snapshot(cast(RunSummary, summary), arrays)


def kept_share(solver: Solver) -> float:
    """Return the share of all resolvent modes that the solver's basis keeps."""
    plan = solver.plan
    if plan.variational or isinstance(solver.basis, FieldBasis):
        return 1.0 if plan.variational else solver.basis.share
    return solver.basis.share * plan.rank / len(plan.forced or solver.dynamics.forced)


def gain_maps(basis: FieldBasis, period: float) -> dict[str, Array]:
    columns = thinned(np.arange(basis.modes), _MAP_FREQUENCIES)
    return {
        "gain_map": basis.gain_map[:, columns].astype(np.float32),
        "kept_map": basis.kept_map[:, columns].astype(np.float32),
        "gain_wavenumbers": basis.blocks.wavenumber_step * np.arange(len(basis.gain_map)),
        "gain_frequencies": (columns + 1) / period,
    }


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
