"""The lines of an .ode file as statements, with its arrays and blocks written out."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from qtui.base.errors import InputError
from qtui.base.text import read_text
from qtui.problems.problem import Place
from qtui.systems.model import MAX_VARIABLES

MAX_BYTES = 1_000_000
MAX_STATEMENTS = 20 * MAX_VARIABLES

NAME = r"[^\W\d](?:\w|\.(?=\w))*"

_FORMS = {
    "equation": rf"(?:({NAME})\s*['’′]|d({NAME})\s*/\s*dt)\s*=(.*)",
    "start": rf"({NAME})()\s*\(\s*0\s*\)\s*=(.*)",
    "derived": rf"!\s*({NAME})()\s*=(.*)",
    "fixed": rf"({NAME})()\s*=(.*)",
    "function": rf"({NAME}\s*\(\s*{NAME}(?:\s*,\s*{NAME})*\s*\))()\s*=(.*)",
}
# XPPAUT knows a command by its first letter or two.
_COMMANDS = {
    **{"p": "parameter", "n": "parameter", "i": "init", "au": "aux", "ta": "table"},
    **{"sp": "network", "d": "done", "b": "ignored", "se": "ignored", "o": "ignored"},
}
_REFUSED_COMMANDS = {
    "w": "noise (wiener)",
    "ma": "noise (markov)",
    "g": "resets (global)",
    "ve": "vectors (vector)",
    "v": "integral equations (volterra)",
    "so": "algebraic equations (solve)",
    "ex": "a right side in a C library (export)",
    "mksol": "chemical solutions (mksol, of pHtools)",
}
_REFUSED_TEXT = {
    r"^\w+\s*\(\s*t\s*\+\s*1\s*\)\s*=|^@.*\bmeth\w*\s*=\s*d": "maps (discrete time)",
    r"\bint\s*(\[[\d. ]*\]\s*)?\{": "integral equations (volterra)",
    r"^0\s*=": "algebraic equations (0 = ...)",
    r"^\d+$": "the old format that starts with the number of equations",
}
_RANGE = re.compile(r"\[\s*(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})\s*\]")
_INDEX = re.compile(r"\[\s*(?:(\d{1,9})|j\s*(?:([-+*])\s*(\d{1,9}))?)\s*\]", re.I)


class Statement(NamedTuple):
    kind: str  # a key of _FORMS, a value of _COMMANDS, "starts" for x[1..4](0), or "option"
    name: str
    text: str
    place: Place


class UnsupportedError(InputError):
    """Something that XPPAUT can do, and that has no place in an ordinary differential equation."""

    def __init__(self, what: str) -> None:
        super().__init__(
            f"qtui cannot use {what}: it reads plain, deterministic ordinary "
            "differential equations. Remove or replace this line."
        )
        self.what = what


@contextmanager
def at(place: Place) -> Iterator[None]:
    """Give a mistake its file and line."""
    try:
        yield
    except InputError as error:
        raise InputError(
            f"{place.file}, line {place.number}: {error}\n    {place.line.strip()[:100]}"
        ) from None


def note(place: Place, text: str) -> str:
    return f"{Path(place.file).name}, line {place.number}: {text}"


def read_statements(text: str, path: Path, notes: list[str]) -> list[Statement]:
    """List the statements in XPPAUT's order, in which a block is written out one j at a time."""
    found: list[Statement] = []
    for members, lines in _blocks(_lines(text, path)):
        for j in members:
            for line, place in lines:
                with at(place):
                    for copy in _copies(line, j, place, notes):
                        found += _statements(copy, line, place, notes)
                        if found and found[-1].kind == "done":
                            return found[:-1]
                        if len(found) > MAX_STATEMENTS:
                            raise InputError(f"The limit is {MAX_VARIABLES} variables.")
    return found


_Line = tuple[str, Place]


def _lines(text: str, path: Path, included: list[Path] | None = None) -> Iterator[_Line]:
    """Lines without comments, those that end in a backslash joined to the next."""
    included = [] if included is None else included
    held, first = "", None
    for number, line in enumerate([*text.split("\n"), ""], 1):
        first = first or Place(str(path), number, line)
        if name := re.match(r"#include\s+(\S+)\s*$", line.strip()):
            other = path.parent / name[1].strip('"')
            with at(first):
                if len(included) == 20:
                    raise InputError("Over 20 files are included. Does one include itself?")
                included.append(other)
                inner = re.split(r"(?m)^#?done\b", read_text(other, MAX_BYTES))[0]
            yield from _lines(inner, other, included)
        code = line.strip()
        held += code if not held and code.startswith("#") else code.partition("#")[0].strip()
        if held.endswith("\\"):
            held = held[:-1] + " "
            continue
        if held.strip() and not held.startswith(('"', "#", "```")):
            yield held.strip(), first
        held, first = "", None


