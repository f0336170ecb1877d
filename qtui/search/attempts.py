"""The attempts of `start = "auto"`: which are made, when one is given up, and what each took."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from qtui.base.files import Json
from qtui.problems.settings import Settings
from qtui.solver.held import VARIANCES

RANDOM = ("noise", "spectrum")
MARCHING = 200  # iterations, where marching is chosen for the user

_RECURRENCES = 4  # The stretch that closes best may be unlike the whole.
_LAST_REVIEW = 1000  # the iteration by which a promising attempt must no longer differ
_PROMISING = 0.15  # the largest distance with which an attempt goes on to its last review
_MOST_HELD = 2  # observables that "auto" holds. With more, little would be left to earn.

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
    hold: tuple[str, ...] = ()  # as the setting, but never "auto"

    @classmethod
    def from_stored(cls, stored: Json) -> Self:
        return replace(cls(**stored), hold=tuple(stored.get("hold", ())))


class Strategy(NamedTuple):
    """The random attempts for a family of systems, each as its `anneal` and its `march`.

    Attempts that hold no variances need more help, and may need longer before they are judged.
    """

    held: tuple[tuple[float, int], ...]
    unheld: tuple[tuple[float, int], ...]
    held_review: int  # the iteration from which an attempt may be given up
    unheld_review: int

    def under_review(self, recipe: Recipe, iterations: int) -> bool:
        return iterations >= (self.held_review if VARIANCES in recipe.hold else self.unheld_review)


def held_from(settings: Settings, start: str) -> tuple[str, ...]:
    """Say what an attempt from this start holds at first. An exact orbit can hold nothing."""
    if settings.method == "variational":
        return ()
    if settings.hold == "auto":
        return (VARIANCES,) if start == "spectrum" else ()
    return tuple(settings.hold)


def recipes(settings: Settings, strategy: Strategy, *, cycle: bool = False) -> list[Recipe]:
    """List the attempts in the order in which they are made. The user's settings hold for all."""

    def recipe(start: str, anneal: float = 0.0, march: int = 0) -> Recipe:
        return Recipe(
            start,
            anneal if settings.anneal == "auto" else settings.anneal,
            march if settings.march == "auto" else settings.march,
            hold=held_from(settings, start),
        )

    def random(start: str) -> list[Recipe]:
        if VARIANCES in held_from(settings, start):
            return [recipe(start, *each) for each in strategy.held]
        return list(dict.fromkeys(recipe(start, *each) for each in strategy.unheld))

    if cycle:
        return [Recipe("recurrence")]
    if settings.start != "auto":
        return random(settings.start)[:1] if settings.start in RANDOM else [recipe(settings.start)]
    if settings.method == "variational":
        return [recipe("recurrence")]
    hold = held_from(settings, "recurrence")
    return [
        *(replace(each, draw=k) for k, each in enumerate(random("spectrum"))),
        *(Recipe("recurrence", draw=k, hold=hold) for k in range(_RECURRENCES)),
    ]


def may_hold_more(settings: Settings, recipe: Recipe) -> bool:
    """Say whether `hold = "auto"` could repeat this attempt with one more observable held."""
    return settings.hold == "auto" and VARIANCES in recipe.hold and len(recipe.hold) <= _MOST_HELD


def holding_also(name: str, recipe: Recipe, pending: Sequence[Recipe]) -> list[Recipe]:
    """Put the same attempt, with this observable held too, before those that are still to come."""
    hold = (*recipe.hold, name)
    return [replace(each, hold=hold) if each.hold else each for each in (recipe, *pending)]


def out_of_patience(iterations: int, distance: float) -> bool:
    """Say whether to give up an attempt that is under review and has not succeeded."""
    return iterations >= _LAST_REVIEW or not distance < _PROMISING


def outcome(recipe: Recipe, iteration: int, verdict: str, distance: float) -> Json:
    """Describe an attempt as the summary lists it."""
    return {
        "start": recipe.start,
        "anneal": recipe.anneal,
        "march": recipe.march,
        "held": list(recipe.hold),
        "iteration": iteration,
        "verdict": verdict,
        "distance": distance,
    }


def provenance(attempts: list[Json], *, cycle: bool) -> str:
    """Say in plain words which start gave the loop, and what it took from the reference."""
    if cycle:
        return "The system is not chaotic here. This is the cycle that the simulation settles on."
    *earlier, last = attempts
    note = _TAKEN.get(last["start"], _GIVEN)
    if earlier and last["start"] in RANDOM:
        return f"{note} It is attempt {len(attempts)}: the reference also chose among them."
    if failed := sum(attempt["start"] in RANDOM for attempt in earlier):
        note += f" Before it, {failed} random start{'s' * (failed > 1)} ended in 'differs'."
    if others := len(earlier) - failed:
        note += f" It is recurrence {others + 1}: the reference also chose among them."
    return note
