"""The attempts of `start = "auto"`: which are made, when one is given up, and what each took."""

from dataclasses import asdict, dataclass, replace

from qtui.base.files import Json
from qtui.problems.problem import Problem

RANDOM = ("noise", "spectrum")
MARCHING = 200  # iterations, where marching is chosen for the user

# On a collection of flows these fail on different ones. docs/method.md has the counts.
_RECIPES = ((0.0, 0), (0.3, 0), (0.03, 0), (0.0, MARCHING))  # anneal, march
_FIELD_RECIPES = ((0.0, 1000),)
_RECURRENCES = 4  # The stretch that closes best may be unlike the whole.
_FIRST_REVIEW, _LAST_REVIEW = 500, 1000
_FIELD_REVIEW = 2000  # A flow is slow to grow its largest scales.
_PROMISING = 0.15  # the largest distance with which an attempt goes on to its last review

_TAKEN = {
    "noise": "From white noise, which took only the mean and the scales from the reference.",
    "spectrum": "From a random start, which took the mean, the variances and the spectra from the "
    "reference.",
    "recurrence": "From a recurrence: a nearly closed stretch of simulation, which takes "
    "everything from it. Its agreement with the reference is inherited, and no evidence for the "
    "method.",
}
_GIVEN = "From the given start. Whatever agreement that had with the reference is inherited."


@dataclass(frozen=True)
class Recipe:
    """How one attempt begins."""

    start: str  # as the setting, but never "auto"
    anneal: float = 0.0
    march: int = 0
    draw: int = 0  # which of the seed's random starts, or of its recurrences


def recipes(problem: Problem, *, cycle: bool = False) -> list[Recipe]:
    """In the order in which they are tried. What the user has set holds for all of them."""
    settings, choices = problem.settings, _FIELD_RECIPES if problem.space else _RECIPES

    def recipe(start: str, anneal: float = 0.0, march: int = 0) -> Recipe:
        return Recipe(
            start,
            anneal if settings.anneal == "auto" else settings.anneal,
            march if settings.march == "auto" else settings.march,
        )

    if cycle:
        return [Recipe("recurrence")]
    if settings.start != "auto":
        return [recipe(settings.start, *(choices[0] if settings.start in RANDOM else (0.0, 0)))]
    if settings.method == "variational":
        return [recipe("recurrence")]
    random = dict.fromkeys(recipe("spectrum", *each) for each in choices)
    return [
        *(replace(each, draw=k) for k, each in enumerate(random)),
        *(Recipe("recurrence", draw=k) for k in range(_RECURRENCES)),
    ]


def under_review(iterations: int, *, fields: bool) -> bool:
    return iterations >= (_FIELD_REVIEW if fields else _FIRST_REVIEW)


def out_of_patience(iterations: int, distance: float) -> bool:
    """Whether to give up an attempt that is under review and differs."""
    return iterations >= _LAST_REVIEW or not distance < _PROMISING


def outcome(recipe: Recipe, iteration: int, verdict: str, distance: float) -> Json:
    """An attempt as the summary lists it."""
    how = asdict(recipe)
    del how["draw"]
    return how | {"iteration": iteration, "verdict": verdict, "distance": distance}


def provenance(attempts: list[Json], *, cycle: bool) -> str:
    """In plain words: which start gave the loop, and what it took from the reference."""
    if cycle:
        return "The system is not chaotic here. This is the cycle that the simulation settles on."
    *earlier, last = attempts
    note = _TAKEN.get(last["start"], _GIVEN)
    if earlier and last["start"] in RANDOM:
        return f"{note} It is attempt {len(attempts)}: the reference also chose among them."
    if failed := sum(own["start"] in RANDOM for own in earlier):
        note += f" Before it, {failed} random start{'s' * (failed > 1)} ended in 'differs'."
    if others := len(earlier) - failed:
        note += f" It is recurrence {others + 1}: the reference also chose among them."
    return note
