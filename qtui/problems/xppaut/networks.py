"""XPPAUT's `special` arrays: convolutions and products of a table of weights with variables."""

import re
from collections.abc import Mapping

from qtui.base.errors import InputError
from qtui.problems.xppaut.lookup_tables import entry_function
from qtui.problems.xppaut.names import Names
from qtui.problems.xppaut.statements import UnsupportedError

# By the letters that XPPAUT reads. With an f in front, a term is f(u[source], v[target]).
_SIGNATURES = {
    "conv": "conv(ends, n, m, weights, u)",
    "fconv": "fconv(ends, n, m, weights, u, v, f)",
    "spar": "sparse(n, m, weights, sources, u)",
    "fspar": "fsparse(n, m, weights, sources, u, v, f)",
    "mmul": "mmult(m, n, weights, u)",
    "fmmul": "fmmult(m, n, weights, u, v, f)",
    "fftc": "fftcon(ends, n, weights, u)",
    "finde": "findext(which, n, m, u)",
    "inter": "interp(method, n, u)",
}
_UNSUPPORTED = {
    "gill": "noise (gill)",
    "del": "delays (delmmult, delsparse)",
    "impo": "a right side in a C library (import)",
}


def network(name: str, text: str, lengths: Mapping[str, int], names: Names) -> dict[str, str]:
    """The definitions that make `name` a function of an index. `lengths` are the tables'."""
    word, _, rest = text.lower().partition("(")
    for beginning, what in _UNSUPPORTED.items():
        if word.startswith(beginning):
            raise UnsupportedError(what)
    kind = next((prefix for prefix in _SIGNATURES if word.startswith(prefix)), None)
    if kind is None:
        known = ", ".join(form.partition("(")[0] for form in _SIGNATURES.values())
        raise InputError(f"Unknown kind of special array. The kinds are {known}.")
    roles = re.findall(r"\w+", _SIGNATURES[kind])[1:]
    values = [names.spelled(argument.strip()) for argument in rest.partition(")")[0].split(",")]
    given = dict(zip(roles, values, strict=False))
    sizes = [given.get(role, "1") for role in "nm"]
    if len(values) != len(roles) or not all(re.fullmatch(r"[1-9]\d{0,5}", size) for size in sizes):
        raise InputError(f"Write {_SIGNATURES[kind]}, with sizes that are plain numbers above 0.")
    return _Network(name, given, lengths, names).build(kind)


