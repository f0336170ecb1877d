"""Keys written as derivatives, such as dx/dt or x'', turned into equations of first order."""

import re
from collections.abc import Mapping

from qtui.problems.problem import Table
from qtui.systems.expressions.syntax import NAME, ExpressionError
from qtui.systems.model import FAMILY

_PRIMES = "['’′″‴]"
_INDEX = r"(?:\[(?:[^\[\]\n\"']|\[[^\[\]\n]*\])*\])?"
_POWER = r"(?:\^?[2-9]|[²³])"
_FORMS = (
    rf"(?P<name>{NAME})(?P<index>{_INDEX})(?P<order>{_PRIMES}+)",
    rf"(?P<name>{NAME})(?P<order>{_PRIMES}+)(?P<index>{_INDEX})",
    rf"d(?P<order>{_POWER}) ?(?P<name>{NAME})(?P<index>{_INDEX}) */ *dt{_POWER}",
    rf"d(?P<order>)(?P<name>{NAME})(?P<index>{_INDEX}) */ *dt",
)
DERIVATIVE = re.sub(r"\?P<\w+>", "?:", "|".join(_FORMS))
"""A regular expression for any of those forms. It has no groups, so it can stand in another."""

_Entry = tuple[str, str]  # table and key


def first_order(
    tables: Mapping[str, Table], inherited: Mapping[str, Table]
) -> tuple[dict[str, Table], dict[_Entry, _Entry]]:
    """Rewrite x' and x'' as the variables x_dot and x_ddot. Also say where each key was typed."""
    new = {name: dict(table) for name, table in tables.items()}
    origins: dict[_Entry, _Entry] = {}

    def enter(table: str, key: str, value: str | float, typed: str) -> None:
        if key in new[table]:
            error = ExpressionError(
                f"'{origins[table, key][1]}' and '{typed}' both give '{key}'. Remove or rename one."
            )
            error.entry = (table, typed)
            raise error
        new[table][key], origins[table, key] = value, (table, typed)

    for table in new.keys() & {"equations", "initial"}:
        new[table] = {}
    for key, value in tables.get("equations", {}).items():
        name, index, order = _parts(key.strip()) or (key, "", 1)
        family = FAMILY.fullmatch(name + index)
        for lower in range(order):
            higher = _variable(name, lower + 1) + (f"[{family[2]}]" if family else "")
            right = value if lower == order - 1 else higher
            enter("equations", _variable(name, lower) + index, right, key)
    for key, value in tables.get("initial", {}).items():
        bare = re.sub(r"\s*\(\s*0\s*\)\s*$", "", key)
        name, index, order = _parts(bare.strip()) or (bare, "", 0)
        enter("initial", _variable(name, order) + index, value, key)

    equations = {**inherited.get("equations", {}), **new.get("equations", {})}
    chained = {(_stem(key), _stem(str(right))) for key, right in equations.items()}
    declared = {_stem(key) for file in (inherited, new) for table in file.values() for key in table}

    def renamed(found: re.Match[str]) -> str:
        name, index, order = _parts(found[0]) or ("", "", 0)
        is_quotient = "/" in found[0] and _stem(found[0].partition("/")[0]) in declared
        if is_quotient or (_variable(name, order - 1), _variable(name, order)) not in chained:
            return found[0]
        return _variable(name, order) + index

    for entries in new.values():
        for key, value in entries.items():
            if isinstance(value, str):
                entries[key] = re.sub(rf"(?<!\w)(?:{DERIVATIVE})(?![\w\[])", renamed, value)
    return new, origins


def _parts(text: str) -> tuple[str, str, int] | None:
    """A derivative's variable, its index in brackets if it has one, and its order."""
    for form in _FORMS:
        if found := re.fullmatch(form, text):
            marks = found["order"].lstrip("^") or "'"
            counts = {"″": 2, "‴": 3, "²": 2, "³": 3} | {str(n): n for n in range(2, 10)}
            return found["name"], found["index"], sum(counts.get(mark, 1) for mark in marks)
    return None


def _variable(name: str, order: int) -> str:
    return f"{name}_{'d' * order}ot" if order else name


def _stem(key: str) -> str:
    return key.partition("[")[0].strip()
