"""The kinds of job that the home screen offers, each with its key and the values that it asks."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial

from qtui.base.errors import InputError, QtuiError
from qtui.base.files import Json
from qtui.base.option_values import placement, split_values, whole
from qtui.base.text import listing, number
from qtui.problems.branch_question import BranchQuestion
from qtui.problems.problem import Problem
from qtui.problems.question import Question
from qtui.problems.settings import validated
from qtui.report.next_steps import branch_range, control_parameters, orbit_period
from qtui.ui.dialogs.job_form import JobForm

_MEMBERS = 4  # the fewest seeds at a point whose spread means anything
_SWEEP_FACTORS = (0.9, 1, 1.1)  # of a parameter: near enough that the system is likely chaotic

Form = Callable[[Problem, float | None], JobForm]
"""It makes a form for a problem, given the time of one oscillation if a run has measured that."""


@dataclass(frozen=True)
class Offer:
    title: str
    kind: str
    question: Json = field(default_factory=dict)
    form: Form | None = None  # It asks for the question, if that has no default.


def _orbits_form(problem: Problem, oscillation: float | None) -> JobForm:
    def read(text: str) -> Json:
        try:
            period = validated({"period": text}).period
        except QtuiError:
            period = "auto"
        if period == "auto":
            raise InputError("Give a number above zero.")
        return {"max_period": period}

    advice = "Begin with a few oscillations: longer orbits are far more numerous."
    advice += f" One takes about {number(oscillation, 3)} here." * bool(oscillation)
    suggestion = {"longest period": orbit_period(oscillation) if oscillation else ""}
    return JobForm(f"Periodic orbits of {problem.name}", suggestion, advice, read)


def _branch_form(problem: Problem, oscillation: float | None) -> JobForm:
    if not (names := control_parameters(problem)):
        raise InputError(f"{problem.name} has no parameter to follow its solutions in.")
    return JobForm(
        f"Branches of {problem.name}",
        {"range": branch_range(problem, names[0])},
        f"Give a parameter and its range, as NAME=FROM:TO. There are: {listing(names)}.",
        lambda text: asdict(BranchQuestion.parse(text, None, problem)),
    )


def _sweep_form(problem: Problem, oscillation: float | None) -> JobForm:
    over = "period=50,100,200"
    for name in control_parameters(problem)[:1]:
        if value := problem.parameters[name]:
            over = f"{name}={','.join(number(value * factor, 3) for factor in _SWEEP_FACTORS)}"
    return JobForm(
        f"A sweep of {problem.name}",
        {"values": over, "members": str(_MEMBERS)},
        "Give a parameter or a setting with its values, and the number of seeds at each value.",
        partial(_read_sweep, problem),
    )


def _read_sweep(problem: Problem, over: str, members: str) -> Json:
    key, _, typed = (part.strip() for part in over.partition("="))
    if not (values := split_values(typed)):
        raise InputError("Give a parameter or a setting with its values, such as period=10,20,50.")
    for value in values:
        problem.with_changes({key: value})
    size = whole(members, "members", 1)
    return {"over": {key: values}, "members": size, "record": [], **placement(None, None)}


OFFERS = {
    "r": Offer("A loop with the statistics of chaos", "run"),
    "w": Offer("A sweep of such loops over a parameter or a setting", "sweep", form=_sweep_form),
    "e": Offer("Equilibria and travelling waves", "equilibria", {"nearest": False}),
    "o": Offer("Exact periodic orbits", "orbits", form=_orbits_form),
    "b": Offer("Branches and bifurcations in a parameter", "branch", form=_branch_form),
    "s": Offer(
        "Sensitivities of the averages to the parameters", "sensitivity", asdict(Question())
    ),
    "c": Offer(
        "The same, always checked by simulations", "sensitivity", asdict(Question(check=True))
    ),
    "l": Offer("Lyapunov exponents", "lyapunov", asdict(Question("lyapunov"))),
    "g": Offer("The resolvent's gains and modes", "resolvent", {"about": "auto"}),
}
