"""Why a run has its verdict, and the changes that are worth trying."""

from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.text import Text

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.summary_types import RunSummary
from qtui.base.text import number
from qtui.problems.problem import Problem
from qtui.problems.settings import Settings
from qtui.report import run_tables, standing, tables, wording
from qtui.report.next_steps import Continue, Export, NextStep, Start, following, orbit_period
from qtui.report.tables import words
from qtui.search.attempts import RANDOM
from qtui.search.summary import IN_PLACE, is_held
from qtui.store.folder import RunFolder

_SHOWN = 5  # With this many observables, the explanation fits a dialog of 24 rows.
_OSCILLATIONS = 100  # A loop of this length has statistics that scatter by about a tenth.
_FIELD_ITERATIONS = 2000  # Those of fields are slow, but this many outlast one attempt.
_NEARLY_ALL = 0.99  # Above this share of the modes, keeping more would change nothing.
_HOW_JUDGED = (
    "The distance is between the two distributions, in standard deviations of chaos. To match, "
    "it must be as small as for 95% of the stretches of chaos of the loop's length. Close is a "
    "distance under 0.1, with the std within 10%."
)


def explanation(summary: RunSummary) -> RenderableType:
    """Explain the verdict by the observables that are furthest from chaos, and by the start."""
    observables = summary["observables"]
    names = (standing.differing(summary) or standing.furthest_first(summary))[:_SHOWN]
    rows = [
        [
            name,
            run_tables.verdict(standing.shown_verdict(summary, observables[name]), summary),
            number(observables[name]["distance"], 2),
            number(observables[name].get("threshold"), 2),
            run_tables.beside_chaos(observables[name], "std"),
        ]
        for name in names
    ]
    held = any(is_held(observables[name], "std") for name in names)
    tally = tables.tally(standing.shown_verdicts(summary))
    headers = ("", "", "distance", "to match", "std: loop / chaos")
    notes = wording.notes(summary)
    parts: list[RenderableType] = [
        words(f"Observables: {tally}. The furthest from chaos:\n"),
        tables.table(headers, rows, (0, 1)),
        words(f"* {wording.HELD}\n" if held else "", "dim"),
        *(words(f"{note}\n", "yellow") for note in notes),
        run_tables.earned(summary, names),
        Text(),
    ]
    if standing.is_too_short(summary) and not summary.get("cycle"):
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
                f"  {k}. {wording.recipe(attempt)}: "
                f"{standing.if_converged(summary, attempt['verdict'])} at iteration "
                f"{attempt['iteration']:,}, distance {number(attempt['distance'], 2)}",
                "dim",
            )
            for k, attempt in enumerate(attempts, 1)
        ]
    return Group(*parts, Text(), words(_HOW_JUDGED, "dim"))


def next_steps(summary: RunSummary, folder: RunFolder, problem: Problem) -> list[NextStep]:
    """List what to do with a run: mend a poor result first, and otherwise build on it."""
    # As text, a field would take a row for each time and point.
    export = Export(suffix=".npz" if summary.get("space") else ".csv")
    if "orbit" in summary:
        return [*following(problem, folder), export]
    mending = remedies(summary, problem.settings)
    orbits = _to_exact_orbits(summary, folder)
    # A loop that is still only close after it was run further is about as good as it will get.
    extended = any(set(change["set"]) <= IN_PLACE for change in summary.get("changes", [])[-1:])
    if (
        standing.verdict(summary) not in ("matches", *["close"] * extended)
        or standing.is_too_short(summary)
        or not summary.get("converged")
        or summary.get("method") == "variational"
    ):
        return [*mending[:1], *orbits[:-1], *mending[1:], orbits[-1], export]
    # With many variables a search for orbits is long, and seldom what was wanted.
    few = not summary.get("space") and len(summary["variables"]) <= MANY_VARIABLES
    return [*orbits, export, *mending] if few else [export, *orbits, *mending]


def _to_exact_orbits(summary: RunSummary, folder: RunFolder) -> list[NextStep]:
    """A long loop from a random start is too far from any one orbit to be closed into it."""
    period = orbit_period(summary["oscillation"])
    search = Start(
        "Find exact orbits",
        "Short periodic orbits solve the equations exactly, and can be followed in a parameter.",
        "orbits",
        {"max_period": float(period)},
        f"--max-period {period}",
    )
    close = Start(
        "Close it into an exact orbit",
        "A new run frees the loop's mean and period, and finishes with Newton's method.",
        "run",
        changes={"method": "variational", "start": str(folder)},
    )
    closable = summary.get("method") != "variational" and not summary.get("space")
    return [close, search] if closable and standing.has_few_oscillations(summary) else [search]


