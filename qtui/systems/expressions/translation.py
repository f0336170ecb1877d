"""From the tree of an expression to a node of a graph, with the names that a problem declares."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from qtui.base.errors import did_you_mean
from qtui.systems.expressions import name_hints
from qtui.systems.expressions.compound import CompoundGraph
from qtui.systems.expressions.family_keys import member_name
from qtui.systems.expressions.functions import FUNCTIONS, OPERATORS, choice
from qtui.systems.expressions.operators import COMPOUND_FUNCTIONS, SYNONYMS, FieldOperators
from qtui.systems.expressions.syntax import ExpressionError, Tree

MAX_TERMS = 500_000  # Nested sums could otherwise take hours to write out.
PARTS = ("_re", "_im")
"""What is added to the name of a complex quantity, to name its real and its imaginary part."""

Scope = Mapping[str, int]  # the node of each local name: an index, or a function's argument


@dataclass
class Entry:
    """One line of a table, or one member of a family."""

    table: str
    key: str
    tree: Tree
    scope: Scope = field(default_factory=dict)
    arguments: tuple[str, ...] = ()
    part: int | None = None  # if it stands for one part of its value, that part's place in `PARTS`


class Translator:
    """Builds the nodes of expressions. A name that the problem declares has no other meaning."""

    def __init__(self) -> None:
        self.graph = CompoundGraph()
        self.variables: list[str] = []
        self.free: dict[str, float] = {}  # parameters that do not follow from others
        self.sizes: set[str] = set()  # parameters that set the size of a family, a sum or space
        self._axes: dict[str, int] = {}  # the directions in space
        self._operators = FieldOperators(self.graph, self._axes)
        self._functions = {*FUNCTIONS, *COMPOUND_FUNCTIONS}
        self._entries: dict[str, Entry] = {}
        self._nodes: dict[str, int] = {}
        self._families: dict[str, tuple[range, ...]] = {}  # the range of each index
        self._rings: set[str] = set()  # the families whose indices wrap around
        self._complex_keys: set[str] = set()  # of the equations that have proved to be complex
        self._expanding: list[str] = []  # the names being written out, to catch a circle
        self._terms = 0

    @property
    def time(self) -> int:
        """The node of t, which is a state after all the variables."""
        return self.graph.leaf("state", len(self.variables))

    def _resolve(self, name: str) -> int:
        """Return the node of a declared name. A parameter that is a number becomes a leaf."""
        if name not in self._nodes:
            entry = self._entries[name]
            if entry.table == "equations":
                raise ExpressionError(f"A size cannot depend on the variable '{name}'.")
            node = self._expand(name, entry.scope)
            self._nodes[name] = self._freed(name, node) if entry.table == "parameters" else node
        return self._nodes[name]

    def _freed(self, name: str, node: int) -> int:
        graph, entry = self.graph, self._entries[name]
        with blame(entry.table, entry.key):
            values = [graph.literal(part) for part in graph.parts(node)]
            if None in values:
                return node
            # 1 + 0j is complex too, so that a sweep through it keeps its variables.
            is_complex = graph.is_complex(node) or _has_imaginary(entry.tree)
            names = [name + part for part in PARTS] if is_complex else [name]
            if is_complex:
                self._check_parts_are_new(name)
        self.free |= {each: value or 0.0 for each, value in zip(names, values, strict=False)}
        leaves = [graph.leaf("parameter", each) for each in names]
        return graph.complex_number(*leaves) if is_complex else leaves[0]

    def _check_parts_are_new(self, name: str) -> None:
        for taken in filter(self._entries.__contains__, (name + part for part in PARTS)):
            raise ExpressionError(
                f"'{name}' is complex, so one of its parts is named '{taken}', which is already "
                f"given in [{self._entries[taken].table}]. Rename one."
            )

    def _expand(self, name: str, scope: Scope) -> int:
        if name in self._expanding:
            circle = " -> ".join([*self._expanding[self._expanding.index(name) :], name])
            raise ExpressionError(f"'{name}' is defined through itself: {circle}.")
        self._expanding.append(name)
        node = self._build_compound(self._entries[name], scope)
        self._expanding.pop()
        return node

    def _build_entry(self, entry: Entry) -> int:
        """Build a real number: the entry's value, or the part of it that the entry stands for."""
        node = self._build_compound(entry)
        with blame(entry.table, entry.key):
            if entry.part is None:
                return self.graph.real_only(node)
            return self.graph.parts(node)[entry.part]

    def _build_compound(self, entry: Entry, scope: Scope | None = None) -> int:
        """Build the entry's whole value, which may be complex or a vector."""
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
            case "imaginary":
                return self._imaginary(tree.text, scope)
            case "name":
                return scope[tree.text] if tree.text in scope else self._name(tree.text, scope)
            case "index":
                return self._member(
                    tree.text, [self._whole_number(i, scope) for i in tree.children]
                )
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
            case "call":
                name = self._function_named(tree)
                return self._call(name, [self._build(child, scope) for child in tree.children])
        operands = [self._build(child, scope) for child in tree.children]
        if tree.kind == "negate":
            return graph.apply("-", graph.zero, operands[0])
        if tree.kind == "vector":
            return graph.vector(operands)
        total = operands[0]
        for sign, operand in zip(tree.text.split(), operands[1:], strict=True):
            total = (CompoundGraph.dot if sign == "@" else OPERATORS[sign])(graph, total, operand)
        return total

    def _imaginary(self, text: str, scope: Scope) -> int:
        """Build a number such as 2j, unless that could as well be a product without its sign."""
        digits = text.rstrip("jJim")
        unit = text.removeprefix(digits)
        if float(digits) != 1 and (unit in scope or unit in self._entries):
            raise ExpressionError(
                f"'{text}' may be imaginary or a product, since {unit} has a meaning here. "
                f"Write {digits}*1j for the one, or {digits}*{unit} for the other."
            )
        return self.graph.complex_number(self.graph.zero, self.graph.number(float(digits)))

    def _build_choice(self, tree: Tree, scope: Scope) -> int:
        """Build `if` or `choose`. Of a known choice only that branch is built: others may fail."""
        graph, options = self.graph, tree.children[1:]
        selector = graph.real_only(self._build(tree.children[0], scope))
        if tree.text == "if":
            known = graph.literal(selector)
            if known is None or len(options) != 2:
                return self._call("if", [selector, *(self._build(each, scope) for each in options)])
            return self._build(options[0 if known else 1], scope)
        if graph.varies[selector]:
            return choice(graph, selector, [self._build(option, scope) for option in options])
        index = self._size(graph.apply("floor", selector), tree)
        return self._build(options[index], scope) if 0 <= index < len(options) else graph.zero

    def _name(self, name: str, scope: Scope) -> int:
        if (node := self._meaning(name, scope)) is not None:
            return node
        if name in ("pi", "π"):
            return self.graph.number(math.pi)
        if name == "t":
            if not self.variables:
                raise ExpressionError("This must be a constant, but it depends on time.")
            return self.time
        if name in self._families:
            example = ", ".join(str(indices.start) for indices in self._families[name])
            raise ExpressionError(f"'{name}' is a family. Name a member, as in {name}[{example}].")
        if name in FUNCTIONS or name in self._entries:
            raise ExpressionError(f"'{name}' is a function. Give it arguments: {name}(...).")
        values = [known for known, entry in self._entries.items() if not entry.arguments]
        variables = [known for known in values if self._entries[known].table == "equations"]
        if hint := name_hints.notation_in(name, values, variables, [*self._axes]):
            raise ExpressionError(f"Unknown name '{name}'.{hint}")
        values += [f"{u}_{x * n}" for u in variables for x in self._axes for n in (1, 2, 3)]
        hint = name_hints.advice_on(name, [*values, *scope, "pi"], sorted(self._functions))
        raise ExpressionError(f"Unknown name '{name}'.{hint} Declare new ones in [parameters].")

    def _meaning(self, name: str, scope: Scope) -> int | None:
        """Return the node of a declared name, or of its part A_re or its derivative u_xx."""
        if name in scope:
            return scope[name]
        if name in self._nodes or (name in self._entries and not self._entries[name].arguments):
            return self._resolve(name)
        if name in self._entries:
            return None
        stem, operators = self._operators.subscripts(name) or (name[:-3], [])
        if not (operators or name.endswith(PARTS)) or (node := self._meaning(stem, scope)) is None:
            return None
        if not operators:
            self._take_as_complex(node)
            return self.graph.parts(node)[PARTS.index(name[-3:])]
        for operator in operators:
            node = self._operators.apply(operator, [node])
        return node

    def _take_as_complex(self, node: int) -> None:
        """Note that this node, if it is a variable, is treated as a complex one."""
        operation, _, row = self.graph.nodes[node]
        if operation == "state" and int(row) < len(self.variables):
            self._complex_keys.add(self._entries[self.variables[int(row)]].key)

    def _member(self, family: str, indices: list[int]) -> int:
        """Return the node of family[indices]. An index wraps around, unless that name exists."""
        if (name := member_name(family, indices)) in self._entries:
            return self._name(name, {})
        if family not in self._families:
            stem, operators = self._operators.subscripts(family) or ("", [])
            if stem not in self._families:
                hint = name_hints.on_key(family, self._families)
                hint = hint or did_you_mean(family, self._families)
                raise ExpressionError(f"'{family}' is not an indexed family.{hint}")
            node = self._member(stem, indices)
            for operator in operators:
                node = self._operators.apply(operator, [node])
            return node
        ranges = self._families[family]
        if len(indices) != len(ranges):
            raise ExpressionError(f"'{family}' takes {len(ranges)} index(es), not {len(indices)}.")
        if family not in self._rings:
            first, last = (", ".join(str(each[end]) for each in ranges) for end in (0, -1))
            raise ExpressionError(
                f"There is no {family}[{', '.join(map(str, indices))}]: the members go from "
                f"{family}[{first}] to {family}[{last}]. Only a family with a range wraps around."
            )
        wrapped = (
            each[(index - each.start) % len(each)]
            for each, index in zip(ranges, indices, strict=True)
        )
        return self._name(member_name(family, wrapped), {})

    def _function_named(self, call: Tree) -> str:
        """Return the usual name of the function that is called, or say why there is none."""
        name, entry = call.text, self._entries.get(call.text)
        if name in FUNCTIONS or (entry and entry.arguments):
            return name
        if entry:
            hint = name_hints.on_calling(call, [*self._axes], entry.table == "equations")
            raise ExpressionError(f"'{name}' is not a function.{hint}")
        name = SYNONYMS.get(name, name)
        in_time = name == "diff" and any(child.text == "t" for child in call.children[1:])
        if name in COMPOUND_FUNCTIONS or (name in self._operators.names and not in_time):
            return name
        if call.text in self._families:
            hint = f" For a member of the family, write {call.text}[...]."
        elif in_time:
            raise ExpressionError(f"This is a time derivative.{name_hints.IN_TIME}")
        elif not self._axes and name in (*FieldOperators.NAMES, "dx", "dy", "dz"):
            hint = name_hints.NEEDS_SPACE
        elif not (hint := name_hints.on_function(name, [*self._axes])):
            hint = did_you_mean(name, sorted(self._functions))
            if self._axes:
                hint += f" The operators in this [space] are {', '.join(self._operators.names)}."
        raise ExpressionError(f"Unknown function '{call.text}'.{hint}")

    def _call(self, name: str, operands: list[int]) -> int:
        arguments = self._entries[name].arguments if name in self._entries else ()
        known = FUNCTIONS.get(name) or COMPOUND_FUNCTIONS.get(name)
        if not arguments and not known:
            return self._operators.apply(name, operands)
        count = known[0] if known and not arguments else len(arguments)
        if len(operands) != count:
            raise ExpressionError(f"'{name}' takes {count} argument(s), not {len(operands)}.")
        if arguments or not known:
            return self._expand(name, dict(zip(arguments, operands, strict=True)))
        if name in ("conj", "imag", "arg"):  # These would be idle on a real variable.
            self._take_as_complex(operands[0])
        return known[1](self.graph, *operands)

    def _whole_number(self, tree: Tree, scope: Scope) -> int:
        return self._size(self._build(tree, scope), tree)

    def _size(self, node: int, tree: Tree) -> int:
        value = self.graph.literal(self.graph.real_only(node))
        if value is None and not self.graph.varies[node]:
            (value,) = self.graph.evaluate([node], self.free)
            self.sizes |= self.graph.parameters_in(node)
        if value is None or not value.is_integer():
            raise ExpressionError("An index or a limit must be a whole number.", tree.column)
        return int(value)


def _has_imaginary(tree: Tree) -> bool:
    """Say whether an imaginary number is a term or a factor, not inside a function such as abs."""
    inner = tree.children if tree.kind in ("chain", "negate") else ()
    return tree.kind == "imaginary" or any(map(_has_imaginary, inner))


@contextmanager
def blame(table: str, key: str) -> Iterator[None]:
    """Attach an entry to any mistake that has none yet."""
    try:
        yield
    except ExpressionError as error:
        error.entry = error.entry or (table, key)
        raise