class _Network:
    """Builds an array of `n` values, in which the value number i is a sum over k."""

    def __init__(
        self, name: str, given: Mapping[str, str], lengths: Mapping[str, int], names: Names
    ) -> None:
        self._name, self._given, self._lengths, self._names = name, given, lengths, names
        self._i, self._k = names.fresh("i"), names.fresh("k")
        self._n, self._m = int(given["n"]), int(given.get("m", 1))
        self._found: dict[str, str] = {}

    def build(self, kind: str) -> dict[str, str]:
        k, n = self._k, self._n
        if kind == "inter":
            left, right = (self._at("u", f"trunc({k}) + {shift}", moving=True) for shift in "01")
            value = f"{left} + ({k} - trunc({k}))*({right} - {left})"
        elif kind == "finde":
            n, value = 4, f"choose(trunc({k}), {', '.join(self._extremes())})"
        else:
            if kind == "fftc":
                count, term = self._circular()
            else:
                count, term = self._convolution() if "conv" in kind else self._product()
            values = self._family("value", n, f"sum({term}, {k} = 0..{count - 1})")
            value = f"{values}[trunc({k})]"
        return {**self._found, f"{self._name}({k})": f"if({k} > -1 & {k} < {n}, {value}, 0)"}

    def _family(self, role: str, count: int, text: str) -> str:
        name = self._names.fresh(f"{self._name}_{role}")
        self._found[f"{name}[{self._i} = 0..{count - 1}]"] = text
        return name

    def _at(self, role: str, offset: str, *, moving: bool = False) -> str:
        return self._names.shifted(self._given[role], offset, moving=moving)

    def _entries(self, role: str, count: int) -> str:
        """The function that gives the entries of a table, which must have `count` of them."""
        table = self._given[role]
        if self._names.kinds.get(table) != "table":
            raise InputError(f"'{table}' is not a table. Declare it with `table`.")
        if self._lengths.get(table, count) < count:
            raise InputError(
                f"This needs {count} entries of '{table}', which has {self._lengths[table]}. "
                "Lengthen the table."
            )
        return entry_function(table, self._names)

    def _weights(self, count: int) -> str:
        return self._family("weight", count, f"{self._entries('weights', count)}({self._i})")

    def _coupled(self, source: str) -> str:
        if "f" not in self._given:
            return source
        targets = self._family("target", self._n, self._at("v", self._i))
        return f"{self._given['f']}({source}, {targets}[{self._i}])"

    def _ends(self, *allowed: str) -> str:
        ends = {"e": "even", "p": "periodic", "0": "zero", "z": "zero"}.get(self._given["ends"][:1])
        if ends not in allowed:
            raise InputError(f"The ends must be {' or '.join(allowed)}.")
        return ends

    def _convolution(self) -> tuple[int, str]:
        """The sources are padded by m at each end."""
        i, k, n, m = self._i, self._k, self._n, self._m
        ends = self._ends("even", "periodic", "zero")
        # XPPAUT mirrors once at each end, and leaves out what is further off.
        mirrored = f"abs({{0}} - {m}) < {2 * n}" if m > n else ""
        offset, inside = {
            "even": (f"abs({n - 1} - abs({n - 1} - abs({i} - {m})))", mirrored),
            "periodic": (f"mod({i} - {m}, {n})", ""),
            "zero": (f"{i} - {m}", f"{{0}} >= {m} & {{0}} < {n + m}"),
        }[ends]
        source = self._at("u", offset)
        source = f"if({inside.format(i)}, {source}, 0)" if inside else source
        sources = self._family("source", n + 2 * m, source)
        term = f"{self._weights(2 * m + 1)}[{k}]*{self._coupled(f'{sources}[{i} + {k}]')}"
        if inside and "f" in self._given:
            term = f"if({inside.format(f'{i} + {k}')}, {term}, 0)"
        return 2 * m + 1, term

    def _circular(self) -> tuple[int, str]:
        i, k, n = self._i, self._k, self._n
        sources = self._family("source", n, self._at("u", i))
        if self._ends("periodic", "zero") == "zero":
            return n, f"{self._weights(2 * n)}[{i} - {k} + {n}]*{sources}[{k}]"
        half, entry = n // 2, self._entries("weights", n // 2 * 2 + 1)
        turned = f"{entry}(if({i} <= {half}, {i} + {half}, {i} - {half + 1}))"
        return n, f"{self._family('weight', n, turned)}[{i} - {k}]*{sources}[{k}]"

    def _product(self) -> tuple[int, str]:
        """Multiply by a dense matrix, or a sparse one in which a negative source means none."""
        i, k, n, m = self._i, self._k, self._n, self._m
        weight = f"{self._entries('weights', n * m)}({i}*{m} + {k})"
        if "sources" not in self._given:
            sources = self._family("source", m, self._at("u", i))
            return m, f"{weight}*{self._coupled(f'{sources}[{k}]')}"
        offset = f"trunc({self._entries('sources', n * m)}({i}*{m} + {k}))"
        return m, f"if({offset} < 0, 0, {weight}*{self._coupled(self._at('u', offset))})"

    def _extremes(self) -> list[str]:
        """The largest of every m-th variable and its index, then the same for the smallest."""
        i, last, found = self._i, (self._n - 1) // self._m, []
        new = self._at("u", f"{i}*{self._m}")
        for role, sign, skipped in (("max", ">", "-1"), ("min", "<", "1")):
            best, where = (
                self._names.fresh(f"{self._name}_{part}") for part in (role, f"arg{role}")
            )
            better = f"{new} {sign} {best}[{i} - 1]"
            self._family(role, last + 1, f"if({i}, {role}({new}, {best}[{i} - 1]), {new})")
            self._family(
                f"arg{role}", last + 1, f"if({i}, if({better}, {i}*{self._m}, {where}[{i} - 1]), 0)"
            )
            end = 0 if self._given["which"] == skipped else last
            found += [f"{best}[{end}]", f"{where}[{end}]"]
        return found
