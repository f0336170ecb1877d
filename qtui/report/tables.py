"""Summaries as Rich tables. Users' text goes in as `Text`, so it is never read as markup."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from rich.cells import cell_len
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from qtui.analysis.ensemble_curves import is_prescribed
from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.files import Json
from qtui.base.text import number, printable, significant
from qtui.report import standing, wording
from qtui.search.summary import featured

VERDICT_STYLES = {
    "matches": "green",
    "close": "cyan",
    standing.TOO_SHORT: "yellow",
    "differs": "red",
}
STATE_STYLES = {
    **dict.fromkeys(("running", "finished"), "green"),
    **dict.fromkeys(("starting", "paused", "stopped"), "yellow"),
    **dict.fromkeys(("failed", "lost"), "red"),
}
_MOMENTS = ("std", "skewness", "kurtosis")


def words(content: object, style: str = "") -> Text:
    return Text(printable(str(content)), style)


def table(
    headers: Iterable[str],
    rows: Iterable[Iterable[object]],
    left: Iterable[int] = (0,),
    *,
    tight: bool = False,
) -> Table:
    """Columns are set to the right, but those in `left`."""
    made = Table(box=None, pad_edge=False, padding=(0, 0, 0, 2 - tight), header_style="bold")
    for i, header in enumerate(headers):
        made.add_column(words(header), justify="left" if i in left else "right", overflow="fold")
    for row in rows:
        made.add_row(*(item if isinstance(item, Text) else words(item) for item in row))
    return made


def verdict(name: str, of: Json) -> Text:
    """`of` is a summary or an attempt. A match that it has inherited is not green."""
    inherited = name == "matches" and standing.is_inherited(of) and not standing.is_cycle(of)
    return words(name, standing.INHERITED_COLOUR if inherited else VERDICT_STYLES.get(name, ""))


def state(summary: Json) -> Text:
    return words(summary["state"], f"bold {STATE_STYLES.get(summary['state'], '')}")


def tally(verdicts: Iterable[str]) -> str:
    counts = Counter(verdicts)
    return ", ".join(f"{counts[name]} {name}" for name in VERDICT_STYLES if counts[name])


def shown_names(summary: Json) -> list[str]:
    """Those that the user defined, then the variables: of many, only the first few."""
    names, count = featured(summary), len(summary.get("variables", []))
    return names if count <= MANY_VARIABLES else names[: len(names) - count + 3]


def statistics(summary: Json) -> RenderableType:
    observables, rows = summary["observables"], list[Sequence[object]]()
    for name in shown_names(summary):
        own, chaos = observables[name], observables[name]["reference"]
        mean = significant(wording.cleaned(own["mean"], own["std"]), 5) + "*" * own["prescribed"]
        judged = [significant(own["distance"], 2), verdict(standing.earned(summary, own), summary)]
        rows.append([name, "loop", mean, *_higher_moments(own), *judged])
        mean = wording.with_error(
            *(wording.cleaned(chaos[key], chaos["std"]) for key in ("mean", "mean_error"))
        )
        rows.append([words(item, "dim") for item in ("", "chaos", mean, *_higher_moments(chaos))])
    parts: list[RenderableType] = [
        table(("", "", "mean", *_MOMENTS, "distance", "verdict"), rows, (0, 1, 7))
    ]
    if len(rows) < 2 * len(observables):
        variables = [standing.earned(summary, observables[name]) for name in summary["variables"]]
        parts.append(
            words(f"All {len(variables)} variables: {tally(variables)}. --json lists each.")
        )
    if any(own["prescribed"] for own in observables.values()):
        parts.append(words(f"* {wording.PRESCRIBED}", "dim"))
    if any(standing.earned(summary, own) == standing.TOO_SHORT for own in observables.values()):
        parts.append(words(f"{standing.TOO_SHORT}: {standing.UNEARNED}", "dim"))
    return Group(*parts)


def _higher_moments(own: Json) -> list[str]:
    shape = [significant(wording.cleaned(own[key], 1), 3) for key in _MOMENTS[1:]]
    return [significant(own["std"], 4), *shape]


def outcome(summary: Json) -> RenderableType:
    """The verdict, the start that earned it, and any attempts before that."""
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
                wording.recipe(own),
                f"{own['iteration']:,}",
                number(own["distance"], 2),
                verdict(own["verdict"], own),
            ]
            for k, own in enumerate(attempts, 1)
        ]
        headers = ("attempt", "start", "to iteration", "largest distance", "verdict")
        parts.append(table(headers, rows, (0, 1, 4)))
    return Group(*parts)


def orbit(summary: Json, names: list[str]) -> RenderableType:
    found = summary["orbit"]
    exponents = found["floquet_exponents"]
    facts = {
        "period": number(found["period"], 13),
        "closure": number(found["closure"], 2),
        "Floquet exponents": "  ".join(
            "(too damped to measure)"
            if value is None
            else number(wording.cleaned(value, 1 / found["period"]), 5)
            for value in exponents[:6]
        )
        + "  ..." * (len(exponents) > 6),
        "multiplier": multiplier(found),
    }
    parts: list[RenderableType] = [
        Text.assemble((f"{key} ", "dim"), value) for key, value in facts.items()
    ]
    slopes = found["sensitivities"]
    if not found.get("continuum") and (parameters := list(slopes[names[0]])):
        sizes = {key: max(abs(own[key] or 0) for own in slopes.values()) for key in parameters}
        rows = [
            [
                f"d<{name}>",
                *(
                    wording.fitted(wording.cleaned(slopes[name][key], sizes[key]), 8, 5)
                    for key in parameters
                ),
            ]
            for name in names
        ]
        parts += [
            table(["", *(f"/d{key}" for key in parameters)], rows, tight=True),
            words(wording.OWN_SENSITIVITY, "dim"),
        ]
    return Group(*parts)


def multiplier(found: Json) -> str:
    return (
        "complex or out of range" if found["multiplier"] is None else number(found["multiplier"], 9)
    )


def orbit_list(summary: Json) -> RenderableType:
    rows = [
        [
            number(o["period"], 12),
            multiplier(o),
            number(o["floquet_exponents"][0], 5),
            number(o["closure"], 1),
            o["folder"],
        ]
        for o in summary.get("orbits", [])
    ]
    listing = table(("period", "multiplier", "exponent", "closure", "folder"), rows, (0, 4))
    parts: list[RenderableType] = [listing] if rows else []
    parts += [words(f"{len(rows)} orbit(s). {wording.NO_PROOF}")]
    if summary.get("reason") == "max-seconds":
        parts.append(words("The search ran out of time. Raise max_seconds to find more.", "yellow"))
    return Group(*parts)


def ensembles(
    summary: Json, names: list[str], moment: str = "mean", width: int = 200
) -> RenderableType:
    """For each observable, ensemble averages of one moment beside the reference.

    Lesser columns give way until the table fits the width, so that no number is wrapped.
    """
    found = summary.get("ensembles", [])
    parts: list[RenderableType] = []
    # White noise goes without saying. Any other start takes more from the reference.
    named = any(own.get("start") not in (None, "noise") for own in found)
    for name in names if found else ():
        column, rows = f"{name}.{moment}", []
        for ensemble in found:
            own, chaos = ensemble["columns"].get(column), ensemble["reference"]
            if own:
                keys = [
                    number(v, 6) if isinstance(v, float) else str(v)
                    for v in ensemble["keys"].values()
                ]
                iteration = (
                    "last" if ensemble["iteration"] is None else f"{ensemble['iteration']:,}"
                )
                numbers = (
                    wording.with_error(own["mean"], own["error"]),
                    "-" if own["spread"] is None else number(own["spread"], 2),
                    wording.with_error(chaos.get(column), chaos.get(f"{column}_error")),
                )
                start = [Path(ensemble.get("start") or "-").name] * named
                rows.append([*keys, *start, iteration, str(ensemble["members"]), *numbers])
        fixed = "*" * is_prescribed(summary, column)
        headers = [
            *found[0]["keys"],
            *["from"] * named,
            "iteration",
            "n",
            f"{moment} of {name}{fixed}",
            "ensemble std",
            "chaos",
        ]
        parts += [
            _narrowed(headers, rows, ("iteration", "n", "ensemble std"), width),
            words(f"* {wording.PRESCRIBED}\n" if fixed else "", "dim"),
        ]
    return Group(*parts)


def _narrowed(
    headers: list[str], rows: list[list[str]], lesser: Sequence[str], width: int
) -> Table:
    """The `lesser` columns go in that order, but the first only if all its cells are alike."""
    columns = [list(column) for column in zip(headers, *rows, strict=True)]

    def span(gap: int) -> int:
        return sum(max(map(cell_len, column)) + gap for column in columns) - gap

    for k, header in enumerate(lesser):
        if span(1) > width:
            columns = [own for own in columns if own[0] != header or (not k and len(set(own)) > 2)]
    shown, *body = zip(*columns, strict=True)
    return table(shown, body, (), tight=span(2) > width)
