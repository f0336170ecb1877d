"""From a rough orbit of fields to a verified solution, with its stability and its sensitivities."""

import math
from dataclasses import replace

import numpy as np

from qtui.analysis.orbits.closure import independent_ends
from qtui.analysis.orbits.fields.reduction import centred, standard_image
from qtui.analysis.orbits.fields.shooter import RelativeOrbit, Shooter, converge
from qtui.analysis.orbits.floquet import NEUTRAL, real_multiplier
from qtui.analysis.orbits.sensitivity import sensitivities
from qtui.analysis.orbits.verification import CONFIRMED
from qtui.analysis.solutions.solution import Solution
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.progress import Report
from qtui.solver.newton.flow_maps import FixedStepMap
from qtui.solver.newton.linear_solvers import DENSE_ROWS, Direct, Gmres
from qtui.solver.newton.shooting import MultipleShooting
from qtui.solver.newton.spectrum import log_multipliers
from qtui.systems.fields.compiled_segments import Workspace
from qtui.systems.fields.dynamics import FieldDynamics
from qtui.systems.tangents.propagator import IntegrationError

STEADY = 1e-4
"""A closed loop whose `Shooter.extent` is less than this is an equilibrium or a travelling wave."""

_STEP_ERROR = CONFIRMED / 10  # that the steps may make over a segment, in the weighted distance
_ORDER = 3  # of ETDRK4's error on stiff equations, which is one less than on mild ones
_MOST_VALUES = 100_000_000  # in the stages of all steps, which the tangents need (800 MB)
_NEWTON_NOISE = 1e-11  # `FixedStepMap.tolerance`, for gaps a thousand times below the steps' error
_EXPONENTS = 10  # that are found at least; more are, for as long as all are unstable
_MEASURABLE = -20  # e-foldings in a segment. A faster decay is lost in rounding.
_INSTANTS = 16  # in a segment, for the means and the pictures
_TANGENT_TOLERANCE = 1e-6  # of GMRES, which leaves the sensitivities about four digits
_FINER_GAPS = 1e-3  # The gaps at the finer resolution are closed to this share of what they were.
_BROKEN = 1e-9  # A change of a parameter by 1e-5 breaks a symmetry by far more than this.


def verified(
    shooter: Shooter,
    rough: RelativeOrbit,
    finer: FieldDynamics | None,
    report: Report,
    *,
    polish: bool = True,
) -> Solution | None:
    """Converge an orbit with short steps, and describe it if an independent integration closes it.

    `finer` is the same system with more modes. Without `polish` the orbit is judged as it stands.
    """
    try:
        rough = standard_image(shooter, rough)
        flow = _accurate_flow(shooter, rough)
    except IntegrationError:
        return None
    orbit = shooter.converged(rough, flow, report) if polish else rough
    if orbit is None or shooter.extent(orbit.points) < STEADY:
        return None
    report("confirming the orbit")
    orbit = centred(shooter, orbit)
    ends = independent_ends(shooter.dynamics, orbit.segments, 1 / shooter.weights[:, 0])
    ends[:, -1:] = shooter.mapped_back(orbit, ends[:, -1:])
    gaps = orbit.segments.gaps(ends)
    if not np.linalg.norm(shooter.weights * gaps, axis=0).max() < CONFIRMED:
        return None
    solution = _described(shooter, orbit, flow, report)
    report("converging the orbit at a finer resolution")
    change = _finer_change(shooter, orbit, flow, finer, report) if finer else None
    return replace(solution, closure=float(np.linalg.norm(gaps, axis=0).max()), finer_change=change)


def too_large(shooter: Shooter, orbit: RelativeOrbit) -> bool:
    """Whether the stages of an orbit's steps would take too much memory, even if they were long."""
    return 4 * orbit.points.size * shooter.flow(orbit).steps > _MOST_VALUES


def _accurate_flow(shooter: Shooter, orbit: RelativeOrbit) -> FixedStepMap:
    """Shorten the steps until their error, told by halving them, is too small to matter."""
    flow = replace(shooter.flow(orbit), tolerance=_NEWTON_NOISE)
    most = _MOST_VALUES // (4 * orbit.points.size)
    while flow.steps < most:
        duration = orbit.segments.duration
        whole, halves = (
            shooter.dynamics.integrator(duration / steps).advance(orbit.points, steps)
            for steps in (flow.steps, 2 * flow.steps)
        )
        error = np.linalg.norm(shooter.weights * (whole - halves), axis=0).max() / _STEP_ERROR
        if error < 1:
            break
        factor = 1.1 * error ** (1 / _ORDER) if math.isfinite(error) else 2
        flow = replace(flow, steps=min(most, math.ceil(min(factor, 3) * flow.steps)))
    return flow


