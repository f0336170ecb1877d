"""Keys written as derivatives, such as dx/dt, u_t or x'', turned into equations of first order."""

import re
from collections.abc import Container, Mapping
from typing import NamedTuple

from qtui.base.errors import InputError
from qtui.problems.problem import Problem, Table
from qtui.systems.expressions.family_keys import FAMILY, counters
from qtui.systems.expressions.syntax import NAME, ExpressionError

_PRIMES = "['’′″‴]"
_INDEX = r"(?:\[(?:[^\[\]\n\"']|\[[^\[\]\n]*\])*\])?"
_POWER = r"(?:\^?[2-9]|[²³])"
_VARIABLE = rf"(?P<name>{NAME})(?P<index>{_INDEX})"
_FORMS = (
    rf"{_VARIABLE}(?P<order>{_PRIMES}+)",
    rf"(?P<name>{NAME})(?P<order>{_PRIMES}+)(?P<index>{_INDEX})",
    rf"[d∂](?P<order>{_POWER}) ?{_VARIABLE} */ *[d∂]t{_POWER}",
    rf"[d∂](?P<order>){_VARIABLE} */ *[d∂]t",
    rf"(?:dt|d/dt|∂_?t)\( *{_VARIABLE} *(?:, *(?=[1-9]))?(?P<order>(?<![\w\]])[1-9]|) *\)",
    rf"(?:d/dt|∂_?t)(?P<order>) +{_VARIABLE}",
    rf"dt\( *dt\( *{_VARIABLE} *\) *(?P<order>\))",
    rf"diff\( *{_VARIABLE} *, *t *(?:, *(?=[1-9]))?(?P<order>[1-9]?) *\)",
)
_SUBSCRIPT = rf"(?P<name>{NAME})_(?P<order>t+)(?P<index>{_INDEX})"  # It may be a plain name too.
_ORDERS = {"″": 2, "‴": 3, "²": 2, "³": 3, ")": 2} | {str(n): n for n in range(1, 10)}


def _without_groups(*forms: str) -> str:
    return re.sub(r"\?P<\w+>", "?:", "|".join(forms))


DERIVATIVE = _without_groups(*_FORMS)
"""A regular expression for any of those forms. It has no groups, so it can stand in another."""

_Entry = tuple[str, str]  # table and key
_Tables = Mapping[str, Table]


class _Derivative(NamedTuple):
    name: str
    brackets: str  # its indices, if it has any
    order: int


def first_order(
    tables: _Tables, inherited: _Tables, typed_before: Container[_Entry] = ()
) -> tuple[dict[str, Table], dict[_Entry, _Entry]]:
    """Rewrite x' and x'' as the variables x_dot and x_ddot. Also say where each key was typed.

    A key such as u_t is a plain name if the file makes sense with that, as it does if it never
    uses u. `typed_before` holds the keys as the `inherited` files typed them.
    """
    subscripted = {
        key: found
        for key in tables.get("equations", {})
        if (found := _derivative(key, (_SUBSCRIPT,))) and key not in inherited.get("equations", {})
    }
    if any(("equations", key) in typed_before for key in subscripted):
        return _rewritten(tables, inherited, subscripted)
    as_names = _rewritten(tables, inherited, {})
    if not subscripted or _makes_sense(as_names[0], inherited):
        return as_names
    # The file has a mistake under one reading at least. Do not blame a name that it plainly uses.
    taken = {_stem(key) for name in ("equations", "parameters") for key in tables.get(name, {})}
    words = _words(tables)
    used = words | {word.rpartition("_")[0] for word in words if not word.endswith("t")}
    derivatives = {
        key: found
        for key, found in subscripted.items()
        if found.name not in taken and (found.name in used or _stem(key) not in words)
    }
    return _rewritten(tables, inherited, derivatives)


def doubts_on_keys(tables: _Tables) -> list[str]:
    """Warn of a key u_t that stands beside u, and so is a variable, but that nothing reads."""
    equations, words = tables.get("equations", {}), _words(tables)
    return [
        f"'{key}' is a variable of its own, since {found.name} has an equation too. If it is meant "
        f"to replace that equation, write the key as {found.name}."
        for key in equations
        if (found := _derivative(key, (_SUBSCRIPT,))) and found.name in equations
        if key not in words
    ]


def _words(tables: _Tables) -> set[str]:
    texts = (str(text) for table in tables.values() for text in table.values())
    return {word for text in texts for word in re.findall(NAME, text)}


def _makes_sense(tables: _Tables, inherited: _Tables) -> bool:
    merged = {
        name: inherited.get(name, {}) | tables.get(name, {}) for name in {*inherited, *tables}
    }
    try:
        return bool(Problem("", tables=merged).variables)
    except InputError:
        return False


