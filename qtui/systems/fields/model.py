"""The meaning of a problem with a [space]: each variable is a field."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from qtui.systems.expressions import calculus
from qtui.systems.expressions.graph import Graph
from qtui.systems.expressions.syntax import NAME, ExpressionError, Tree, canonical, parse
from qtui.systems.expressions.translation import Entry, blame
from qtui.systems.fields import left_sides
from qtui.systems.fields.conditions import TypedCondition, Walls
from qtui.systems.fields.direction import Fourier, Legendre
from qtui.systems.fields.space import Space
from qtui.systems.fields.terms import profiles
from qtui.systems.fields.wall_orders import check_counts
from qtui.systems.model import Model, Tables

MOST_MODES = 512  # in one direction, whose FFT is compiled as straight-line code
MOST_COEFFICIENTS = 150_000  # A loop holds all of them for each of its harmonics.
HOW_TO_WALL = (
    "For walls, write the direction as {0} = {{ from = 0, to = 1, modes = 24 }}, and add a table "
    '[walls] with conditions such as {0} = ["u = 0"] for both ends, or "{0} = 0" = ["d{0}(u) = 1"].'
)
"""A hint, into which `format` puts the name of a direction."""
_FEWEST_WALL_MODES = 4  # With fewer, the polynomials may be of too low a degree for the conditions.


class _Extent(NamedTuple):
    start: int  # a node, as is the length
    length: int
    modes: int


class FieldModel(Model):
    """A model of fields.

    Its table `space` has keys such as "x.length" and "x.modes". In its table `walls`, the
    conditions of one key are joined by semicolons.
    """

    def __init__(self, tables: Tables, norm: str | None = None) -> None:
        self.initial_nodes: dict[str, int] = {}
        self._wall_axis: int | None = None
        self._operators_in_keys: dict[str, Entry] = {}  # by the key that has one under d/dt
        super().__init__(tables)
        # What stands under the time derivative in each equation: the field, or an operator on it.
        self.left_sides = [self._left_side(name) for name in self.variables]
        self._walls = self._read_walls()
        self.space = self.space_for(self.free)
        if self._walls:
            sides = list(zip(self.left_sides, self.equations, strict=True))
            check_counts(self._walls, self.space, sides, self.free)
        if self.space.size * len(self.variables) > MOST_COEFFICIENTS:
            raise ExpressionError(
                f"The fields have {self.space.size * len(self.variables):,} coefficients, "
                f"and the limit is {MOST_COEFFICIENTS:,}. Lower the modes in [space]."
            )
        self.norm = None if norm is None else self._norm(norm)

    def space_for(self, parameters: dict[str, float]) -> Space:
        directions = []
        for axis, (name, extent) in enumerate(self._extents.items()):
            start, length = self.graph.evaluate([extent.start, extent.length], parameters)
            if not length > 0:
                raise ExpressionError(
                    f"With these parameters, the length of {name} is not above 0."
                )
            kind = Legendre if axis == self._wall_axis else Fourier
            directions.append(kind(name, length, extent.modes, start))
        if self._walls is None:
            return Space(tuple(directions))
        conditions = self._walls.conditions(directions[self._walls.axis], parameters)
        return Space(tuple(directions), conditions)

    def _declare_space(self) -> None:
        table = self._tables["space"]
        names = list(dict.fromkeys(key.rpartition(".")[0] for key in table))
        walled = self._walled(names)
        self._extents: dict[str, _Extent] = {}
        for axis, name in enumerate(names):
            first = next(key for key in table if key.startswith(f"{name}."))
            with blame("space", first):
                if axis == 2:
                    raise ExpressionError(
                        f"qtui takes one or two directions, not {len(names)}: a loop in three "
                        "dimensions would not fit in memory. Take one direction out."
                    )
                if not re.fullmatch(NAME, name) or name in ("t", *self._entries):
                    raise ExpressionError(f"'{name}' cannot name a direction. Choose another name.")
                self._extents[name] = self._extent(name, has_walls=name == walled)
            self._axes[name] = axis
            self._entries[name] = Entry("space", first, parse("0"))
            self._nodes[name] = self.graph.leaf("position", axis)
        self._wall_axis = self._axes.get(walled)
        self._functions.update(self._operators.names)

    def _walled(self, names: list[str]) -> str:
        """Return the name of the direction that [walls] is about, or "" without that table."""
        walled = ""
        for key in self._tables.get("walls", {}):
            name = canonical(key.partition("=")[0].strip())
            with blame("walls", key):
                if name not in names:
                    raise ExpressionError(
                        f"'{name}' is not a direction of [space]. A key of [walls] is a direction, "
                        f'as {names[-1]} for both of its ends, or one end, as "{names[-1]} = 0".'
                    )
                if walled not in ("", name):
                    raise ExpressionError(
                        f"qtui takes walls in one direction, but {walled} and {name} both have "
                        "them. Make one of the two periodic."
                    )
            walled = name
        return walled

    def _extent(self, name: str, *, has_walls: bool) -> _Extent:
        prefix, graph = f"{name}.", self.graph
        given = {
            key.removeprefix(prefix): value
            for key, value in self._tables["space"].items()
            if key.startswith(prefix)
        }
        has_ends = not given.keys().isdisjoint(["from", "to"])
        example = "from = 0, to = 1" if has_ends or has_walls else 'length = "2*pi"'
        wanted = ("from", "to", "modes") if has_ends else ("length", "modes")
        if missing := [key for key in wanted if key not in given]:
            raise ExpressionError(
                f"The direction '{name}' has no {missing[0]}. "
                f"Write {name} = {{ {example}, modes = 16 }}."
            )
        if has_ends and "length" in given:
            raise ExpressionError(f"Give '{name}' either a length, or from and to, but not both.")
        periodic = str(given.get("periodic", "")).lower()
        if has_walls and periodic == "true":
            raise ExpressionError(
                f"The direction '{name}' is periodic, but [walls] has conditions for it. Take out "
                "one or the other."
            )
        if not has_walls and periodic != "true" and (has_ends or periodic):
            raise ExpressionError(
                f"The direction '{name}' has ends, but no conditions there. Add a table [walls] "
                f'with a line such as {name} = ["u = 0"], or write periodic = true.'
            )
        start = self._position(f"{prefix}from") if has_ends else graph.zero
        last = f"{prefix}to" if has_ends else f"{prefix}length"
        length = graph.apply("-", self._position(last), start)
        with blame("space", last):
            if not graph.evaluate([length], self.free)[0] > 0:
                fault = "`to` must be above `from`." if has_ends else "A length must be above zero."
                raise ExpressionError(fault)
        fewest = _FEWEST_WALL_MODES if has_walls else 1
        return _Extent(start, length, self._modes(f"{prefix}modes", fewest))

    def _position(self, key: str) -> int:
        ((_, entry),) = self._rows("space", [key])
        self._value(entry)
        return self._build_entry(entry)

    def _modes(self, key: str, fewest: int) -> int:
        ((_, entry),) = self._rows("space", [key])
        with blame("space", key):
            modes = self._value(entry)
            if not (modes.is_integer() and fewest <= modes <= MOST_MODES):
                raise ExpressionError(
                    f"modes must be a whole number from {fewest} to {MOST_MODES}."
                )
            return self._whole_number(entry.tree, {})

    def _rows(self, table: str, keys: Iterable[str] | None = None) -> Iterator[tuple[str, Entry]]:
        """An equation whose key is an operator goes by the name of the field in that operator."""
        rows = list(super()._rows(table, keys))
        if table != "equations":
            yield from rows
            return
        defined = left_sides.defined_texts(self._tables.get("definitions", {}))
        taken = {*self._entries, *(name for name, _ in rows)}
        for name, entry in rows:
            with blame(table, entry.key):
                if tree := left_sides.operator_in(name, defined, self._functions):
                    field = left_sides.field_in(tree, defined, self._functions, taken)
                    field, _ = self._operators.subscripts(field) or (field, [])
                    self._operators_in_keys[entry.key] = Entry(table, entry.key, tree)
                    taken.add(field)
            yield field if tree else name, entry

    def _left_side(self, name: str) -> int:
        equation = self._entries[name]
        if (entry := self._operators_in_keys.get(equation.key)) is None:
            return self._nodes[name]
        with blame(entry.table, entry.key):
            try:
                node = self._build_entry(replace(entry, part=equation.part))
            except ExpressionError as error:
                if error.entry == (entry.table, entry.key):
                    error.column = None  # It counts in the key, and would be shown in the value.
                raise
            coefficients = profiles(self.graph, [node], self._wall_axis)
            degrees = calculus.degrees(self.graph, [node], coefficients)
            if degrees[node] != 1 or self._nodes[name] not in degrees:
                raise ExpressionError(
                    f"What stands under the time derivative must be linear in '{name}', with "
                    "coefficients that are constant or vary only across walls. Divide the "
                    "equation by any other factor."
                )
        return node

    def _read_walls(self) -> Walls | None:
        if self._wall_axis is None:
            return None
        typed = []
        for key, texts in self._tables["walls"].items():
            with blame("walls", key):
                for found in re.finditer(r"[^;\s][^;]*", str(texts)):
                    whole = self._build_compound(Entry("walls", key, self._difference(found)))
                    typed += [
                        TypedCondition(key, found[0].strip(), k, node)
                        for node in self.graph.parts(whole)[: 1 + self.graph.is_complex(whole)]
                        for k in self._sides(key)
                    ]
        if not typed:
            with blame("walls", key):
                raise ExpressionError(f'Give a condition here, such as "{self.variables[0]} = 0".')
        return Walls(self.graph, self.variables, self._wall_axis, typed)

    def _difference(self, condition: re.Match[str]) -> Tree:
        """Parse a condition as its left side minus its right, keeping its columns in the line."""
        if not (sides := re.fullmatch(r"([^=]+)(==?)([^=]+)", condition[0])):
            raise ExpressionError(
                f"Write '{condition[0].strip()}' as one equation, such as "
                f'"{self.variables[0]} = 0".',
                condition.start(),
            )
        columns = (condition.start() + sides.start(k) for k in (1, 3))
        texts = (" " * column + sides[k] for column, k in zip(columns, (1, 3), strict=True))
        return Tree(
            "chain", "-", condition.start(), tuple(parse(t, self._functions) for t in texts)
        )

    def _sides(self, key: str) -> list[int]:
        """Return the walls that a key of [walls] names: 0 for the lower, and 1 for the upper."""
        name, _, place = (part.strip(" =") for part in canonical(key).partition("="))
        if "=" not in key:
            return [0, 1]
        start, length = self.graph.evaluate([*self._extents[name][:2]], self.free)
        try:
            position = self._value(Entry("walls", key, parse(place, self._functions)))
        except ExpressionError as error:
            raise ExpressionError(f"In the key: {error}") from None
        ends = [start, start + length]
        # A position that is typed with six digits still names its wall.
        found = [k for k in (0, 1) if math.isclose(position, ends[k], abs_tol=1e-5 * length)]
        if not found:
            table = self._tables["space"]
            typed = (
                table.get(f"{name}.from", 0),
                table.get(f"{name}.to", table.get(f"{name}.length")),
            )
            raise ExpressionError(
                f"There is no wall at {name} = {position:.6g}: they are at {ends[0]:.6g} and "
                f'{ends[1]:.6g}. Write "{name} = {typed[0]}" or "{name} = {typed[1]}".'
            )
        return found

    @property
    def time(self) -> int:
        raise ExpressionError(
            "The equations of fields cannot depend on t. Use a steady forcing, or carry the "
            "oscillation in two more fields."
        )

    def forcing_period(self, given: object = None, parameters: object = None) -> None:
        """Fields are never forced in time."""

    def _call(self, name: str, operands: list[int]) -> int:
        if name == "inverse_laplace" and name not in self._entries and self._wall_axis is not None:
            raise ExpressionError(
                "Between walls, inverse_laplace has no meaning without conditions. Make the "
                'stream function the field instead, with the key "dt(laplace(psi))".'
            )
        return super()._call(name, operands)

    def _initial(self) -> dict[str, float]:
        for name, entry in self._initial_rows():
            self.initial_nodes[name] = node = self._build_entry(entry)
            with blame("initial", entry.key):
                if any(self.graph.nodes[i].operation == "state" for i in self.graph.below([node])):
                    raise ExpressionError("This may depend on position, but on no field.")
        return {}

    def _norm(self, text: str) -> int:
        with blame("", "norm"):
            node = self._build_entry(Entry("", "norm", parse(text, self._functions)))
            weights = profiles(self.graph, [node], self._wall_axis)
            if calculus.degrees(self.graph, [node], weights)[node] != 2 or varying_axes(self, node):
                raise ExpressionError(
                    "The norm must be a number that is quadratic in the fields, with constant "
                    'coefficients, such as "mean(u^2 + v^2)".'
                )
        return node


def varying_axes(model: FieldModel, root: int) -> set[int]:
    """Return the directions along which a node may vary. With none, it is a number."""
    graph: Graph = model.graph
    axes: dict[int, set[int]] = {}
    for index in graph.below([root]):
        operation, operands, label = graph.nodes[index]
        axes[index] = set().union(*(axes[operand] for operand in operands))
        if operation == "state":
            axes[index] = set(range(len(model.space.directions)))
        elif operation == "position":
            axes[index] = {int(label)}
        elif operation.startswith("mean "):
            axes[index].discard(int(operation[-1]))
    return axes[root]
