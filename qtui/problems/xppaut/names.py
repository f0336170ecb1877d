"""The names of an .ode file, and the definitions that its translation adds to them."""

import re

from qtui.base.errors import InputError
from qtui.problems.xppaut.statements import NAME, Statement, at
from qtui.systems.expressions.syntax import canonical

_DECLARING = ("equation", "fixed", "parameter", "derived", "function", "table", "network")
# Functions that a translation calls, and whose names XPPAUT lets a file use for other things.
_NEEDED = ("floor", "trunc", "choose")


class Names:
    """XPPAUT ignores letter case. Each name keeps the spelling of its declaration."""

    def __init__(self, statements: list[Statement]) -> None:
        self.kinds: dict[str, str] = {}  # of each name's statement, in the file's order
        self.added: dict[str, str] = {}  # entries for [definitions]
        self._spelling: dict[str, str] = {}
        self._fresh: dict[str, str] = {}
        self._taken = {
            word
            for line in statements
            for word in re.findall(NAME, canonical(f"{line.name} {line.text}").lower())
        }
        for kind, label, _, place in statements:
            if kind not in _DECLARING:
                continue
            name = canonical(label.partition("(")[0].strip() if kind == "function" else label)
            with at(place):
                if not re.fullmatch(NAME, name):
                    raise InputError(f"'{name}' is not a name. Write name=value, without spaces.")
                if name.lower() in self._spelling:
                    raise InputError(f"'{name}' is given twice. Remove one.")
            is_called = kind in ("function", "table", "network")
            clashes = "." in name or (is_called and name in _NEEDED)
            spelled = self.fresh(name.replace(".", "_")) if clashes else name
            self._spelling[name.lower()], self.kinds[spelled] = spelled, kind
        self.states, self.fixed = self._of("equation"), self._of("fixed")
        self.parameters = self._of("parameter", "derived")

    def _of(self, *kinds: str) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind in kinds]

    def spelled(self, word: str) -> str:
        word = canonical(word).lower()
        return self._spelling.get(word, "floor" if word == "flr" else word)

    def fresh(self, wish: str) -> str:
        """Make a name like `wish` that the file does not use, even with a number after it."""
        if wish not in self._fresh:
            name, stems = wish, {word.rstrip("0123456789") for word in self._taken}
            while name.lower() in stems or name.lower() in self._taken:
                name += "_"
            self._fresh[wish] = name
            self._taken.add(name.lower())
        return self._fresh[wish]

    def shifted(self, root: str, offset: str, *, moving: bool = False) -> str:
        """What is stored `offset` places after `root`, a whole number that may be `moving` in time.

        XPPAUT stores t, the variables and the fixed quantities in a row, and parameters in another.
        """
        kind = self.kinds.get(root)
        if kind in ("parameter", "derived"):
            label, row = "parameter", self.parameters
        elif kind not in ("equation", "fixed"):
            raise InputError(f"'{root}' is no variable, fixed quantity or parameter.")
        elif not moving:
            label, row = "variable", ["t", *self.states, *self.fixed]
        elif kind == "equation":  # Every option is computed, so leave out t and what may use this.
            label, row = "state", self.states
        else:
            label = root.rstrip("0123456789")
            row = [name for name in self.fixed if name.rstrip("0123456789") == label]
        if re.fullmatch(r"-?\d{1,9}", offset):
            index = row.index(root) + int(offset)
            return row[index] if 0 <= index < len(row) else "0"
        function, k = self.fresh(f"{label}_number"), self.fresh("k")
        if f"{function}({k})" not in self.added:
            self.added[f"{function}({k})"] = f"choose({k}, {', '.join(row)})"
        return f"{function}({row.index(root)} + {offset})"
