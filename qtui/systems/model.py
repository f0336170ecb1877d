"""The meaning of a problem's tables: its names resolved, its families written out."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain

from qtui.base.errors import did_you_mean
from qtui.systems.expressions.functions import FUNCTIONS, OPERATORS, choice
from qtui.systems.expressions.graph import Graph
from qtui.systems.expressions.name_hints import advice_on
from qtui.systems.expressions.syntax import NAME, ExpressionError, Tree, canonical, parse
from qtui.systems.forcing import forcing_period

MAX_VARIABLES = 2000  # The resolvent of ODEs is a dense matrix for each harmonic.
MAX_TERMS = 500_000  # Nested sums could otherwise take hours to write out.

TABLES = ("space", "walls", "equations", "definitions", "parameters", "initial", "observables")
Tables = Mapping[str, Mapping[str, str | float]]

FAMILY = re.compile(rf"({NAME})\s*\[\s*({NAME})\s*(?:=(.+?)\.\.(.+))?\]")
MEMBER = re.compile(rf"({NAME})\s*\[\s*([0-9]{{1,9}})\s*\]")
_FUNCTION = re.compile(rf"({NAME})\s*\(\s*({NAME}(?:\s*,\s*{NAME})*)\s*\)")
Scope = Mapping[str, int]  # the node of each local name: an index, or a function's argument


@dataclass
class Entry:
    """One line of a table, or one member of a family."""

    table: str
    key: str
    tree: Tree
    scope: Scope = field(default_factory=dict)
    arguments: tuple[str, ...] = ()


class Model:
    """Equations as nodes of one graph. Building it finds every mistake in the text."""

    def __init__(self, tables: Tables) -> None:
        self.graph = Graph()
        self.free: dict[str, float] = {}  # parameters that do not follow from others
        self.sizes: set[str] = set()  # parameters that set the size of a family, a sum or space
        self.parameter_families: dict[str, list[str]] = {}  # the members of each
        self._tables = tables
        self._functions = set(FUNCTIONS) | {
            found[1] for key in tables.get("definitions", {}) if (found := _FUNCTION.match(key))
        }
        self._entries: dict[str, Entry] = {}
        self._nodes: dict[str, int] = {}
        self._families: dict[str, range] = {}
        self._expanding: list[str] = []  # the names being written out, to catch a circle
        self._terms = 0
        self._observed: dict[int, tuple[str, str]] = {}  # the entry of each observable's node

        self.variables: list[str] = []
        names = self._declare_parameters()
        self._declare_space()
        self.variables = self._declare("equations")
        self._nodes |= {name: self.graph.leaf("state", i) for i, name in enumerate(self.variables)}
        definitions = self._declare("definitions")
        self.parameter_nodes = {name: self._resolve(name) for name in names}
        self.parameters = {name: self._value(self._entries[name], name) for name in names}
        for name in definitions:
            if not self._entries[name].arguments:
                self._resolve(name)
        self.equations = [self._build_entry(self._entries[name]) for name in self.variables]
        self.observables = self._observables()
        self.initial = self._initial()

    @property
    def time(self) -> int:
        """The node of t, which is a state after all the variables."""
        return self.graph.leaf("state", len(self.variables))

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

    def _rows(self, table: str, keys: Iterable[str] | None = None) -> Iterator[tuple[str, Entry]]:
        """Yield each name that a table gives, with its entry. A family yields all its members."""
        texts = self._tables.get(table, {})
        for key in texts if keys is None else keys:
            with blame(table, key):
                tree, label = parse(str(texts[key]), self._functions), canonical(key.strip())
                family = FAMILY.fullmatch(label)
                function = _FUNCTION.fullmatch(label) if table == "definitions" else None
                if family and (family[3] or table != "observables"):
                    rows = [
                        (f"{family[1]}{i}", Entry(table, key, tree, {family[2]: node}))
                        for i in self._members(family, declares=table != "initial")
                        for node in [self.graph.number(i)]
                    ]
                elif function:
                    arguments = tuple(re.split(r"\s*,\s*", function[2]))
                    rows = [(function[1], Entry(table, key, tree, arguments=arguments))]
                else:
                    rows = [(key if table == "observables" else label, Entry(table, key, tree))]
            yield from rows

    def _members(self, family: re.Match[str], *, declares: bool) -> range:
        name = family[1]
        if not family[3]:
            if declares or name not in self._families:
                raise ExpressionError(f'Give the family its range, as in "{name}[i = 1..40]".')
            return self._families[name]
        try:
            first, last = (self._whole_number(parse(text), {}) for text in family.groups()[2:])
        except ExpressionError as error:
            raise ExpressionError(f"In the range of '{name}': {error}") from None
        if not 0 <= first <= last < first + MAX_VARIABLES:
            raise ExpressionError(
                f"The range {first}..{last} must rise from 0 or above, "
                f"and hold at most {MAX_VARIABLES} members."
            )
        if declares:  # A family may be declared in pieces, with other equations at the ends.
            known = self._families.get(name, range(first, last + 1))
            self._families[name] = range(min(first, known.start), max(last + 1, known.stop))
        return range(first, last + 1)

    def _declare_parameters(self) -> list[str]:
        """Declare single parameters first, as they size families. F3 or F[3] overrides a member."""
        labels = {key: canonical(key.strip()) for key in self._tables.get("parameters", {})}
        families = {key: match[1] for key in labels if (match := FAMILY.fullmatch(labels[key]))}
        members = {key: match for key in labels if (match := MEMBER.fullmatch(labels[key]))}
        plain = [key for key in labels if key not in families and key not in members]
        singles = self._declare("parameters", plain)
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
        for _, entry in self._rows("parameters", members):
            family, index = members[entry.key].groups()
            name = f"{family}{int(index)}"
            if name not in self.parameter_families.get(family, ()):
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
                        f"'{name}' is not a name. Use letters, digits and _, "
                        "starting with a letter."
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
        found = {}
        for name, entry in self._rows("observables"):
            found[name] = self._build_entry(entry)
            self._observed[found[name]] = ("observables", entry.key)
            with blame("observables", entry.key):
                if not name.strip() or not name.isprintable():
                    raise ExpressionError("An observable's name must be printable text.")
                if name in self.variables and found.pop(name) != self._nodes[name]:
                    raise ExpressionError(f"'{name}' is a variable. Give this another name.")
            if name in found and name not in self._entries:
                self._nodes[name] = found[name]
        return found

    def _initial(self) -> dict[str, float]:
        return {name: self._value(entry) for name, entry in self._initial_rows()}

    def _initial_rows(self) -> Iterator[tuple[str, Entry]]:
        for name, entry in self._rows("initial"):
            if name not in self.variables:
                with blame("initial", entry.key):
                    hint = did_you_mean(name, self.variables)
                    raise ExpressionError(f"'{name}' is not a variable.{hint}")
            yield name, entry

    def _value(self, entry: Entry, name: str | None = None) -> float:
        node = self._resolve(name) if name else self._build_entry(entry)
        with blame(entry.table, entry.key):
            if self.graph.varies[node]:
                raise ExpressionError(
                    "This must be a constant, but it depends on a variable or on time."
                )
            (value,) = self.graph.evaluate([node], self.free)
            if not math.isfinite(value):
                raise ExpressionError("This is not a finite number.")
        return value

    def _resolve(self, name: str) -> int:
        if name not in self._nodes:
            entry = self._entries[name]
            if entry.table == "equations":
                raise ExpressionError(f"A size cannot depend on the variable '{name}'.")
            node = self._expand(name, entry.scope)
            if entry.table == "parameters" and (value := self.graph.literal(node)) is not None:
                self.free[name] = value
                node = self.graph.leaf("parameter", name)
            self._nodes[name] = node
        return self._nodes[name]

    def _expand(self, name: str, scope: Scope) -> int:
        if name in self._expanding:
            circle = " -> ".join([*self._expanding[self._expanding.index(name) :], name])
            raise ExpressionError(f"'{name}' is defined through itself: {circle}.")
        self._expanding.append(name)
        node = self._build_entry(self._entries[name], scope)
        self._expanding.pop()
        return node

    def _build_entry(self, entry: Entry, scope: Scope | None = None) -> int:
        with blame(entry.table, entry.key):
            try:
                return self._build(entry.tree, scope or entry.scope)
            except RecursionError:
                raise ExpressionError(
                    "Definitions are nested too deeply. Put each below those that it uses."
                ) from None

    def _build(self, tree: Tree, scope: Scope) -> int:
        self._count(1)
        try:
            return self._translate(tree, scope)
        except ExpressionError as error:
            if error.column is None and error.entry is None:
                error.column = tree.column
            raise

    def _count(self, terms: int) -> None:
        self._terms += terms
        if self._terms > MAX_TERMS:
            raise ExpressionError(
                f"Written out, the equations have over {MAX_TERMS:,} terms, the limit for "
                "typed equations. Give the system in Python instead."
            )

    def _translate(self, tree: Tree, scope: Scope) -> int:
        graph = self.graph
        match tree.kind:
            case "number":
                return graph.number(float(tree.text))
            case "name":
                return scope[tree.text] if tree.text in scope else self._name(tree.text, scope)
            case "index":
                return self._member(tree.text, self._whole_number(tree.children[0], scope))
            case "sum":
                first, last = (self._whole_number(limit, scope) for limit in tree.children[1:])
                self._count(max(0, last - first))
                total = graph.zero
                for count in range(first, last + 1):
                    inner = {**scope, tree.text: graph.number(count)}
                    total = graph.apply("+", total, self._build(tree.children[0], inner))
                return total
            case "call" if tree.text in ("if", "choose") and tree.text not in self._entries:
                return self._build_choice(tree, scope)
        operands = [self._build(child, scope) for child in tree.children]
        if tree.kind == "negate":
            return graph.apply("-", graph.zero, operands[0])
        if tree.kind == "call":
            return self._call(tree.text, operands)
        total = operands[0]
        for sign, operand in zip(tree.text.split(), operands[1:], strict=True):
            total = OPERATORS[sign](graph, total, operand)
        return total

    def _build_choice(self, tree: Tree, scope: Scope) -> int:
        """Build `if` or `choose`. Of a known choice only that branch is built: others may fail."""
        graph, options = self.graph, tree.children[1:]
        selector = self._build(tree.children[0], scope)
        if tree.text == "if":
            known = graph.literal(selector)
            if known is None or len(options) != 2:
                return self._call("if", [selector, *(self._build(each, scope) for each in options)])
            return self._build(options[0 if known else 1], scope)
        if graph.varies[selector]:
            return choice(graph, selector, [self._build(option, scope) for option in options])
        index = self._size(graph.apply("floor", selector), tree)
        return self._build(options[index], scope) if 0 <= index < len(options) else graph.zero

    def _name(self, name: str, scope: Iterable[str] = ()) -> int:
        if name in self._nodes or (name in self._entries and not self._entries[name].arguments):
            return self._resolve(name)
        if name in ("pi", "π"):
            return self.graph.number(math.pi)
        if name == "t":
            if not self.variables:
                raise ExpressionError("This must be a constant, but it depends on time.")
            return self.time
        if name in self._families:
            raise ExpressionError(f"'{name}' is a family. Name a member, as in {name}[1].")
        if name in FUNCTIONS or name in self._entries:
            raise ExpressionError(f"'{name}' is a function. Give it arguments: {name}(...).")
        values = [known for known, entry in self._entries.items() if not entry.arguments]
        hint = advice_on(name, [*values, *scope, "pi"], self._functions)
        raise ExpressionError(f"Unknown name '{name}'.{hint} Declare new ones in [parameters].")

    def _member(self, family: str, index: int) -> int:
        """Return the node of family[index]. The index wraps around, unless that name exists."""
        if f"{family}{index}" not in self._entries:
            if family not in self._families:
                hint = did_you_mean(family, self._families)
                raise ExpressionError(f"'{family}' is not an indexed family.{hint}")
            members = self._families[family]
            index = members[(index - members.start) % len(members)]
        return self._name(f"{family}{index}")

    def _call(self, name: str, operands: list[int]) -> int:
        arguments = self._entries[name].arguments if name in self._entries else ()
        if not arguments and name not in FUNCTIONS:
            if name in self._entries:
                raise ExpressionError(f"'{name}' is not a function. For a product: {name}*(...).")
            raise ExpressionError(f"Unknown function '{name}'.{self._function_hint(name)}")
        count = len(arguments) or FUNCTIONS[name][0]
        if len(operands) != count:
            raise ExpressionError(f"'{name}' takes {count} argument(s), not {len(operands)}.")
        if arguments:
            return self._expand(name, dict(zip(arguments, operands, strict=True)))
        return FUNCTIONS[name][1](self.graph, *operands)

    def _function_hint(self, name: str) -> str:
        if name in ("dx", "dy", "laplace", "inverse_laplace", "mean"):
            return " It acts on fields, which need a table [space]: x = { length = 22, modes = 16 }"
        return did_you_mean(name, FUNCTIONS)

    def _whole_number(self, tree: Tree, scope: Scope) -> int:
        return self._size(self._build(tree, scope), tree)

    def _size(self, node: int, tree: Tree) -> int:
        value = self.graph.literal(node)
        if value is None and not self.graph.varies[node]:
            (value,) = self.graph.evaluate([node], self.free)
            self.sizes |= self.graph.parameters_in(node)
        if value is None or not value.is_integer():
            raise ExpressionError("An index or a limit must be a whole number.", tree.column)
        return int(value)


@contextmanager
def blame(table: str, key: str) -> Iterator[None]:
    """Attach an entry to any mistake that has none yet."""
    try:
        yield
    except ExpressionError as error:
        error.entry = error.entry or (table, key)
        raise
