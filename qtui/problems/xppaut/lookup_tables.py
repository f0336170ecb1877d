"""XPPAUT's tables, from a formula or a file, as functions that interpolate."""

import math
from pathlib import Path

from qtui.base.errors import InputError
from qtui.base.text import read_text
from qtui.problems.xppaut.expressions import translate
from qtui.problems.xppaut.names import Names
from qtui.problems.xppaut.statements import MAX_BYTES, UnsupportedError

# Between the entries k and k + 1, at the fraction s of the way. {0} gives an entry.
_LINE = "{0}({k}) + {s}*({0}({k} + 1) - {0}({k}))"
_CUBIC = (
    "({s} + 1)*({s} - 2)*(({s} - 1)*{0}({k}) - {s}*{0}({k} + 1))/2"
    " + {s}*({s} - 1)*(({s} + 1)*{0}({k} + 2) - ({s} - 2)*{0}({k} - 1))/6"
)
# By the letter before the length in a table's file. Beyond its ends, every table is a line.
_BETWEEN = {
    "": _LINE,
    "i": f"if({{s}} > -1 & {{s}} < 1, {{0}}({{k}}), {_LINE})",
    "s": f"if({{k}} > 0 & {{k}} < {{last}}, {_CUBIC}, {_LINE})",
}


def entry_function(table: str, names: Names) -> str:
    """The name of the function that gives a table's entries, counted from 0."""
    return names.fresh(f"{table}_entry")


def lookup_table(name: str, text: str, folder: Path, names: Names) -> tuple[dict[str, str], int]:
    """The definitions that make `name` a function, and the table's length."""
    entry, between = entry_function(name, names), names.fresh(f"{name}_between")
    k, s = names.fresh("k"), names.fresh("s")
    if text.startswith("@"):
        raise UnsupportedError("tables of two dimensions (table @)")
    if text.startswith("%"):
        words = text[1:].split(maxsplit=3)
        if len(words) < 4:
            raise InputError("Write a table as: table NAME % POINTS LOW HIGH FORMULA")
        style, (count, low, step) = "", _grid(words[:3])
        formula = names.fresh(f"{name}_formula")
        found = {
            f"{formula}(t)": translate(words[3], names, {"t": "t"}),
            f"{entry}({k})": f"{formula}({step!r}*{k} + {low!r})",
        }
    else:
        path = folder / text.strip('"')
        lines = [line.split()[0] for line in read_text(path, MAX_BYTES).split("\n") if line.strip()]
        style = lines[0][0] if lines and lines[0][0] in _BETWEEN else ""
        count, low, step = _grid([line.removeprefix(style) for line in lines[:3]])
        if len(lines) < 3 + count:
            raise InputError(f"'{path}' has {len(lines) - 3} of its {count} values. Complete it.")
        values = ", ".join(repr(_number(line)) for line in lines[3 : 3 + count])
        found = {f"{entry}({k})": f"choose({k}, {values})"}
    position = f"({s} - {low!r})/{step!r}"
    cell = f"min(max(floor({position}), 0), {count - 2})"
    found[f"{between}({k}, {s})"] = _BETWEEN[style].format(entry, k=k, s=s, last=count - 2)
    found[f"{name}({s})"] = f"{between}({cell}, {position} - {cell})"
    return found, count


def _grid(words: list[str]) -> tuple[int, float, float]:
    """The number of points, the first, and the step."""
    count, low, high = map(_number, words) if len(words) == 3 else (0, 0, 0)
    if count < 2 or not low < high:
        raise InputError("A table needs its number of points, at least 2, then a rising range.")
    return int(count), low, (high - low) / (int(count) - 1)


def _number(word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"The table has {word[:20]!r} in place of a number. Write a plain number.")
    return value
