"""Derivatives of an orbit's averages by the parameters, from a periodic tangent solve."""

import math
from collections.abc import Sequence

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.progress import Report
from qtui.solver.newton.linear_solvers import LinearSolver, SingularError
from qtui.solver.newton.shooting import MultipleShooting
from qtui.systems.tangents.propagator import IntegrationError

_LARGEST_MOVE = 1e-4  # share of the attractor's size over which a difference of means is linear


def sensitivities(
    problem: MultipleShooting,
    unknowns: Array,
    solver: LinearSolver,
    parameters: Sequence[str],
    samples: int,
    report: Report,
) -> dict[str, dict[str, float]]:
    """Return d(mean of observable)/d(parameter), with `samples` points of each segment in a mean.

    The tangent problem, with the period free, is solved with the matrix of Newton's method. Its
    forcing, and the change of each mean along its solution, are central differences over single
    segments, which are too short to amplify an error. A tunable parameter that is not among the
    `parameters` gets NaN.
    """
    dynamics, size = problem.dynamics, np.reshape(problem.size, (-1, 1))
    columns = dict.fromkeys(dynamics.tunable, np.full(len(dynamics.observables), math.nan))

    def means(name: str, tangent: Array, change: float) -> Array:
        flow = problem.flow.with_parameters({name: dynamics.parameters[name] + change})
        moved = problem.unpack(unknowns + change * tangent)
        states = flow.sample(moved.points, moved.duration, samples)
        return flow.dynamics.measure(dynamics.observables, states).mean(1)

    solve = solver.inverse(problem.linearise(unknowns)) if parameters else None
    for name in parameters:
        assert solve
        report(f"sensitivity to {name}")
        try:
            tangent = solve(-problem.parameter_derivative(unknowns, name))
        except (IntegrationError, SingularError, InputError):
            continue  # For instance, the change leaves a forcing without a period.
        steepest = abs(problem.unpack(tangent).points / size).max() + 1e-300
        step = min(problem.parameter_step(name), _LARGEST_MOVE / steepest)
        columns[name] = (means(name, tangent, step) - means(name, tangent, -step)) / (2 * step)
        # The mean of an angle jumps whenever a sample crosses the cut.
        columns[name][np.flatnonzero(dynamics.moduli[: len(dynamics.variables)])] = math.nan
    return {
        observable: {name: float(column[i]) for name, column in columns.items()}
        for i, observable in enumerate(dynamics.observables)
    }
