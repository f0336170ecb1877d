"""Which entries of [parameters] a name stands for: a single one, a whole family, or a member."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from qtui.systems.expressions.family_keys import FAMILY, member_in, member_name
from qtui.systems.expressions.syntax import ExpressionError, canonical
from qtui.systems.model import Model

_INDEX = "(0|[1-9][0-9]{0,8})"


def as_list(value: Any) -> Any:
    """Read an array, or a text such as "[28, 10, 8/3]", as a list. Leave anything else as it is."""
    if not (isinstance(value, str) and value.strip().startswith("[")):
        return value.tolist() if isinstance(value, np.ndarray) else value
    quoted = re.sub(r"[^\[\],\s][^\[\],]*", lambda item: json.dumps(item[0].strip()), value)
    try:
        return json.loads(quoted)
    except (ValueError, RecursionError):
        return value


def listed_members(name: str, values: Any, indices: tuple[int, ...] = ()) -> dict[str, Any]:
    """Write out a list as p[1], p[2] and so on, and a list of lists as K[1, 1], K[1, 2]."""
    if not isinstance(values, list | tuple) or not values:
        return {f"{name}[{', '.join(map(str, indices))}]" if indices else name: values}
    parts = (listed_members(name, value, (*indices, k)) for k, value in enumerate(values, 1))
    return {key: value for part in parts for key, value in part.items()}


def members_of_list(keys: Iterable[str], name: str) -> list[str]:
    """Return the keys that give the members of a list, or any that override a family's."""
    return [key for key in keys if (member := member_in(key.strip())) and member[0] == name]


def parameter_names(keys: Iterable[str]) -> list[str]:
    """The name of each key: F for "F[i = 1..N]", and F3 and F for "F[3]"."""
    keys = list(keys)
    lists = [member[0] for key in keys if (member := member_in(key.strip()))]
    return list(dict.fromkeys([*map(_name, keys), *lists]))


def parameter_named(keys: Iterable[str], word: str) -> str | None:
    """The parameter, family or member that a word names, in any letter case that is unambiguous."""
    keys, word = list(keys), canonical(word.strip())
    if FAMILY.fullmatch(word):  # one piece of a family, by its very key
        return next((key for key in keys if canonical(key.strip()) == word), None)
    word = _name(word)
    names = parameter_names(keys) + [
        family + word[len(family) :]
        for family in family_names(keys)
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
    new, families = dict(table), family_names(table)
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
        elif listed := members_of_list(new, name):
            new |= dict.fromkeys(listed, value)
        elif owners and not declares:  # With brackets, it is refused if it is or becomes no member.
            family = max(owners, key=len)
            new[f"{family}[{name[len(family) :].replace('_', ', ')}]"] = value
        else:
            new[key] = value
    return new


def _name(key: str) -> str:
    key = canonical(key.strip())
    if member := member_in(key):
        return member_name(*member)
    family = FAMILY.fullmatch(key)
    return family[1] if family else key


def family_names(keys: Iterable[str]) -> list[str]:
    """Return the families that a key with a range declares."""
    return list(dict.fromkeys(_name(key) for key in keys if FAMILY.fullmatch(key.strip())))


def _is_member(name: str, family: str) -> bool:
    return bool(re.fullmatch(rf"{re.escape(family)}{_INDEX}(_{_INDEX})*", name))


def _members(table: Mapping[str, str | float], family: str) -> set[str]:
    """F0 is no member of F[i = 1..N]. Names must do where the table needs others to be read."""
    try:
        members = Model({"parameters": table}).parameter_families[family]
        return {re.sub("_(re|im)$", "", name) for name in members}
    except ExpressionError:
        return {name for name in map(_name, table) if _is_member(name, family)}
