"""How well an orbit closes under integrators that share no code with those of Newton's method."""

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.solver.newton.shooting import SegmentedOrbit
from qtui.systems.dynamics import Dynamics
from qtui.systems.ode_dynamics import OdeDynamics

_TOGETHER = 2000  # segments that are integrated as one system, so that Python's overhead is shared
_MOST_EVALUATIONS = 2_000_000  # of the right-hand side: about a minute, after which none closes


def closure(dynamics: OdeDynamics, orbit: SegmentedOrbit, *, stiff: bool) -> float:
    """The widest gap between segments, in the state's units; infinite if the integration fails."""
    if stiff:
        ends = [_by_radau(dynamics, orbit, start) for start in orbit.points.T]
    else:
        groups = np.array_split(orbit.points, -(-orbit.points.shape[1] // _TOGETHER), axis=1)
        ends = [_by_runge_kutta(dynamics, orbit, starts) for starts in groups]
    return float(abs(orbit.gaps(np.column_stack(ends))).max())


def _by_runge_kutta(dynamics: OdeDynamics, orbit: SegmentedOrbit, starts: Array) -> Array:
    """Use SciPy's 5(4) pair, at nearly the tightest tolerance that it accepts."""
    rhs = dynamics.rhs_along(starts.shape[1])
    solver = scipy.integrate.RK45(
        lambda time, y: rhs(y.reshape(starts.shape)).ravel(),
        0.0,
        starts.ravel(),
        orbit.duration,
        rtol=5e-14,
        atol=1e-14 * abs(starts).max(),
    )
    return _end(solver, _MOST_EVALUATIONS).reshape(starts.shape)


def _by_radau(dynamics: OdeDynamics, orbit: SegmentedOrbit, start: Array) -> Array:
    """Use SciPy's Radau method. Its steps are dear, so its tolerance is only as tight as needed."""
    solver = scipy.integrate.Radau(
        lambda time, y: dynamics.rhs(y[:, None])[:, 0],
        0.0,
        start,
        orbit.duration,
        rtol=1e-9,
        atol=1e-11 * abs(start) + 1e-15 * abs(orbit.points).max(),
        jac=lambda time, y: dynamics.jacobian(y),
    )
    return _end(solver, _MOST_EVALUATIONS // 2)


def independent_ends(dynamics: Dynamics, orbit: SegmentedOrbit, scales: Array) -> Array:
    """Integrate all the segments of fields at once, to about 1e-8 of the rows' `scales`.

    Radau's method needs a Jacobian only to solve for its stages, and the stiff part serves for
    that. It has no bearing on the result, so this shares nothing with exponential steps.
    """
    shape = orbit.points.shape[::-1]
    solver = scipy.integrate.Radau(
        lambda time, y: dynamics.rhs(y.reshape(shape).T).T.ravel(),
        0.0,
        orbit.points.T.ravel(),
        orbit.duration,
        rtol=1e-8,
        atol=1e-8 * np.tile(scales, shape[0]) / np.sqrt(len(scales)),
        jac=scipy.sparse.block_diag([dynamics.stiff_part] * shape[0], format="csc"),
    )
    return _end(solver, _MOST_EVALUATIONS // 20).reshape(shape).T


def _end(solver: "scipy.integrate.OdeSolver", most_evaluations: int) -> Array:
    while solver.status == "running" and solver.nfev < most_evaluations:
        solver.step()
    return solver.y if solver.status == "finished" else np.full(solver.n, np.inf)
