"""How a search treats a system of ODEs."""

from dataclasses import replace

import numpy as np
import scipy

from qtui.analysis.comparison import ReferenceStatistics
from qtui.analysis.orbits.ode_finder import OdeOrbitFinder
from qtui.analysis.orbits.verification import OrbitCandidate, examine
from qtui.analysis.reference import Reference, from_data, simulated
from qtui.analysis.response.attractor import Attractor
from qtui.analysis.survey import survey
from qtui.analysis.trajectory import Trajectory
from qtui.analysis.visits import Visits
from qtui.base.arrays import Array, aligned_zeros
from qtui.base.files import Json
from qtui.base.progress import Report, silent
from qtui.problems.problem import Problem
from qtui.problems.settings import Settings
from qtui.search.attempts import MARCHING, Strategy
from qtui.search.families.family import Family
from qtui.search.families.ode_plan import linearised, make_ode_plan
from qtui.search.holding import VarianceGroups
from qtui.search.stretches import recurrent_stretch, with_mean_of
from qtui.solver.loop import Loop
from qtui.solver.marching import Rhythm
from qtui.solver.plan import Plan
from qtui.solver.residual import FreePeriodResidual, Residual, ResidualForm
from qtui.solver.resolvent import Basis, resolvent_basis, response_modes
from qtui.solver.thread_pool import ThreadPool
from qtui.systems.codegen import lanes_of
from qtui.systems.ode_dynamics import OdeDynamics
from qtui.systems.typed_dynamics import TypedDynamics

_WINDOW = 16  # oscillations in a window of the spectrum, which resolves its peak to 6%
_WINDOWS = 64  # which average the noise of that spectrum down to an eighth


