"""A problem: a system, and the settings of the search for its loop."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from qtui.base.errors import InputError, did_you_mean
from qtui.problems.parameter_keys import (
    as_list,
    assigned,
    family_names,
    listed_members,
    members_of_list,
    parameter_named,
    parameter_names,
)
from qtui.problems.settings import NAMES, PATH_SETTINGS, Settings, as_text, validated
from qtui.problems.space_table import check_fit, listed_conditions, nested
from qtui.systems.expressions.syntax import ExpressionError, canonical
from qtui.systems.expressions.translation import PARTS
from qtui.systems.fields.model import HOW_TO_WALL, FieldModel
from qtui.systems.fields.space import Space
from qtui.systems.model import TABLES, Model

if TYPE_CHECKING:
    from qtui.systems.dynamics import Dynamics
    from qtui.systems.python.system import System

Table = dict[str, str | float]


@dataclass(frozen=True)
class Place:
    """Where an entry was typed."""

    file: str
    number: int
    line: str


@dataclass(frozen=True)
class Code:
    """A system defined in Python. A stored problem names its file, but that never makes it run."""

    file: str
    variables: list[str]
    system: System | None = field(default=None, compare=False)
    path: str = field(default="", compare=False)  # where the file is now; never stored
    trace: bool = field(default=False, compare=False)  # see `Problem.may_trace`


@dataclass(frozen=True)
class Problem:
    name: str
    description: str = ""
    settings: Settings = field(default_factory=Settings)
    tables: Mapping[str, Table] = field(default_factory=dict)
    code: Code | None = None
    notes: tuple[str, ...] = ()  # what its reader warns of; every summary repeats them
    places: Mapping[tuple[str, str], Place] = field(default_factory=dict, compare=False)

    @cached_property
    def model(self) -> Model:
        try:
            if self.tables.get("space"):
                norm = self.settings.norm
                return FieldModel(self.tables, None if norm == "auto" else norm)
            if self.tables.get("walls"):
                raise InputError(f"[walls] needs a table [space]. {HOW_TO_WALL.format('z')}")
            return Model(self.tables)
        except ExpressionError as error:
            raise InputError(self._located(error)) from None

    @property
    def variables(self) -> list[str]:
        return self.code.variables if self.code else self.model.variables

    @property
    def space(self) -> Space | None:
        return self.model.space if isinstance(self.model, FieldModel) else None

    @property
    def parameters(self) -> dict[str, float]:
        return self.model.parameters

    @property
    def code_path(self) -> Path | None:
        """The Python file that the user named. A stored problem has none."""
        return Path(self.code.path) if self.code and self.code.path else None

    @property
    def may_trace(self) -> bool:
        """False for a Python run of format 1, whose plan counts on the functions being called.

        A trace can find other equations nonlinear, and so give other resolvent modes.
        """
        return bool(self.code and self.code.trace)

    def checked(self) -> Problem:
        """Make every check that needs no computation, and return the problem."""
        size, settings = len(self.variables), self.settings
        if not size:
            raise InputError(
                f"'{self.name}' has no equations. Add an [equations] table, with lines such as "
                'x = "sigma*(y - x)", or start from `qtui presets lorenz`.'
            )
        self.parameters  # noqa: B018
        if self.code is None:
            try:
                self.model.forcing_period(settings.given_forcing_period)
            except ExpressionError as error:
                raise InputError(self._located(error)) from None
        check_fit(settings, fields=self.space is not None)
        for name in settings.angles:
            if name not in self.variables:
                hint = did_you_mean(name, self.variables)
                raise InputError(f"angles names '{name}', which is not a variable.{hint}")
        if settings.mean != "auto" and len(settings.mean) != size:
            raise InputError(
                f"mean has {len(settings.mean)} value(s), but there are {size} variables "
                f'({", ".join(self.variables[:8])}). Give one for each, or "auto".'
            )
        if settings.rank != "auto" and settings.rank > size:
            raise InputError(
                f"rank is {settings.rank}, but there are only {size} variables. Lower it."
            )
        return self

    def with_changes(self, changes: Mapping[str, Any]) -> Problem:
        """Replace settings or parameters. A relative path starts from the current folder."""
        values, parameters = self.settings.model_dump(), dict(self.tables.get("parameters", {}))
        places, space = dict(self.places), dict(self.tables.get("space", {}))
        for key, value in changes.items():
            is_parameter, name = self.meaning(key)
            if is_parameter:
                parameters = self._assigned(parameters, name, value)
                places.pop(("parameters", name), None)
            elif name.startswith("space."):
                space[name.removeprefix("space.")] = _parameter(value)
                places.pop(("space", name.removeprefix("space.")), None)
            else:
                values[name] = value
        changed = {"parameters": parameters, "space": space}
        tables = {**self.tables, **{name: table for name, table in changed.items() if table}}
        settings = with_absolute_paths(validated(values), Path.cwd())
        return replace(self, settings=settings, tables=tables, places=places).checked()

    def _assigned(self, table: Table, name: str, value: Any) -> Table:
        """Return the parameters with a new number, list, or part of a complex number."""
        if whole := self._complex_parameter(name):
            model = replace(self, tables={**self.tables, "parameters": table}).model
            parts = {whole + part: model.parameters[whole + part] for part in PARTS}
            real, imaginary = (parts | {name: _parameter(value)}).values()
            return assigned(table, {whole: f"({real}) + ({imaginary})*1j"})
        members = listed_members(name, as_list(value))
        if name not in members:
            expected = len(self.model.parameter_families.get(name, ()))
            if not expected or (len(members) != expected and name in family_names(table)):
                has = f"has {expected} members" if expected else "is one number"
                raise InputError(f"'{name}' {has}, so it cannot be a list of {len(members)}.")
            table = {
                key: old for key, old in table.items() if key not in members_of_list(table, name)
            }
        values = {key: _parameter(each) for key, each in members.items()}
        return assigned(table, values, declares=name not in members)

    def _complex_parameter(self, name: str) -> str | None:
        """Return mu for the name mu_re or mu_im, if mu is a complex parameter."""
        table = self.tables.get("parameters", {})
        if name.endswith(PARTS) and not parameter_named(table, name) and name in self.parameters:
            return name[:-3]
        return None

    def meaning(self, key: str) -> tuple[bool, str]:
        """Whether a key names a parameter rather than a setting, and that name as declared."""
        key = canonical(key.strip())
        table = self.tables.get("parameters", {})
        declared = parameter_names(table)
        if key.startswith("space."):
            known = [f"space.{entry}" for entry in self.tables.get("space", {})]
            if key not in known:
                hint = did_you_mean(key, known) or " This problem has no [space]."
                raise InputError(f"Unknown setting '{key}'.{hint}")
            return False, key
        prefix = key.partition("[")[0].rpartition(".")[0]  # A family's range has dots too.
        name = key.removeprefix(f"{prefix}.")
        if prefix in ("", "settings") and name in NAMES:
            if name in declared and not prefix:
                raise InputError(
                    f"'{name}' is both a setting and a parameter. "
                    f"Write parameters.{name} or settings.{name}."
                )
            return False, name
        if prefix in ("", "parameters") and (found := parameter_named(table, name)):
            return True, found
        if prefix in ("", "parameters") and self._complex_parameter(name):
            return True, name
        known = declared if prefix == "parameters" else [*declared, *NAMES]
        raise InputError(f"Unknown setting or parameter '{key}'.{did_you_mean(name, known)}")

    def differences(self, earlier: Problem) -> dict[str, str]:
        """The settings and parameters that are not as in `earlier`, with their new values."""
        old = earlier.settings
        changed = {name: as_text(new) for name, new in self.settings if new != getattr(old, name)}
        for name, value in self.parameters.items():
            if value != earlier.parameters.get(name):
                changed[f"parameters.{name}" if name in NAMES else name] = as_text(value)
        for key, text in self.tables.get("space", {}).items():
            if text != earlier.tables.get("space", {}).get(key):
                changed[f"space.{key}"] = as_text(text)
        return changed

    def dynamics(self) -> Dynamics:
        """Return the equations that qtui works on: those given, less any drift they do not feel."""
        from qtui.analysis.drift import without_drifts

        return without_drifts(self.given_dynamics())

    def given_dynamics(self) -> Dynamics:
        """Compile and check the equations as they were written."""
        dynamics, names = self._compiled(), self.variables
        if dynamics.forcing_period and not dynamics.repeats(len(names), math.tau):
            raise InputError(
                f"The forcing is not periodic with forcing_period = {dynamics.forcing_period:.9g}. "
                'Give its exact period, such as "2*pi/1.2". A closed loop can follow no other.'
            )
        for name in [] if self.settings.hold == "auto" else self.settings.hold:
            if name not in (known := ["variances", *dynamics.observables]):
                raise InputError(
                    f"hold names '{name}', which is neither \"variances\" nor an observable."
                    + did_you_mean(name, known)
                )
        angles = {names.index(name): math.tau for name in self.settings.angles}
        for row in angles:
            if not dynamics.repeats(row, math.tau):
                raise InputError(
                    f"The equations are not periodic in '{names[row]}' with period 2*pi, so it is "
                    "no angle. Take it out of `angles`."
                )
        return dynamics.with_angles(angles)

    def _compiled(self) -> Dynamics:
        if isinstance(self.model, FieldModel):
            from qtui.systems.fields.dynamics import FieldDynamics

            return FieldDynamics(self.model)
        if self.code is None:
            from qtui.systems.typed_dynamics import TypedDynamics

            return TypedDynamics(self.model, self.settings.given_forcing_period)
        if self.code.system is None:
            raise InputError(
                "This run's system is Python code, which qtui runs only when you name it. "
                f"If you trust the file, use: qtui resume DIR --code {self.code.file or 'model.py'}"
            )
        from qtui.systems.python.dynamics import python_dynamics

        return python_dynamics(
            self.code.system, self.parameters, self.settings.given_forcing_period, self.may_trace
        )

    def to_toml(self, folder: Path | None = None) -> str:
        """A complete problem file. Paths inside `folder` are written relative to it."""
        document = {
            "name": self.name,
            "description": self.description,
            **self.settings.model_dump(),
        }
        if self.notes:
            document["notes"] = list(self.notes)
        for name in PATH_SETTINGS:
            if folder and Path(document[name]).is_relative_to(folder):
                document[name] = Path(document[name]).relative_to(folder).as_posix()
        document |= {name: self.tables[name] for name in TABLES if self.tables.get(name)}
        if "space" in document:
            document["space"] = nested(document["space"])
        if "walls" in document:
            document["walls"] = listed_conditions(document["walls"])
        if self.code:
            document["python"] = {"file": self.code.file, "variables": self.code.variables}
            if self.may_trace:
                document["python"]["trace"] = True
        return tomli_w.dumps(document)

    def _located(self, error: ExpressionError) -> str:
        if error.entry is None:
            return str(error)
        table, key = error.entry
        text = str(self.tables[table][key]) if table else self.settings.norm
        place = self.places.get(error.entry)
        where = f"{place.file}, line {place.number}" if place else f"In [{table}]" if table else key
        line = place.line if place else ""
        if text.lower() not in line.lower():
            line = f"{key} = {text}"
        if error.column is None:
            return f"{where}: {error}\n    {line.strip()[:100]}"
        after_key = max(0, line.find("=", line.find("]") if "[" in key else 0))
        start = line.lower().find(text.lower(), after_key)
        column = (start if start >= 0 else line.lower().find(text.lower())) + error.column
        left = max(0, column - 60)
        shown = line[left : left + 100].replace("\t", " ").replace("\n", " ")
        where += f", column {column + 1}" if place and line == place.line else ""
        return f"{where}: {error}\n    {shown}\n    {' ' * (column - left)}^"


def _parameter(value: Any) -> str | float:
    """Convert the value to a number if it is one, so that it is stored as a number."""
    if isinstance(value, complex):
        return f"{float(value.real)} + {float(value.imag)}*1j"
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return str(value).strip().strip("\"'")


def with_absolute_paths(settings: Settings, folder: Path) -> Settings:
    """Make the paths in the settings absolute, taking relative ones from `folder`."""
    paths = {
        name: str((folder / Path(getattr(settings, name)).expanduser()).absolute())
        for name, words in PATH_SETTINGS.items()
        if getattr(settings, name) not in words
    }
    return settings.model_copy(update=paths)
