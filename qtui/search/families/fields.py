"""How a search treats a system of fields."""

from dataclasses import replace
from functools import cache, partial
from typing import cast

import numpy as np

from qtui.analysis.fields.comparison import FieldStatistics
from qtui.analysis.fields.reference import FieldReference, from_snapshots, simulated_fields
from qtui.analysis.fields.resolution import resolution_warning
from qtui.analysis.fields.runs import Runs
from qtui.analysis.fields.surrogate import random_fields
from qtui.analysis.fields.survey import survey
from qtui.analysis.orbits.fields.finder import FieldOrbitFinder
from qtui.analysis.orbits.fields.loops import examine_fields, first_loop
from qtui.analysis.orbits.fields.shooter import Shooter
from qtui.analysis.orbits.verification import OrbitCandidate
from qtui.analysis.response.field_attractor import FieldAttractor, keeps_periodic
from qtui.analysis.survey import transient
from qtui.analysis.trajectory import Trajectory
from qtui.analysis.visits import Visits
from qtui.base.arrays import Array, thinned
from qtui.base.files import Json
from qtui.base.progress import Report, silent
from qtui.problems.problem import Problem
from qtui.problems.refinement import refined
from qtui.problems.settings import Settings
from qtui.search import coarse_survey
from qtui.search.attempts import Strategy
from qtui.search.families.family import Family
from qtui.search.families.field_plan import make_field_plan
from qtui.search.holding import VarianceGroups
from qtui.solver.fields.basis import FieldBasis
from qtui.solver.fields.blocks import blocked_axes, norm_roots
from qtui.solver.fields.moving_residual import MovingResidual
from qtui.solver.fields.residual import FieldResidual
from qtui.solver.loop import Loop
from qtui.solver.marching import Rhythm
from qtui.solver.plan import Plan
from qtui.solver.residual import ResidualForm
from qtui.solver.resolvent import Basis
from qtui.solver.solver import AnyBasis
from qtui.solver.thread_pool import ThreadPool
from qtui.systems.fields.dynamics import FieldDynamics

_BRIEF_SECONDS = 8.0  # of nominal work, in which a flow leaves its start and nears its attractor
_MAP_FREQUENCIES = 256  # more than a wide terminal has columns
_INSPECTED_FREQUENCIES = 8  # the columns of a table that fits 80 characters


