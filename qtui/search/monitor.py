"""Describing a search: its summary, and the arrays that viewers draw."""

import os

import numpy as np

from qtui.analysis.comparison import ReferenceStatistics
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.search.driver import Iterate, Search
from qtui.search.summary import Snapshot, first_summary
from qtui.solver.resolvent import Basis

_FAR = 0.05  # the relative residual above which a loop is nothing like a trajectory
_GAINS_SHOWN = 6


class Monitor:
    """Serves every search of one system, reference and number of bins."""

    def __init__(self, search: Search) -> None:
        assert search.reference
        self._made_for = (search.reference, search.problem.settings.bins)
        self._chaos = ReferenceStatistics(search.solver.dynamics, *self._made_for)

    def for_search(self, search: Search) -> "Monitor":
        reference, bins = self._made_for
        same = reference is search.reference and bins == search.problem.settings.bins
        return self if same else Monitor(search)

    def snapshot(self, search: Search, status: Json, iterate: Iterate | None = None) -> Snapshot:
        """Of the present, or of an earlier `iterate`. `status` holds the state and its reason."""
        ending = None if iterate else search.ending
        iterate, plan = iterate or search.iterate, search.solver.plan
        compared = self._chaos.compare(iterate.loop, prescribed=not plan.variational)
        relative = iterate.residual / (compared.mean_square_speed or np.nan)
        warnings = [*search.problem.notes, *compared.warnings.values()]
        if relative > _FAR and ending:
            warnings.append(
                "The loop is still far from obeying the equations (relative residual "
                f"{relative:.2g}), "
                "so any agreement may be chance. Give it more iterations."
            )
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
            "oscillation": self._made_for[0].oscillation,
            "reference_length": self._made_for[0].long.duration,
            "residual": iterate.residual,
            "relative_residual": relative,
            "observables": compared.observables,
            "warnings": warnings,
            "changes": search.changes,
        }
        if ending and ending.orbit:
            summary["orbit"] = ending.orbit
        arrays = (
            {"gains": gain_curves(search.solver.basis, plan.period)} if not plan.variational else {}
        )
        arrays["deviations"] = search.trace.deviations(min(3, len(plan.mean)))
        for prefix, statistics in (
            ("", compared.statistics),
            ("reference_", self._chaos.statistics),
        ):
            arrays[prefix + "pdf"], arrays[prefix + "spectrum"] = (
                statistics.pdf,
                statistics.spectrum,
            )
            arrays[prefix + "points"] = statistics.points.astype(np.float32)
        return Snapshot(summary, arrays)


def gain_curves(basis: Basis, period: float) -> Array:
    """Frequencies, then the leading gains kept, the last one kept, and the first one dropped."""
    n = np.unique(np.geomspace(1, basis.modes, 200).round().astype(int))
    gains = np.sort(basis.gains[:, n], axis=0)[::-1]
    if len(gains) > _GAINS_SHOWN:
        gains = np.vstack([gains[: _GAINS_SHOWN - 1], gains[-1]])
    return np.vstack([n / period, gains, *([basis.dropped[n]] if basis.dropped.any() else [])])
