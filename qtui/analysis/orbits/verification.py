"""From a loop to a verified periodic orbit, or to the reason why it is none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qtui.analysis.conservation import Conserved
from qtui.analysis.orbits.closure import closure
from qtui.analysis.orbits.floquet import fastest_rate, floquet
from qtui.analysis.orbits.sensitivity import sensitivities
from qtui.analysis.recurrence import sample_cycle
from qtui.analysis.reference import Reference
from qtui.analysis.solutions.solution import Solution
from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.progress import Report, silent
from qtui.solver.loop import Loop
from qtui.solver.newton.flow_maps import AdaptiveMap
from qtui.solver.newton.iteration import MAX_STEPS, Newton, Outcome
from qtui.solver.newton.level_set import OnLevels
from qtui.solver.newton.linear_solvers import Direct
from qtui.solver.newton.shooting import MultipleShooting, SegmentedOrbit
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow
from qtui.systems.ode_dynamics import as_ode

CONFIRMED = 1e-6
"""The largest closure, relative to the attractor's size, with which an orbit is reported."""

NO_ORBIT = {
    "equilibrium": "The loop has shrunk to an equilibrium, which is no periodic orbit.",
    "wave": "The loop has become a travelling wave, which is no periodic orbit.",
    "runaway": "The period has run away, far beyond what the loop's modes can hold: no orbit.",
    "too-stiff": "The system is too stiff or too large for the explicit steps of unstable orbits.",
    "too-large": "The loop is too long, for so many modes in space, to be made an exact orbit.",
    "local-minimum": "The loop is a local minimum of the residual, with R above zero: no orbit.",
    "not-closed": "The loop is not an orbit: an independent integration does not close it.",
}

_TOLERANCE, _STIFF_TOLERANCE = 1e-13, 1e-12  # the tightest that the two integrators reliably meet
_SEGMENTS = 4  # in an oscillation, so that none amplifies an error by much

# A loop's extent, as a share of the attractor's size, below which it is taken for an equilibrium:
_POINT = 1e-3  # at once,
_SHRINKING = 0.05  # or after it has failed to close.
_RUNAWAY = 4  # oscillations for each mode, of which a loop can follow only one

# Explicit steps and QR steps are as many as the e-foldings of the fastest rate in a period.
_MOST_FOLDINGS = 4e5  # This takes some seconds,
_FOLDINGS_PER_OSCILLATION = 400  # and a long orbit may take longer in proportion.
_MOST_TANGENT_VALUES = 1e9  # in the matrices of all e-foldings, which a QR step takes four of
_MOST_STIFF_VARIABLES = 100  # LSODA's work on the tangent matrix grows as their fourth power.

# Sampling an orbit ends at the first of these limits.
_RESOLVED = 1e-19  # the share of |dx/dt|² in the top harmonics that leaves about ten digits
_NOISE = 1e-14  # Below this share, a doubling that gains little has met the integrator's error.
_MOST_SAMPLES, _MOST_VALUES = 2**15, 30_000_000  # in a segment, and in all (240 MB)

_AMPLE_BUDGET = 1e6  # nominal seconds; an orbit that has been confirmed needs no limit
_PRESENT = 1e-5  # A harmonic below this share of the largest is only the error of an absent one.


@dataclass(frozen=True)
class OrbitCandidate:
    """The verdict on a loop. Its `kind` is "orbit", or else a key of `NO_ORBIT`."""

    kind: str
    loop: Loop
    orbit: Json | None = None  # as in the summary
    traversals: int = 1  # how often the given loop went round the orbit
    solution: Solution | None = (
        None  # of fields, whose loop may be several repeats in a moving frame
    )