def remedies(summary: RunSummary, settings: Settings) -> list[Continue]:
    """List remedies, the best first. A sound match or an exact orbit needs none."""
    verdict = standing.verdict(summary)
    doubtful = standing.is_too_short(summary) or standing.is_inherited(summary)
    differs = verdict == "differs"
    earned = verdict == "matches" and summary.get("converged") and not doubtful
    if earned or ("orbit" in summary and not differs):
        return []
    found = [*_for_what_it_lacks(summary, settings), *_alternatives(summary, settings, differs)]
    if differs and summary.get("converged"):  # More iterations would not make up for few modes.
        found.sort(key=lambda step: not step.changes.keys() & {"max_frequency", "rank", "keep"})
    elif summary.get("converged") and standing.is_too_short(summary):  # nor for a short loop
        found.sort(key=lambda step: "period" not in step.changes)
    return found


def _for_what_it_lacks(summary: RunSummary, settings: Settings) -> Iterator[Continue]:
    """Yield the remedies for a lack of resolution or of time that the run itself reports."""
    if frequency := _frequency_needed(summary):
        yield Continue(
            "Raise the resolution",
            "Part of the motion is faster than the loop's highest harmonic.",
            {"max_frequency": frequency},
        )
    reason, title = summary.get("reason"), "Run it further"
    limit = {"max_iterations": str(max(2 * summary["iteration"], _iterations_per_start(summary)))}
    cut_short = "It was cut short, before the observables had settled."
    if reason == "max-iterations":
        yield Continue(title, cut_short, limit)
    elif reason == "max-seconds":
        yield Continue(title, cut_short, {"max_seconds": number(4 * settings.time_limit)})
    elif reason == "settled" and standing.verdict(summary) != "differs":
        yield Continue(
            title,
            "It stopped because the averages moved slowly, but they may still be improving.",
            {"settle": "0", **limit},
        )


def _alternatives(summary: RunSummary, settings: Settings, differs: bool) -> Iterator[Continue]:
    """Yield the other starts and settings that may give a better loop."""
    # A new start inherits the last one's allowance of iterations, which may be what was short.
    cut_short = summary.get("reason") == "max-iterations"
    more = (
        {"max_iterations": str(summary["iteration"] + _iterations_per_start(summary))}
        if cut_short
        else {}
    )
    new_seed = {"seed": str(settings.seed + 1), **more}
    resolvent = summary.get("method") != "variational"
    # A new period alone would go round the same loop again, and keep its statistics.
    period = max(2 * summary["period"], _OSCILLATIONS * summary["oscillation"])
    longer = Continue(
        "Start a longer loop",
        "Its statistics scatter less, and it has room for rare events.",
        {"period": number(period, 3), **new_seed},
    )
    if resolvent and standing.is_too_short(summary):
        yield longer
    if resolvent and settings.start != "auto":
        yield Continue(
            "Let qtui try its starts",
            "Random starts, and then a stretch of simulation if they all differ.",
            {"start": "auto", **more},
        )
    yield Continue("Try another seed", "Another start may fall onto a better loop.", new_seed)
    if not resolvent:
        return
    if not standing.is_too_short(summary):
        yield longer
    if not (settings.avoid_equilibria or summary.get("space")):
        yield Continue(
            "Keep away from equilibria",
            "Helps where the PDF has a bump that chaos lacks: the loop lingers there.",
            {"avoid_equilibria": "true", **new_seed},
        )
    if settings.rank != "auto" and summary.get("projected"):
        yield Continue(
            "Keep all resolvent modes",
            "The modes that were dropped may carry part of the motion.",
            {"rank": "auto", **more},
        )
    if settings.rank == "auto" and (kept := summary.get("keep") or 1) < _NEARLY_ALL:
        yield Continue(
            "Keep more resolvent modes",
            "The modes that were dropped may carry part of the motion, or damp it.",
            {"keep": number(min(1, 1.5 * kept), 2), **more},
        )
    if differs and summary.get("start") in (None, *RANDOM):
        yield Continue(
            "Start from a simulation",
            "Nearly always agrees, but inherits that from the simulation: no test of the method.",
            {"start": "recurrence", **more},
        )


def _iterations_per_start(summary: RunSummary) -> int:
    """Return the number of iterations to allow a new start."""
    return _FIELD_ITERATIONS if summary.get("space") else Settings().max_iterations


def _frequency_needed(summary: RunSummary) -> str | None:
    for facts in summary.get("warning_codes", []):
        if facts["code"] in ("coarse", "unresolved"):
            return f"{facts['max_frequency']:.3g}"
    return None
