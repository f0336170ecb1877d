"""The meaning of a problem's tables: its names resolved, its families written out."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, product

from qtui.base.errors import did_you_mean
from qtui.systems.expressions.family_keys import FAMILY, counters, member_in, member_name
from qtui.systems.expressions.syntax import NAME, ExpressionError, Tree, canonical, parse
from qtui.systems.expressions.translation import PARTS, Entry, Translator, blame
from qtui.systems.forcing import forcing_period

MAX_VARIABLES = 2000  # The resolvent of ODEs is a dense matrix for each harmonic.
_MAX_MEMBERS = 40_000  # of a family with several indices: the couplings of 200 oscillators
_NO_CONSTRAINTS = (
    " Each equation needs the time derivative of one variable in its key. Solve a constraint for a "
    'name under [definitions], as in psi = "inverse_laplace(omega)".'
)

TABLES = ("space", "walls", "equations", "definitions", "parameters", "initial", "observables")
Tables = Mapping[str, Mapping[str, str | float]]

_FUNCTION = re.compile(rf"({NAME})\s*\(\s*({NAME}(?:\s*,\s*{NAME})*)\s*\)")


class Model(Translator):
    """Equations as nodes of one graph. Building it finds every mistake in the text.

    Every node that it exposes is real. A complex variable, parameter or observable A stands
    there as the two A_re and A_im.
    """

    def __init__(self, tables: Tables) -> None:
        super().__init__()
        self.parameter_families: dict[str, list[str]] = {}  # the members of each
        self._tables = tables
        self._functions |= {
            found[1] for key in tables.get("definitions", {}) if (found := _FUNCTION.match(key))
        }
        parameters = self._declare_parameters()
        self._declare_space()
        typed, constants = self._declare("equations"), dict(self._nodes)
        self._declare_variables(typed)
        definitions = self._declare("definitions")
        # A variable is real until it proves complex, which may make others so in their turn.
        while self._build_tables(parameters, definitions):
            self._nodes, self._terms, self._expanding = dict(constants), 0, []
            self._declare_variables(typed)
        for members in self.parameter_families.values():
            members[:] = [part for name in members for part in self._parameter_parts(name)]

    def forcing_period(
        self, given: float | None = None, parameters: Mapping[str, float] | None = None
    ) -> float | None:
        """Return the forcing's period, or None without one. Refuse one that is not periodic."""
        roots = self._observed | {
            root: ("equations", self._entries[name].key)
            for name, root in zip(self.variables, self.equations, strict=True)
        }
        return forcing_period(
            self.graph, len(self.variables), roots, parameters or self.free, given
        )

    def _declare_space(self) -> None:
        """Declare the directions of [space]. ODEs have none."""

    def _declare_variables(self, typed: list[str]) -> None:
        """Give a state to each real variable, and one to each part of a complex one."""
        self.variables = []
        for name in typed:
            entry, names = self._entries[name], [name]
            if entry.key in self._complex_keys:
                names = [name + part for part in PARTS]
                if names[0] not in self._entries or self._entries[names[0]].key != entry.key:
                    with blame(entry.table, entry.key):
                        self._check_parts_are_new(name)
                self._entries |= {each: replace(entry, part=k) for k, each in enumerate(names)}
            states = [
                self.graph.leaf("state", row) for row, _ in enumerate(names, len(self.variables))
            ]
            self._nodes |= zip(names, states, strict=True)
            if len(states) == 2:
                self._nodes[name] = self.graph.complex_number(*states)
            self.variables += names
        if len(self.variables) > MAX_VARIABLES:
            raise ExpressionError(
                f"The limit is {MAX_VARIABLES} variables, or half as many complex."
            )

    def _build_tables(self, parameters: list[str], definitions: list[str]) -> bool:
        """Build every entry. Return whether more variables have proved complex, which voids it."""
        assumed = len(self._complex_keys)
        try:
            self.parameter_nodes = {
                part: node
                for name in parameters
                for part, node in self._parameter_parts(name).items()
            }
            self.parameters = {
                part: self._constant(node, self._entries[name])
                for name in parameters
                for part, node in self._parameter_parts(name).items()
            }
            for name in definitions:
                if not self._entries[name].arguments:
                    self._resolve(name)
            self.equations = [self._equation(self._entries[name]) for name in self.variables]
            self.observables = self._observables()
            self.initial = self._initial()
        except ExpressionError:
            if len(self._complex_keys) == assumed:
                raise
        return len(self._complex_keys) > assumed

    def _parameter_parts(self, name: str) -> dict[str, int]:
        """Name a parameter's node, or its parts, unless those names are given to others."""
        if not self.graph.is_complex(node := self._resolve(name)):
            return {name: node}
        parts = zip((name + part for part in PARTS), self.graph.parts(node), strict=True)
        return {part: node for part, node in parts if part not in self._entries}

    def _equation(self, entry: Entry) -> int:
        node = self._build_compound(entry)
        if self.graph.is_complex(node):
            self._complex_keys.add(entry.key)
        with blame(entry.table, entry.key):
            return self.graph.parts(node)[entry.part or 0]

    def _rows(self, table: str, keys: Iterable[str] | None = None) -> Iterator[tuple[str, Entry]]:
        """Yield each name that a table gives, with its entry. A family yields all its members."""
        texts = self._tables.get(table, {})
        for key in texts if keys is None else keys:
            with blame(table, key):
                tree, label = parse(str(texts[key]), self._functions), canonical(key.strip())
                family = FAMILY.fullmatch(label)
                function = _FUNCTION.fullmatch(label) if table == "definitions" else None
                if family and (".." in label or table != "observables"):
                    rows = self._family_rows(table, key, tree, family)
                elif function:
                    arguments = tuple(re.split(r"\s*,\s*", function[2]))
                    rows = [(function[1], Entry(table, key, tree, arguments=arguments))]
                elif table != "observables" and (member := member_in(label)):
                    if table != "initial":
                        self._extend(member[0], [range(index, index + 1) for index in member[1]])
                    rows = [(member_name(*member), Entry(table, key, tree))]
                else:
                    rows = [(key if table == "observables" else label, Entry(table, key, tree))]
            yield from rows

    def _family_rows(
        self, table: str, key: str, tree: Tree, family: re.Match[str]
    ) -> list[tuple[str, Entry]]:
        """List a family's members, with the last index counting fastest."""
        name, indices = family[1], counters(family)
        known = self._families.get(name, ()) if table == "initial" else ()
        if len(known) != len(indices) and not all(index.limits for index in indices):
            example = ", ".join(f"{index.name} = 1..40" for index in indices)
            raise ExpressionError(f'Give the family its range, as in "{name}[{example}]".')
        ranges = [
            self._range(name, index.limits) if index.limits else known[k]
            for k, index in enumerate(indices)
        ]
        if len({index.name for index in indices}) < len(indices):
            raise ExpressionError(f"Give each index of '{name}' a name of its own.")
        if math.prod(map(len, ranges)) > _MAX_MEMBERS:
            raise ExpressionError(f"A family may hold at most {_MAX_MEMBERS:,} members.")
        if table != "initial":
            self._extend(name, ranges)
            self._rings.add(name)
        rows = []
        for values in product(*ranges):
            scope = {index.name: self.graph.number(values[k]) for k, index in enumerate(indices)}
            rows.append((member_name(name, values), Entry(table, key, tree, scope)))
        return rows

    def _range(self, family: str, limits: str) -> range:
        ends = limits.split("..", 1)
        if len(ends) < 2 or "][" in limits:
            raise ExpressionError(
                f'Write the key as "{family}[i = 1..40]", or "{family}[j = 1..8, k = 1..4]".'
            )
        try:
            first, last = (self._whole_number(parse(text), {}) for text in ends)
        except ExpressionError as error:
            raise ExpressionError(f"In the range of '{family}': {error}") from None
        if not 0 <= first <= last < first + MAX_VARIABLES:
            raise ExpressionError(
                f"The range {first}..{last} must rise from 0 or above, "
                f"and hold at most {MAX_VARIABLES} members."
            )
        return range(first, last + 1)

    def _extend(self, family: str, ranges: list[range]) -> None:
        """Add to a family, which may be declared in pieces, with other equations at the ends."""
        known = self._families.get(family, ranges)
        if len(known) != len(ranges):
            raise ExpressionError(f"'{family}' has {len(known)} index(es) elsewhere. Rename one.")
        self._families[family] = tuple(
            range(min(new.start, old.start), max(new.stop, old.stop))
            for new, old in zip(ranges, known, strict=True)
        )

    def _declare_parameters(self) -> list[str]:
        """Declare single parameters first, as they size families. F3 or F[3] overrides a member.

        Members that no key with a range declares, as those of a list, are a family by themselves.
        """
        labels = {key: canonical(key.strip()) for key in self._tables.get("parameters", {})}
        families = {key: match[1] for key in labels if (match := FAMILY.fullmatch(labels[key]))}
        members = {key: member for key in labels if (member := member_in(labels[key]))}
        listed = {
            key: member for key, member in members.items() if member[0] not in families.values()
        }
        plain = [key for key in labels if key in listed or not (key in families or key in members)]
        singles = self._declare("parameters", plain)
        for member in listed.values():
            self.parameter_families.setdefault(member[0], []).append(member_name(*member))
        overriding = {name: self._entries[name] for name in singles}
        for key, family in families.items():
            rows = list(self._rows("parameters", [key]))
            for name, _ in rows:
                if self._entries.get(name) is overriding.get(name):
                    self._entries.pop(name, None)
            self.parameter_families.setdefault(family, []).extend(
                self._register("parameters", rows)
            )
            self._entries |= overriding
        for name, entry in self._rows("parameters", [key for key in members if key not in listed]):
            if name not in self.parameter_families[members[entry.key][0]]:
                with blame("parameters", entry.key):
                    raise ExpressionError(f"No family of parameters has the member '{name}'.")
            self._entries[name] = entry
        grouped = dict.fromkeys(chain(*self.parameter_families.values()))
        return [*(name for name in singles if name not in grouped), *grouped]

    def _declare(self, table: str, keys: Iterable[str] | None = None) -> list[str]:
        return self._register(table, self._rows(table, keys))

    def _register(self, table: str, rows: Iterable[tuple[str, Entry]]) -> list[str]:
        names: list[str] = []
        for name, entry in rows:
            with blame(table, entry.key):
                if not re.fullmatch(NAME, name):
                    raise ExpressionError(
                        f"'{name}' is not a name. Use letters, digits and _, starting with "
                        "a letter."
                        + _NO_CONSTRAINTS
                        * (table == "equations" and not name[:1].isdigit())
                    )
                if name in self._entries:
                    raise ExpressionError(
                        f"'{name}' is already given in [{self._entries[name].table}]. Rename one."
                    )
                if table == "equations" and name == "t":
                    raise ExpressionError("'t' is time, so no variable can have that name.")
                if table == "equations" and len(names) == MAX_VARIABLES:
                    raise ExpressionError(f"The limit is {MAX_VARIABLES} variables.")
            self._entries[name] = entry
            names.append(name)
        return names

    def _observables(self) -> dict[str, int]:
        found: dict[str, int] = {}
        self._observed: dict[int, tuple[str, str]] = {}  # the entry of each observable's node
        for name, entry in self._rows("observables"):
            whole = self._build_compound(entry)
            with blame("observables", entry.key):
                if not name.strip() or not name.isprintable():
                    raise ExpressionError("An observable's name must be printable text.")
                suffixes = PARTS if self.graph.is_complex(whole) else [""]
                for suffix, node in zip(suffixes, self.graph.parts(whole), strict=False):
                    part = name + suffix
                    self._observed[node] = ("observables", entry.key)
                    if part not in self.variables:
                        found[part] = node
                    elif node != self._nodes[part]:
                        raise ExpressionError(f"'{part}' is a variable. Give this another name.")
            if name not in self._entries:
                self._nodes[name] = whole
        return found

    def _initial(self) -> dict[str, float]:
        return {name: self._value(entry) for name, entry in self._initial_rows()}

    def _initial_rows(self) -> Iterator[tuple[str, Entry]]:
        """Yield the real variables that have an initial value. A complex value makes two."""
        for name, entry in self._rows("initial"):
            is_part = name not in self._entries and name.endswith(PARTS)
            equation = self._entries.get(name[:-3] if is_part else name)
            if equation is None or equation.table != "equations":
                with blame("initial", entry.key):
                    hint = did_you_mean(name, self.variables)
                    hint += " A list gives the members from 1 on." * bool(member_in(entry.key))
                    raise ExpressionError(f"'{name}' is not a variable.{hint}")
            if is_part or self.graph.is_complex(self._build_compound(entry)):
                self._complex_keys.add(equation.key)
            if name in self.variables:
                yield name, entry
            elif not is_part:
                yield from ((name + part, replace(entry, part=k)) for k, part in enumerate(PARTS))

    def _value(self, entry: Entry) -> float:
        return self._constant(self._build_entry(entry), entry)

    def _constant(self, node: int, entry: Entry) -> float:
        with blame(entry.table, entry.key):
            if self.graph.varies[node]:
                raise ExpressionError(
                    "This must be a constant, but it depends on a variable or on time."
                )
            (value,) = self.graph.evaluate([node], self.free)
            if not math.isfinite(value):
                raise ExpressionError("This is not a finite number.")
        return value
