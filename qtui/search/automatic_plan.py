"""From settings and the reference to a plan: what each "auto" means."""

from dataclasses import replace

from qtui.analysis.reference import Reference
from qtui.base.cpus import automatic_threads
from qtui.problems.settings import Settings
from qtui.search.families import family_of
from qtui.search.precision import begins_single
from qtui.solver.plan import Plan
from qtui.systems.dynamics import Dynamics


def make_plan(
    settings: Settings, dynamics: Dynamics, reference: Reference, period: float | None = None
) -> Plan:
    """Make the plan that all attempts share. `period`, if given, stands in for an automatic one."""
    family = family_of(dynamics.with_angles(reference.angles))
    plan = family.plan(settings, reference, period)
    return replace(plan, single=begins_single(settings, family, reference, plan))


def threads_for(settings: Settings, dynamics: Dynamics, plan: Plan) -> int:
    if settings.threads != "auto":
        return settings.threads
    return automatic_threads(len(plan.mean) * plan.points * family_of(dynamics).work_per_value)