def examine(
    dynamics: Dynamics,
    reference: Reference,
    loop: Loop,
    *,
    polish: bool,
    report: Report = silent,
    cycle: bool = False,
) -> OrbitCandidate:
    """Decide whether a loop is an orbit, after Newton's method has converged it if `polish` is set.

    Without `polish` the loop is judged as it stands, and changes only by losing its repeats. With
    `cycle`, it stands for the reference's limit cycle, which its modes need not resolve.
    """
    dynamics = as_ode(dynamics).with_angles(reference.angles)
    size, metric = reference.size, reference.metric
    extent = Trajectory(0.0, metric.bounded(loop.sample())).size
    if extent < _POINT * size:
        return OrbitCandidate("equilibrium", loop)
    no_orbit = OrbitCandidate("equilibrium" if extent < _SHRINKING * size else "not-closed", loop)
    runaway = loop.period > _RUNAWAY * loop.modes * reference.oscillation
    stiff = too_stiff(dynamics, reference, reference.oscillation if runaway else loop.period)
    if stiff and not (cycle and polish and dynamics.dimension <= _MOST_STIFF_VARIABLES):
        return OrbitCandidate("too-stiff", loop)
    if runaway:
        return no_orbit if no_orbit.kind == "equilibrium" else OrbitCandidate("runaway", loop)
    flow = Flow(dynamics, _STIFF_TOLERANCE if stiff else _TOLERANCE, stiff=stiff)
    count = segment_count(loop.period, reference)
    if cycle and polish:
        points = sample_cycle(dynamics, reference, count)[:, :-1]
        orbit = SegmentedOrbit(reference.cycle, points, loop.winding)
    else:
        orbit = SegmentedOrbit(loop.period, equal_steps(loop, count), loop.winding)
    if polish:
        report("Newton's method")
        levels = reference.conserved_quantities(dynamics)
        converged = converge_orbit(flow, orbit, size, report, continuum=cycle, levels=levels)
        if converged is None:
            return no_orbit
        orbit, loop = converged, fourier_series(flow, converged)
        if is_point(orbit, reference):
            return OrbitCandidate("equilibrium", loop)
    report("confirming the orbit")
    gap = closure(dynamics, orbit, stiff=stiff)
    if not gap < CONFIRMED * size:
        return no_orbit
    if (repeats := traversals(loop, metric.moduli)) > 1:
        once = examine(dynamics, reference, loop.once(repeats), polish=polish, report=report)
        return replace(once, traversals=repeats * once.traversals)
    return OrbitCandidate("orbit", loop, _describe(flow, orbit, loop, gap, size, report))


def _describe(
    flow: Flow, orbit: SegmentedOrbit, loop: Loop, gap: float, size: float, report: Report
) -> Json:
    """Compute what the summary says of a confirmed orbit."""
    dynamics, point = flow.dynamics, orbit.points[:, 0]
    if dynamics.forcing_period:
        point = loop.from_time_zero().sample()[:-1, 0]
    report("computing Floquet exponents")
    stability = floquet(flow, orbit, loop)
    means = dynamics.observe(loop.sample()).mean(1).tolist()
    slopes: Json = {name: dict.fromkeys(dynamics.tunable) for name in dynamics.observables}
    if not stability.continuum:
        samples = _samples_per_step(loop, orbit.points.shape[1])
        problem = MultipleShooting.near(AdaptiveMap(flow, _AMPLE_BUDGET), orbit, size)
        unknowns = problem.pack(orbit)
        slopes = sensitivities(problem, unknowns, Direct(), dynamics.tunable, samples, report)
    return {
        "period": float(orbit.period),
        "shift": None,
        "symmetry": None,
        "point": point.tolist(),
        "closure": gap,
        "floquet_exponents": stability.exponents,
        "multiplier": stability.multiplier,
        "continuum": stability.continuum,
        "means": dict(zip(dynamics.observables, means, strict=True)),
        "sensitivities": slopes,
    }


