"""From a loop to a verified periodic orbit, or to the reason why it is none."""

from dataclasses import dataclass

import numpy as np
import scipy

from qtui.analysis.orbits.floquet import fastest_rate, floquet
from qtui.analysis.orbits.sensitivity import sensitivities
from qtui.analysis.recurrence import once_round
from qtui.analysis.reference import Reference
from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.progress import Report, silent
from qtui.solver.loop import Loop
from qtui.solver.newton import Chain, close
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow
from qtui.systems.ode_dynamics import as_ode

CONFIRMED = 1e-6
"""The largest closure, relative to the attractor's size, with which an orbit is reported."""

NO_ORBIT = {
    "equilibrium": "The loop has shrunk to an equilibrium, which is no periodic orbit.",
    "runaway": "The period has run away, far beyond what the loop's modes can hold: no orbit.",
    "too-stiff": "The system is too stiff or too large for the explicit steps of unstable orbits.",
    "local-minimum": "The loop is a local minimum of the residual, with R above zero: no orbit.",
    "not-closed": "The loop is not an orbit: an independent integration does not close it.",
}

_TOLERANCE = 1e-13
_STIFF_TOLERANCE = 1e-12
_MOST_IF_STIFF = 100  # variables
_POINT = 1e-3  # a loop below this share of the attractor's size is an equilibrium
_MOST_VALUES = 30_000_000


@dataclass(frozen=True)
class OrbitCandidate:
    """`kind` is "orbit", or else "equilibrium", "runaway", "too-stiff" or "not-closed"."""

    kind: str
    loop: Loop
    orbit: Json | None = None  # as in the summary
    traversals: int = 1  # how often the given loop went round the orbit


def segment_count(period: float, reference: Reference) -> int:
    return max(4, int(np.ceil(4 * period / reference.oscillation)))


