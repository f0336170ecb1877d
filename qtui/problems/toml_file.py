"""Problem files in TOML."""

import re
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

from qtui.base.errors import InputError, did_you_mean
from qtui.base.text import read_text
from qtui.problems.derivative_keys import DERIVATIVE, doubts_on_keys, first_order
from qtui.problems.parameter_keys import assigned, listed_members
from qtui.problems.presets import preset_names, preset_path
from qtui.problems.problem import Code, Place, Problem, Table, with_absolute_paths
from qtui.problems.settings import NAMES, SettingError, Settings, validated
from qtui.problems.space_table import BOUNDARY, flattened, joined_conditions
from qtui.problems.xppaut.ode_file import read_ode
from qtui.systems.expressions.syntax import NAME, ExpressionError
from qtui.systems.fields.model import HOW_TO_WALL
from qtui.systems.model import TABLES

MAX_BYTES = 1_000_000  # far beyond any typed equations, so a larger file is something else

_HEADER = re.compile(r"\s*\[\s*[\"']?([^\]\"']+?)[\"']?\s*\]")
_KEY = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^\s="'#]+))\s*=""")
# TOML wants quotes around a key such as σ, x' or x[i = 1..40]. People leave them out.
_BARE_KEY = re.compile(
    rf"^([ \t]*)((?:{DERIVATIVE}|{NAME}(?:\[[^\]\n\"']*\])?)(?:\([\w, ()*/^+-]*\))?)"
    r"(?=[ \t]*=(?!=))",
    re.M,
)


def read_problem(path: Path, chain: tuple[Path, ...] = ()) -> Problem:
    """Read a TOML or XPPAUT file. `chain` holds the files that extend this one."""
    if path.suffix.lower() == ".py":
        raise InputError("A problem file cannot extend Python code. Run the .py file itself.")
    if path.resolve() in chain or len(chain) > 20:
        raise InputError(f"'{path}' extends itself. Remove one `extends`.")
    text = read_text(path, MAX_BYTES)
    return read_ode(text, path) if path.suffix.lower() == ".ode" else from_toml(text, path, chain)


def from_toml(
    text: str, path: Path, chain: tuple[Path, ...] = (), defaults: Settings | None = None
) -> Problem:
    """`defaults` stand in for the settings that the text leaves out."""
    document, places = _parse(text, path), _places(text, path)

    def mistake(message: str, table: str, key: str) -> InputError:
        place = places.get((table, key))
        return InputError(f"{path}{f', line {place.number}' if place else ''}: {message}")

    texts = {
        key: document.pop(key) for key in ("name", "description", "extends") if key in document
    }
    for key, value in texts.items():
        if not isinstance(value, str):
            raise mistake(f"{key} must be text in quotes.", "", key)
    notes = document.pop("notes", [])
    if not isinstance(notes, list) or not all(isinstance(note, str) for note in notes):
        raise mistake("notes must be a list of texts in quotes.", "", "notes")
    base = Problem("", settings=defaults or Settings())
    if parent := texts.pop("extends", None):
        is_preset = parent in preset_names() or not re.search(r"[./\\]", parent)
        source = preset_path(parent) if is_preset else path.parent / parent
        base = read_problem(source, (*chain, path.resolve()))
    written: dict[str, Table] = {}
    code = base.code
    for name in [name for name, value in document.items() if isinstance(value, dict)]:
        entries = document.pop(name)
        if name == "python":
            code = _code(entries, path)
            continue
        try:
            if name in ("space", "walls"):
                entries = flattened(entries) if name == "space" else joined_conditions(entries)
        except ExpressionError as error:
            raise mistake(str(error), *error.entry or ("", "")) from None
        if name == "space":
            for entry in entries:
                direction = entry.rpartition(".")[0]
                if place := places.get((name, direction), places.get(("", f"space.{direction}"))):
                    places[name, entry] = place
        if BOUNDARY.search(name) and name != "walls":
            raise mistake(f"Unknown table [{name}]. {HOW_TO_WALL.format('z')}", "", name)
        if name not in TABLES:
            raise mistake(f"Unknown table [{name}].{did_you_mean(name, TABLES)}", "", name)
        for key in [key for key, value in entries.items() if isinstance(value, list)]:
            if key not in NAMES:  # A setting below a table is a slip, and gets its advice.
                entries = _with_list_written_out(entries, name, key, places)
        for key, value in entries.items():
            if isinstance(value, bool) or not isinstance(value, str | int | float):
                advice = " Settings stand above the first table." if key in NAMES else ""
                raise mistake(
                    f"{key} must be a number or an expression in quotes.{advice}", name, key
                )
        written[name] = entries
    try:
        written, origins = first_order(written, base.tables, base.places)
    except ExpressionError as error:
        raise mistake(str(error), *error.entry or ("", "")) from None
    places |= {entry: places[typed] for entry, typed in origins.items() if typed in places}
    tables = {
        **base.tables,
        **{name: {**base.tables.get(name, {}), **written[name]} for name in written},
    }
    if (inherited := base.tables.get("parameters")) and "parameters" in written:
        tables["parameters"] = assigned(inherited, written["parameters"], declares=True)
    try:
        settings = with_absolute_paths(
            validated({**base.settings.model_dump(), **document}), path.parent
        )
    except SettingError as error:
        advice = " A parameter belongs under [parameters]." if error.name not in NAMES else ""
        raise mistake(f"{error}{advice}", "", error.name) from None
    problem = Problem(
        path.stem,
        base.description,
        settings,
        tables,
        code,
        tuple(dict.fromkeys([*base.notes, *notes, *doubts_on_keys(tables)])),
        {**base.places, **places},
    )
    return replace(problem, **texts)