class OdeFamily(Family[OdeDynamics, Reference, Basis]):
    rhythm = Rhythm(first=20, every=3, steps=5)
    # On a collection of flows, these attempts fail on different ones.
    strategy = Strategy(
        held=((0.0, 0), (0.3, 0), (0.0, 0)),
        unheld=((0.0, 0), (0.3, 0), (0.03, 0), (0.0, MARCHING)),
        held_review=500,
        unheld_review=500,
    )
    work_per_value = 1
    attractor = Attractor

    def survey_briefly(self, report: Report, tracks: list[Visits]) -> None:
        survey(self.dynamics.with_angles(self.dynamics.periodic), report, tracks=tracks)

    def simulated_reference(self, report: Report) -> Reference:
        return simulated(self.dynamics, report)

    def reference_from(self, data: Trajectory) -> Reference:
        return from_data(self.dynamics, data)

    def plan(self, settings: Settings, reference: Reference, period: float | None) -> Plan:
        return make_ode_plan(settings, self.dynamics, reference, period)

    def basis(self, plan: Plan, report: Report = silent) -> Basis:
        if plan.variational:
            return Basis.full_space(self.dynamics.dimension, plan.period, plan.modes)
        linear, forced = linearised(self.dynamics, plan), plan.forced or self.dynamics.forced
        coupling = np.array(plan.coupling) if plan.coupling else None
        sizes = plan.period, plan.modes, plan.rank
        basis = resolvent_basis(linear, forced, *sizes, report, coupling)
        return basis if plan.keep is None else basis.thinned(plan.keep)

    def residual(self, plan: Plan, basis: Basis, form: ResidualForm, pool: ThreadPool) -> Residual:
        if plan.variational:
            return FreePeriodResidual(self.dynamics, basis, form, pool, plan.speed)
        return Residual(self.dynamics, basis, form, pool)

    def statistics(self, reference: Reference, bins: int) -> ReferenceStatistics:
        return ReferenceStatistics(self.dynamics, reference, bins)

    def spectrum_start(self, reference: Reference, plan: Plan) -> tuple[Plan, Loop]:
        """Give each harmonic of a stretch of chaos a random phase, which keeps only its spectra."""
        stretch = recurrent_stretch(self.dynamics, reference, plan)
        phases = np.exp(2j * np.pi * np.random.default_rng(plan.seed).random(stretch.modes + 1))
        phases[0] = 1
        coefficients = stretch.coefficients * phases
        coefficients[plan.drive] = stretch.coefficients[plan.drive]
        return with_mean_of(stretch, plan), replace(stretch, coefficients=coefficients)

    def examine(
        self,
        problem: Problem,
        reference: Reference,
        loop: Loop,
        *,
        polish: bool,
        cycle: bool,
        report: Report,
    ) -> OrbitCandidate:
        return examine(self.dynamics, reference, loop, polish=polish, report=report, cycle=cycle)

    def orbit_finder(
        self, problem: Problem, reference: Reference, max_period: float
    ) -> OdeOrbitFinder:
        return OdeOrbitFinder(self.dynamics, reference, max_period, problem.settings.seed)

    def variance_groups(self, plan: Plan) -> VarianceGroups:
        """Each variable is a group of its own."""
        units = np.array(plan.units or [1.0] * len(plan.mean))
        root, inverse = (scipy.sparse.diags_array(units**power).tocsr() for power in (-1, 1))
        return VarianceGroups(root, inverse, np.arange(len(units)), self.dynamics.observe)

    def single_precision_rhs(self, states: Array, plan: Plan) -> Array | None:
        if not isinstance(self.dynamics, TypedDynamics):
            return None
        whole, count = plan.avoid_equilibria or bool(plan.drive), states.shape[1]
        split, lanes = self.dynamics.split(whole=whole, dtype=np.float32), lanes_of(np.float32)
        steps = -(-count // lanes)
        rounded, rest = (aligned_zeros(len(states), steps * lanes, dtype=np.float32) for _ in "xf")
        rounded[:, :count] = states
        split.bind_rhs(rounded, rest)(0, steps)
        linear = split.linear.astype(np.float32) @ rounded
        return (split.constant[:, None] + linear + rest)[:, :count]

    def kept_share(self, plan: Plan, basis: Basis) -> float:
        return basis.share * plan.rank / len(plan.forced or self.dynamics.forced)

    def inspect(self, reference: Reference, plan: Plan, report: Report) -> Json:
        mean = {"mean": plan.mean[: len(self.dynamics.variables)]}
        return mean | (_ranks(self.dynamics, reference, plan, report) if plan.forced else {})


def _ranks(dynamics: OdeDynamics, reference: Reference, plan: Plan, report: Report) -> Json:
    """Give the gains at the reference's peak, and the share of its variance that each rank holds.

    The modes are the solver's: in the units of its weights, and without the rows of a drive.
    """
    fine, mean, forced = reference.fine, np.array(plan.mean), plan.forced or dynamics.forced
    units = np.array(plan.units) if plan.units else np.ones(len(mean))
    linear = linearised(dynamics, plan)
    length = min(fine.states.shape[1], round(_WINDOW * reference.oscillation / fine.step))
    windows = np.lib.stride_tricks.sliding_window_view(fine.states - mean[:, None], length, axis=1)
    windows = windows[:, :: length // 2][:, :_WINDOWS] / units[:, None, None]
    for row in plan.angles:  # Its turns are no fluctuation.
        windows[row] -= np.linspace(windows[row, :, 0], windows[row, :, -1], length, axis=1)
        windows[row] -= windows[row].mean(1, keepdims=True)
    windows[list(plan.drive)] = 0.0
    pieces = np.fft.rfft(windows * np.hanning(length))[:, :, 1:]
    frequencies = np.fft.rfftfreq(length, fine.step)[1:]
    power = (abs(pieces) ** 2).sum((0, 1))
    order = power.argsort()[::-1]
    order = order[: np.searchsorted(power[order].cumsum(), (1 - 1e-6) * power.sum()) + 1]
    captured = np.zeros(len(forced))
    for done, k in enumerate(order):
        report(f"computing resolvent modes, {done / len(order):.0%}")
        modes, gains = response_modes(linear, forced, 2 * np.pi * frequencies[k : k + 1])
        captured += (abs(modes[0].conj().T @ pieces[:, :, k]) ** 2).sum(1)
        if not done:
            peak = {"peak_frequency": float(frequencies[k]), "singular_values": gains[0].tolist()}
    return {**peak, "captured": (captured.cumsum() / power[order].sum()).tolist()}