def _rewritten(
    tables: _Tables, inherited: _Tables, subscripted: Mapping[str, _Derivative]
) -> tuple[dict[str, Table], dict[_Entry, _Entry]]:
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
    for key, typed in tables.get("equations", {}).items():
        found, value = subscripted.get(key) or _derivative(key), typed
        if found is None:
            found, value = _solved_for_derivative(key, typed)
        name, brackets, order = found
        family = FAMILY.fullmatch(name + brackets)
        member = f"[{', '.join(each.name for each in counters(family))}]" if family else brackets
        for lower in range(order):
            right = value if lower == order - 1 else _variable(name, lower + 1) + member
            enter("equations", _variable(name, lower) + brackets, right, key)

    equations = {**inherited.get("equations", {}), **new.get("equations", {})}
    chained = {(_stem(key), _stem(str(right))) for key, right in equations.items()}
    declared = {
        _stem(key)
        for file in (inherited, new)
        for name, table in file.items()
        for key in table
        if name != "initial"
    }

    def renamed(found: re.Match[str]) -> str:
        name, brackets, order = _derivative(found[0], (*_FORMS, _SUBSCRIPT)) or ("", "", 0)
        # With a meaning of its own, dx/dt is a quotient, dt(x) a call and x_t a name.
        has_meaning = not re.search(_PRIMES, found[0]) and _stem(found[0]) in declared
        if has_meaning or (_variable(name, order - 1), _variable(name, order)) not in chained:
            return found[0]
        return _variable(name, order) + brackets

    anywhere = re.compile(rf"(?<!\w)(?:{DERIVATIVE}|{_without_groups(_SUBSCRIPT)})(?![\w\[])")
    for entries in new.values():
        for key, text in entries.items():
            if isinstance(text, str):
                entries[key] = anywhere.sub(renamed, text)
    for key, value in tables.get("initial", {}).items():
        bare = re.sub(rf"\s*\(\s*(?:{NAME}\s*,\s*)*0\s*\)\s*$", "", key)  # x(0), or u(x, 0)
        name, brackets, order = _derivative(bare) or (anywhere.sub(renamed, bare), "", 0)
        value = anywhere.sub(renamed, value) if isinstance(value, str) else value
        enter("initial", _variable(name, order) + brackets, value, key)
    return new, origins


def _derivative(text: str, forms: tuple[str, ...] = _FORMS) -> _Derivative | None:
    for form in forms:
        if found := re.fullmatch(form, text.strip()):
            marks = found["order"].lstrip("^") or "'"
            order = sum(_ORDERS.get(mark, 1) for mark in marks)
            return _Derivative(found["name"], found["index"], order)
    return None


def _solved_for_derivative(key: str, right: str | float) -> tuple[_Derivative, str | float]:
    """Move all but the highest derivative from a key such as m*x'' + c*x' to the right side.

    The derivative may be that of an operator, as in dt(laplace(psi)), which then stays the key.
    """
    terms = _split(key.strip(), r"(?<=[^-+*/^( ])(?<![\d.][eE]) *(?=[-+])")
    options = []
    for place, term in enumerate(terms):
        *factors, last = _split(term.lstrip("+- "), r"(?<!\*)\*(?!\*)")
        found = _derivative(last, (*_FORMS, _SUBSCRIPT))
        if not found and re.fullmatch(r"dt\(.*\)", last.strip()):
            found = _Derivative(last.strip(), "", 1)
        if found:
            options.append((-found.order, place, found, "*".join(factors).strip()))
    if not options or re.fullmatch(NAME + _INDEX, key.strip()):
        return _Derivative(key, "", 1), right
    _, place, found, factor = min(options)
    is_negative = terms.pop(place).startswith("-")
    if terms:
        right = f"{right} - ({' '.join(terms).removeprefix('+').strip()})"
    if factor or is_negative:
        right = f"{'-' * is_negative}({right})" + f"/({factor})" * bool(factor)
    return found, right


def _split(text: str, separator: str) -> list[str]:
    """Split the text at the separators that stand outside all brackets."""
    pieces, start, depth, counted = [], 0, 0, 0
    for found in re.finditer(separator, text):
        passed, counted = text[counted : found.start()], found.start()
        depth += sum(map(passed.count, "([")) - sum(map(passed.count, ")]"))
        if not depth:
            pieces.append(text[start : found.start()])
            start = found.end()
    return [*pieces, text[start:]]


def _variable(name: str, order: int) -> str:
    return f"{name}_{'d' * order}ot" if order else name


def _stem(key: str) -> str:
    return re.split(r"[\[(/]", key, maxsplit=1)[0].strip()
