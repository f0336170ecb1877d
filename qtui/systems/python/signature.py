"""Which argument of a user's function is the state, which is time, and which are parameters."""

import dis
import inspect
import itertools
import numbers
from collections import namedtuple
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from types import CodeType
from typing import Any

import numpy as np

from qtui.base.errors import InputError

Function = Callable[..., Any]

_TIME_NAMES = ("t", "time", "_t", "t_")
_PACK_NAMES = ("p", "par", "pars", "param", "params", "parameters", "args")
_Argument = inspect.Parameter
_POSITIONAL = (_Argument.POSITIONAL_ONLY, _Argument.POSITIONAL_OR_KEYWORD)
_STARRED = (_Argument.VAR_POSITIONAL, _Argument.VAR_KEYWORD)

_PACKS: dict[str, Callable[[Mapping[str, Any]], Any]] = {
    "dict": dict,
    "array": lambda values: np.array(list(values.values())),
    "record": lambda values: namedtuple("Parameters", list(values), rename=True)(*values.values()),
}
"""The ways to hand over all parameters at once: for p["c"], for a, b = p or p[0], and for p.c."""


@dataclass(frozen=True)
class Form:
    """One way to call a function.

    Each argument has a role: `state`, `dual`, `time`, `parameter` (the one of the same name),
    `whole` (the same, as an int where it is one), `default`, or a key of `_PACKS`.
    """

    signature: inspect.Signature
    roles: Mapping[str, str]
    packed: tuple[str, ...]  # the parameters that no argument is named after

    @property
    def takes_time(self) -> bool:
        return "time" in self.roles.values()

    @property
    def layout(self) -> tuple[str, ...]:
        """The roles, however the parameters are packed."""
        return tuple("pack" if role in _PACKS else role for role in self.roles.values())

    def call(
        self, function: Function, parameters: Mapping[str, Any], time: Any, *arrays: Any
    ) -> Any:
        given = {"time": time, "state": arrays[0], "dual": arrays[-1]}
        positional, named = [], {}
        for name, argument in self.signature.parameters.items():
            role = self.roles[name]
            if role in given:
                value = given[role]
            elif role in _PACKS:
                keys = (
                    parameters if role == "dict" and argument.kind not in _STARRED else self.packed
                )
                value = _PACKS[role]({key: parameters[key] for key in keys})
            elif role == "default":
                value = () if argument.kind in _STARRED else argument.default
            else:
                value = parameters.get(name, argument.default)
                if role == "whole" and isinstance(value, float) and value.is_integer():
                    value = int(value)
            if argument.kind in _POSITIONAL:
                positional.append(value)
            elif argument.kind is _Argument.VAR_POSITIONAL:
                positional.extend(value)
            elif argument.kind is _Argument.VAR_KEYWORD:
                named.update(value)
            else:
                named[name] = value
        return function(*positional, **named)

    def __str__(self) -> str:
        words = {"state": "the state", "dual": "the vector", "time": "time"}
        words |= dict.fromkeys(_PACKS, "all the parameters")
        told = [f"{name} as {words[role]}" for name, role in self.roles.items() if role in words]
        return ", ".join(told)


def numeric_defaults(function: Function) -> dict[str, float]:
    """Return the arguments after the state that have a number as their default."""
    arguments = list(_signatures(function, 1)[0].parameters.values())[1:]
    return {
        argument.name: float(argument.default)
        for argument in arguments
        if _is_number(argument.default) and np.isfinite(float(argument.default))
        if argument.name not in _TIME_NAMES and not argument.name.startswith("_")
    }


def possible_forms(
    label: str, function: Function, arrays: Sequence[str], parameters: Sequence[str]
) -> tuple[list[Form], list[Form]]:
    """Return the forms that the signature calls for, best first, and those that it allows.

    `arrays` are the roles that the function must take, in their order.
    """
    stated: list[Form] = []
    allowed: list[Form] = []
    complaint = f"Your {label} must take the {' and the '.join(arrays)} as arguments."
    for signature in _signatures(function, len(arrays)):
        names = [name for name, arg in signature.parameters.items() if arg.kind in _POSITIONAL]
        named_time = next((name for name in signature.parameters if name in _TIME_NAMES), None)
        if named_time in parameters and named_time not in names[:2]:
            named_time = None
        guesses = [
            name
            for name in names[: len(arrays) + 1]
            if name not in (*parameters, *_PACK_NAMES)
            and signature.parameters[name].default is _Argument.empty
        ]
        for time in [named_time, None] if named_time else [None, *guesses]:
            others = [name for name in names if name != time]
            if len(others) < len(arrays):
                continue
            roles = dict(zip(others, arrays, strict=False)) | ({time: "time"} if time else {})
            rest = [name for name in signature.parameters if name not in roles]
            unfilled = [
                name for name in rest if name not in parameters and _required(signature, name)
            ]
            if len(unfilled) > 1 or (unfilled and time and set(parameters) <= set(rest)):
                if time == named_time:
                    complaint = _no_value(label, unfilled, parameters)
                continue
            forms = list(_forms_with(signature, roles, parameters))
            (stated if time == named_time else allowed).extend(forms)
            if (
                not time
                and others[len(arrays) :]
                and others[len(arrays)] in (named_time, *parameters)
            ):
                # f(x, p) is promised to work, whatever p is called.
                roles[others[len(arrays)]] = "dict"
                allowed.extend(itertools.islice(_forms_with(signature, roles, parameters), 1))
    if not stated and not allowed:
        raise InputError(complaint)
    return stated, allowed


