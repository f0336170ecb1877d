"""XPPAUT's expressions, rewritten so that they mean the same by the rules of a problem file.

In XPPAUT, comparisons bind as tightly as powers, & as a product and | as a sum, and all group
from the left. So 2*x>3 is 2*(x>3), and x^3^2 is (x^3)^2.
"""

import re
from collections.abc import Mapping
from random import Random
from typing import NamedTuple

from qtui.base.errors import InputError
from qtui.problems.xppaut.names import Names
from qtui.problems.xppaut.statements import NAME, UnsupportedError
from qtui.systems.expressions.syntax import MAX_NESTING, NUMBER, SIGNS

_TOKEN = re.compile(rf"{NUMBER}|[iI]['’′]|{NAME}|\*\*|[<>=!]=|\S")
_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_LEVELS = (("+", "-", "|"), ("*", "/", "&"), ("^", "**", *_COMPARISONS))
# How tightly each binds in a problem file.
_BINDING = {"|": 0, "&": 1, **dict.fromkeys(_COMPARISONS, 2), "+": 3, "-": 3, "*": 4, "/": 4}
_SIGN, _POWER, _ATOM = 5, 6, 7
_BAD_INDEX = "An index reads [j], [j+1], [j-1], [j*2] or [3]. Fix this one, or close its bracket."
_UNSUPPORTED = {
    **dict.fromkeys(("delay", "del_shft"), "delays (delay)"),
    **dict.fromkeys(("ran", "normal", "poisson"), "noise (ran, normal, poisson)"),
    **dict.fromkeys(("set", "ishift"), "assignments within a formula (set, ishift)"),
}


class _Piece(NamedTuple):
    text: str
    binding: int = _ATOM
    whole: bool = False  # known to be a whole number

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"

    @property
    def truncated(self) -> str:
        return self.text if self.whole else f"trunc({self.text})"


def translate(
    text: str, names: Names, local: Mapping[str, str] | None = None, random: Random | None = None
) -> str:
    """Rewrite an expression. `local` maps lower-case names, such as arguments, to their meaning.

    With `random`, ran() and normal() are drawn here and now. Without it, they are refused.
    """
    text = text.translate(SIGNS)
    translator = _Translator(text, names, local or {}, random)
    new = translator.expression().text
    translator.expect("")
    respelled = _TOKEN.sub(lambda word: translator.spelled(word[0]), text)
    return respelled if "".join(respelled.split()) == "".join(new.split()) else new