def _blocks(lines: Iterator[_Line]) -> Iterator[tuple[range | list[None], list[_Line]]]:
    """The lines between %[1..4] and % with their range, and every other line alone."""
    for line, place in lines:
        if not line.startswith("%"):
            yield [None], [(line, place)]
        elif opening := _RANGE.match(line[1:].strip()):
            body = []
            for inner in lines:
                if inner[0].startswith("%"):
                    break
                body.append(inner)
            else:
                with at(place):
                    raise InputError("This block has no end. Close it with a line that holds %.")
            with at(place):
                members = _members(*opening.groups())
            yield members, body


def _members(first: str, last: str) -> range:
    step = 1 if int(first) <= int(last) else -1
    members = range(int(first), int(last) + step, step)
    if len(members) > MAX_VARIABLES:
        raise InputError(f"An array can have at most {MAX_VARIABLES} members.")
    return members


def _copies(line: str, j: int | None, place: Place, notes: list[str]) -> Iterator[str]:
    """Write out an array such as x[1..4]' = x[j-1]. `j` is the index of the block around it."""
    ranges = _RANGE.findall(line)
    if len(set(ranges)) > 1:
        raise InputError("A line can hold one range only. Give each its own line.")
    if len(ranges) > 1:
        notes.append(
            note(place, "every range is written out, but XPPAUT does so for the last only.")
        )

    def written(j: int | None) -> str:
        def index(match: re.Match[str]) -> str:
            if match[1]:
                return str(int(match[1]))
            if j is None:
                raise InputError("[j] needs a range such as [1..4], in its line or its block.")
            offset = int(match[3] or 0)
            return str({"-": j - offset, "*": j * offset}.get(match[2], j + offset))

        return _INDEX.sub(index, _RANGE.sub(str(j), line))

    yield from map(written, _members(*ranges[0]) if ranges else [j])


def _statements(line: str, typed: str, place: Place, notes: list[str]) -> list[Statement]:
    """Each thing that a line declares. `typed` is the line before its array was written out."""
    for pattern, what in _REFUSED_TEXT.items():
        if re.search(pattern, typed, re.I):
            raise UnsupportedError(what)
    if line.startswith("@"):
        return [Statement("option", *pair, place) for pair in _pairs(line[1:])]
    for kind, form in _FORMS.items():
        if match := re.fullmatch(form, line, re.I):
            is_array = kind == "start" and re.search(r"\]\(0\)", typed)
            name = match[1] or match[2]
            return [Statement("starts" if is_array else kind, name, match[3].strip(), place)]
    command = re.fullmatch(r"([a-z]+)(?:\s+(?![\s='/])(.*))?", line.rstrip(".;!"), re.I)
    if not command:
        raise InputError(
            "This is no statement that qtui knows. An equation reads x' = ... or dx/dt = ..., "
            "and an array x[1..4]' = x[j-1]."
        )
    word, rest = command[1].lower(), command[2] or ""
    for beginning, what in _REFUSED_COMMANDS.items():
        if word.startswith(beginning):
            raise UnsupportedError(what)
    kind = _COMMANDS.get(word[:2]) or _COMMANDS.get(word[0], "aux" if word == "a" else "")
    if kind in ("parameter", "init"):
        return [Statement(kind, *pair, place) for pair in _pairs(rest)]
    if kind in ("aux", "network", "table"):
        name, *text = re.split(r"\s+" if kind == "table" else "=", rest, maxsplit=1)
        return [Statement(kind, name.strip(), "".join(text).strip(), place)]
    if kind == "done" and not "done".startswith(word):
        notes.append(note(place, f"the file ends here, as XPPAUT takes '{word}' for 'done'."))
    if not kind and word != "end":
        notes.append(note(place, f"'{word}' is no command, so the line is skipped, as in XPPAUT."))
    return [Statement(kind, "", "", place)] if kind == "done" else []


def _pairs(text: str) -> list[tuple[str, str]]:
    items = re.findall(r"[^,;\s]+", re.sub(r"\s*=\s*", "=", text))
    pairs = (item.partition("=") for item in items)
    return [(name, value if sign else "0") for name, sign, value in pairs]
