"""Derivatives of an orbit's averages by the parameters, from a periodic tangent solve."""

import math

import numpy as np

from qtui.base.arrays import Array
from qtui.base.progress import Report
from qtui.solver.newton.flow_maps import AdaptiveMap
from qtui.solver.newton.linear_solvers import Direct
from qtui.solver.newton.shooting import MultipleShooting, SegmentedOrbit
from qtui.systems.integrator import Flow
from qtui.systems.tangents.propagator import IntegrationError

_LARGEST_MOVE = 1e-4  # share of the attractor's size over which a difference of means is linear
_AMPLE_BUDGET = 1e6  # nominal seconds; an orbit that has been confirmed needs no limit


def sensitivities(
    flow: Flow, orbit: SegmentedOrbit, samples: int, size: float, report: Report
) -> dict[str, dict[str, float]]:
    """Return d(mean of observable)/d(parameter), with `samples` points of each segment in a mean.

    The tangent problem, with the period free, is solved with the matrix of Newton's method. Its
    forcing, and the change of each mean along its solution, are central differences over single
    segments, which are too short to amplify an error.
    """
    dynamics = flow.dynamics
    problem = MultipleShooting.near(AdaptiveMap(flow, _AMPLE_BUDGET), orbit, size)
    unknowns = problem.pack(orbit)
    solve = Direct().inverse(problem.linearise(unknowns))

    def means(name: str, tangent: Array, change: float) -> Array:
        changed = dynamics.with_parameters({name: dynamics.parameters[name] + change})
        moved = problem.unpack(unknowns + change * tangent)
        states = Flow(changed, flow.tolerance, stiff=flow.stiff).shoot(
            moved.points, moved.duration / samples, samples
        )
        return changed.observe(states).mean(1)

    columns = {}
    for name in dynamics.tunable:
        report(f"sensitivity to {name}")
        try:
            tangent = solve(-problem.parameter_derivative(unknowns, name))
        except IntegrationError:  # For instance, the change leaves a forcing without a period.
            columns[name] = np.full(len(dynamics.observables), math.nan)
            continue
        steepest = abs(problem.unpack(tangent).points).max() + 1e-300
        step = min(problem.parameter_step(name), _LARGEST_MOVE * size / steepest)
        columns[name] = (means(name, tangent, step) - means(name, tangent, -step)) / (2 * step)
        # The mean of an angle jumps whenever a sample crosses the cut.
        columns[name][np.flatnonzero(dynamics.moduli[: len(dynamics.variables)])] = math.nan
    return {
        observable: {name: float(column[i]) for name, column in columns.items()}
        for i, observable in enumerate(dynamics.observables)
    }
