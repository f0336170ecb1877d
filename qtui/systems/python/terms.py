"""Numbers and arrays that record, in a graph, the arithmetic that is done with them."""

import functools
import math
import numbers
import operator
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

from qtui.systems.expressions.functions import FUNCTIONS, OPERATORS
from qtui.systems.expressions.graph import SPECIAL, Graph

_MOST_DECISIONS = 32  # in one call; each may double the number of paths to trace


class UntraceableError(BaseException):
    """Says why tracing failed. It is no `Exception`, so that the user's code cannot catch it."""


class Recorder:
    """The graph being written, and the way that the current call takes through its branches."""

    def __init__(self, parameters: Mapping[str, float]) -> None:
        self.graph, self.parameters = Graph(), parameters
        self.sizes: set[str] = set()  # the parameters whose values the graph's shape rests on
        self.decisions: dict[int, bool] = {}  # by the node of each condition, in their order
        self.first_choice = True  # for a condition that is not among them

    def node(self, value: Any) -> int:
        if isinstance(value, np.ndarray) and not value.ndim:
            value = value.item()
        if isinstance(value, Term):
            return value.node
        if not isinstance(value, numbers.Real | np.bool_):
            raise UntraceableError(f"it calculates with a value of type {type(value).__name__}")
        return self.graph.number(float(value))

    def decide(self, condition: int) -> bool:
        if (known := self.graph.literal(condition)) is not None:
            return bool(known)
        if len(self.decisions) > _MOST_DECISIONS:
            raise UntraceableError("it branches too often on values, where np.where would not")
        return self.decisions.setdefault(condition, self.first_choice)

    def fixed_value(self, node: int) -> float:
        """Return the value of a node of parameters alone, and note that the trace rests on them."""
        if self.graph.varies[node]:
            raise UntraceableError(
                "it needs a plain number there, as float(), int() and compiled libraries do"
            )
        self.sizes |= self.graph.parameters_in(node)
        return self.graph.evaluate([node], self.parameters)[0]


def _record(name: str, *operands: Any) -> "Term":
    recorder = next(operand.recorder for operand in operands if isinstance(operand, Term))
    build = OPERATORS.get(name) or FUNCTIONS[name][1]
    return Term(recorder, build(recorder.graph, *map(recorder.node, operands)))


