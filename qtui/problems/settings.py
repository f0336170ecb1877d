"""The settings of a problem. This one model gives validation, help and the dashboard's form."""

import math
import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from qtui.base.errors import InputError, did_you_mean
from qtui.base.text import plain
from qtui.systems.expressions.syntax import canonical
from qtui.systems.model import Model

Auto = Literal["auto"]


def _number(value: Any) -> Any:
    """Numbers as scientists type them: 1e4, "10", "2*pi"."""
    if isinstance(value, bool):
        raise ValueError("not a number")
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"\s*[0-9]{1,30}\s*", value):
        return int(value)
    parameters = Model({"parameters": {"value": value}}).parameters
    if "value" not in parameters:
        raise ValueError("not a real number")
    return parameters["value"]


def _numbers(value: Any) -> Any:
    if isinstance(value, str):
        return re.split(r"\s*[,;]\s*" if re.search("[,;]", value) else r"\s+", value.strip("[]() "))
    return value.tolist() if hasattr(value, "tolist") else value


def _names(value: Any) -> Any:
    if isinstance(value, str):
        value = (
            [] if value.strip().lower() == "none" else re.findall(r"""[^\s,;"'\[\]()]+""", value)
        )
    texts = isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)
    return [canonical(name) for name in value] if texts else value


