"""Systems given as Python functions."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import InputError, QtuiError

Function = Callable[..., Any]


class System:
    """dx/dt = field(x, p), with its derivative, which is checked numerically here.

    `variables` names the components of x, or counts them. Give either `jacobian(x, p)`, the
    matrix of dg_i/dx_j, or `adjoint(x, v, p)`, its transpose times v. `observables` maps names to
    functions (x, p). `p` is the dict of `parameters`; a function that needs none may leave it out.

    Functions that also accept x and v of shape (variables, n) are called that way, which is far
    faster than point by point.
    """

    def __init__(
        self,
        field: Function,
        *,
        variables: Sequence[str] | int,
        jacobian: Function | None = None,
        adjoint: Function | None = None,
        parameters: Mapping[str, float] | None = None,
        initial: Sequence[float] | None = None,
        observables: Mapping[str, Function] | None = None,
        name: str = "system",
    ) -> None:
        if isinstance(variables, int):
            variables = [f"x{i + 1}" for i in range(variables)]
        self.name, self.variables = name, list(variables)
        self.parameters = {key: float(value) for key, value in (parameters or {}).items()}
        self.source: str | None = None  # the text of the file that defined it, if one did
        names = [*self.variables, *(observables or {})]
        if not self.variables or len(set(names)) < len(names):
            raise InputError("A System needs variables, and a different name for each.")
        if not all(isinstance(name, str) and name.isprintable() for name in names):
            raise InputError("The names of variables and observables must be printable text.")
        if jacobian is None and adjoint is None:
            raise InputError("A System needs jacobian(x, p) or adjoint(x, v, p). Give one.")
        size = len(self.variables)
        if initial is not None and len(initial) != size:
            raise InputError(f"initial has {len(initial)} values for {size} variables.")
        self.initial = dict(zip(self.variables, map(float, () if initial is None else initial)))  # noqa: B905

        centre = np.ones(size) if initial is None else np.array(initial, float)
        reach = 0.1 * (abs(centre) + (abs(centre).max() or 1.0) / 10)
        noise = np.random.default_rng(0).standard_normal((2, size, size + 2))[
            :, :, : 5 + (size == 5)
        ]
        self._probes, duals = centre[:, None] + reach[:, None] * noise[0], noise[1]

        def wrap(label: str, function: Function, shape: tuple[int, ...], *rest: Array) -> _Wrapped:
            return _Wrapped(label, function, shape, [self._probes, *rest], self.parameters)

        self._field = wrap("field", field, (size,))
        self._jacobian = wrap("jacobian", jacobian, (size, size)) if jacobian else None
        self._adjoint = wrap("adjoint", adjoint, (size,), duals) if adjoint else None
        self._observables = {key: wrap(key, f, ()) for key, f in (observables or {}).items()}
        self._check_derivatives(1e-4 * reach[:, None] * duals[::-1], duals)

    def _check_derivatives(self, shift: Array, duals: Array) -> None:
        x, p = self._probes, self.parameters
        change = (self._field(p, x + shift) - self._field(p, x - shift)) / 2
        if not np.isfinite(change).all():
            raise InputError("field is not finite near the initial state. Give another `initial`.")
        allowed = 1e-5 * abs(change * duals).sum(0) + 1e-13 * abs(self._field(p, x) * duals).sum(0)
        claims = {}
        if self._jacobian:
            claims["jacobian"] = np.einsum("ijn,in->jn", self._jacobian(p, x), duals)
        if self._adjoint:
            claims["adjoint"] = self._adjoint(p, x, duals)
        for label, pulled in claims.items():
            error = abs((pulled * shift).sum(0) - (change * duals).sum(0))
            if not np.median(error - allowed) <= 0:
                raise InputError(
                    f"{label} does not agree with finite differences of field. Check its signs, "
                    "and that row i holds the derivatives of equation i (the adjoint is the "
                    "transpose)."
                )


class _Wrapped:
    """A user's function, with a check of its shape, for one point or for many."""

    def __init__(
        self,
        label: str,
        function: Function,
        shape: tuple[int, ...],
        probes: list[Array],
        parameters: Mapping[str, float],
    ) -> None:
        self._label, self._function, self._shape = label, function, shape
        try:
            inspect.signature(function).bind(*probes, parameters)
            self._takes_parameters = True
        except (TypeError, ValueError):
            self._takes_parameters = False
        self._vectorised = False
        one_by_one = self(parameters, *probes)
        try:
            together = self._call(parameters, probes, probes[0].shape[1:])
        except QtuiError:
            return
        self._vectorised = np.allclose(together, one_by_one, 1e-9, 0, equal_nan=True)

    def __call__(self, parameters: Mapping[str, float], *arrays: Array) -> Array:
        if self._vectorised or arrays[0].ndim == 1:
            return self._call(parameters, arrays, arrays[0].shape[1:])
        points = zip(*(array.T for array in arrays), strict=True)
        return np.stack([self._call(parameters, point, ()) for point in points], axis=-1)

    def _call(self, parameters: Mapping[str, float], arrays: Sequence[Array], tail: tuple) -> Array:
        arguments: list[Any] = [array.copy() for array in arrays]
        if self._takes_parameters:
            arguments.append(parameters)
        try:
            value = self._function(*arguments)
            result = _broadcast(value, tail) if tail else np.asarray(value, float)
        except ArithmeticError:
            return np.full(self._shape + tail, np.nan)
        except Exception as error:
            raise InputError(
                f"Your {self._label} raised {type(error).__name__}: {error}"
            ) from error
        if result.shape != self._shape + tail:
            raise InputError(f"Your {self._label} gave shape {result.shape}, not {self._shape}.")
        return result


def _broadcast(value: Any, tail: tuple) -> Array:
    """Nested lists may mix arrays with plain numbers, as a Jacobian's constant entries do."""
    if isinstance(value, list | tuple):
        return np.stack([_broadcast(item, tail) for item in value])
    return np.asarray(value, float) if np.ndim(value) else np.full(tail, float(value))
