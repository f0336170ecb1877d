"""Multiple shooting on the attractor of a system of fields, with its scales and its symmetries."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from qtui.analysis.fields.reference import FieldReference
from qtui.analysis.symmetry.group import SymmetryGroup
from qtui.base.arrays import Array, Sparse
from qtui.base.progress import Report, silent
from qtui.solver.newton.flow_maps import FixedStepMap
from qtui.solver.newton.iteration import Newton, Outcome
from qtui.solver.newton.linear_solvers import Gmres, Trial
from qtui.solver.newton.root_problem import Linearisation
from qtui.solver.newton.shooting import MultipleShooting, SegmentedOrbit
from qtui.systems.codegen import LANES
from qtui.systems.fields.compiled_segments import Workspace
from qtui.systems.fields.dynamics import FieldDynamics

_SAMPLES = 512  # states of the reference, which give its scales to a few per cent
_LONGEST_WAVES = 3  # times the typical wavelength; longer waves than that weigh no more
_SEGMENTS = 4  # in an oscillation, at least, so that none amplifies an error by much
_FEWEST_STEPS = 3  # in a segment
_FEATURES = 12  # powers that outline an orbit. Those that vary most tell orbits apart.
_NEWTON_STEPS, _PATIENCE = 30, 12  # in all, and in a row without halving the gaps
_LOST = 0.2  # Gaps that have grown to this share of the attractor's size will not close again.
_RADIUS = 0.05  # of a hookstep, in the mean over the points. Longer ones leave the valley.
_GMRES_TOLERANCE = 5e-3  # Most steps are far from the orbit, where more digits are wasted.
_OVERHEAD = 1e-4  # nominal seconds of Python in an iteration
_STEADY_SHARE = 0.01  # Where no amplitude varies by this share, the largest ones are the features.


@dataclass(frozen=True)
class RelativeOrbit:
    """Points round a loop that closes after its shifts and one of the discrete symmetries."""

    segments: SegmentedOrbit
    element: int = 0  # its number in `SymmetryGroup.elements`

    @property
    def period(self) -> float:
        return self.segments.period

    @property
    def points(self) -> Array:
        return self.segments.points


@dataclass(frozen=True)
class _UntestedHooksteps(Gmres):
    """Hooksteps of a bounded length, which are taken even if they widen the gaps.

    A weakly unstable orbit lies in a narrow, curved valley of the gaps. A step along it climbs the
    side, and the next step comes down again. Steps that must each descend only creep.
    """

    radius: float = math.inf

    def trials(self, linearisation: Linearisation) -> Iterator[Trial]:
        for trial in super().trials(linearisation):
            if np.linalg.norm(trial.change / linearisation.scales) <= self.radius:
                yield Trial(trial.change, -math.inf)


class Shooter:
    """Distances are weighted so that the attractor's size is 1, and long waves count most.

    Short waves follow the long ones, so their gaps close by themselves. Weighted by the wavelength,
    as the velocity is beside the vorticity, about twice as many guesses reach an orbit.
    """

    def __init__(self, dynamics: FieldDynamics, reference: FieldReference) -> None:
        self.dynamics, self.reference = dynamics, reference
        self.group = SymmetryGroup.of(dynamics)
        self.workspace = Workspace(dynamics, interpolated=True)
        self.states = reference.scattered(_SAMPLES).astype(float)  # (rows, samples)
        self.weights = self._weights()  # (rows, 1), the same on rows that a symmetry mixes

    @cached_property
    def _mixed(self) -> Array:
        """Number the sets of rows that the symmetries mix: (rows,)."""
        matrices = [*self.group.matrices, *(s.generator for s in self.dynamics.symmetries)]
        return scipy.sparse.csgraph.connected_components(sum(map(abs, matrices)), directed=False)[1]

    def _weights(self) -> Array:
        space, fields = self.dynamics.space, len(self.dynamics.variables)
        variances = self.states.var(1).reshape(fields, -1)
        shares = variances / (variances.sum(1, keepdims=True) + 1e-300)
        wavenumbers = np.linalg.norm(space.wavenumbers, axis=0)
        typical = math.sqrt(shares.mean(0) @ wavenumbers**2)
        lengths = 1 / np.maximum(wavenumbers, max(typical / _LONGEST_WAVES, space.shells()[1]))
        # Each field counts alike, in the units that the reference gives it.
        weights = np.tile(lengths, fields) / self.reference.metric.scales
        weights = (np.bincount(self._mixed, weights) / np.bincount(self._mixed))[self._mixed]
        return weights[:, None] / math.sqrt(weights**2 @ variances.ravel())

    @cached_property
    def _sums(self) -> Sparse:
        """The matrix that sums the weighted squares of the rows in each set."""
        places = (self._mixed, range(len(self._mixed)))
        return scipy.sparse.csr_array((self.weights[:, 0] ** 2, places))

    @cached_property
    def _features(self) -> Sparse:
        """The rows of `_sums` for the sets whose power is greatest or varies most."""
        amplitudes = np.sqrt(self._sums @ self.states**2)
        spreads = amplitudes.std(1) + _STEADY_SHARE * amplitudes.mean(1)
        return self._sums[np.argsort(-spreads, kind="stable")[:_FEATURES]]

    def powers(self, states: Array) -> Array:
        """Return the power in some sets of waves, which no symmetry changes: (sets, states)."""
        return self._features @ states**2

    def segment_count(self, period: float) -> int:
        """The kernels take `LANES` segments at the cost of one, so the count is a multiple."""
        return LANES * math.ceil(_SEGMENTS * period / self.reference.oscillation / LANES)

    def iteration_seconds(self, period: float) -> float:
        """Return the nominal work of integrating a loop of this period, and its adjoint, once."""
        return _OVERHEAD + 1e-9 * 4 * period / self.reference.step * self.dynamics.cost

    def flow(self, orbit: RelativeOrbit, step: float | None = None) -> FixedStepMap:
        """Return the map of an orbit's segments, by default with the step of the reference."""
        steps = math.ceil(orbit.segments.duration / (step or self.reference.step))
        return FixedStepMap(self.workspace, max(_FEWEST_STEPS, steps))

    def problem(self, orbit: RelativeOrbit, flow: FixedStepMap) -> MultipleShooting:
        symmetry = self.group.matrices[orbit.element] if orbit.element else None
        return MultipleShooting.near(flow, orbit.segments, 1 / self.weights[:, 0], symmetry)

    def converged(
        self, guess: RelativeOrbit, flow: FixedStepMap, report: Report = silent
    ) -> RelativeOrbit | None:
        """Close a guess by Newton's method, or return None."""
        segments = converge(self.problem(guess, flow), guess.segments, report)
        return replace(guess, segments=segments) if segments else None

    def extent(self, states: Array) -> float:
        """Return how far the amplitudes of the waves vary among some states, as a distance.

        It is zero for an equilibrium and for a travelling wave, whatever period they pretend to.
        """
        return math.sqrt(np.sqrt(self._sums @ states**2).var(1).sum())

    def mapped_back(self, orbit: RelativeOrbit, states: Array) -> Array:
        """Apply the symmetries that close an orbit to some states."""
        images = self.group.matrices[orbit.element] @ states
        return self.group.translations.apply(orbit.segments.shifts[None], images)

    def closed(self, period: float, states: Array, element: int | None = None) -> RelativeOrbit:
        """Make a loop of states at equal steps, whose last is to be an image of its first."""
        start, end = self.weights * states[:, :1], self.weights * states[:, -1:]
        match = self.group.nearest(end, start, None if element is None else [element])
        segments = SegmentedOrbit(period, states[:, :-1], shifts=match.shifts[0])
        return RelativeOrbit(segments, int(match.element[0]))


def converge(
    problem: MultipleShooting,
    guess: SegmentedOrbit,
    report: Report = silent,
) -> SegmentedOrbit | None:
    """Take Newton's steps while they make headway, and return the orbit if they reach one."""
    solver = _UntestedHooksteps(_GMRES_TOLERANCE, radius=_RADIUS * math.sqrt(guess.points.shape[1]))
    newton, errors = Newton(problem, problem.pack(guess), solver, _NEWTON_STEPS), []
    while newton.step() is Outcome.RUNNING:
        report(f"Newton step {newton.steps}, gap {newton.error:.1e}")
        errors.append(newton.linearisation.norm(newton.linearisation.residual))
        best_before = min(errors[:-_PATIENCE], default=math.inf)
        if errors[-1] > _LOST or min(errors[-_PATIENCE:]) > best_before / 2:
            return None
    return problem.unpack(newton.unknowns) if newton.outcome is Outcome.CONVERGED else None