Number = Annotated[float, BeforeValidator(_number), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Whole = Annotated[int, BeforeValidator(_number), Field(ge=0, lt=2**63)]


def _setting(default: Any, takes: str, meaning: str) -> Any:
    return Field(default, title=takes, description=meaning)


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    period: Auto | Positive = _setting(
        "auto", 'a number above zero, or "auto"', "Length T of the loop."
    )
    max_frequency: Auto | Positive = _setting(
        "auto", 'a number above zero, or "auto"', "Highest harmonic, in cycles per unit time."
    )
    mean: Auto | Annotated[list[Number], BeforeValidator(_numbers)] = _setting(
        "auto", 'a list of numbers, or "auto"', "The prescribed mean state."
    )
    rank: Auto | Annotated[Whole, Field(ge=1)] = _setting(
        "auto", 'a whole number from 1, or "auto"', "Resolvent modes kept for each harmonic."
    )
    keep: Auto | Annotated[Number, Field(gt=0, le=1)] = _setting(
        "auto", 'a share above 0 and up to 1, or "auto"', "Share of all modes to keep, by gain."
    )
    norm: Annotated[str, Field(min_length=1)] = _setting(
        "auto",
        'an expression in quotes, or "auto"',
        "Of fields: what measures residuals and gains.",
    )
    residual: Literal["auto", "full", "projected"] = _setting(
        "auto", '"auto", "full" or "projected"', "Which residual is minimised."
    )
    method: Literal["resolvent", "variational"] = _setting(
        "resolvent", '"resolvent" or "variational"', "Variational frees the mean and the period."
    )
    polish: Auto | bool = _setting(
        "auto", 'true, false or "auto"', "Finish with Newton steps to an exact orbit."
    )
    start: Annotated[str, Field(min_length=1)] = _setting(
        "auto",
        '"auto", "noise", "spectrum", "recurrence" or a path',
        "Where the first loop comes from.",
    )
    noise: Auto | Positive = _setting(
        "auto", 'a number above zero, or "auto"', "Standard deviation of the starting noise."
    )
    anneal: Auto | Annotated[Number, Field(ge=0, le=10)] = _setting(
        "auto",
        'a number from 0 to 10, or "auto"',
        "The relative residual that annealing begins at.",
    )
    march: Auto | Whole = _setting(
        "auto", 'a whole number from 0, or "auto"', "Iterations of marching before plain L-BFGS."
    )
    hold: Auto | Annotated[list[str], BeforeValidator(_names)] = _setting(
        "auto",
        '"auto", "none", or a list of "variances" and names of observables',
        "The moments that are held at those of chaos.",
    )
    seed: Whole = _setting(0, "a whole number from 0", "Same seed and settings, same result.")
    weights: bool = _setting(
        True, "true or false", "Weigh the equations so that units do not matter."
    )
    precondition: bool = _setting(True, "true or false", "Scale the modes by their gains.")
    dealias: bool = _setting(True, "true or false", "Use enough time points to avoid aliasing.")
    precision: Literal["auto", "single", "double"] = _setting(
        "auto", '"auto", "single" or "double"', "Single is faster, and gives way to double in time."
    )
    avoid_equilibria: bool = _setting(
        False, "true or false", "Keep the loop from lingering at equilibria."
    )
    memory: Annotated[Whole, Field(le=200)] = _setting(
        5, "a whole number from 0 to 200", "L-BFGS pairs; 0 is gradient descent."
    )
    max_iterations: Whole = _setting(10_000, "a whole number from 0", "Stop at this iteration.")
    max_seconds: Literal["none"] | Positive = _setting(
        "none",
        'a number above zero, or "none"',
        "Stop, with a checkpoint, after solving this long.",
    )
    settle: Annotated[Number, Field(ge=0)] = _setting(
        0.003, "a number from 0", "Stop once the observables move less than this; 0 never does."
    )
    checkpoint_seconds: Positive = _setting(
        60.0, "a number above zero", "Time between automatic checkpoints."
    )
    reference: Annotated[str, Field(min_length=1)] = _setting(
        "simulate", '"simulate" or a path', "The chaos that the loop is compared with."
    )
    angles: Annotated[list[str], BeforeValidator(_names)] = _setting(
        [], 'a list of variables, or "none"', "Variables that count modulo 2*pi."
    )
    forcing_period: Auto | Positive = _setting(
        "auto", 'a number above zero, or "auto"', "The period of the equations in t."
    )
    threads: Auto | Annotated[Whole, Field(ge=1, le=256)] = _setting(
        "auto", 'a whole number from 1 to 256, or "auto"', "Threads; they never change the result."
    )
    bins: Annotated[Whole, Field(ge=2, le=1000)] = _setting(
        40, "a whole number from 2 to 1000", "Bins of each PDF."
    )

    @property
    def polishing(self) -> bool:
        return self.method == "variational" if self.polish == "auto" else self.polish

    @property
    def given_forcing_period(self) -> float | None:
        return None if self.forcing_period == "auto" else self.forcing_period

    @property
    def time_limit(self) -> float:
        return math.inf if self.max_seconds == "none" else self.max_seconds


NAMES = tuple(Settings.model_fields)
PATH_SETTINGS = {"start": ("auto", "noise", "spectrum", "recurrence"), "reference": ("simulate",)}
"""The settings that take a path, and the words that they take instead."""


STORED_DEFAULTS = Settings(
    start="noise", weights=False, anneal=0, march=0, hold=[], precision="double"
)
"""A stored problem names every setting of its day. One that it lacks must change nothing."""


class SettingError(InputError):
    def __init__(self, message: str, name: str) -> None:
        super().__init__(message)
        self.name = name


def validated(values: Mapping[str, Any]) -> Settings:
    for name in values:
        if name not in NAMES:
            raise SettingError(f"Unknown setting '{name}'.{did_you_mean(name, NAMES)}", name)
    try:
        return Settings(**{name: _tidy(name, value) for name, value in values.items()})
    except ValidationError as error:
        name = str(error.errors()[0]["loc"][0])
        takes = Settings.model_fields[name].title
        raise SettingError(
            f"{name} must be {takes}, not {as_text(values[name])[:60]!r}.", name
        ) from None


def _tidy(name: str, value: Any) -> Any:
    if value is None:
        return Settings.model_fields[name].default
    if name in PATH_SETTINGS and hasattr(value, "__fspath__"):
        return str(value)
    if not isinstance(value, str) or name == "angles":
        return value
    word = plain(value).strip().strip("\"'").lower()
    if name == "hold" and word != "auto":
        return value
    if name == "norm" and word != "auto":
        return value.strip().strip("\"'")
    return value if name in PATH_SETTINGS and word not in PATH_SETTINGS[name] else word


def with_absolute_paths(changes: Mapping[str, str]) -> dict[str, str]:
    def absolute(name: str, value: str) -> str:
        is_path = name in PATH_SETTINGS and _tidy(name, value) not in PATH_SETTINGS[name]
        return os.path.abspath(os.path.expanduser(value)) if is_path else value

    return {key: absolute(key.removeprefix("settings."), value) for key, value in changes.items()}


def as_text(value: Any) -> str:
    """A value as it would be typed after `--set KEY=`."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value)) or "none"
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
