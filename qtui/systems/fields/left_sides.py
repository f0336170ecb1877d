"""Keys of [equations] that put an operator under the time derivative, and the fields they name."""

import re
from collections.abc import Container, Iterator, Mapping

from qtui.systems.expressions.syntax import NAME, ExpressionError, Tree, parse

_TIME_DERIVATIVE = re.compile(r"dt\s*\((.+)\)|d\s*\((.+)\)\s*/\s*dt", re.S)


def operator_in(key: str, definitions: Mapping[str, str], functions: Container[str]) -> Tree | None:
    """Return what a key such as dt(laplace(psi)), or the name of a definition, differentiates."""
    if found := _TIME_DERIVATIVE.fullmatch(key):
        try:
            return parse(found[1] or found[2], functions)
        except ExpressionError as error:
            raise ExpressionError(f"In the key: {error}") from None
    return Tree("name", key, 0) if key in definitions else None


def field_in(
    tree: Tree, definitions: Mapping[str, str], functions: Container[str], taken: Container[str]
) -> str:
    """Return the field that an operator acts on: a name in it that has no meaning yet.

    Of several, the first that stands inside a function is taken. The others are mistakes, or the
    fields of other equations.
    """
    names = sorted(_names(tree, definitions, functions, (), depth=0), key=lambda pair: not pair[1])
    for name, _ in names:
        if name not in taken and name not in ("pi", "π", "t"):
            return name
    raise ExpressionError(
        "This key names no field that lacks an equation. Give each field one equation, with the "
        'field or a linear operator on it as the key, as in "dt(laplace(psi))". The name of a '
        "field cannot also stand in [definitions]."
    )


def defined_texts(table: Mapping[str, str | float]) -> dict[str, str]:
    """Return the entries of [definitions] that are plain names, not functions or families."""
    return {
        key.strip(): str(text) for key, text in table.items() if re.fullmatch(NAME, key.strip())
    }


def _names(
    tree: Tree,
    definitions: Mapping[str, str],
    functions: Container[str],
    within: tuple[str, ...],
    depth: int,
) -> Iterator[tuple[str, int]]:
    """Yield the names in a tree and in the definitions that it uses, with their depth in calls."""
    if tree.kind == "name" and tree.text not in definitions:
        yield tree.text, depth
    elif tree.kind == "name" and tree.text not in within:
        try:
            inner = parse(definitions[tree.text], functions)
        except ExpressionError as error:
            error.entry = ("definitions", tree.text)
            raise
        yield from _names(inner, definitions, functions, (*within, tree.text), depth)
    for child in tree.children:
        yield from _names(child, definitions, functions, within, depth + (tree.kind == "call"))
