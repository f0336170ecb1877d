"""Complex numbers and vectors, which are taken apart into real nodes as they are used."""

from collections.abc import Sequence
from functools import cached_property, reduce

from qtui.systems.expressions.graph import SPATIAL, Graph, Node
from qtui.systems.expressions.syntax import ExpressionError
from qtui.systems.expressions.vanishing import Vanishing

_COMPOUND = ("complex", "vector")
_QUOTIENTS = {"tan": ("sin", "cos"), "tanh": ("sinh", "cosh")}
# f(x + iy) = a(x) b(y) + i c(x) d(y), with a minus sign in the last place for cos.
_PRODUCTS = {
    "exp": ("exp", "cos", "exp", "sin"),
    "sin": ("sin", "cosh", "cos", "sinh"),
    "cos": ("cos", "cosh", "sin", "sinh"),
    "sinh": ("sinh", "cos", "cosh", "sin"),
    "cosh": ("cosh", "cos", "sinh", "sin"),
}
_NOT_A_NUMBER = (
    "This is a vector, where a number is needed. Take dot(a, b), div(a) or abs(a) of it, or give "
    "each component a line of its own, with derivatives such as dx(u)."
)


class CompoundGraph(Graph):
    """A graph in which a node may also be `complex` or a `vector`, with its parts as operands.

    An operation on such nodes becomes operations on their parts. So no real node depends on one,
    and derivatives and machine code never meet them.
    """

    def __init__(self) -> None:
        self._has_compounds = False
        self._squares: dict[int, int] = {}  # of each modulus, free of its square root
        self._short_vectors: set[int] = set()  # those of one component, which are plain numbers
        super().__init__()

    @cached_property
    def _vanishes(self) -> Vanishing:
        return Vanishing(self)

    def is_complex(self, node: int) -> bool:
        return self.nodes[node].operation == "complex"

    def is_vector(self, node: int) -> bool:
        return self.nodes[node].operation == "vector"

    def complex_number(self, real: int, imaginary: int) -> int:
        """Return real + i*imaginary, which is a real node if its imaginary part is always zero."""
        if imaginary == self.zero or self._vanishes(imaginary):
            return real
        return self._compound("complex", (real, imaginary))

    def parts(self, node: int) -> tuple[int, int]:
        """Return the real and the imaginary part of a number."""
        if self.is_vector(node):
            raise ExpressionError(_NOT_A_NUMBER)
        operands = self.nodes[node].operands
        return (operands[0], operands[1]) if self.is_complex(node) else (node, self.zero)

    def real_only(self, node: int) -> int:
        """Return the node, after checking that it is neither complex nor a vector."""
        if self.parts(node)[0] != node:
            raise ExpressionError(
                "This is complex, where a real number is needed. Take real(), imag() or abs() "
                "of it."
            )
        return node

    def conjugate(self, node: int) -> int:
        if self.is_vector(node):
            return self.vector([self.conjugate(each) for each in self.components(node)])
        real, imaginary = self.parts(node)
        return self.complex_number(real, self.apply("-", self.zero, imaginary))

    def vector(self, components: Sequence[int]) -> int:
        if any(map(self.is_vector, components)):
            raise ExpressionError(_NOT_A_NUMBER)
        if len(components) > 1:
            return self._compound("vector", tuple(components))
        self._has_compounds = True
        self._short_vectors.add(components[0])
        return components[0]

    def components(self, node: int) -> tuple[int, ...]:
        return self.nodes[node].operands if self.is_vector(node) else (node,)

    def total(self, terms: Sequence[int]) -> int:
        return reduce(lambda first, second: self.apply("+", first, second), terms)

    def dot(self, first: int, second: int) -> int:
        """Return the sum of the components' products. Neither vector is conjugated."""
        return self.total([self.apply("*", *pair) for pair in self._paired(first, second)])

    def squared_modulus(self, node: int) -> int:
        parts = [part for each in self.components(node) for part in self.parts(each)]
        return self.total([self.apply("*", part, part) for part in parts])

    def apply(self, operation: str, *operands: int) -> int:
        if not self._has_compounds:
            return super().apply(operation, *operands)
        first, last = operands[0], operands[-1]
        kinds = [self.nodes[operand].operation for operand in operands]
        if operation == "abs" and (kinds[0] in _COMPOUND or first in self._short_vectors):
            square = self.squared_modulus(first)
            modulus = super().apply(
                *(("sqrt", square) if kinds[0] in _COMPOUND else ("abs", first))
            )
            if self.literal(modulus) is None:
                self._squares[modulus] = square
            return modulus
        # Without the root, abs(z)^2 is a polynomial, and has a derivative at z = 0.
        if operation == "pow" and first in self._squares and kinds[1] not in _COMPOUND:
            return self.apply("pow", self._squares[first], self.apply("/", last, self.number(2)))
        if operation == "*" and first == last and first in self._squares:
            return self._squares[first]
        if "vector" in kinds:
            return self._on_vectors(operation, operands)
        if "complex" in kinds:
            return self._on_complex(operation, operands)
        return super().apply(operation, *operands)

    def _compound(self, kind: str, parts: tuple[int, ...]) -> int:
        self._has_compounds = True
        return self._intern(Node(kind, parts), any(self.varies[part] for part in parts))

    def _paired(self, first: int, second: int) -> list[tuple[int, int]]:
        sides = [self.components(first), self.components(second)]
        count = max(map(len, sides))
        sides = [side * count if side == (self.zero,) else side for side in sides]
        if len(sides[0]) != len(sides[1]):
            raise ExpressionError(
                f"The two sides have {len(sides[0])} and {len(sides[1])} component(s). A vector "
                "is grad(u), or its components in square brackets, as in dot([u, v], grad(w))."
            )
        return list(zip(*sides, strict=True))

    def _on_vectors(self, operation: str, operands: tuple[int, ...]) -> int:
        first, last = operands[0], operands[-1]
        if operation in ("+", "-"):
            return self.vector([self.apply(operation, *pair) for pair in self._paired(first, last)])
        if operation == "*" and not self.is_vector(first):
            first, last = last, first
        if operation in SPATIAL or (operation in ("*", "/") and not self.is_vector(last)):
            more = [last][: len(operands) - 1]
            return self.vector([self.apply(operation, c, *more) for c in self.components(first)])
        if operation == "pow" and self.literal(last) == 2:
            return self.dot(first, first)
        raise ExpressionError(_NOT_A_NUMBER)

    def _on_complex(self, operation: str, operands: tuple[int, ...]) -> int:
        apply, number = self.apply, self.complex_number
        first, last = operands[0], operands[-1]
        (a, b), (c, d) = self.parts(first), self.parts(last)
        if operation in SPATIAL:
            return number(apply(operation, a), apply(operation, b))
        if operation in _QUOTIENTS:
            return apply("/", *(apply(function, first) for function in _QUOTIENTS[operation]))
        if operation in _PRODUCTS:
            factors = list(map(apply, _PRODUCTS[operation], (a, b, a, b)))
            value = number(apply("*", *factors[:2]), apply("*", *factors[2:]))
            return self.conjugate(value) if operation == "cos" else value
        match operation:
            case "+" | "-":
                return number(apply(operation, a, c), apply(operation, b, d))
            case "*":
                real = apply("-", apply("*", a, c), apply("*", b, d))
                return number(real, apply("+", apply("*", a, d), apply("*", b, c)))
            case "/" if d == self.zero:
                return number(apply("/", a, c), apply("/", b, c))
            case "/":
                top = apply("*", first, self.conjugate(last))
                return apply("/", top, self.squared_modulus(last))
            case "log":
                size = apply("/", apply("log", self.squared_modulus(first)), self.number(2))
                return number(size, apply("atan2", b, a))
            case "sqrt":
                return apply("exp", apply("/", apply("log", first), self.number(2)))
            case "pow":
                exponent = self.literal(last)
                if exponent is not None and (power := self._power(first, exponent)) is not None:
                    return power
                return apply("exp", apply("*", last, apply("log", first)))
            case "if":
                branches = zip(self.parts(operands[1]), (c, d), strict=True)
                return number(*(apply("if", self.real_only(first), *pair) for pair in branches))
        raise ExpressionError(
            "This function or comparison takes real numbers, but is given a complex one. Take "
            "real(), imag() or abs() of it."
        )
