"""Copies of a function and of all that it reaches, in which terms can go wherever floats can.

`math.sin` and `np.zeros(n)` take only floats. So the copy of a function sees other modules under
those names, and a private copy of every array, list and object. The originals are never touched.
"""

import builtins
import copy
import functools
import math
import sys
import sysconfig
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from qtui.systems.python import terms
from qtui.systems.python.signature import names_in
from qtui.systems.python.terms import Terms, as_floats, as_terms, choose, elementwise, holds_terms

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_IN_PLACE = ("fill_diagonal", "copyto", "put", "place", "putmask")
_VIEWS = ("asarray", "asanyarray", "ascontiguousarray", "reshape", "ravel", "split", "transpose")


class StandIns:
    """Makes the copies. What is reached twice has one, so that shared buffers stay shared."""

    def __init__(self) -> None:
        self._made: dict[int, tuple[Any, Any]] = {}  # the original is kept, and with it its id
        self._namespaces: dict[int, dict[str, Any]] = {}
        self._builtins = vars(builtins) | {
            "__import__": lambda *arguments: self.of(builtins.__import__(*arguments)),
            "print": lambda *arguments, **options: None,
            "max": _extreme(max, np.maximum),
            "min": _extreme(min, np.minimum),
        }

    def of(self, value: Any) -> Any:
        if isinstance(value, int | float | str | type | np.generic | np.ufunc | None):
            return value
        if id(value) not in self._made:
            self._keep(value, self._make(value))
        return self._made[id(value)][1]

    def _keep(self, value: Any, stand_in: Any) -> Any:
        """Remember a stand-in. Do so before filling a container, whose contents may lead back."""
        self._made[id(value)] = value, stand_in
        return stand_in

    def _make(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return as_terms(value.copy())
        if isinstance(value, types.ModuleType):
            return _Module(value, self)
        if isinstance(value, types.MethodType):
            return types.MethodType(self.of(value.__func__), self.of(value.__self__))
        if isinstance(value, functools.partial):
            keywords = self.of(value.keywords)
            return functools.partial(self.of(value.func), *self.of(value.args), **keywords)
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)(map(self.of, value))
        if isinstance(value, list | dict):
            other = self._keep(value, copy.copy(value))
            for key in value if isinstance(value, dict) else range(len(value)):
                other[key] = self.of(value[key])
            return other
        if _package(type(value)) == "numba" and hasattr(value, "py_func"):
            return self.of(value.py_func)
        if callable(value) and _package(value) == "math":
            return _sum if value is math.fsum else terms.for_terms(value)
        if callable(value) and _package(value) == "numpy" and hasattr(value, "__name__"):
            return _numpy_function(value)
        if isinstance(value, types.FunctionType):
            return value if _is_library(value) else self._function(value)
        if isinstance(value, types.SimpleNamespace) or not _is_library(type(value)):
            return self._object(value)
        # Above all a deque, a queue or a set, in which a function may keep what it was given.
        return copy.copy(value) if hasattr(value, "append") or isinstance(value, set) else value

    def _function(self, function: types.FunctionType) -> types.FunctionType:
        names = self._namespaces.setdefault(
            id(function.__globals__), {"__builtins__": self._builtins}
        )
        cells = function.__closure__ or ()
        fresh = [cell for cell in cells if id(cell) not in self._made]
        for cell in fresh:
            self._keep(cell, types.CellType())
        closure = tuple(self._made[id(cell)][1] for cell in cells)
        other = self._keep(function, types.FunctionType(function.__code__, names, closure=closure))
        for cell in fresh:
            self._made[id(cell)][1].cell_contents = self.of(cell.cell_contents)
        other.__defaults__ = self.of(function.__defaults__)
        other.__kwdefaults__ = self.of(function.__kwdefaults__)
        vars(other).update(self.of(vars(function)))
        for name in names_in(function.__code__) & function.__globals__.keys():
            if name not in names:
                names[name] = self.of(function.__globals__[name])
        return other

    def _object(self, value: Any) -> Any:
        """Copy an object as an instance of a subclass, which has stand-ins for its methods."""
        kind = type(value)
        if not hasattr(value, "__dict__"):
            return copy.copy(value)
        subclass = type(kind.__name__, (kind,), {})
        other = self._keep(value, subclass.__new__(subclass))  # type: ignore[call-overload]
        for base in reversed(kind.__mro__):
            for name, member in {}.items() if _is_library(base) else vars(base).items():
                if isinstance(member, staticmethod):
                    setattr(subclass, name, staticmethod(self.of(member.__func__)))
                elif isinstance(member, types.FunctionType | np.ndarray | list | dict):
                    setattr(subclass, name, self.of(member))
        vars(other).update(self.of(vars(value)))
        return other


