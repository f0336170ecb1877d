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
    rf"(?P<imaginary>{NUMBER}(?:[jJi]|im)(?!\w))"
    rf"|(?P<number>{NUMBER}|{_MODULE}(?:pi|e|tau)\b)"
    rf"|(?P<name>{_MODULE}{NAME}(?=\s*\()|{NAME})"
    r"|(?P<sign>\*\*|\.[.*/^]|&&|\|\||[<>=!~]=|[-+*/^(),\[\]<>=&|@])"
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
# What to write in place of each character that papers and other programs use.
_INSTEAD = {
    "∇∆": "Write laplace(u) for ∇²u, and grad(u), div(v) or dot(a, b) for the others.",
    "∂": "Write a derivative as u_x or dx(u).",
    "√": "Write sqrt(...).",
    "∫⟨": "Write a mean over space as mean(u).",
    "∑": "Write a sum as sum(x[j]^2, j = 1..N).",
    "⁴⁵⁶⁷⁸⁹": "Write a power with ^.",
    "{}\\": "Write u_xx and x^(-2), without the braces and backslashes of LaTeX.",
    ".": "Write a function before its argument: real(z), imag(z), conj(z).",
    ":": "Write a range as 1..N.",
    "%": "Write a remainder as mod(a, b).",
}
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
    imaginary its digits and its unit
    name      the name
    index     the family's name          the indices
    call      the function's name        arguments
    sum       the counter's name         term, first, last
    chain     operators, space-separated operands, combined from the left
    negate                               operand
    vector                               components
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
            hint = "".join(f" {cure}" for signs, cure in _INSTEAD.items() if text[column] in signs)
            raise ExpressionError(f"{text[column]!r} cannot stand in an expression.{hint}", column)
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
        if found in ("name", "number", "imaginary", "(") and kind in ("end", ")", "]", ","):
            before = self._tokens[self._position - 2][1]
            if before in ")]" and text.startswith("_"):
                raise ExpressionError(
                    "A subscript can follow only a name. Write dx(u^2) for (u^2)_x.", column
                )
            if before in self._functions:
                raise ExpressionError(
                    f"A function needs brackets around its argument. Write {before}({text}).",
                    column,
                )
            raise ExpressionError(
                f"An operator is missing before '{text}'. For a product, write {before}*{text}.",
                column,
            )
        if kind == "end" and text == "=":
            raise ExpressionError(
                "'=' is not expected here. The left side of an equation is its key, outside the "
                'quotes, as in u_t = "-u*u_x".',
                column,
            )
        if kind == "end":
            raise ExpressionError(f"'{text}' is not expected here. Remove it.", column)
        raise ExpressionError(f"A '{kind}' is missing here.", column)

    def expression(self, level: int = 0) -> Tree:
        levels = (("|",), ("&",), _COMPARISONS, ("+", "-"), ("*", "/", "@"))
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
        if kind in ("number", "imaginary"):
            text = re.sub("[dDE]", "e", text)
            if not math.isfinite(float(text.rstrip("jJim"))):
                raise ExpressionError("This number is over the limit of 1.8e308.", column)
            return Tree(kind, text, column)
        if kind == "(":
            tree = self.expression()
            self.expect(")")
            return tree
        if kind == "[":
            return Tree("vector", "", column, self._listed("]"))
        if kind != "name":
            hint = " For |u|, write abs(u)." * (kind == "|")
            if kind == "*" and self._tokens[self._position - 2][0] == "^":
                hint = " For the conjugate of z, write conj(z)."
            raise ExpressionError(f"A number, a name or '(' is missing here.{hint}", column)
        if self._next == "[":
            indices: tuple[Tree, ...] = ()
            while self._next == "[":  # K[i][j] is K[i, j].
                self._take()
                indices += self._listed("]")
            return Tree("index", text, column, indices)
        if self._next == "(":
            self._take()
            if text == "sum":
                return self._sum(column)
            return Tree("call", text, column, self._listed(")"))
        return Tree("name", text, column)

    def _listed(self, closing: str) -> tuple[Tree, ...]:
        items = [self.expression()]
        while self._next == ",":
            self._take()
            items.append(self.expression())
        self.expect(closing)
        return tuple(items)

    def _sum(self, column: int) -> Tree:
        """Parse a sum. Of several counters, a later one may have limits that use an earlier one."""
        tree, ranges = self.expression(), list[tuple[str, Tree, Tree]]()
        while self._next == "," or not ranges:
            if [token[0] for token in self._tokens[self._position :][:3]] != [",", "name", "="]:
                raise ExpressionError("Write a sum as sum(x[j]^2, j = 1..N).", column)
            _, counter, _ = self._take(), self._take()[1], self._take()
            first = self.expression()
            self.expect("..")
            ranges.append((counter, first, self.expression()))
        self.expect(")")
        for counter, first, last in reversed(ranges):
            tree = Tree("sum", counter, column, (tree, first, last))
        return tree
