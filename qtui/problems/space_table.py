"""The tables [space] and [walls] of a problem file, and the settings that suit fields or ODEs."""

import re
from collections.abc import Mapping
from typing import Any

from qtui.base.errors import InputError, did_you_mean
from qtui.problems.settings import NAMES, Settings
from qtui.systems.expressions.syntax import ExpressionError, canonical
from qtui.systems.fields.model import HOW_TO_WALL

BOUNDARY = re.compile(r"boundar|wall|^bcs?$|periodic|basis|cheb|dirichlet|neumann|slip", re.I)
"""The keys and tables with which people ask for walls."""

_KEYS = ("length", "from", "to", "modes", "periodic")
_FOR_ODES = {
    "rank": "Give `keep` instead: the share of all modes to keep.",
    "mean": "It is taken from the reference. Give a conserved mean in [initial].",
    "angles": "Take it out.",
    "forcing_period": "Their equations cannot depend on t.",
    "avoid_equilibria": "Take it out.",
}


def flattened(directions: Mapping[str, Any]) -> dict[str, str | float]:
    """Flatten [space] to keys such as "x.modes", so that it is a table like the others."""
    table: dict[str, str | float] = {}
    for name, entries in directions.items():
        error = None
        if not isinstance(entries, dict) or entries.keys() <= {"periodic"}:
            example = f'Write a direction as {name} = {{ length = "2*pi", modes = 16 }}.'
            error = ExpressionError(HOW_TO_WALL.format("z") if BOUNDARY.search(name) else example)
            entries = entries if isinstance(entries, dict) else {}
        for key, value in entries.items():
            if str(value).lower() == "periodic" or (key == "periodic" and value is True):
                table[f"{canonical(name)}.periodic"] = "true"
            elif key == "periodic" and value is False:
                table[f"{canonical(name)}.periodic"] = "false"
            elif key in _KEYS and key != "periodic":
                table[f"{canonical(name)}.{key}"] = value
            else:
                unknown = (
                    "A direction takes modes, either length or from and to, and periodic = true, "
                    f"not '{key}'.{did_you_mean(key, _KEYS[:-1])}"
                )
                asks_for_walls = BOUNDARY.search(key) or BOUNDARY.search(str(value))
                error = ExpressionError(HOW_TO_WALL.format(name) if asks_for_walls else unknown)
        if error:
            error.entry = ("space", name)
            raise error
    return table


def nested(table: Mapping[str, str | float]) -> dict[str, dict[str, str | float]]:
    directions: dict[str, dict[str, str | float]] = {}
    for key, value in table.items():
        name, _, attribute = key.rpartition(".")
        directions.setdefault(name, {})[attribute] = (
            str(value).lower() == "true" if attribute == "periodic" else value
        )
    return directions


def joined_conditions(walls: Mapping[str, Any]) -> dict[str, str]:
    """Join each list of [walls] by semicolons, so that it is a table like the others."""
    table = {}
    for key, value in walls.items():
        conditions = value if isinstance(value, list) else [value]
        if not all(isinstance(condition, str) for condition in conditions):
            error = ExpressionError(
                'A line of [walls] is a direction and a list of equations in quotes: z = ["u = 0"] '
                'for both ends, or "z = 0" = ["dz(u) = 1"] for one.'
            )
            error.entry = ("walls", key)
            raise error
        table[key] = "; ".join(conditions)
    return table


def listed_conditions(table: Mapping[str, str | float]) -> dict[str, list[str]]:
    """Undo `joined_conditions`."""
    parts = {key: map(str.strip, str(text).split(";")) for key, text in table.items()}
    return {key: [*filter(None, conditions)] for key, conditions in parts.items()}


def fitting_settings(*, fields: bool) -> list[str]:
    """List the settings that apply to fields, or to ODEs. `check_fit` refuses the others."""
    unfit = set(_FOR_ODES) if fields else {"norm"}
    return [name for name in NAMES if name not in unfit]


def check_fit(settings: Settings, *, fields: bool) -> None:
    if settings.keep != "auto" and settings.rank != "auto":
        raise InputError('keep and rank both choose the modes. Set one of them to "auto".')
    if not fields:
        if settings.norm != "auto":
            raise InputError("norm is for fields, and this problem has no [space]. Take it out.")
        return
    for name, cure in _FOR_ODES.items():
        if getattr(settings, name) != Settings.model_fields[name].default:
            raise InputError(f"{name} is not a setting for fields. {cure}")