def check_unpacking(label: str, function: Function, form: Form) -> None:
    """Refuse `rho, sigma = p` where the parameters come as sigma, rho."""
    code = getattr(inspect.unwrap(getattr(function, "func", function)), "__code__", None)
    packs = [name for name, role in form.roles.items() if role in ("array", "record")]
    steps = list(dis.get_instructions(code)) if code and packs else []
    for place, step in enumerate(steps):
        if step.opname == "UNPACK_SEQUENCE" and _names(steps[place - 1])[-1] in packs:
            names = [name for later in steps[place + 1 :] for name in _names(later)][: step.arg]
            if len(names) == len(form.packed) and any(
                name != key and name in form.packed
                for name, key in zip(names, form.packed, strict=True)
            ):
                raise InputError(
                    f"Your {label} unpacks {', '.join(map(str, names))}, but `parameters` lists "
                    f"{', '.join(form.packed)}. List them in the order that it unpacks them."
                )


def names_in(code: CodeType) -> set[str]:
    """Return the globals and attributes that some code names, with those of functions inside it."""
    inner = (names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _names(step: dis.Instruction) -> tuple[Any, ...]:
    """Return the names that an instruction loads or stores. From Python 3.13 there may be two."""
    return step.argval if isinstance(step.argval, tuple) and step.argval else (step.argval,)


def _forms_with(
    signature: inspect.Signature, known: Mapping[str, str], parameters: Sequence[str]
) -> Iterator[Form]:
    """Yield the forms that have the `known` roles, and the parameters in the other arguments."""
    roles = {}
    for name, argument in signature.parameters.items():
        role = "whole" if isinstance(argument.default, numbers.Integral) else "parameter"
        named = name in parameters and argument.kind not in _STARRED
        roles[name] = known.get(name, role if named else "default")
    packed = tuple(key for key in parameters if roles.get(key) not in ("parameter", "whole"))
    free = [signature.parameters[name] for name in roles if roles[name] == "default"]
    required = [argument for argument in free if _required(signature, argument.name)]
    optional = [argument for argument in free if not _is_number(argument.default)]
    optional.sort(key=lambda argument: argument.name not in _PACK_NAMES)
    for pack in (required or optional)[:1]:
        starred = {_Argument.VAR_POSITIONAL: ["array"], _Argument.VAR_KEYWORD: ["dict"]}
        if required or packed:
            for kind in starred.get(pack.kind, list(_PACKS)):  # type: ignore[call-overload]
                yield Form(signature, {**roles, pack.name: kind}, packed)
    if not required:
        yield Form(signature, roles, packed)
        for pack in [] if packed else optional[:1]:  # f(x, p=None) may count on a dict.
            if pack.kind not in _STARRED:
                yield Form(signature, {**roles, pack.name: "dict"}, packed)


def _signatures(function: Function, fewest: int) -> list[inspect.Signature]:
    """Return the function's signature, or those that it may have if it hides its arguments."""
    with suppress(TypeError, ValueError):
        signature = inspect.signature(function)
        if any(argument.kind in _POSITIONAL for argument in signature.parameters.values()):
            return [signature]
        if not any(argument.kind in _STARRED for argument in signature.parameters.values()):
            return [signature]
    unnamed = [_Argument(f"argument_{k + 1}", _Argument.POSITIONAL_ONLY) for k in range(fewest + 2)]
    return [inspect.Signature(unnamed[: fewest + extra]) for extra in (1, 0, 2)]


def _required(signature: inspect.Signature, name: str) -> bool:
    argument = signature.parameters[name]
    return argument.default is _Argument.empty and argument.kind not in _STARRED


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _no_value(label: str, missing: Sequence[str], parameters: Sequence[str]) -> str:
    example = ", ".join(f'"{name}": ...' for name in missing)
    known = f" It names only {', '.join(parameters)}." if parameters else ""
    return (
        f"Your {label} takes {', '.join(missing)}, but `parameters` has no value by that name."
        f"{known} Give parameters={{{example}}}."
    )
