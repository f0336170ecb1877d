"""A run's statistics, its attempts and its exact orbit, as Rich tables."""

from collections.abc import Sequence

from rich.console import Group, RenderableType
from rich.text import Text

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.summary_types import Attempt, Moment, Moments, Observable, Orbit, RunSummary
from qtui.base.text import number, significant
from qtui.report import standing, tables, wording
from qtui.report.tables import labelled, table, tally, words
from qtui.search.summary import featured, has_held_moments, is_held

_FIRST_VARIABLES = 3  # Of many variables, these few stand for the rest.
_EXPONENTS = 6  # as many as fit on a line of 80 columns
_WITHHELD = {
    standing.TOO_SHORT: standing.WHY_TOO_SHORT,
    standing.UNCONVERGED: standing.WHY_UNCONVERGED,
}
_EARNED = (
    "First is the attempt's starting loop. The spectrum's error is the share of the power in time "
    "that lies at the wrong frequency."
)


def verdict(name: str, summary: RunSummary, attempt: Attempt | None = None) -> Text:
    """Colour a verdict of the run, or of one attempt. A match that was inherited is not green."""
    inherited = standing.is_inherited(attempt or summary) and not summary.get("cycle")
    return tables.verdict(name, inherited=inherited)


def shown_names(summary: RunSummary) -> list[str]:
    """List the user's observables, then the variables, or only the first few of many."""
    names, count = featured(summary), len(summary.get("variables", []))
    return names if count <= MANY_VARIABLES else names[: len(names) - count + _FIRST_VARIABLES]


def statistics(summary: RunSummary) -> RenderableType:
    """Tabulate each observable's moments on the loop, with those of chaos under them."""
    observables, rows = summary["observables"], list[Sequence[object]]()
    for name in shown_names(summary):
        loop, chaos = observables[name], observables[name]["reference"]
        mean = significant(wording.denoised(loop["mean"], loop["std"]), 5)
        mean += "*" * is_held(loop, "mean")
        std, *shape = _higher_moments(loop)
        std += "*" * is_held(loop, "std")
        judged = verdict(standing.shown_verdict(summary, loop), summary)
        rows.append([name, "loop", mean, std, *shape, significant(loop["distance"], 2), judged])
        mean = wording.with_error(
            wording.denoised(chaos["mean"], chaos["std"]),
            wording.denoised(chaos["mean_error"], chaos["std"]),
        )
        rows.append([words(item, "dim") for item in ("", "chaos", mean, *_higher_moments(chaos))])
    headers = ("", "", "mean", "std", "skewness", "kurtosis", "distance", "verdict")
    parts: list[RenderableType] = [table(headers, rows, (0, 1, 7))]
    if len(rows) < 2 * len(observables):
        each = [standing.shown_verdict(summary, observables[name]) for name in summary["variables"]]
        parts.append(words(f"All {len(each)} variables: {tally(each)}. --json lists each."))
    if has_held_moments(summary):
        parts.append(words(f"* {wording.HELD}", "dim"))
    shown = standing.shown_verdicts(summary)
    parts += [words(f"{name}: {why}", "dim") for name, why in _WITHHELD.items() if name in shown]
    return Group(*parts)


def earned(summary: RunSummary, names: list[str]) -> RenderableType:
    """Say what was held, and tabulate what no holding fixes, which the equations had to earn."""
    rows = []
    for name in names:
        loop = summary["observables"][name]
        first, error = loop.get("start_distance"), loop.get("spectrum_error")
        began = "?" if first is None else significant(first, 2)
        rows.append(
            [
                name,
                f"{began} -> {significant(loop['distance'], 2)}",
                beside_chaos(loop, "skewness"),
                beside_chaos(loop, "kurtosis"),
                "?" if error is None else f"{number(100 * error, 2)}%",
            ]
        )
    headers = (
        "Earned",
        "distance\nfirst -> last",
        "skewness\nloop / chaos",
        "kurtosis\nloop / chaos",
        "spectrum\nerror",
    )
    return Group(words(wording.what_was_held(summary)), table(headers, rows), words(_EARNED, "dim"))


def beside_chaos(loop: Observable, moment: Moment) -> str:
    """Write a moment as "loop / chaos", with a mark if it is held."""
    scale = None if moment == "std" else 1
    ours, theirs = (
        number(wording.denoised(each[moment], scale), 3) for each in (loop, loop["reference"])
    )
    return f"{ours}{'*' * is_held(loop, moment)} / {theirs}"


def _higher_moments(moments: Moments) -> list[str]:
    shape = (wording.denoised(value, 1) for value in (moments["skewness"], moments["kurtosis"]))
    return [significant(moments["std"], 4), *(significant(value, 3) for value in shape)]


def outcome(summary: RunSummary) -> RenderableType:
    """Give the verdict, the start that it came from, and any attempts before that."""
    found = standing.standing(summary)
    assert found
    label = found.label
    if label in (standing.TOO_SHORT, standing.EXACT_ORBIT):
        label = f"{summary['verdict']}, but the loop is too short to tell"
    parts: list[RenderableType] = [
        Text.assemble("\nVerdict: ", words(label, found.colour)),
        words(summary["provenance"]),
    ]
    if len(attempts := summary["attempts"]) > 1:
        rows = [
            [
                k,
                wording.recipe(attempt),
                f"{attempt['iteration']:,}",
                number(attempt["distance"], 2),
                verdict(standing.if_converged(summary, attempt["verdict"]), summary, attempt),
            ]
            for k, attempt in enumerate(attempts, 1)
        ]
        headers = ("attempt", "start", "to iteration", "largest distance", "verdict")
        parts.append(table(headers, rows, (0, 1, 4)))
    return Group(*parts)


def orbit(found: Orbit, names: list[str]) -> RenderableType:
    """Give an exact orbit's stability, and the sensitivities of the named observables on it."""
    exponents = [
        "(too damped to measure)"
        if exponent is None
        else number(wording.denoised(exponent, 1 / found["period"]), 5)
        for exponent in found["floquet_exponents"]
    ]
    facts = {
        "period": number(found["period"], 13),
        "closure": number(found["closure"], 2),
        "Floquet exponents": "  ".join(exponents[:_EXPONENTS])
        + "  ..." * (len(exponents) > _EXPONENTS),
        "multiplier": wording.multiplier(found),
    }
    slopes = found["sensitivities"]
    if found.get("continuum") or not (parameters := list(slopes[names[0]])):
        return Group(*labelled(facts))
    sizes = {key: max(abs(row[key] or 0) for row in slopes.values()) for key in parameters}

    def cell(name: str, parameter: str) -> str:
        return wording.fitted(wording.denoised(slopes[name][parameter], sizes[parameter]), 8, 5)

    rows = [[f"d<{name}>", *(cell(name, key) for key in parameters)] for name in names]
    return Group(
        *labelled(facts),
        table(["", *(f"/d{key}" for key in parameters)], rows, tight=True),
        words(wording.ORBIT_SENSITIVITY, "dim"),
    )