def converge_orbit(
    flow: Flow,
    guess: SegmentedOrbit,
    size: float,
    report: Report = silent,
    max_steps: int = MAX_STEPS,
    *,
    continuum: bool = False,
    levels: Sequence[Conserved] = (),
) -> SegmentedOrbit | None:
    """Close a guess to the flow's accuracy by Newton's method, or return None.

    `size` is the attractor's. If the orbit may lie in a `continuum`, the nearest one is taken.
    It keeps each of the `levels`.
    """
    problem = MultipleShooting.near(AdaptiveMap(flow), guess, size)
    if not levels:
        newton = Newton(problem, problem.pack(guess), Direct(least_norm=continuum), max_steps)
        return problem.unpack(newton.unknowns) if newton.run(report) is Outcome.CONVERGED else None

    def departures(state: Array) -> Array:
        return np.array([each.value(state[:, None])[0] - each.level for each in levels])

    def gradients(state: Array) -> Array:
        return np.array([each.gradient(state) for each in levels])

    bordered = OnLevels(problem, departures, gradients, gradients(guess.points[:, 1]), size)
    # A second quantity may belong to a symmetry, which moves the orbit within its levels.
    solver = Direct(least_norm=continuum or len(levels) > 1)
    newton = Newton(bordered, bordered.pack(problem.pack(guess)), solver, max_steps)
    if newton.run(report) is not Outcome.CONVERGED:
        return None
    return problem.unpack(bordered.unpack(newton.unknowns))


def segment_count(period: float, reference: Reference) -> int:
    return max(_SEGMENTS, int(np.ceil(_SEGMENTS * period / reference.oscillation)))


def equal_steps(loop: Loop, count: int) -> Array:
    """The states at `count` equal steps round a loop, even if it has more modes than that."""
    stride = _samples_per_step(loop, count)
    return loop.sample(count * stride)[:, ::stride].copy()


def _samples_per_step(loop: Loop, steps: int) -> int:
    """How many samples in each of so many steps it takes to hold all of a loop's modes."""
    return -(-(2 * loop.modes + 1) // steps)


def too_stiff(dynamics: Dynamics, reference: Reference, period: float) -> bool:
    """Whether explicit steps, and the QR steps of the Floquet exponents, would be too many."""
    foldings = period * fastest_rate(as_ode(dynamics), reference.scattered(100))
    return (
        foldings > _MOST_FOLDINGS + _FOLDINGS_PER_OSCILLATION * period / reference.oscillation
        or foldings * dynamics.dimension**2 > _MOST_TANGENT_VALUES
    )


def is_point(orbit: SegmentedOrbit, reference: Reference) -> bool:
    """Whether the orbit is so small that it is an equilibrium."""
    points = reference.metric.bounded(orbit.points)
    return Trajectory(orbit.duration, points).size < _POINT * reference.size


def fourier_series(flow: Flow, orbit: SegmentedOrbit, unresolved: float = _RESOLVED) -> Loop:
    """Sample an orbit ever more finely, until its top harmonics hold only an `unresolved` share."""
    samples, previous = 16, np.inf
    while True:
        states = np.roll(flow.shoot(orbit.points, orbit.duration / samples, samples), 1, axis=1)
        if orbit.winding is not None:
            states[:, 0] -= orbit.winding
        loop = Loop.from_samples(orbit.period, states, states.shape[1] // 2 - 1, orbit.winding)
        share = loop.unresolved_share()
        at_noise = previous < _NOISE and share > 0.1 * previous
        too_large = samples >= _MOST_SAMPLES or 2 * states.size > _MOST_VALUES
        if share < unresolved or at_noise or too_large:
            return loop
        samples, previous = 2 * samples, share


def traversals(loop: Loop, moduli: Array) -> int:
    """Count how often a loop goes round its orbit.

    After k traversals it has only every k-th harmonic, and its angles make k times the turns.
    """
    angles = moduli > 0
    turns = np.zeros(0) if loop.winding is None else np.rint(loop.winding[angles] / moduli[angles])
    amplitudes = np.linalg.norm(loop.coefficients[:, 1:], axis=0)
    present = 1 + np.flatnonzero(amplitudes > _PRESENT * amplitudes.max())
    return max(1, int(np.gcd.reduce(np.append(present, turns).astype(int))))
