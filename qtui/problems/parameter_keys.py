"""Which entries of [parameters] a name stands for: a single one, a whole family, or a member."""

import re
from collections.abc import Iterable, Mapping

from qtui.systems.expressions.syntax import ExpressionError, canonical
from qtui.systems.model import FAMILY, MEMBER, Model


def parameter_names(keys: Iterable[str]) -> list[str]:
    """The name of each key: F for "F[i = 1..N]", and F3 for "F[3]"."""
    return list(dict.fromkeys(map(_name, keys)))


def parameter_named(keys: Iterable[str], word: str) -> str | None:
    """The parameter, family or member that a word names, in any letter case that is unambiguous."""
    keys, word = list(keys), canonical(word.strip())
    if FAMILY.fullmatch(word):  # one piece of a family, by its very key
        return next((key for key in keys if canonical(key.strip()) == word), None)
    word = _name(word)
    names = parameter_names(keys) + [
        family + word[len(family) :]
        for family in _families(keys)
        if _is_member(word.lower(), family.lower())
    ]
    alike = {word} if word in names else {name for name in names if name.lower() == word.lower()}
    return alike.pop() if len(alike) == 1 else None


def assigned(
    table: Mapping[str, str | float], values: Mapping[str, str | float], *, declares: bool = False
) -> dict[str, str | float]:
    """The table with new values. A family's name sets all its members, those set before too.

    Where the values may declare parameters, as a file's do, F9 need not be a member of F.
    """
    new, families = dict(table), _families(table)
    for key, value in values.items():
        name = _name(key)
        same = [entry for entry in new if _name(entry) == name]
        single = [entry for entry in same if not FAMILY.fullmatch(entry.strip())]
        owners = [family for family in families if _is_member(name, family)]
        if FAMILY.fullmatch(key.strip()):
            new[key] = value
        elif single:
            new |= dict.fromkeys(single, value)
        elif same:
            members = _members(new, name)
            new = {entry: old for entry, old in new.items() if _name(entry) not in members}
            new |= dict.fromkeys(same, value)
        elif owners and not declares:  # With brackets, it is refused if it is or becomes no member.
            family = max(owners, key=len)
            new[f"{family}[{name[len(family) :]}]"] = value
        else:
            new[key] = value
    return new


def _name(key: str) -> str:
    key = canonical(key.strip())
    if member := MEMBER.fullmatch(key):
        return f"{member[1]}{int(member[2])}"
    family = FAMILY.fullmatch(key)
    return family[1] if family else key


def _families(keys: Iterable[str]) -> list[str]:
    return parameter_names(key for key in keys if FAMILY.fullmatch(key.strip()))


def _is_member(name: str, family: str) -> bool:
    return bool(re.fullmatch(rf"{re.escape(family)}(0|[1-9][0-9]{{0,8}})", name))


def _members(table: Mapping[str, str | float], family: str) -> set[str]:
    """F0 is no member of F[i = 1..N]. Names must do where the table needs others to be read."""
    try:
        return set(Model({"parameters": table}).parameter_families[family])
    except ExpressionError:
        return {name for name in map(_name, table) if _is_member(name, family)}
