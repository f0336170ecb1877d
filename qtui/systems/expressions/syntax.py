"""The grammar of typed expressions. Text becomes a tree here, and is never executed."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Container
from dataclasses import dataclass

from qtui.base.errors import InputError
from qtui.base.text import plain

MAX_NESTING = 50  # The parser recurses, and must stay within Python's limit on depth.

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_MODULE = r"(?:np|numpy|jnp|math|sp|sympy|(?:scipy\.)?special)\."
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER}|{_MODULE}(?:pi|e|tau)\b)"
    rf"|(?P<name>{_MODULE}{NAME}(?=\s*\()|{NAME})"
    r"|(?P<sign>\*\*|\.[.*/^]|&&|\|\||[<>=!~]=|[-+*/^(),\[\]<>=&|])"
)
# As Python and MATLAB write them. A word with a dot in front stands after a module's name.
_SPELLINGS = {
    **{"**": "^", ".^": "^", ".*": "*", "./": "/", "&&": "&", "||": "|", "~=": "!="},
    **{f".{name}": repr(getattr(math, name)) for name in ("pi", "e", "tau")},
    **{f".arc{name}": f"a{name}" for name in ("tan2", "sinh", "cosh", "tanh")},
    **{".power": "pow", ".fabs": "abs", ".absolute": "abs", ".where": "if"},
    **{".maximum": "max", ".minimum": "min", ".gammaln": "lgamma"},
    **{".jv": "besselj", ".yv": "bessely", ".iv": "besseli"},
}
SIGNS = str.maketrans(dict.fromkeys("×·⋅∗", "*") | {"²": "^2", "³": "^3", "÷": "/"})
_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")


class ExpressionError(InputError):
    """A mistake at one place of one entry of a problem."""

    def __init__(self, message: str, column: int | None = None) -> None:
        super().__init__(message)
        self.column = column
        self.entry: tuple[str, str] | None = None  # table and key, set by whoever knows them


@dataclass(frozen=True)
class Tree:
    """One node of an expression.

    kind      text                       children
    number    its digits
    name      the name
    index     the family's name          the index
    call      the function's name        arguments
    sum       the counter's name         term, first, last
    chain     operators, space-separated operands, combined from the left
    negate                               operand
    """

    kind: str
    text: str
    column: int
    children: tuple[Tree, ...] = ()


def parse(text: str, functions: Container[str] = ()) -> Tree:
    """Parse an expression. The `functions` only tell `sin x` from a product without its sign."""
    parser = _Parser(text, functions)
    tree = parser.expression()
    parser.expect("end")
    return tree


def canonical(name: str) -> str:
    """Return one spelling for names that look the same, such as the micro sign and Greek mu."""
    return unicodedata.normalize("NFKC", name)


def _tokens(text: str) -> list[tuple[str, str, int]]:
    """Return the kind, text and column of each token. The kind of a sign is the sign itself."""
    text = plain(text).translate(SIGNS)
    tokens, column = [], 0
    while column < len(text):
        if text[column].isspace():
            column += 1
            continue
        match = _TOKEN.match(text, column)
        if match is None:
            if text[column] in "'′″" and re.search(r"[\w\]]$", text[:column]):
                raise ExpressionError(
                    "A derivative can stand in an expression only if its variable has an equation "
                    "of higher order, as x' can with x''. Write out its right side instead.",
                    column,
                )
            raise ExpressionError(f"{text[column]!r} cannot stand in an expression.", column)
        word = re.sub(f"^{_MODULE}", ".", canonical(match[0]))
        word = _SPELLINGS.get(word, word.lstrip(".") if match.lastgroup == "name" else word)
        tokens.append((word if match.lastgroup == "sign" else str(match.lastgroup), word, column))
        column = match.end()
    return [*tokens, ("end", "", len(text))]


class _Parser:
    def __init__(self, text: str, functions: Container[str]) -> None:
        self._tokens = _tokens(text)
        self._functions = functions
        self._position = 0
        self._depth = 0

    @property
    def _next(self) -> str:
        return self._tokens[self._position][0]

    def _take(self) -> tuple[str, str, int]:
        self._position += 1
        return self._tokens[self._position - 1]

    def expect(self, kind: str) -> str:
        found, text, column = self._take()
        if found == kind:
            return text
        if found in ("name", "number", "(") and kind in ("end", ")", "]", ","):
            before = self._tokens[self._position - 2][1]
            if before in self._functions:
                raise ExpressionError(
                    f"A function needs brackets around its argument. Write {before}({text}).",
                    column,
                )
            raise ExpressionError(
                f"An operator is missing before '{text}'. For a product, write {before}*{text}.",
                column,
            )
        if kind == "end":
            raise ExpressionError(f"'{text}' is not expected here. Remove it.", column)
        raise ExpressionError(f"A '{kind}' is missing here.", column)

    def expression(self, level: int = 0) -> Tree:
        levels = (("|",), ("&",), _COMPARISONS, ("+", "-"), ("*", "/"))
        if level == len(levels):
            return self._signed()
        operands = [self.expression(level + 1)]
        operators: list[str] = []
        while self._next in levels[level]:
            if operators and levels[level] is _COMPARISONS:
                raise ExpressionError("Join two comparisons with &.", self._take()[2])
            operators.append(self._take()[1])
            operands.append(self.expression(level + 1))
        if not operators:
            return operands[0]
        return Tree("chain", " ".join(operators), operands[0].column, tuple(operands))

    def _signed(self) -> Tree:
        """Parse signs and powers. A sign binds less tightly, and powers group from the right."""
        column = self._tokens[self._position][2]
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise ExpressionError(
                f"This is nested more than {MAX_NESTING} deep. Name its parts in [definitions].",
                column,
            )
        if self._next in ("+", "-"):
            sign = self._take()[0]
            tree = self._signed()
            if sign == "-":
                tree = Tree("negate", "", column, (tree,))
        else:
            tree = self._atom()
            if self._next == "^":
                self._take()
                tree = Tree("chain", "^", column, (tree, self._signed()))
        self._depth -= 1
        return tree

    def _atom(self) -> Tree:
        kind, text, column = self._take()
        if kind == "number":
            text = text.lower().replace("d", "e")
            if not math.isfinite(float(text)):
                raise ExpressionError("This number is over the limit of 1.8e308.", column)
            return Tree("number", text, column)
        if kind == "(":
            tree = self.expression()
            self.expect(")")
            return tree
        if kind != "name":
            raise ExpressionError("A number, a name or '(' is missing here.", column)
        if self._next == "[":
            self._take()
            index = self.expression()
            self.expect("]")
            return Tree("index", text, column, (index,))
        if self._next == "(":
            self._take()
            return self._sum(column) if text == "sum" else self._call(text, column)
        return Tree("name", text, column)

    def _call(self, name: str, column: int) -> Tree:
        arguments = [self.expression()]
        while self._next == ",":
            self._take()
            arguments.append(self.expression())
        self.expect(")")
        return Tree("call", name, column, tuple(arguments))

    def _sum(self, column: int) -> Tree:
        term = self.expression()
        if [token[0] for token in self._tokens[self._position :][:3]] != [",", "name", "="]:
            raise ExpressionError("Write a sum as sum(x[j]^2, j = 1..N).", column)
        _, counter, _ = self._take(), self._take()[1], self._take()
        first = self.expression()
        self.expect("..")
        last = self.expression()
        self.expect(")")
        return Tree("sum", counter, column, (term, first, last))