class _Module:
    def __init__(self, module: types.ModuleType, stand_ins: StandIns) -> None:
        self.__module, self.__stand_ins = module, stand_ins

    def __getattr__(self, name: str) -> Any:
        return self.__stand_ins.of(getattr(self.__module, name))


def _package(value: Any) -> str:
    return str(getattr(value, "__module__", "")).partition(".")[0]


def _is_library(value: Any) -> bool:
    """Return whether a function or class belongs to Python or to a numerical library."""
    package = _package(value)
    if package in sys.stdlib_module_names:  # Unless a file of the user's has the same name.
        file = getattr(sys.modules.get(package), "__file__", None)
        return file is None or file.startswith(_STANDARD_LIBRARY)
    return package in ("numpy", "scipy", "numba", "pandas", "matplotlib")


def _sum(values: Any) -> Any:
    return sum(values, 0.0)


def _extreme(builtin: Callable[..., Any], pairwise: np.ufunc) -> Callable[..., Any]:
    """Return a `max` or `min` that takes terms without branching."""

    def extreme(*arguments: Any, **options: Any) -> Any:
        values = list(arguments if len(arguments) > 1 else arguments[0])
        if options or not holds_terms(values):
            return builtin(values, **options)
        return functools.reduce(pairwise, values)

    return extreme


def _norm(vector: Any, axis: int | None = None) -> Any:
    vector = as_terms(np.asarray(vector))
    return np.sqrt((vector * vector).sum(axis))


def _solve(matrix: Any, right: Any) -> Any:
    """Solve a linear system. A matrix of terms has no known pivots, so it takes Cramer's rule."""
    if not holds_terms(matrix):
        return np.linalg.inv(as_floats(matrix)) @ as_terms(np.asarray(right))
    matrix = np.asarray(matrix, object)
    columns = np.arange(len(matrix))
    replaced = [np.where(columns == k, np.asarray(right)[:, None], matrix) for k in columns]
    return as_terms(np.array([_determinant(each) for each in replaced])) / _determinant(matrix)


def _determinant(matrix: Any) -> Any:
    if len(matrix) > 4:
        raise terms.UntraceableError("it solves with a varying matrix of more than 4 rows")
    if len(matrix) == 1:
        return matrix[0, 0]
    minors = (_determinant(np.delete(matrix[1:], k, 1)) for k in range(len(matrix)))
    return sum((-1) ** k * matrix[0, k] * minor for k, minor in enumerate(minors))


_REPLACED: dict[Any, Callable[..., Any]] = {
    np.where: lambda condition, yes, no: elementwise(choose, condition, yes, no),
    np.clip: lambda x, low, high: _bounded(np.minimum, _bounded(np.maximum, x, low), high),
    np.linalg.norm: lambda vector, *, axis=None: _norm(vector, axis),
    np.linalg.solve: _solve,
    np.isscalar: lambda value: isinstance(value, terms.Term),
}


def _bounded(side: np.ufunc, values: Any, bound: Any) -> Any:
    return values if bound is None else side(values, bound)


def _numpy_function(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a NumPy function to take terms, and to return arrays that can hold them."""

    def stand_in(*arguments: Any, **options: Any) -> Any:
        shares = function.__name__ in _IN_PLACE + _VIEWS and isinstance(arguments[0], Terms)
        if not shares and not holds_terms([*arguments, *options.values()]):
            options = {name: as_floats(value) for name, value in options.items()}
            return _all_as_terms(function(*map(as_floats, arguments), **options))
        if function in _REPLACED:
            return _REPLACED[function](*arguments, **options)
        if options.get("dtype") in (float, np.float64, "float64", "float"):
            options["dtype"] = object
        if function is np.full:
            options["dtype"] = object
        kept = (object if each is float or each is np.float64 else each for each in arguments)
        return _all_as_terms(function(*kept, **options))

    return stand_in


def _all_as_terms(result: Any) -> Any:
    return (
        type(result)(map(as_terms, result)) if type(result) in (list, tuple) else as_terms(result)
    )