def _method(name: str, *, reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Term", other: Any) -> Any:
        operands = (other, self) if reflected else (self, other)
        if isinstance(other, np.ndarray | list | tuple):
            return elementwise(functools.partial(_record, name), *operands)
        return _record(name, *operands)

    return method


class Term:
    """A symbolic number, which records each operation on it."""

    __slots__ = ("node", "recorder")
    shape, ndim, size = (), 0, 1

    def __init__(self, recorder: Recorder, node: int) -> None:
        self.recorder, self.node = recorder, node

    __add__, __radd__ = _method("+"), _method("+", reflected=True)
    __sub__, __rsub__ = _method("-"), _method("-", reflected=True)
    __mul__, __rmul__ = _method("*"), _method("*", reflected=True)
    __truediv__, __rtruediv__ = _method("/"), _method("/", reflected=True)
    __pow__, __rpow__ = _method("^"), _method("^", reflected=True)
    __mod__, __rmod__ = _method("mod"), _method("mod", reflected=True)
    __lt__, __le__, __gt__, __ge__ = _method("<"), _method("<="), _method(">"), _method(">=")
    __eq__, __ne__ = _method("=="), _method("!=")
    __and__ = __rand__ = _method("&")
    __or__ = __ror__ = _method("|")

    def __floordiv__(self, other: Any) -> Any:
        return np.floor(self / other)

    def __rfloordiv__(self, other: Any) -> Any:
        return np.floor(other / self)

    def __neg__(self) -> "Term":
        return _record("-", 0, self)

    def __pos__(self) -> "Term":
        return self

    def __abs__(self) -> "Term":
        return _record("abs", self)

    def __invert__(self) -> "Term":
        return _record("not", self)

    def __bool__(self) -> bool:
        return self.recorder.decide(self.node)

    def __float__(self) -> float:
        return self.recorder.fixed_value(self.node)

    def __int__(self) -> int:
        return int(float(self))

    def __index__(self) -> int:
        if not float(self).is_integer():
            raise UntraceableError("it counts with a parameter that is no whole number")
        return int(self)

    def __hash__(self) -> NoReturn:
        raise UntraceableError("it looks a value up, as a cache does")

    def __deepcopy__(self, memo: Any) -> "Term":
        return self

    def conjugate(self) -> "Term":
        return self

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _apply(ufunc, method, inputs, options)


class Terms(np.ndarray):
    """A symbolic array of floats. It holds terms and plain numbers."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _apply(ufunc, method, inputs, options)

    def astype(self, dtype: Any, *rest: Any, **options: Any) -> Any:
        return self.copy() if np.dtype(dtype) == float else np.asarray(self).astype(dtype)


def as_terms(value: Any) -> Any:
    """Convert an array of floats or terms to `Terms`, and return anything else as it is."""
    if isinstance(value, np.ndarray) and value.dtype in (float, object):
        return np.asarray(value, object).view(Terms) if value.ndim else value.item()
    return value


def holds_terms(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(isinstance(item, Term) for item in value.flat)
    return any(map(holds_terms, value)) if isinstance(value, list | tuple) else type(value) is Term


def as_floats(value: Any) -> Any:
    """Convert `Terms` that hold only plain numbers to floats, and leave anything else."""
    return np.array(value, float) if isinstance(value, Terms) and not holds_terms(value) else value


def elementwise(rule: Callable[..., Any], *operands: Any) -> Any:
    plain = [np.asarray(operand, object) for operand in operands]
    return as_terms(np.frompyfunc(rule, len(plain), 1)(*plain))


def choose(condition: Any, yes: Any, no: Any) -> Any:
    if isinstance(condition, Term):
        return _record("if", condition, yes, no)
    return yes if condition else no


def _expm1(x: Term) -> Term:
    """Record exp(x) − 1 in a form that does not cancel near zero."""
    return choose(abs(x) < 1, 2 * _record("sinh", x / 2) * _record("exp", x / 2), np.exp(x) - 1)


def _log1p(x: Term) -> Term:
    return choose(abs(x) < 0.5, 2 * _record("atanh", x / (2 + x)), np.log(1 + x))


_ALIASES = {
    **{"add": "+", "subtract": "-", "multiply": "*", "divide": "/"},
    **{"power": "^", "float_power": "^", "remainder": "mod", "absolute": "abs", "fabs": "abs"},
    **{"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="},
    **{"equal": "==", "not_equal": "!=", "logical_not": "not", "invert": "not"},
    **{"logical_and": "&", "bitwise_and": "&", "logical_or": "|", "bitwise_or": "|"},
    **{"minimum": "min", "maximum": "max", "fmin": "min", "fmax": "max"},
    **{f"arc{name}": f"a{name}" for name in ("tan2", "sinh", "cosh", "tanh")},
    **{theirs: ours for ours, theirs in SPECIAL.items() if ours in FUNCTIONS},
    "gammaln": "lgamma",
}

RULES: dict[str, Callable[..., Any]] = {
    **{name: functools.partial(_record, name) for name in FUNCTIONS},
    **{name: functools.partial(_record, ours) for name, ours in _ALIASES.items()},
    "negative": operator.neg,
    "positive": operator.pos,
    "conjugate": operator.pos,
    "floor_divide": operator.floordiv,
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    **{
        f"{kind}{order}": functools.partial(_record, f"bessel{kind}", order)
        for kind in "jyi"
        for order in (0, 1)
    },
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "exp2": lambda x: 2**x,
    "expm1": _expm1,
    "log1p": _log1p,
    "cbrt": lambda x: np.sign(x) * abs(x) ** (1 / 3),
    "hypot": lambda *sides: sum(side * side for side in sides) ** 0.5,
    "expit": lambda x: (1 + np.tanh(x / 2)) / 2,
    "heaviside": lambda x, at_zero: choose(x == 0, at_zero, x > 0),
    "copysign": lambda x, y: choose(y < 0, -abs(x), abs(x)),
    "fmod": lambda x, y: np.sign(x) * (abs(x) % abs(y)),
    "log": lambda x, base=None: _record("log", x) if base is None else np.log(x) / np.log(base),
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * (180 / math.pi)),
}
"""How to record each function of NumPy, `scipy.special` and `math` when an operand is a term."""


def for_terms(function: Callable[..., Any]) -> Callable[..., Any]:
    """Extend a function of plain numbers, so that it takes terms too."""

    def extended(*operands: Any) -> Any:
        if not any(isinstance(operand, Term) for operand in operands):
            return function(*operands)
        if function.__name__ in RULES:
            return RULES[function.__name__](*operands)
        try:
            return function(*map(float, operands))
        except UntraceableError:
            raise UntraceableError(f"qtui has no rule for {function.__name__}") from None

    return extended


def _apply(ufunc: np.ufunc, method: str, inputs: tuple, options: dict[str, Any]) -> Any:
    """Apply a NumPy operation, one element at a time if it meets terms."""
    out = options.pop("out", (None,))[0]
    options.pop("dtype", None)
    if method != "at" and not holds_terms(inputs):
        result = getattr(ufunc, method)(*map(as_floats, inputs), **options)
    else:
        plain = [np.asarray(item, object) for item in inputs]
        if method == "at":
            plain[1] = inputs[1]
        if method == "reduce" and options.get("axis", 0) is None:
            plain[0], options["axis"] = plain[0].ravel(), 0
        if options.get("where") is True:
            del options["where"]
        # NumPy's loops over objects serve where they need only + and *.
        if not ufunc.signature and ufunc not in (np.add, np.multiply):
            ufunc = np.frompyfunc(for_terms(ufunc), ufunc.nin, 1)
        result = getattr(ufunc, method)(*plain, **options)
    if out is None:
        return as_terms(result)
    out[...] = result
    return out
