"""Why a run has its verdict, and the changes that are worth trying."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from rich.console import Group, RenderableType
from rich.text import Text

from qtui.base.files import Json
from qtui.base.text import number
from qtui.problems.settings import Settings
from qtui.report import standing, tables, wording
from qtui.report.tables import words
from qtui.search.attempts import RANDOM

_SHOWN = 5  # observables
_STEPS = 3  # remedies on the command line
_OSCILLATIONS = 100  # the least in a longer loop
_HOW_JUDGED = (
    "The distance is between the two distributions, in standard deviations of chaos. To match, "
    "it must be as small as for 95% of the stretches of chaos of the loop's length. Close is a "
    "distance under 0.1, with the std within 10%."
)


@dataclass(frozen=True)
class Remedy:
    title: str
    reason: str
    changes: dict[str, str]  # of settings

    @property
    def typed(self) -> str:
        return " ".join(f"{name}={value}" for name, value in self.changes.items())


def explanation(summary: Json) -> RenderableType:
    observables = summary["observables"]
    names = standing.differing(summary) or sorted(
        observables, key=lambda name: -(observables[name]["distance"] or 0)
    )
    rows = [
        [
            name,
            tables.verdict(standing.earned(summary, own), summary),
            number(own["distance"], 2),
            number(own.get("threshold"), 2),
            *(
                f"{number(own[key], 3)} / {number(own['reference'][key], 3)}"
                for key in ("std", "kurtosis")
            ),
        ]
        for name in names[:_SHOWN]
        for own in [observables[name]]
    ]
    tally = tables.tally(standing.earned(summary, own) for own in observables.values())
    headers = ("", "", "distance", "to match", "std: loop / chaos", "kurtosis")
    notes = wording.notes(summary)
    parts: list[RenderableType] = [
        words(f"Observables: {tally}. The furthest from chaos:\n"),
        tables.table(headers, rows, (0, 1)),
        Text(),
        *(words(f"{note}\n", "yellow") for note in notes),
    ]
    if standing.is_unearned(summary) and not standing.is_cycle(summary):
        length = number(summary["period"] / summary["oscillation"], 3)
        parts.append(
            words(
                f"The loop is {length} oscillations long. Stretches of chaos that short differ "
                "so widely that a match says little.\n"
            )
        )
    parts.append(words(summary.get("provenance") or "This run did not record its start."))
    if len(attempts := summary.get("attempts", [])) > 1:
        parts += [
            words(
                f"  {k}. {wording.recipe(own)}: {own['verdict']} at iteration "
                f"{own['iteration']:,}, distance {number(own['distance'], 2)}",
                "dim",
            )
            for k, own in enumerate(attempts, 1)
        ]
    return Group(*parts, Text(), words(_HOW_JUDGED, "dim"))


def remedies(summary: Json, settings: Settings) -> list[Remedy]:
    """The most promising first. None for a match that has been earned, or an exact orbit."""
    doubts = (standing.is_unearned, standing.is_inherited, standing.is_unconverged)
    verdict = standing.verdict(summary)
    differs, earned = (
        verdict == "differs",
        verdict == "matches" and not any(doubt(summary) for doubt in doubts),
    )
    if earned or ("orbit" in summary and not differs):
        return []
    return [*_unfinished(summary, settings), *_alternatives(summary, settings, differs)]


def next_steps(summary: Json, settings: Settings, resume: str) -> list[str]:
    """The first remedies as lines to type. `resume` is the command that continues the run."""
    first = remedies(summary, settings)[:_STEPS]
    width = max((len(own.title) for own in first), default=0)
    return [
        f"  {own.title:{width}}  {resume} --set {own.typed.replace(' ', ' --set ')}"
        for own in first
    ]


def _unfinished(summary: Json, settings: Settings) -> Iterator[Remedy]:
    """Where the run itself says what it lacks."""
    if frequency := _frequency_needed(summary):
        yield Remedy(
            "Raise the resolution",
            "Part of the motion is faster than the loop's highest harmonic.",
            {"max_frequency": frequency},
        )
    more = {
        "max-iterations": {
            "max_iterations": str(max(2 * summary["iteration"], _allowance(summary)))
        },
        "max-seconds": {"max_seconds": number(4 * settings.time_limit)},
    }
    if changes := more.get(summary.get("reason") or ""):
        yield Remedy("Run longer", "It was cut short, before the observables had settled.", changes)


def _alternatives(summary: Json, settings: Settings, differs: bool) -> Iterator[Remedy]:
    # A new start inherits the last one's allowance of iterations, which may be what was short.
    cut_short = summary.get("reason") == "max-iterations"
    room = {"max_iterations": str(summary["iteration"] + _allowance(summary))} if cut_short else {}
    anew = {"seed": str(settings.seed + 1), **room}
    resolvent = summary.get("method") != "variational"
    # A new period alone would go round the same loop again, and keep its statistics.
    period = max(2 * summary["period"], _OSCILLATIONS * summary["oscillation"])
    longer = Remedy(
        "Start a longer loop",
        "Its statistics scatter less, and it has room for rare events.",
        {"period": number(period, 3), **anew},
    )
    if resolvent and standing.is_unearned(summary):
        yield longer
    if resolvent and settings.start != "auto":
        yield Remedy(
            "Let qtui try its starts",
            "Random starts with the spectrum of chaos, then a recurrence if they all differ.",
            {"start": "auto", **room},
        )
    yield Remedy("Try another seed", "Another start may fall onto a better loop.", anew)
    if not resolvent:
        return
    if not standing.is_unearned(summary):
        yield longer
    if not (settings.avoid_equilibria or summary.get("space")):
        yield Remedy(
            "Keep away from equilibria",
            "Helps where the PDF has a bump that chaos lacks: the loop lingers there.",
            {"avoid_equilibria": "true", **anew},
        )
    if settings.rank != "auto" and summary.get("projected"):
        yield Remedy(
            "Keep all resolvent modes",
            "The modes that were dropped may carry part of the motion.",
            {"rank": "auto", **room},
        )
    if settings.rank == "auto" and (kept := summary.get("keep") or 1) < 0.99:
        yield Remedy(
            "Keep more resolvent modes",
            "The modes that were dropped may carry part of the motion, or damp it.",
            {"keep": number(min(1, 1.5 * kept), 2), **room},
        )
    if differs and summary.get("start") in (None, *RANDOM):
        yield Remedy(
            "Start from a recurrence",
            "Nearly always agrees, but inherits that from the simulation: no test of the method.",
            {"start": "recurrence", **room},
        )


def _allowance(summary: Json) -> int:
    """Iterations for a new start. Those of fields are slow, but must outlast one attempt."""
    return 2000 if summary.get("space") else Settings().max_iterations


def _frequency_needed(summary: Json) -> str | None:
    warnings = " ".join(summary.get("warnings", []))
    found = re.search(r"above max_frequency[^.]*\. Raise it to (\S+)\.(?: |$)", warnings)
    return found[1] if found else None
