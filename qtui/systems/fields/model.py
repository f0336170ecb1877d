"""The meaning of a problem with a [space]: each variable is a real field."""

import re

from qtui.base.errors import did_you_mean
from qtui.systems.expressions import calculus
from qtui.systems.expressions.graph import Graph
from qtui.systems.expressions.syntax import NAME, ExpressionError, parse
from qtui.systems.fields.direction import Fourier
from qtui.systems.fields.space import Space
from qtui.systems.model import Entry, Model, Tables, blame

MOST_MODES = 512  # in one direction, whose FFT is compiled as straight-line code
MOST_COEFFICIENTS = 150_000  # A loop holds all of them for each of its harmonics.
NO_WALLS = (
    "qtui has no walls or boundary conditions: every direction is periodic. Use a periodic version "
    "of the problem, or discretise it yourself and give the ODEs."
)
NO_ORBITS = (
    "qtui finds no exact orbits of fields, only quasi-trajectories. Use `qtui run` with "
    'method = "resolvent" and without polish, or write a few modes out as ODEs.'
)
_HIGHEST_ORDER = 16  # of a derivative; beyond it, rounding in the finest modes swamps a field


class FieldModel(Model):
    """A model of fields. Its table `space` has the keys "x.length" and "x.modes" for each x."""

    def __init__(self, tables: Tables, norm: str | None = None) -> None:
        self._axes: dict[str, int] = {}
        self.initial_nodes: dict[str, int] = {}
        super().__init__(tables)
        self.space = self.space_for(self.free)
        if self.space.size * len(self.variables) > MOST_COEFFICIENTS:
            raise ExpressionError(
                f"The fields have {self.space.size * len(self.variables):,} Fourier coefficients, "
                f"and the limit is {MOST_COEFFICIENTS:,}. Lower the modes in [space]."
            )
        self.norm = None if norm is None else self._norm(norm)

    def space_for(self, parameters: dict[str, float]) -> Space:
        return Space(
            tuple(
                Fourier(name, self.graph.evaluate([length], parameters)[0], modes)
                for name, (length, modes) in self._extents.items()
            )
        )

    def _declare_space(self) -> None:
        table = self._tables["space"]
        names = list(dict.fromkeys(key.rpartition(".")[0] for key in table))
        self._extents: dict[str, tuple[int, int]] = {}  # the node of a length, and the modes
        for axis, name in enumerate(names):
            with blame("space", next(key for key in table if key.startswith(f"{name}."))):
                if axis == 2:
                    raise ExpressionError(
                        f"qtui takes one or two directions, not {len(names)}: a loop in three "
                        "dimensions would not fit in memory. Take one direction out."
                    )
                if not re.fullmatch(NAME, name) or name in ("t", *self._entries):
                    raise ExpressionError(f"'{name}' cannot name a direction. Choose another name.")
                if missing := [key for key in ("length", "modes") if f"{name}.{key}" not in table]:
                    raise ExpressionError(
                        f"The direction '{name}' has no {missing[0]}. "
                        f'Write {name} = {{ length = "2*pi", modes = 16 }}.'
                    )
            self._extents[name] = self._length(f"{name}.length"), self._modes(f"{name}.modes")
            self._axes[name] = axis
            self._entries[name] = Entry("space", f"{name}.length", parse("0"))
            self._nodes[name] = self.graph.leaf("position", axis)
        self._functions |= self._operators

    def _length(self, key: str) -> int:
        ((_, entry),) = self._rows("space", [key])
        with blame("space", key):
            if not self._value(entry) > 0:
                raise ExpressionError("A length must be above zero.")
        return self._build_entry(entry)

    def _modes(self, key: str) -> int:
        ((_, entry),) = self._rows("space", [key])
        with blame("space", key):
            modes = self._value(entry)
            if not (modes.is_integer() and 1 <= modes <= MOST_MODES):
                raise ExpressionError(f"modes must be a whole number from 1 to {MOST_MODES}.")
            return self._whole_number(entry.tree, {})

    @property
    def _operators(self) -> set[str]:
        return {"mean", "laplace", "inverse_laplace", *(f"d{name}" for name in self._axes)}

    @property
    def time(self) -> int:
        raise ExpressionError(
            "The equations of fields cannot depend on t. Use a steady forcing, or carry the "
            "oscillation in two more fields."
        )

    def forcing_period(self, given: object = None, parameters: object = None) -> None:
        """Fields are never forced in time."""

    def _call(self, name: str, operands: list[int]) -> int:
        if name in self._entries or name not in self._operators:
            return super()._call(name, operands)
        graph, (field, *more) = self.graph, operands
        if len(more) > (0 if name.endswith("laplace") else 1):
            raise ExpressionError(f"'{name}' has too many arguments.")
        if name.endswith("laplace"):
            return graph.apply(name, field)
        if name == "mean":
            axes = {self._nodes[label]: axis for label, axis in self._axes.items()}
            if more and more[0] not in axes:
                raise ExpressionError("After the comma, mean takes the name of a direction.")
            operations = [f"mean {axes[node]}" for node in more or axes]
        else:
            order = graph.literal(more[0]) if more else 1
            if order is None or order not in range(_HIGHEST_ORDER + 1):
                raise ExpressionError(
                    f"The order of a derivative must be a whole number up to {_HIGHEST_ORDER}, "
                    f"as in {name}(u, 2). For a mixed one, nest them."
                )
            operations = [f"d {self._axes[name[1:]]}"] * int(order)
        for operation in operations:
            field = graph.apply(operation, field)
        return field

    def _function_hint(self, name: str) -> str:
        known = ", ".join(sorted(self._operators))
        return f"{did_you_mean(name, self._functions)} The operators in this [space] are {known}."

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
            if calculus.degrees(self.graph, [node])[node] != 2 or varying_axes(self, node):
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
