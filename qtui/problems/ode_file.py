"""XPPAUT's .ode files, translated into the tables of a problem."""

import re
from collections.abc import Iterator
from pathlib import Path

from qtui.base.errors import InputError
from qtui.problems.problem import Place, Problem, Table
from qtui.systems.functions import FUNCTIONS
from qtui.systems.model import MAX_VARIABLES, TABLES
from qtui.systems.syntax import NAME

_KEYWORDS = {
    "parameters": "parameters",
    "numbers": "parameters",
    "initial": "initial",
    "auxiliary": "observables",
}
_IGNORED = ("bdry", "bndry", "boundary", "set", "only", "options", "export")
_REFUSED_LINES = {
    "wiener": "noise (wiener)",
    "markov": "noise (markov)",
    "table": "tables (table)",
    "tabular": "tables (table)",
    "global": "resets (global)",
    "volterra": "integral equations (volterra)",
    "solve": "algebraic equations (solve)",
    "special": "networks (special)",
}
_REFUSED_TEXT = {
    r"\b(delay|del_shft)\s*\(": "delays (delay)",
    r"\b(ran|normal|poisson)\s*\(": "noise (ran, normal, poisson)",
    r"^\w+\s*\(\s*t\s*\+\s*1\s*\)\s*=|^@.*\bmeth\w*\s*=\s*d(isc\w*)?\b": "maps (discrete time)",
    r"\bint\s*[\[{]": "integral equations (volterra)",
    r"^0\s*=": "algebraic equations (0 = ...)",
    r"\bshift\s*\(|\)\s*of\s*\(": "XPPAUT's shift() and sum()of()",
}
_FORMS = (
    ("equations", re.compile(rf"(?:({NAME})\s*['’′]|d({NAME})\s*/\s*dt)\s*=(.*)", re.I)),
    ("initial", re.compile(rf"({NAME})()\s*\(\s*0\s*\)\s*=(.*)")),
    ("parameters", re.compile(rf"!\s*({NAME})()\s*=(.*)")),
    ("definitions", re.compile(rf"({NAME}(?:\s*\([\w\s,]+\))?)()\s*=(.*)")),
)
_RANGE = re.compile(r"\[\s*(\d{1,9})\s*\.\.\s*(\d{1,9})\s*\]")
_INDEX = re.compile(r"\[\s*j\s*(?:([-+*])\s*(\d{1,9})\s*)?\]", re.I)


def read_ode(text: str, path: Path) -> Problem:
    entries: list[tuple[str, str, str, Place]] = []
    block = ""  # the range of a block of arrays, between %[1..4] and %
    for line, place in _statements(text, path):
        if re.match(r"done\b(?!\s*[=('])|d$", line, re.I):
            break
        if line.startswith("%"):
            block = line if _RANGE.match(line[1:].strip()) else ""
            continue
        try:
            entries += [
                (*entry, place) for copy in _copies(line, block) for entry in _entries(copy)
            ]
            if len(entries) > 20 * MAX_VARIABLES:
                raise InputError(f"The limit is {MAX_VARIABLES} variables.")
        except InputError as error:
            raise InputError(f"{path}, line {place.number}: {error}\n    {line[:100]}") from None

    # XPPAUT ignores letter case. Each name keeps the spelling of its declaration.
    spelling = {name: name for name in (*FUNCTIONS, "pi", "t")} | {"flr": "floor"}
    for table, key, _, _ in reversed(entries):
        if table not in ("initial", "observables"):
            spelling[re.split(r"[\s(]", key)[0].lower()] = re.split(r"[\s(]", key)[0]

    def respell(text: str) -> str:
        return re.sub(
            rf"(?<![\w.]){NAME}", lambda m: spelling.get(m[0].lower(), m[0].lower()), text
        )

    tables: dict[str, Table] = {name: {} for name in TABLES}
    places = {}
    for table, key, value, place in entries:
        key = key if table == "observables" else respell(key)
        if key in tables[table] and table != "initial":
            raise InputError(f"{path}, line {place.number}: '{key}' is given twice. Remove one.")
        tables[table][key], places[table, key] = _conditionals(respell(value.strip())), place
    _drop_displays_of_time(tables)
    if tables["initial"]:  # As in XPPAUT, the rest start at zero.
        tables["initial"] = dict.fromkeys(tables["equations"], 0.0) | tables["initial"]
    return Problem(path.stem, tables={k: v for k, v in tables.items() if v}, places=places)


