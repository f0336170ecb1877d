"""Systems given as Python functions."""

from collections.abc import Mapping, Sequence

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.systems.python.signature import Function, numeric_defaults
from qtui.systems.python.user_function import Points, UserFunction


class System:
    """dx/dt = field(...), where `field` is a function as SciPy's `solve_ivp` or `odeint` takes it.

    Its signature says how it is called: (t, x), (x, t) or (x), then the `parameters`, each by its
    name or all as one argument p. Without `parameters`, its numeric defaults are the parameters.
    `variables` names the components of x, or counts them; `initial` alone does that too.
    `observables` maps names to functions of the same forms, which give one number.

    Functions are traced into equations where they can be, and then need no derivative. Others are
    called, with `jacobian`, the matrix of dg_i/dx_j, or `adjoint(x, v, ...)`, its transpose times
    v, or else with differences. A derivative that is given is checked numerically here.
    """

    def __init__(
        self,
        field: Function,
        *,
        variables: Sequence[str] | int | None = None,
        jacobian: Function | None = None,
        adjoint: Function | None = None,
        parameters: Mapping[str, float] | None = None,
        initial: Sequence[float] | None = None,
        observables: Mapping[str, Function] | None = None,
        name: str = "system",
    ) -> None:
        start = None if initial is None else _initial(initial)
        if variables is None:
            if start is None:
                raise InputError("A System needs `initial` or `variables`, to know its size.")
            variables = len(start)
        if isinstance(variables, int | np.integer):
            variables = [f"x{i + 1}" for i in range(variables)]
        self.name, self.variables = name, list(variables)
        self.parameters = _parameters(parameters)
        self.defaults = {} if self.parameters else numeric_defaults(field)
        self.source: str | None = None  # the text of the file that defined it, if one did
        names = [*self.variables, *(observables or {})]
        if not self.variables or len(set(names)) < len(names):
            raise InputError("A System needs variables, and a different name for each.")
        if not all(isinstance(name, str) and name.isprintable() for name in names):
            raise InputError("The names of variables and observables must be printable text.")
        size = len(self.variables)
        if start is not None and len(start) != size:
            raise InputError(f"initial has {len(start)} values for {size} variables.")
        self.initial = dict(zip(self.variables, start or (), strict=False))

        self.centre = centre = np.array(start) if start else np.ones(size)
        reach = 0.1 * (abs(centre) + (abs(centre).max() or 1.0) / 10)
        count = min(size + 2, 5 + (size == 5))  # never the size, which would hide a wrong axis
        noise, duals = np.random.default_rng(0).standard_normal((2, size, size + 2))[:, :, :count]
        self.probes = centre[:, None] + reach[:, None] * noise
        # Every second trial state keeps each variable to its scale. None changes a variable's
        # sign, since that may leave the domain of a root or a logarithm.
        reaches = np.tile(reach[:, None], count)
        reaches[centre != 0, 1::2] = 0.1 * abs(centre[centre != 0, None])
        states = np.copysign(centre[:, None] + reaches * noise, centre[:, None])
        self.trial = Points(np.sqrt(np.arange(count) + 0.3), [states])

        def wrap(label: str, function: Function, shape: tuple, *rest: Array) -> UserFunction:
            trial = Points(self.trial.times, [states, *rest])
            return UserFunction(label, function, shape, trial, self.parameters or self.defaults)

        self.field = wrap("field", field, (size,))
        self.jacobian = self.adjoint = None
        if jacobian is not None:
            matrix = jacobian if callable(jacobian) else lambda state: jacobian
            self.jacobian = wrap("jacobian", matrix, (size, size))
        if adjoint is not None:
            self.adjoint = wrap("adjoint", adjoint, (size,), duals)
        self.observables = {
            key: wrap(f"observable {key}", function, ())
            for key, function in (observables or {}).items()
        }
        self.functions = [self.field, *self.observables.values()]
        self._check_functions(1e-4 * reaches * duals[::-1], duals)

    def _check_functions(self, shift: Array, duals: Array) -> None:
        """Refuse a function that is noisy or never finite, and derivatives that do not match it."""
        p, (times, (x,)) = self.parameters or self.defaults, self.trial
        here, ahead, behind, again = (
            self.field.sample(p, Points(times, [x + k * shift])) for k in (0, 1, -1, 0)
        )
        change = (ahead - behind) / 2
        finite = np.isfinite(change).all(0)
        if not finite.any():
            raise InputError("field is not finite near the initial state. Give another `initial`.")
        if (abs(again - here)[:, finite] > 1e-6 * abs(here[:, finite]).max(1)[:, None]).any():
            raise InputError(
                "field gives different values for the same state and time. Take out any noise, "
                "and make what it remembers between calls a variable."
            )
        allowed = 1e-5 * abs(change * duals).sum(0) + 1e-13 * abs(here * duals).sum(0)
        claims = {}
        if self.jacobian:
            claims["jacobian"] = np.einsum("ijn,in->jn", self.jacobian.sample(p, self.trial), duals)
        if self.adjoint:
            claims["adjoint"] = self.adjoint.sample(p, Points(times, [x, duals]))
        for label, vjp in claims.items():
            error = abs((vjp * shift).sum(0) - (change * duals).sum(0))
            if not np.median((error - allowed)[finite]) <= 0:
                raise InputError(
                    f"{label} does not agree with finite differences of field. Check its signs, "
                    "and that row i holds the derivatives of equation i (the adjoint is the "
                    "transpose)."
                )


def _parameters(given: Mapping[str, float] | None) -> dict[str, float]:
    if given is None:
        return {}
    if not hasattr(given, "items") or not all(isinstance(key, str) for key, _ in given.items()):
        raise InputError('parameters must name each value, as in {"sigma": 10, "rho": 28}.')
    try:
        return {key: float(value) for key, value in given.items()}
    except (TypeError, ValueError):
        raise InputError(
            "Each of `parameters` must be one number. Give anything else with functools.partial."
        ) from None


def _initial(values: Sequence[float]) -> list[float]:
    try:
        return [float(value) for value in (values if np.iterable(values) else [values])]
    except (TypeError, ValueError):
        raise InputError("initial must be a list of numbers, one for each variable.") from None