class _Translator:
    def __init__(
        self, text: str, names: Names, local: Mapping[str, str], random: Random | None
    ) -> None:
        self._tokens = [*_TOKEN.findall(text), ""]
        self._names, self._local, self._random = names, local, random
        self._position = self._depth = self._sums = 0

    @property
    def _next(self) -> str:
        return self._tokens[self._position].lower()

    def _take(self) -> str:
        self._position += 1
        return self._tokens[self._position - 1]

    def spelled(self, word: str) -> str:
        if not re.fullmatch(NAME, word):
            return word
        return self._local.get(word.lower()) or self._names.spelled(word)

    def expect(self, token: str) -> None:
        before, found = self._tokens[self._position - 1], self._take()
        if found.lower() == token:
            return
        if token in ("", ")") and re.match(r"[\w(]|\.\d", found):
            raise InputError(
                f"An operator is missing before '{found}'. For a product, write {before}*{found}."
            )
        if found == "[":
            raise InputError(_BAD_INDEX)
        raise InputError(
            f"A '{token}' is missing after '{before}'."
            if token
            else f"{found!r} is not expected after '{before}'. Remove it."
        )

    def expression(self, level: int = 0, signs: tuple[str, ...] = ()) -> _Piece:
        if level == len(_LEVELS):
            return self._atom()
        left = self.expression(level + 1)
        while self._next in (signs or _LEVELS[level]):
            sign = self._take()
            right, binding = self.expression(level + 1), _BINDING.get(sign, _POWER)
            chains = sign not in ("^", "**", *_COMPARISONS)
            first = left.within(binding if chains else binding + 1)
            second = right.within(_SIGN if binding == _POWER else binding + 1)
            whole = left.whole and right.whole and sign in ("+", "-", "*")
            spaced = f" {sign} " if binding <= _BINDING["+"] else sign
            left = _Piece(first + spaced + second, binding, whole)
        return left

    def _atom(self) -> _Piece:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise InputError(f"This is nested more than {MAX_NESTING} deep. Name its parts.")
        piece = self._operand(self._take())
        self._depth -= 1
        return piece

    def _operand(self, token: str) -> _Piece:
        word = token.lower()
        if word in ("-", "+", "not"):  # Each takes in the powers and comparisons that follow.
            # XPPAUT rejects x^-2>y and x>-y^2, so these keep their usual meaning.
            is_right_side = self._tokens[self._position - 2] in _LEVELS[-1]
            inner = self.expression(len(_LEVELS) - 1, ("^", "**") if is_right_side else ())
            if word == "not":
                return _Piece(f"not({inner.text})")
            return _Piece(word + inner.within(_SIGN), _SIGN, inner.whole)
        if re.fullmatch(NUMBER, word):
            return _Piece(token, whole=word.isdigit())
        if word == "(":
            inner = self.expression()
            self.expect(")")
            return _Piece(f"({inner.text})", whole=inner.whole)
        if re.fullmatch("i['’′]", word):
            if not self._sums:
                raise InputError("i' stands outside its sum. Pass it to a function as an argument.")
            return _Piece(self._names.fresh("i"), whole=True)
        if not re.fullmatch(NAME, word):
            where = f"before {token!r}" if token else "at the end"
            raise InputError(
                _BAD_INDEX if token == "[" else f"A number, a name or '(' is missing {where}."
            )
        return self._call(word) if self._next == "(" else _Piece(self.spelled(word))

    def _arguments(self, count: int | None = None, keyword: str = "") -> list[_Piece]:
        if keyword:
            self.expect(keyword)
        name = self._tokens[self._position - 1]
        self.expect("(")
        arguments = [self.expression()]
        while self._next == ",":
            self._take()
            arguments.append(self.expression())
        self.expect(")")
        if count and len(arguments) != count:
            raise InputError(f"'{name}' takes {count} argument(s), not {len(arguments)}.")
        return arguments

    def _call(self, word: str) -> _Piece:
        name = self._names.spelled(word)
        match "" if self._names.kinds.get(name) in ("function", "table", "network") else word:
            case "if":
                parts = self._arguments()
                if len(parts) == 1:
                    parts += self._arguments(1, "then") + self._arguments(1, "else")
            case "sum":
                first, last = (limit.truncated for limit in self._arguments(2))
                self._sums += 1
                (term,) = self._arguments(1, "of")
                self._sums -= 1
                return _Piece(f"sum({term.text}, {self._names.fresh('i')} = {first}..{last})")
            case "shift":
                return self._shift(*self._arguments(2))
            case "mod":
                parts = self._arguments(2)
                if not re.fullmatch(r"([\d.*/+]|\bpi\b)+", parts[1].text):
                    name = self._remainder()
            case "besselj" | "bessely" | "besseli":
                order, x = self._arguments(2)
                parts = [_Piece(order.truncated), x]
            case "ran" if self._random:
                (top,) = self._arguments(1)
                return _Piece(f"({self._random.random():.6f}*({top.text}))")
            case "normal" if self._random:
                mean, width = self._arguments(2)
                return _Piece(f"(({mean.text}) + {self._random.gauss():.6f}*({width.text}))")
            case _ if word in _UNSUPPORTED and name not in self._names.kinds:
                raise UnsupportedError(_UNSUPPORTED[word])
            case _:
                parts = self._arguments()
        return _Piece(f"{name}({', '.join(part.text for part in parts)})")

    def _shift(self, root: _Piece, offset: _Piece) -> _Piece:
        kinds = self._names.kinds
        moving = any(
            name == "t" or kinds.get(name) in ("equation", "fixed")
            for name in re.findall(NAME, offset.text)
            if name not in self._local.values()
        )
        return _Piece(self._names.shifted(root.text, offset.truncated, moving=moving))

    def _remainder(self) -> str:
        """XPPAUT adds the divisor y to C's remainder where that is negative, even if y < 0.

        The test for x < 0 is written so that mod(t, y) still shows as periodic for y > 0.
        """
        name = self._names.fresh("xpp_mod")
        self._names.added[f"{name}(x, y)"] = (
            "mod(x, abs(y)) + 2*y*(min(y, 0)*x > 0)*(mod(x, abs(y)) > 0)"
        )
        return name
