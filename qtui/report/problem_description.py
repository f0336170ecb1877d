"""What `qtui inspect` prints."""

from collections import Counter

from rich.console import Group, RenderableType
from rich.text import Text

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.files import Json
from qtui.base.text import listing, number
from qtui.report import wording
from qtui.report.tables import table, words

_RANK_ROWS, _GAIN_ROWS = 12, 17  # With about this many rows, a table fits on 24 lines.
_MOTIONS = {
    "steady": "steady",
    "periodic": "periodic",
    "regular": "regular: a travelling wave, a cycle or a torus",
    "chaotic": "chaotic",
    "transient": "chaotic for a while",
    "unknown": "not found",
}


def described(found: Json) -> RenderableType:
    """Describe a problem from what `search.inspection.inspect` has found."""
    parts: list[RenderableType] = [
        Text("  ").join([words(found["name"], "bold"), words(found["description"])])
    ]
    parts += [words(f"  d{name}/dt = {text}") for name, text in found["equations"].items()]
    parts += [words(f"  {name} = {text}") for name, text in found["definitions"].items()]
    variables = found["variables"]
    facts = {
        "variables": f"{len(variables)}, of which {len(found['nonlinear'])} are nonlinear",
        "parameters": wording.parameters(found["parameters"]) or "none",
        "observables": ", ".join(["the variables", *found["observables"]]),
    }
    if found["space"]:
        facts["variables"] = f"{len(variables)} field{'s' * (len(variables) > 1)}"
        facts["space"] = "; ".join(
            f"{name} {_extent(side)}, {side['modes']} modes"
            + ", homogeneous" * (name in found.get("homogeneous", ()))
            for name, side in found["space"].items()
        )
    if "motion" in found:
        facts |= _motion_facts(found["motion"])
    facts["symmetries"] = _symmetries(found["symmetries"], found["space"] or {})
    if "period" in found:
        settings, cycle = found["settings"], found["limit_cycle"]
        mean = [
            f"{name} {number(value)}"
            for name, value in zip(variables[:MANY_VARIABLES], found["mean"], strict=False)
        ]

        def chosen(name: str, text: str) -> str:
            return text + "  (auto)" * (settings[name] == "auto")

        if found["forcing_period"]:
            facts["forcing"] = f"of period {found['forcing_period']:.6g}"
        if found["angles"]:
            named = settings["angles"]
            facts["angles"] = listing(
                [name + "  (found to go round)" * (name not in named) for name in found["angles"]]
            )
        facts |= {
            "dynamics": (
                f"a limit cycle of period {cycle:.6g}"
                if cycle
                else f"oscillations of about {number(found['oscillation'], 3)}"
            )
            + ", stiff" * found["stiff"],
            "reference": f"{number(found['reference_length'])} time units",
            "mean": chosen("mean", "  ".join(mean) + "  ..." * (len(variables) > MANY_VARIABLES)),
            "period": chosen("period", number(found["period"], 6)),
            "max_frequency": chosen("max_frequency", number(found["max_frequency"])),
            "modes": f"{found['modes']:,}",
            "rank": chosen("rank", f"{found['rank']}, {found['residual']} residual"),
            "start": chosen("start", _starts(found["start"])),
            "memory": f"about {found['memory_bytes'] / 1e6:,.0f} MB",
        }
        if found["keep"]:
            facts["rank"] = chosen(
                "keep", f"{found['keep']:.0%} of all modes, {found['residual']} residual"
            )
            facts = {key.replace("rank", "keep"): text for key, text in facts.items()}
    parts += _block(facts)
    for setting, data in found["data"].items():
        parts += _block(_data_facts(setting, data))
    if "gains" in found:
        parts += _gain_table(found["gains"])
    if "captured" in found:
        count = len(found["captured"])
        ranks = sorted(
            {
                *range(1, min(count, 4) + 1),
                *range(count, 0, -max(1, count // _RANK_ROWS)),
                min(count, found["rank"]),
            }
        )
        rows = [
            [str(r), number(found["singular_values"][r - 1]), f"{found['captured'][r - 1]:.2%}"]
            for r in ranks
        ]
        headers = (
            "rank",
            f"singular value at frequency {number(found['peak_frequency'], 3)}",
            "fluctuation captured",
        )
        parts += [words(""), table(headers, rows, ())]
    return Group(*parts, *(words(note, "yellow") for note in found["warnings"]))


def _motion_facts(motion: Json) -> dict[str, str]:
    facts = {"motion": _MOTIONS[motion["kind"]]}
    if transient := motion["transient"]:
        lifetime = f"{number(transient['lifetime'], 3)} +- {number(transient['error'], 2)}"
        facts["lifetime"] = f"{lifetime}, from {wording.counted(transient['escapes'], 'escape')}"
    if conserved := motion["conserved"]:
        facts["conserved"] = "; ".join(
            each["name"] + ("" if each["level"] is None else f" = {number(each['level'], 6)}")
            for each in conserved
        )
    if drifts := motion["drifts"]:
        facts["drifts"] = "; ".join(
            f"{listing(each['variables'])} by {number(each['rate'], 3)} in unit time, taken out"
            for each in drifts
        )
    return facts


def _symmetries(group: Json, directions: Json) -> str:
    """Name the continuous symmetries, and the discrete ones of which all others are products."""
    parts = [
        f"any shift along {name}" if name in directions else f"any turn of the {name}"
        for name in group["continuous"]
    ]
    parts += group["generators"]
    if products := len(group["discrete"]) - len(group["generators"]):
        parts.append(f"and {products} product{'s' * (products > 1)} of these")
    return "; ".join(parts) or "none found"


def _gain_table(gains: Json) -> list[RenderableType]:
    columns = zip(gains["wavenumbers"], gains["leading"], gains["kept"], strict=True)
    rows = [
        [number(k, 3), *(number(gain, 3) for gain in row), f"{kept:.0%}"]
        for k, row, kept in columns
    ]
    strongest = max(range(len(rows)), key=lambda k: max(gains["leading"][k]))
    shown = sorted({*range(0, len(rows), -(-len(rows) // _GAIN_ROWS)), strongest})
    along = f" along {' and '.join(gains['along'])}" if gains["along"] else ""
    title = f"The leading gain by wavenumber k{along} (down) and by frequency (across)"
    headers = ("k", *(number(frequency, 2) for frequency in gains["frequencies"]), "kept")
    return [
        words(""),
        words(title, "dim"),
        table(headers, [rows[k] for k in shown], (), tight=True),
    ]


def _starts(starts: list[str]) -> str:
    """List the starts in the order in which they are tried."""
    return ", then ".join(
        start if count == 1 else f"{start} up to {count} times"
        for start, count in Counter(starts).items()
    )


def _block(facts: dict[str, str]) -> list[RenderableType]:
    lines = (Text.assemble((f"{key:15}", "dim"), words(text)) for key, text in facts.items())
    return [words(""), *lines]


def _data_facts(setting: str, data: Json) -> dict[str, str]:
    columns = [f"{name} from {source}" for name, source in data["columns"].items()]
    spacing = ["equal but for the rounding of the times"] * data["times_rounded"]
    if data["resampled"]:
        spacing += [f"resampled by a cubic spline from {data['rows_read']:,} rows at uneven steps"]
    else:
        spacing += ["states as written"]
    left_out = []
    for entry in data["left_out"]:
        unit = "lines" if "lines" in entry else "rows"
        places = listing([str(place) for place in entry[unit]])
        unit = unit if entry["count"] > 1 else unit[:-1]
        left_out.append(f"{entry['count']:,} ({entry['reason']}: {unit} {places})")
    share = data["misfit"]
    return {
        f"{setting} file": f"{data['file']}  ({data['format']})",
        "  time": f"from {data['time']}, starting at {data['first_time']:.8g}",
        "  variables": listing(columns),
        **({"  not used": listing(data["unused"])} if data["unused"] else {}),
        "  step": "; ".join([f"{data['step']:.8g}", *spacing]),
        "  rows": f"{data['rows']:,}"
        + f", in {data['stretches']:,} stretches" * (data["stretches"] > 1),
        "  left out": ", ".join(left_out) or "none",
        "  misfit": f"{number(100 * share, 2)}% of a step, against the equations",
    }


def _extent(side: Json) -> str:
    if "walls" in side:
        return f"between walls at {number(side['from'])} and {number(side['to'])}"
    return f"of length {number(side['length'])}"