def chain_of(loop: Loop, reference: Reference) -> Chain:
    count = segment_count(loop.period, reference)
    stride = -(-(2 * loop.modes + 1) // count)
    return Chain(loop.period, loop.sample(count * stride)[:, ::stride].copy(), loop.winding)


def examine(
    dynamics: Dynamics,
    reference: Reference,
    loop: Loop,
    *,
    polish: bool,
    report: Report = silent,
    cycle: bool = False,
) -> OrbitCandidate:
    """Without `polish` the loop is judged as it stands, and is not changed but for repeats.

    With `cycle`, the loop stands for the reference's limit cycle, which it may not resolve.
    """
    dynamics, size, metric = (
        dynamics.with_angles(reference.angles),
        reference.size,
        reference.metric,
    )
    extent = Trajectory(0.0, metric.bounded(loop.sample())).size
    if extent < _POINT * size:
        return OrbitCandidate("equilibrium", loop)
    no_orbit = OrbitCandidate("equilibrium" if extent < 0.05 * size else "not-closed", loop)
    runaway = loop.period > 4 * loop.modes * reference.oscillation
    stiff = too_stiff(dynamics, reference, reference.oscillation if runaway else loop.period)
    if stiff and not (cycle and polish and dynamics.dimension <= _MOST_IF_STIFF):
        return OrbitCandidate("too-stiff", loop)
    if runaway:
        return no_orbit if no_orbit.kind == "equilibrium" else OrbitCandidate("runaway", loop)
    flow = Flow(dynamics, _STIFF_TOLERANCE if stiff else _TOLERANCE, stiff=stiff)
    chain = chain_of(loop, reference)
    if cycle and polish:
        points = once_round(dynamics, reference, chain.points.shape[1])[:, :-1]
        chain = Chain(reference.cycle, points, loop.winding)
    if polish:
        report("Newton's method")
        closed = close(flow, chain, size, report, least=cycle)
        if closed is None:
            return no_orbit
        chain, loop = closed, resolved(flow, closed)
        if is_point(chain, reference):
            return OrbitCandidate("equilibrium", loop)
    report("confirming the orbit")
    gap = stiff_closure(dynamics, chain) if stiff else closure(dynamics, chain)
    if not gap < CONFIRMED * size:
        return no_orbit
    if (repeats := traversals(loop, metric.moduli)) > 1:
        found = examine(dynamics, reference, loop.once(repeats), polish=polish, report=report)
        return OrbitCandidate(found.kind, found.loop, found.orbit, repeats * found.traversals)
    point = chain.points[:, 0]
    if dynamics.forcing_period:
        point = loop.from_time_zero().sample()[:-1, 0]
    report("computing Floquet exponents")
    stability = floquet(flow, chain, loop)
    samples = -(-(2 * loop.modes + 1) // chain.points.shape[1])
    means = dynamics.observe(loop.sample()).mean(1).tolist()
    slopes: Json = {name: dict.fromkeys(dynamics.tunable) for name in dynamics.observables}
    if not stability.continuum:
        slopes = sensitivities(flow, chain, samples, size, report)
    orbit = {
        "period": float(chain.period),
        "point": point.tolist(),
        "closure": gap,
        "floquet_exponents": stability.exponents,
        "multiplier": stability.multiplier,
        "continuum": stability.continuum,
        "means": dict(zip(dynamics.observables, means, strict=True)),
        "sensitivities": slopes,
    }
    return OrbitCandidate("orbit", loop, orbit)


def too_stiff(dynamics: Dynamics, reference: Reference, period: float) -> bool:
    """Whether explicit steps, and the QR steps of the Floquet exponents, would be too many."""
    foldings = period * fastest_rate(dynamics, reference.scattered(100))
    return (
        foldings > 4e5 + 400 * period / reference.oscillation
        or foldings * dynamics.dimension**2 > 1e9
    )


def is_point(chain: Chain, reference: Reference) -> bool:
    points = reference.metric.bounded(chain.points)
    return Trajectory(chain.step, points).size < _POINT * reference.size


def resolved(flow: Flow, chain: Chain, share: float = 1e-19) -> Loop:
    """The chain as a Fourier series, with more and more modes until its top ones are negligible."""
    samples, before = 16, np.inf
    while True:
        states = np.roll(flow.shoot(chain.points, chain.step / samples, samples), 1, axis=1)
        if chain.winding is not None:
            states[:, 0] -= chain.winding
        loop = Loop.from_samples(
            float(chain.period), states, states.shape[1] // 2 - 1, chain.winding
        )
        left = loop.unresolved_share()
        at_noise = before < 1e-14 and left > 0.1 * before
        if left < share or at_noise or samples >= 2**15 or 2 * states.size > _MOST_VALUES:
            return loop
        samples, before = 2 * samples, left


def traversals(loop: Loop, moduli: Array) -> int:
    """An orbit run through k times has only every k-th harmonic, and k times the turns."""
    turns = (
        np.zeros(0)
        if loop.winding is None
        else np.rint(loop.winding[moduli > 0] / moduli[moduli > 0])
    )
    amplitudes = np.linalg.norm(loop.coefficients[:, 1:], axis=0)
    present = 1 + np.flatnonzero(amplitudes > 1e-5 * amplitudes.max())
    return max(1, int(np.gcd.reduce(np.append(present, turns).astype(int))))


def closure(dynamics: Dynamics, chain: Chain) -> float:
    """The widest gap between segments, in the state's units, by an independent integration.

    That is SciPy's Runge–Kutta 5(4) pair, on many segments side by side. It shares neither method
    nor code with the integrator that Newton's steps use.
    """
    ends = []
    for starts in np.array_split(chain.points, -(-chain.points.shape[1] // 2000), axis=1):
        field = as_ode(dynamics).rhs_along(starts.shape[1])
        solver = scipy.integrate.RK45(
            lambda time, y, field=field: field(y.reshape(dynamics.dimension, -1)).ravel(),
            0.0,
            starts.ravel(),
            chain.step,
            rtol=5e-14,
            atol=1e-14 * abs(starts).max(),
        )
        while solver.status == "running" and solver.nfev < 2_000_000:
            solver.step()
        if solver.status != "finished":
            return np.inf
        ends.append(solver.y.reshape(starts.shape))
    return float(abs(chain.gaps(np.hstack(ends))).max())


def stiff_closure(dynamics: Dynamics, chain: Chain) -> float:
    """The same by SciPy's Radau method, where Newton's steps used LSODA."""
    ends = []
    for start in chain.points.T:
        solver = scipy.integrate.Radau(
            lambda time, y: dynamics.rhs(y[:, None])[:, 0],
            0.0,
            start,
            chain.step,
            rtol=1e-9,
            atol=1e-11 * abs(start) + 1e-15 * abs(chain.points).max(),
            jac=lambda time, y: as_ode(dynamics).jacobian(y),
        )
        while solver.status == "running" and solver.nfev < 1_000_000:
            solver.step()
        if solver.status != "finished":
            return np.inf
        ends.append(solver.y)
    return float(abs(chain.gaps(np.array(ends).T)).max())
