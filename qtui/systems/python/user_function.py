"""A user's function, called in the form that it has, at one point or at many."""

import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.systems.python.signature import Form, Function, check_unpacking, possible_forms

_CALLING = threading.RLock()
"""A function may reuse a buffer, so only one thread at a time calls it and copies its result."""


class Points(NamedTuple):
    """Arguments to try a function on."""

    times: Array  # (points,)
    arrays: Sequence[Array]  # the states, and for an adjoint the vectors: (variables, points)


class UserFunction:
    def __init__(
        self,
        label: str,
        function: Function,
        shape: tuple[int, ...],
        trial: Points,
        parameters: Mapping[str, float],
    ) -> None:
        self.label, self.function, self.shape = label, function, shape
        self._trial, self._parameters = trial, parameters
        if not callable(function):
            raise InputError(f"Your {label} must be a function, not {type(function).__name__}.")
        self.form = self._working_form()
        check_unpacking(label, function, self.form)

    def __call__(self, parameters: Mapping[str, float], time: Any, *arrays: Array) -> Array:
        """Call it at one state, or at each column of the arrays with that column's time."""
        if arrays[0].ndim == 1 or self.vectorised:
            return self._call(self.form, parameters, time, arrays)
        points = zip(time, *(array.T for array in arrays), strict=True)
        return np.stack([self._call(self.form, parameters, t, point) for t, *point in points], -1)

    def sample(self, parameters: Mapping[str, float], points: Points) -> Array:
        """Call it point by point, and give NaN wherever it raises."""
        return self._sample(self.form, parameters, points)[0]

    @cached_property
    def vectorised(self) -> bool:
        """Whether it gives the same for many states at once as for each alone."""
        try:
            with np.errstate(all="ignore"):
                together = self._call(self.form, self._parameters, *self._trial)
        except InputError:
            return False
        one_by_one = self.sample(self._parameters, self._trial)
        return np.allclose(together, one_by_one, 1e-9, 0, equal_nan=True)

    def _working_form(self) -> Form:
        """Find the first working form that the signature calls for, or else the only one."""
        roles = ("state", "dual")[: len(self._trial.arrays)]
        stated, allowed = possible_forms(self.label, self.function, roles, list(self._parameters))
        failures: list[tuple[Form, InputError]] = []
        working: dict[tuple[str, ...], tuple[Form, Array]] = {}
        for place, form in enumerate(stated + allowed):
            if form.layout in working:
                continue
            values, errors = self._sample(form, self._parameters, self._trial)
            if len(errors) == len(self._trial.times):
                failures.append((form, errors[0]))
            elif place < len(stated) and (
                form.takes_time or not {"array", "record"} & {*form.roles.values()}
            ):
                return form
            else:
                working[form.layout] = form, values
        if not working:
            # A wrong shape, where there is one, shows that the call itself was right.
            form, error = min(failures, key=lambda failure: failure[1].__cause__ is not None)
            if len(form.roles) == len(roles):
                raise error
            raise InputError(
                f"{str(error).rstrip('.')}. It was called with {form}."
            ) from error.__cause__
        (form, values), *others = working.values()
        for other, different in others:
            if not np.array_equal(values, different, equal_nan=True):
                raise InputError(
                    f"Your {self.label} could take {form}; or {other}. Call the argument for time "
                    "t, or the one for the parameters p."
                )
        return form

    def _sample(
        self, form: Form, parameters: Mapping[str, float], points: Points
    ) -> tuple[Array, list[InputError]]:
        values, errors = np.full((*self.shape, len(points.times)), np.nan), []
        with np.errstate(all="ignore"):
            for k, time in enumerate(points.times):
                point = [array[:, k] for array in points.arrays]
                try:
                    values[..., k] = self._call(form, parameters, time, point)
                except InputError as error:
                    errors.append(error)
        return values, errors

    def _call(
        self, form: Form, parameters: Mapping[str, float], time: Any, arrays: Sequence[Array]
    ) -> Array:
        tail = arrays[0].shape[1:]
        copies = [array.copy() for array in arrays]
        time = time.copy() if isinstance(time, np.ndarray) else time
        try:
            with _CALLING:
                value = form.call(self.function, parameters, time, *copies)
                if value is None:
                    raise InputError(f"Your {self.label} returns nothing. End it with `return`.")
                result = _broadcast(value, tail) if tail else _real(value)
        except ArithmeticError:
            return np.full(self.shape + tail, np.nan)
        except InputError:
            raise
        except Exception as error:
            cause = str(error).strip().partition("\n")[0]
            raise InputError(f"Your {self.label} raised {type(error).__name__}: {cause}") from error
        if self.shape == (1,) and result.shape == tail:
            return result[None]
        if result.shape != self.shape + tail:
            raise InputError(f"Your {self.label} gave shape {result.shape}, not {self.shape}.")
        return result


def _real(value: Any) -> Array:
    """Return a real copy, since the function may write into the same array again."""
    with suppress(AttributeError):
        value = value.toarray()  # SciPy takes a sparse Jacobian.
    array = np.asarray(value)
    if array.dtype.kind == "c":
        if abs(array.imag).max() > 1e-9 * abs(array.real).max():
            raise TypeError("its result is complex. Give the real and imaginary parts apart")
        array = array.real
    return array.astype(float)


def _broadcast(value: Any, tail: tuple) -> Array:
    """Stack nested lists that mix arrays and numbers, as a Jacobian with constants does."""
    if isinstance(value, list | tuple):
        return np.stack([_broadcast(item, tail) for item in value])
    return _real(value) if np.ndim(value) else np.full(tail, float(value))