def _with_list_written_out(
    entries: dict[str, Any], table: str, key: str, places: dict[tuple[str, str], Place]
) -> dict[str, Any]:
    """Make a list in [definitions] a vector, and one of parameters or initial values a family."""
    values = entries[key]
    if table == "definitions" and values:
        return entries | {key: f"[{', '.join(map(str, values))}]"}
    if table not in ("parameters", "initial"):
        return entries
    members = listed_members(key, values)
    if place := places.get((table, key)):
        places |= {(table, member): place for member in members}
    parts = (members if name == key else {name: value} for name, value in entries.items())
    return {name: value for part in parts for name, value in part.items()}


def _parse(text: str, path: Path) -> dict[str, Any]:
    """Parse the text. If that fails, straighten its quotes, quote its keys and drop code fences."""
    lenient = _BARE_KEY.sub(r'\1"\2"', re.sub("[‘’]", "'", re.sub("[“”„]", '"', text)))
    lenient = re.sub(r"(?m)^```\w*[ \t]*$", "", lenient)
    reason = ""
    for attempt in (text, lenient):
        try:
            return tomllib.loads(attempt)
        except (ValueError, RecursionError) as error:
            reason = "Nested too deeply" if isinstance(error, RecursionError) else str(error)
    found = re.search(r" \(at line (\d+), column \d+\)", reason)
    where = f"{path}, line {found[1]}" if found else str(path)
    line = "\n    " + text.split("\n")[int(found[1]) - 1].strip()[:100] if found else ""
    raise InputError(
        f"{where}: This is not TOML ({reason.replace(found[0], '') if found else reason}). "
        f'Write each entry once, with expressions and words in quotes: x = "sigma*(y - x)".{line}'
    )


def _places(text: str, path: Path) -> dict[tuple[str, str], Place]:
    places, table = {}, ""
    for number, line in enumerate(text.split("\n"), 1):
        place = Place(str(path), number, line)
        if header := _HEADER.match(line):
            table = header[1]
            places["", table] = place
        elif bare := _BARE_KEY.match(line):
            places[table, bare[2]] = place
        elif key := _KEY.match(line):
            places[table, key[1] or key[2] or key[3]] = place
    return places


def _code(entries: dict[str, Any], path: Path) -> Code:
    variables = entries.get("variables")
    if not isinstance(variables, list) or not all(isinstance(name, str) for name in variables):
        raise InputError(f"{path}: A problem file never runs code. Run the .py file itself.")
    return Code(str(entries.get("file", "")), variables, trace=entries.get("trace") is True)
