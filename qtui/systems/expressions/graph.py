"""A graph of arithmetic in which equal subexpressions are one node."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import scipy

from qtui.systems.expressions.syntax import ExpressionError

MAX_NODES = 300_000  # It bounds the time and memory that compiling takes.
MAX_EXPONENT = 1000  # Near this, even a power of 2 overflows.

SPECIAL = {"besselj": "jv", "bessely": "yv", "besseli": "iv", "digamma": "psi"}
"""Operations that not every C library has, with their names in `scipy.special`."""


def _special(name: str) -> Callable[..., float]:
    return lambda *values: getattr(scipy.special, name)(*values)


OPERATIONS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    "if": lambda condition, yes, no: yes if condition else no,
    "abs": abs,
    "floor": math.floor,
    "pow": math.pow,
    **{
        name: getattr(math, name)
        for name in (
            *("sqrt", "exp", "log", "erf", "erfc", "lgamma", "atan2"),
            *("sin", "cos", "tan", "asin", "acos", "atan"),
            *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
        )
    },
    **{operation: _special(name) for operation, name in SPECIAL.items()},
}

ADJOINTS = ("adjoint d 0", "adjoint d 1", "adjoint laplace")
"""The adjoints of derivatives across walls. Unlike derivatives, they do not annul a constant."""

SPATIAL = ("d 0", "d 1", "mean 0", "mean 1", "laplace", "inverse_laplace", *ADJOINTS)
"""The linear operators on fields. A number is the index of the direction that they act along."""


class Node(NamedTuple):
    """An operation on earlier nodes, or a leaf with a label.

    The leaves are `number` (its value), `parameter` (its name), `state` (the index of a
    variable), `dual` (the index of a component of the vector that an adjoint acts on) and
    `position` (the index of a direction in space).
    """

    operation: str
    operands: tuple[int, ...] = ()
    label: float | str = 0


class Graph:
    """A list of nodes, each known by its index. Operands come before the nodes that use them."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.varies: list[bool] = []  # whether each node changes in time or in space
        self._known: dict[Node, int] = {}
        self.zero, self.one = self.number(0), self.number(1)

    def number(self, value: float) -> int:
        return self.leaf("number", float(value) + 0.0)

    def leaf(self, kind: str, label: float | str) -> int:
        return self._intern(Node(kind, (), label), kind in ("state", "dual", "position"))

    def literal(self, index: int) -> float | None:
        node = self.nodes[index]
        return float(node.label) if node.operation == "number" else None

    def apply(self, operation: str, *operands: int) -> int:
        """Return the node of an operation, simplified where an operand is a known number."""
        if operation in ADJOINTS:
            return (
                self.zero
                if self.zero in operands
                else self._intern(Node(operation, operands), True)
            )
        if operation in SPATIAL and not self.varies[operands[0]]:
            return operands[0] if operation.startswith("mean") else self.zero
        values = [self.literal(operand) for operand in operands]
        if None not in values:
            result = calculate(operation, values)
            if not math.isfinite(result):
                raise ExpressionError(
                    "This is not a finite number: it overflows, divides by zero or leaves "
                    "a function's domain."
                )
            return self.number(result)
        a, b = operands[0], operands[-1]
        if (operation == "*" and self.zero in operands) or (operation == "/" and a == self.zero):
            return self.zero
        if (operation in ("+", "-") and b == self.zero) or (operation in "*/" and b == self.one):
            return a
        if (operation, a) in (("+", self.zero), ("*", self.one)):
            return b
        if operation == "if" and values[0] is not None:
            return operands[1] if values[0] else b
        if operation == "pow" and values[1] is not None and (power := self._power(a, values[1])):
            return power
        if operation in ("+", "*"):
            operands = tuple(sorted(operands))
        varies = any(self.varies[operand] for operand in operands)
        return self._intern(Node(operation, operands), varies)

    def _power(self, base: int, exponent: float) -> int | None:
        """Write a whole power as products, which are faster and show the polynomial's degree."""
        if abs(exponent) > MAX_EXPONENT:
            raise ExpressionError(f"This exponent is over the limit of {MAX_EXPONENT}.")
        if exponent == 0.5:
            return self.apply("sqrt", base)
        if not exponent.is_integer():
            return None
        result = self.one
        for bit in f"{abs(int(exponent)):b}":
            result = self.apply("*", result, result)
            if bit == "1":
                result = self.apply("*", result, base)
        return self.apply("/", self.one, result) if exponent < 0 else result

    def _intern(self, node: Node, varies: bool) -> int:
        index = self._known.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            if index >= MAX_NODES:
                raise ExpressionError(
                    f"The equations and their derivatives need over {MAX_NODES:,} operations, "
                    "the limit for typed equations. Give the system in Python instead."
                )
            self.nodes.append(node)
            self.varies.append(varies)
        return index

    def below(self, roots: Iterable[int]) -> list[int]:
        """Return the roots and all that they depend on, operands first."""
        seen, waiting = set(), list(roots)
        while waiting:
            index = waiting.pop()
            if index not in seen:
                seen.add(index)
                waiting.extend(self.nodes[index].operands)
        return sorted(seen)

    def parameters_in(self, root: int) -> set[str]:
        nodes = (self.nodes[index] for index in self.below([root]))
        return {str(node.label) for node in nodes if node.operation == "parameter"}

    def evaluate(self, roots: list[int], parameters: Mapping[str, float]) -> list[float]:
        """Return the values of nodes that do not vary, with NaN for any that is undefined."""
        values: dict[int, float] = {}
        for index in self.below(roots):
            operation, operands, label = self.nodes[index]
            if operation == "number":
                values[index] = float(label)
            elif operation == "parameter":
                values[index] = parameters[str(label)]
            else:
                values[index] = calculate(operation, [values[operand] for operand in operands])
        return [values[root] for root in roots]


def calculate(operation: str, values: Iterable[float | None]) -> float:
    try:
        return float(OPERATIONS[operation](*values))
    except (ArithmeticError, ValueError):
        return math.nan
