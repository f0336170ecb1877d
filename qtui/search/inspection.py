"""A problem as qtui understands it, without solving it."""

from qtui.analysis.symmetry.group import SymmetryGroup
from qtui.base.errors import UnsuitableError
from qtui.base.files import Json
from qtui.base.numerics import numerics
from qtui.base.progress import Report, silent
from qtui.problems.problem import Problem
from qtui.problems.start_file import StartReader, read_start_file
from qtui.search.attempts import recipes
from qtui.search.automatic_plan import make_plan
from qtui.search.data_inspection import inspect_data
from qtui.search.families import family_of
from qtui.search.memory_guard import check_early, memory_needed
from qtui.search.motion import motion_for
from qtui.search.starts import given_start


def inspect(problem: Problem, report: Report = silent, read: StartReader = read_start_file) -> Json:
    """Describe a problem. If it does not suit the method, a `message` replaces the plan."""
    check_early(problem.checked())
    dynamics = problem.dynamics()
    family = family_of(dynamics)
    data, data_warnings = inspect_data(problem, dynamics, report)
    found: Json = {
        "name": problem.name,
        "description": problem.description,
        "variables": dynamics.variables,
        **{
            name: dict(problem.tables.get(name, {}))
            for name in ("equations", "definitions", "observables")
        },
        "space": problem.space and problem.space.as_json(),
        "parameters": dynamics.parameters,
        "initial": dynamics.initial,
        "nonlinear": [name for i, name in enumerate(dynamics.variables) if i in dynamics.forced],
        "symmetries": SymmetryGroup.of(dynamics).described(),
        "settings": problem.settings.model_dump(),
        "data": data,
        "warnings": [*problem.notes, *data_warnings],
        "message": "",
    }
    try:
        with numerics():
            motion = motion_for(problem, dynamics, report)
            found |= {"motion": motion.as_json(), "warnings": found["warnings"] + motion.warnings}
            if not (reference := motion.reference):
                return found | {"message": str(motion.failure)}
            given = given_start(problem, dynamics, reference, read)
            plan = make_plan(problem.settings, dynamics, reference, given.period if given else None)
            attempts = recipes(problem.settings, family.strategy, cycle=plan.cycle)
            sizes = (
                dynamics.dimension,
                plan.modes,
                plan.rank,
                len(dynamics.observables),
                plan.block,
            )
            found |= {
                "oscillation": reference.oscillation,
                "limit_cycle": reference.cycle or None,
                "stiff": reference.stiff,
                "forcing_period": plan.forcing_period,
                "angles": [name for i, name in enumerate(dynamics.variables) if i in plan.angles],
                "start": [recipe.start for recipe in attempts],
                "held": list(attempts[0].hold),
                "reference_length": reference.long.duration,
                "period": plan.period,
                "max_frequency": plan.modes / plan.period,
                "modes": plan.modes,
                "rank": plan.rank,
                "keep": plan.keep,
                "residual": "projected" if plan.projected else "full",
                "memory_bytes": round(memory_needed(problem.settings, *sizes)),
            }
            modes = family.inspect(reference, plan, report)
            found |= modes | {"warnings": found["warnings"] + modes.get("warnings", [])}
    except UnsuitableError as error:
        found["message"] = str(error)
    return found
