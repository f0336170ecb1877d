"""From a loop to a verified periodic orbit, or to the reason why it is none."""

from dataclasses import dataclass

import numpy as np

from qtui.analysis.floquet import floquet
from qtui.analysis.reference import Reference
from qtui.analysis.sensitivity import sensitivities
from qtui.analysis.trajectory import Trajectory
from qtui.base.files import Json
from qtui.base.progress import Report, silent
from qtui.solver.loop import Loop
from qtui.solver.newton import Chain, close
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow

CONFIRMED = 1e-6
"""The largest closure, relative to the attractor's size, with which an orbit is reported."""

_TOLERANCE = 1e-13
_MOST_VALUES = 30_000_000


@dataclass(frozen=True)
class Finding:
    """`kind` is "orbit", "equilibrium" or "open"."""

    kind: str
    loop: Loop
    orbit: Json | None = None  # as in the summary
    traversals: int = 1  # how often the given loop went round the orbit


def segment_count(period: float, reference: Reference) -> int:
    return max(4, int(np.ceil(4 * period / reference.oscillation)))


def chain_of(loop: Loop, reference: Reference) -> Chain:
    count = segment_count(loop.period, reference)
    stride = -(-(2 * loop.modes + 1) // count)
    return Chain(loop.period, loop.sample(count * stride)[:, ::stride].copy())


def examine(
    dynamics: Dynamics, reference: Reference, loop: Loop, *, polish: bool, report: Report = silent
) -> Finding:
    """Without `polish` the loop is judged as it stands, and is not changed but for repeats."""
    flow, size = Flow(dynamics, _TOLERANCE), reference.size
    if is_point(Chain(loop.period, loop.sample()), size):
        return Finding("equilibrium", loop)
    if loop.period > 4 * loop.modes * reference.oscillation:  # The period has run away.
        return Finding("open", loop)
    given, chain = loop, chain_of(loop, reference)
    if polish:
        closed = close(flow, chain, size, report)
        if closed is None:
            return Finding("open", given)
        chain, loop = closed, resolved(flow, closed)
        if is_point(chain, size):
            return Finding("equilibrium", loop)
    report("confirming the orbit")
    gap = closure(dynamics, chain)
    if not gap < CONFIRMED * size:
        return Finding("open", given)
    if (repeats := traversals(loop)) > 1:
        once = Loop(loop.period / repeats, loop.coefficients[:, ::repeats])
        found = examine(dynamics, reference, once, polish=polish, report=report)
        return Finding(found.kind, found.loop, found.orbit, repeats * found.traversals)
    report("computing Floquet exponents")
    exponents, multiplier = floquet(flow, chain)
    samples = -(-(2 * loop.modes + 1) // chain.points.shape[1])
    means = dynamics.observe(loop.sample()).mean(1).tolist()
    orbit = {
        "period": float(chain.period),
        "point": chain.points[:, 0].tolist(),
        "closure": gap,
        "floquet_exponents": exponents,
        "multiplier": multiplier,
        "means": dict(zip(dynamics.observables, means, strict=True)),
        "sensitivities": sensitivities(flow, chain, samples, size, report),
    }
    return Finding("orbit", loop, orbit)


def is_point(chain: Chain, size: float) -> bool:
    return Trajectory(chain.step, chain.points).size < 1e-3 * size


def resolved(flow: Flow, chain: Chain, share: float = 1e-19) -> Loop:
    """The chain as a Fourier series, with more and more modes until its top ones are negligible."""
    samples, before = 16, np.inf
    while True:
        states = np.roll(flow.shoot(chain.points, chain.step / samples, samples), 1, axis=1)
        loop = Loop.from_samples(float(chain.period), states, states.shape[1] // 2 - 1)
        left = loop.unresolved_share()
        at_noise = before < 1e-14 and left > 0.1 * before
        if left < share or at_noise or samples >= 2**15 or 2 * states.size > _MOST_VALUES:
            return loop
        samples, before = 2 * samples, left


def traversals(loop: Loop) -> int:
    """An orbit run through k times has only every k-th harmonic."""
    amplitudes = np.linalg.norm(loop.coefficients[:, 1:], axis=0)
    return max(1, int(np.gcd.reduce(1 + np.flatnonzero(amplitudes > 1e-5 * amplitudes.max()))))


def closure(dynamics: Dynamics, chain: Chain) -> float:
    """The widest gap between segments, in the state's units, by an independent integration.

    That is SciPy's Runge–Kutta 5(4) pair, on many segments side by side. It shares neither method
    nor code with the integrator that Newton's steps use.
    """
    from scipy.integrate import RK45

    ends = []
    for starts in np.array_split(chain.points, -(-chain.points.shape[1] // 2000), axis=1):
        solver = RK45(
            lambda time, y: dynamics.field(y.reshape(dynamics.dimension, -1)).ravel(),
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