def _drop_displays_of_time(tables: dict[str, Table]) -> None:
    """An aux such as t/1000 is for display only, and does not make the system depend on time."""

    def names(text: object) -> set[str]:
        return set(re.findall(NAME, str(text)))

    definitions, timed = tables["definitions"], {"t"}
    for key, text in definitions.items():
        if "(" not in key and names(text) & timed:
            timed.add(key)
    others = [text for key, text in definitions.items() if key not in timed]
    if not names([*tables["equations"].values(), *others]) & (timed - {"t"}):
        tables["definitions"] = {key: text for key, text in definitions.items() if key not in timed}
        tables["observables"] = {
            k: v for k, v in tables["observables"].items() if not names(v) & timed
        }


def _statements(text: str, path: Path) -> Iterator[tuple[str, Place]]:
    """Lines without comments, those that end in a backslash joined to the next."""
    held, first = "", None
    for number, line in enumerate([*text.split("\n"), ""], 1):
        first = first or Place(str(path), number, line)
        if re.match(r"\s*#include\b", line):
            raise InputError(f"{path}, line {number}: #include is not read. Paste that file in.")
        held += line.partition("#")[0].strip()
        if held.endswith("\\"):
            held = held[:-1] + " "
            continue
        if held and not held.startswith('"'):
            yield held, first
        held, first = "", None


def _copies(line: str, block: str) -> list[str]:
    """An array such as x[1..4]' = x[j-1], written out."""
    found = _RANGE.search(line) or _RANGE.search(block)
    if not found or line.startswith("@"):
        return [line]
    members = range(int(found[1]), int(found[2]) + 1)
    if len(members) > MAX_VARIABLES:
        raise InputError(f"An array can have at most {MAX_VARIABLES} members.")

    def member(j: int) -> str:
        def index(match: re.Match[str]) -> str:
            offset = int(match[2] or 0)
            return str({"-": j - offset, "*": j * offset}.get(match[1], j + offset))

        return _INDEX.sub(index, _RANGE.sub(str(j), line))

    return [member(j) for j in members]


def _entries(line: str) -> list[tuple[str, str, str]]:
    """Table, key and expression of each thing that a statement declares."""
    command = re.match(r"([a-z]+)\s+(?![\s=('/])(.*)", line, re.I)
    word = command[1].lower() if command else ""
    if word and any(keyword.startswith(word) for keyword in _IGNORED):
        return []
    refused = [what for pattern, what in _REFUSED_TEXT.items() if re.search(pattern, line, re.I)]
    refused += [
        what for keyword, what in _REFUSED_LINES.items() if word and keyword.startswith(word)
    ]
    if refused:
        raise InputError(
            f"qtui cannot use {refused[0]}: it reads plain, deterministic ordinary "
            "differential equations. Remove or replace this line."
        )
    if line.startswith("@"):
        return []
    table = next((t for k, t in _KEYWORDS.items() if word and k.startswith(word[:3])), None)
    if command and table == "observables":
        name, _, value = command[2].partition("=")
        return [(table, name.strip(), value)]
    if command and table:
        items = re.split(r"[,;\s]+", re.sub(r"\s*=\s*", "=", command[2]).strip(",; "))
        pairs = [item.partition("=") for item in items]
        return [(table, name, value if sign else "0") for name, sign, value in pairs]
    for table, form in _FORMS:
        if match := form.fullmatch(line):
            return [(table, match[1] or match[2], match[3])]
    raise InputError(
        "This is no statement that qtui knows. An equation reads x' = ... or dx/dt = ..."
    )


def _conditionals(text: str) -> str:
    """if(a)then(b)else(c) as if(a, b, c), padded so that columns stay where they were."""
    return re.sub(r"\)\s*(then|else)\s*\(", lambda match: ",".ljust(len(match[0])), text)