class FieldFamily(Family[FieldDynamics, FieldReference, AnyBasis]):
    # With less L-BFGS between marches, a flow stays so far from its equations that it loses energy.
    rhythm = Rhythm(first=40, every=10, steps=7)
    # Unless its variances are held, a flow is slow to grow its largest scales.
    strategy = Strategy(
        held=((0.0, 0),), unheld=((0.0, 1000),), held_review=500, unheld_review=2000
    )
    work_per_value = 2
    attractor = FieldAttractor

    def survey_briefly(self, report: Report, tracks: list[Visits]) -> None:
        runs, visits = Runs(self.dynamics), Visits()
        tracks.append(visits)

        def watch(activity: str) -> None:
            if visits and runs.steps * runs.nominal_seconds > _BRIEF_SECONDS:
                raise transient()
            report(activity)

        survey(runs, watch, visits)

    def tunable(self) -> list[str]:
        return [name for name in self.dynamics.tunable if keeps_periodic(self.dynamics, name)]

    def check_for_rest(self, problem: Problem, report: Report) -> None:
        coarse_survey.check_for_rest(problem, self.dynamics, report)

    def simulated_reference(self, report: Report) -> FieldReference:
        return simulated_fields(self.dynamics, report)

    def reference_from(self, data: Trajectory) -> FieldReference:
        return from_snapshots(self.dynamics, data)

    def plan(self, settings: Settings, reference: FieldReference, period: float | None) -> Plan:
        return make_field_plan(settings, self.dynamics, reference, period)

    def basis(self, plan: Plan, report: Report = silent) -> AnyBasis:
        if plan.variational:
            return Basis.full_space(self.dynamics.dimension, plan.period, plan.modes)
        return FieldBasis.of(self.dynamics, plan, report)

    def residual(
        self, plan: Plan, basis: AnyBasis, form: ResidualForm, pool: ThreadPool
    ) -> FieldResidual | MovingResidual:
        if isinstance(basis, FieldBasis):
            return FieldResidual(self.dynamics, basis, form, pool)
        return MovingResidual(self.dynamics, plan, form)

    def statistics(self, reference: FieldReference, bins: int) -> FieldStatistics:
        return FieldStatistics(self.dynamics, reference, bins)

    def spectrum_start(self, reference: FieldReference, plan: Plan) -> tuple[Plan, Loop]:
        return plan, random_fields(self.dynamics, reference, plan, np.random.default_rng(plan.seed))

    def recurrence_start(
        self, reference: FieldReference, plan: Plan, draw: int
    ) -> tuple[Plan, Loop]:
        if not plan.variational:
            return super().recurrence_start(reference, plan, draw)
        loop = first_loop(Shooter(self.dynamics, reference), plan.period, (plan.seed[0], draw))
        return plan.stretched_to(loop.period), loop

    def examine(
        self,
        problem: Problem,
        reference: FieldReference,
        loop: Loop,
        *,
        polish: bool,
        cycle: bool,
        report: Report,
    ) -> OrbitCandidate:
        shooter, finer = Shooter(self.dynamics, reference), partial(_finer, problem)
        return examine_fields(shooter, loop, finer, polish=polish, report=report)

    def orbit_finder(
        self, problem: Problem, reference: FieldReference, max_period: float
    ) -> FieldOrbitFinder:
        shooter, finer = Shooter(self.dynamics, reference), cache(lambda: _finer(problem))
        return FieldOrbitFinder(shooter, finer, max_period, problem.settings.seed)

    def variance_groups(self, plan: Plan) -> VarianceGroups:
        """A group is one wavenumber of one field, with its sines and its cosines."""
        dynamics, space = self.dynamics, self.dynamics.space
        waves = np.unique(space.indices, axis=1, return_inverse=True)[1].ravel()
        labels = np.arange(len(dynamics.variables))[:, None] * (waves.max() + 1) + waves
        grid = space.quadrature(dynamics.points)
        return VarianceGroups(
            *norm_roots(dynamics, plan.units, plan.conserved),
            labels.ravel(),
            lambda states: dynamics.observe(states, grid),
            space.weights(dynamics.points),
        )

    def single_precision_rhs(self, states: Array, plan: Plan) -> Array:
        return self.dynamics.rhs_program(np.float32)(states)

    def resampled(self, loop: Loop, earlier: FieldDynamics) -> Loop:
        coefficients = self.dynamics.space.resampled(loop.coefficients, earlier.space)
        return replace(loop, coefficients=coefficients)

    def kept_share(self, plan: Plan, basis: AnyBasis) -> float:
        return basis.share if isinstance(basis, FieldBasis) else 1.0

    def gain_pictures(self, plan: Plan, basis: AnyBasis) -> dict[str, Array]:
        assert isinstance(basis, FieldBasis)
        columns = thinned(np.arange(basis.modes), _MAP_FREQUENCIES)
        return {
            "gain_map": basis.gain_map[:, columns].astype(np.float32),
            "kept_map": basis.kept_map[:, columns].astype(np.float32),
            "gain_wavenumbers": basis.blocks.wavenumber_step * np.arange(len(basis.gain_map)),
            "gain_frequencies": (columns + 1) / plan.period,
        }

    def inspect(self, reference: FieldReference, plan: Plan, report: Report) -> Json:
        """Give the leading gain, and the share of modes kept, by wavenumber and frequency."""
        dynamics, space = self.dynamics, self.dynamics.space
        basis = FieldBasis.of(dynamics, plan, report)
        names, shells = [*space.as_json()], np.flatnonzero(basis.gain_map.any(1))
        spaced = np.geomspace(1, plan.modes, _INSPECTED_FREQUENCIES)
        harmonics = np.unique(spaced.round().astype(int))
        return {
            "mean": space.means(np.array(plan.mean)[:, None])[:, 0].tolist(),
            "warnings": [*filter(None, [resolution_warning(space, reference.fine.states)])],
            "homogeneous": [names[axis] for axis in dynamics.homogeneous],
            "grid": list(dynamics.points),
            "gains": {
                "along": [names[axis] for axis in blocked_axes(dynamics)],
                "wavenumbers": (basis.blocks.wavenumber_step * shells).tolist(),
                "frequencies": (harmonics / plan.period).tolist(),
                "leading": basis.gain_map[np.ix_(shells, harmonics - 1)].tolist(),
                "kept": basis.kept_map[shells].mean(1).tolist(),
            },
        }


def _finer(problem: Problem) -> FieldDynamics | None:
    """Make the same system with more modes, unless it has as many as qtui takes."""
    finer = refined(problem)
    return cast(FieldDynamics, finer.dynamics()) if finer else None
