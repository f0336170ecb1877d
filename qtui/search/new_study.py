"""From a problem and a question to a study of sensitivities or of exponents."""

from collections import defaultdict

import numpy as np

from qtui.analysis.motion import Motion
from qtui.analysis.response.at_solution import SolutionSensitivity
from qtui.analysis.response.attractor import Attractor
from qtui.analysis.response.exponents import ExponentStudy
from qtui.analysis.response.loop_pieces import LoopPieces
from qtui.analysis.response.sensitivities import Request, SensitivityStudy
from qtui.analysis.response.study import Progress, Study
from qtui.analysis.solutions.as_loop import as_loop
from qtui.analysis.solutions.solution import Solution
from qtui.analysis.solutions.steady import row_sizes
from qtui.base.cpus import usable_cpus
from qtui.base.errors import InputError
from qtui.base.text import number
from qtui.problems.problem import Problem
from qtui.problems.question import Question, named
from qtui.search.families import family_of
from qtui.search.motion import motion_for
from qtui.solver.loop import Loop
from qtui.solver.newton.iteration import Outcome
from qtui.solver.newton.spectrum import eigenvalues
from qtui.solver.newton.steady_state import SteadyState
from qtui.systems.dynamics import Dynamics
from qtui.systems.expressions.family_keys import family_name

_MOST_DERIVATIVES = 10_000  # A larger table is slow to show, so it leaves out the variables.
_MOST_ROWS_AFTER = 1000  # With more, the eigenvalues of a final steady state take seconds.
_COMPILED_COST = 4000  # a dearer `Dynamics.cost` is that of Python, which threads do not speed up


def new_study(
    problem: Problem,
    question: Question,
    progress: Progress,
    loop: Loop | Solution | None = None,
    *,
    exact: bool = False,
) -> Study:
    """Make the study. Sensitivities are solved along `loop`, if given; it may be an exact orbit.

    Those of a `Solution` are its own, and need no simulation.
    """
    dynamics, seed = problem.checked().dynamics(), problem.settings.seed
    size = dynamics.dimension - bool(dynamics.forcing_period) - len(dynamics.conserved)
    if isinstance(loop, Solution) and loop.period and "sensitivities" not in loop.extra:
        if any((loop.shift or {}).values()):
            raise InputError("This orbit drifts. `qtui branch` gives the slopes of its means.")
        loop, exact = as_loop(loop, dynamics.space), True
    study: Study

    def find_motion() -> Motion:
        return motion_for(problem, dynamics, lambda activity: progress(activity, None))

    if question.kind == "lyapunov":
        if question.count and question.count > size:
            raise InputError(f"count is {question.count}, but there are only {size} exponents.")
        attractor = _attractor(motion := find_motion())
        study = ExponentStudy(attractor, question.count, seed, question.effort, progress)
        study.notes += _after_the_chaos(motion, attractor)
    elif isinstance(loop, Solution):
        request = Request(*_names(problem, dynamics, question), bool(question.check))
        kind = family_of(dynamics).attractor
        at_rest = kind(dynamics, loop.states[:, :1], row_sizes(dynamics, loop.state), 0.0)
        study = SolutionSensitivity(loop, at_rest, request, seed, question.effort, progress)
        motion = Motion(dynamics)  # A solution needs no simulation.
    else:
        names = _names(problem, dynamics, question)
        attractor = _attractor(motion := find_motion())
        threads = usable_cpus() if problem.settings.threads == "auto" else problem.settings.threads
        in_python = attractor.stiff or (problem.code and dynamics.cost >= _COMPILED_COST)
        request = Request(*names, question.check, question.unstable, 1 if in_python else threads)
        pieces = LoopPieces(loop, exact, attractor.segment) if loop and attractor.segment else None
        study = SensitivityStudy(attractor, request, seed, question.effort, progress, pieces)
        if not question.of and len(request.observables) < len(dynamics.observables):
            study.notes.append("The means of the variables are left out. Name them with --of.")
    study.warnings += [*problem.notes, *motion.warnings]
    study.warnings += motion.reference.long.notes if motion.reference else ()
    study.findings = motion.facts
    return study


def _attractor(motion: Motion) -> Attractor:
    dynamics = motion.dynamics
    kind = family_of(dynamics).attractor
    if motion.reference:
        return kind.of(dynamics, motion.reference)
    if motion.kind == "steady":
        return kind.at_rest(dynamics, motion.states[:, 0])
    assert motion.failure
    raise motion.failure


def _after_the_chaos(motion: Motion, attractor: Attractor) -> list[str]:
    """Give the leading exponent of the steady state that transient chaos ends on, if it does."""
    transient = motion.reference and motion.reference.transient
    if not (transient and transient.end == "steady" and len(transient.final) <= _MOST_ROWS_AFTER):
        return []
    rest = attractor.at_rest(motion.dynamics, np.array(transient.final))
    if rest.oscillation or rest.outcome is not Outcome.CONVERGED:
        return []
    state, steady = rest.states[:, 0], SteadyState.near(rest.dynamics, rest.states[:, 0])
    leading = eigenvalues(steady, steady.pack(state)).real.max()
    return [f"Once the chaos has ended, disturbances decay with the exponent {number(leading)}."]


def _names(
    problem: Problem, dynamics: Dynamics, question: Question
) -> tuple[list[str], list[str], dict[str, list[str]]]:
    """The observables and parameters asked for, and the families of parameters asked for whole."""
    families, tunable = problem.model.parameter_families, family_of(dynamics).tunable()
    parameters = named(question.to, list(dynamics.parameters), families, "parameter")
    if fixed := [name for name in parameters if name not in tunable]:
        raise InputError(
            f"There is no derivative by '{fixed[0]}': it sets a size or a period, or "
            f"follows from other parameters. Choose among: {', '.join(tunable[:12])}."
        )
    if not (parameters := parameters or tunable):
        raise InputError(
            f"'{problem.name}' has no parameter to take a derivative by. Give a number in its "
            "equations a name, and its value in [parameters]."
        )
    stems = defaultdict(list)
    for name in dynamics.observables:
        stems[family_name(name)].append(name)
    observables = named(question.of, dynamics.observables, stems, "observable")
    if not observables:
        observables = dynamics.observables
        if len(observables) * len(parameters) > _MOST_DERIVATIVES:
            observables = observables[len(dynamics.variables) :] or observables[:1]
    asked = set(parameters)
    whole = {name: members for name, members in families.items() if asked >= {*members}}
    return observables, parameters, whole