def _described(
    shooter: Shooter, orbit: RelativeOrbit, flow: FixedStepMap, report: Report
) -> Solution:
    dynamics, segments = shooter.dynamics, orbit.segments
    problem = shooter.problem(orbit, flow)
    unknowns, dense = problem.pack(segments), dynamics.dimension <= DENSE_ROWS
    report("computing Floquet exponents")
    logs = _leading_logs(problem, unknowns, dense)
    logs = logs[logs.real > _MEASURABLE * orbit.points.shape[1]]
    continuum = bool((abs(logs) < NEUTRAL).any())
    free = [] if continuum else [name for name in dynamics.tunable if _keeps(problem, orbit, name)]
    solver = Direct() if dense else Gmres(_TANGENT_TOLERANCE)
    slopes = sensitivities(problem, unknowns, solver, free, _INSTANTS, report)

    states = flow.sample(orbit.points, segments.duration, _INSTANTS)
    track = dict(
        zip(dynamics.observables, dynamics.measure(dynamics.observables, states), strict=True)
    )
    means = {name: float(values.mean()) for name, values in track.items()}
    exponents = [*(logs.real / orbit.period).tolist(), *[0.0] * (1 + len(problem.moving))]
    names = [symmetry.name for symmetry in dynamics.symmetries]
    return Solution(
        states=states,
        period=orbit.period,
        shift=dict(zip(names, segments.shifts.tolist(), strict=True)),
        symmetry=shooter.group.elements[orbit.element] if orbit.element else None,
        eigenvalues=logs / orbit.period,
        unstable=int((logs.real > NEUTRAL).sum()),
        means=means,
        track=track,
        residual=float(abs(problem.residual(unknowns)).max()),
        extra={
            "point": orbit.points[:, 0].tolist(),
            "floquet_exponents": sorted(exponents, reverse=True),
            "multiplier": real_multiplier(logs[0]) if len(logs) else None,
            "continuum": continuum,
            "sensitivities": slopes,
        },
    )


def _leading_logs(problem: MultipleShooting, unknowns: Array, dense: bool) -> Array:
    """Return the logarithms of the leading multipliers, with every unstable one among them."""
    count = _EXPONENTS
    while True:
        logs = log_multipliers(problem, unknowns, None if dense else count)
        if dense:
            return logs[: max(2 * count, (logs.real > 0).sum() + count)]
        if len(logs) < count or logs[-1].real < 0:
            return logs
        count *= 3


def _keeps(problem: MultipleShooting, orbit: RelativeOrbit, name: str) -> bool:
    """Whether a parameter's change keeps the orbit's discrete symmetry and the conserved rows."""
    value = problem.dynamics.parameters[name] + problem.parameter_step(name)
    try:
        changed = problem.dynamics.with_parameters({name: value})
    except InputError:
        return False
    if len(changed.conserved) < len(problem.dynamics.conserved):
        return False
    if (symmetry := problem.symmetry) is None:
        return True
    rates, mirrored = (changed.rhs(points) for points in (orbit.points, symmetry @ orbit.points))
    return bool(abs(symmetry @ rates - mirrored).max() < _BROKEN * abs(rates).max())


def _finer_change(
    shooter: Shooter, orbit: RelativeOrbit, flow: FixedStepMap, finer: FieldDynamics, report: Report
) -> float | None:
    """Return the relative change of the points and the period with more modes.

    It is None if Newton's method finds no such orbit there.
    """
    space, points = shooter.dynamics.space, orbit.points
    guess = replace(orbit.segments, points=finer.space.resampled(points, space))
    weights = np.ones((len(finer.variables), *finer.space.shape))
    coarse = shooter.weights.reshape(-1, *space.shape)
    weights *= coarse.min(tuple(range(1, coarse.ndim)), keepdims=True)
    weights[:, *map(slice, space.shape)] = coarse
    symmetry = shooter.group.elements[orbit.element].matrix(finer.space) if orbit.element else None
    # Shorter waves need shorter steps to stay stable.
    ratio = max(np.divide(finer.space.shape, space.shape))
    steps = max(flow.steps, math.ceil(ratio * shooter.flow(orbit).steps))
    flow = FixedStepMap(Workspace(finer), steps)
    problem = MultipleShooting.near(flow, guess, 1 / weights.ravel(), symmetry)
    try:
        linearisation = problem.linearise(problem.pack(guess))
    except IntegrationError:
        return None
    excess = (abs(linearisation.residual) / linearisation.tolerance).max()
    tolerance = max(_NEWTON_NOISE, _FINER_GAPS * excess * flow.tolerance)
    problem = replace(problem, flow=replace(flow, tolerance=tolerance))
    if (found := converge(problem, guess, report)) is None:
        return None
    moved = float(np.linalg.norm(found.points - guess.points) / np.linalg.norm(guess.points))
    return max(moved, abs(found.period / guess.period - 1))
