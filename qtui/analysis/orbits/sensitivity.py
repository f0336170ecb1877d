"""Derivatives of an orbit's averages by the parameters, from a periodic tangent solve."""

import numpy as np

from qtui.base.arrays import Array
from qtui.base.progress import Report
from qtui.solver.newton import Chain, Linearisation
from qtui.systems.integrator import Flow, IntegrationError

_NUDGE = 1e-5


def sensitivities(
    flow: Flow, chain: Chain, samples: int, size: float, report: Report
) -> dict[str, dict[str, float]]:
    """d(mean of observable)/d(parameter), with `samples` points in each segment for the means.

    The tangent problem, with the period free, is solved with Newton's own factorisation. Its
    forcing, and the change of each mean along its solution, are central differences over single
    segments, which are too short to amplify an error.
    """
    dynamics, linear = flow.dynamics, Linearisation(flow, chain)

    def nudged(name: str, by: float) -> Flow:
        return Flow(
            dynamics.with_parameters({name: dynamics.parameters[name] + by}),
            flow.tolerance,
            stiff=flow.stiff,
        )

    def means(other: Flow, near: Chain) -> Array:
        return other.dynamics.observe(other.shoot(near.points, near.step / samples, samples)).mean(
            1
        )

    columns = {}
    for name in dynamics.tunable:
        report(f"sensitivity to {name}")
        nudge = _NUDGE * (abs(dynamics.parameters[name]) or 1.0)
        try:
            ahead, behind = (
                nudged(name, by).shoot(chain.points, chain.step) for by in (nudge, -nudge)
            )
        except IntegrationError:  # As where the change leaves a forcing without a period.
            columns[name] = np.full(len(dynamics.observables), np.nan)
            continue
        tangent = linear.correction((ahead - behind) / (2 * nudge))
        nudge = min(nudge, 10 * _NUDGE * size / (abs(tangent.points).max() + 1e-300))
        ahead, behind = (
            means(nudged(name, by), chain.moved(tangent, by)) for by in (nudge, -nudge)
        )
        columns[name] = np.asarray((ahead - behind) / (2 * nudge))
        # The mean of an angle jumps whenever a sample crosses the cut.
        columns[name][np.flatnonzero(dynamics.moduli[: len(dynamics.variables)])] = np.nan
    return {
        observable: {name: float(column[i]) for name, column in columns.items()}
        for i, observable in enumerate(dynamics.observables)
    }
