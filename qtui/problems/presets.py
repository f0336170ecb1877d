"""The presets: problem files that ship with qtui."""

import re
import tomllib
from pathlib import Path

from qtui.base.errors import InputError, did_you_mean
from qtui.base.files import Json

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries them inside the package. In a clone they stand beside it.
_FOLDER = (
    _PACKAGE / "presets" if any(_PACKAGE.glob("presets/*.toml")) else _PACKAGE.parent / "presets"
)
_HEADINGS = (
    "Strange attractors",
    "Forced oscillators",
    "Chaos in many variables",
    "Turbulence in periodic space",
    "Flows and flames with walls",
    "Exact periodic orbits",
)


def preset_names() -> list[str]:
    """List the presets, with the Lorenz family first, since that is where a newcomer starts."""
    return sorted(
        (path.stem for path in _FOLDER.glob("*.toml")), key=lambda n: (n[:6] != "lorenz", n)
    )


def preset_path(name: str) -> Path:
    if name not in preset_names():
        hint = did_you_mean(name, preset_names())
        raise InputError(f"Unknown preset '{name}'.{hint} `qtui presets` lists them.")
    return _FOLDER / f"{name}.toml"


def preset_groups() -> dict[str, list[str]]:
    """Sort the presets by what they show, which follows from their own tables and settings."""
    groups: dict[str, list[str]] = {heading: [] for heading in _HEADINGS}
    for name in preset_names():
        groups[_heading(_document(name))].append(name)
    return {heading: names for heading, names in groups.items() if names}


def _document(name: str) -> Json:
    document = tomllib.loads(preset_path(name).read_text("utf-8"))
    return (_document(document["extends"]) if "extends" in document else {}) | document


def _heading(document: Json) -> str:
    attractors, forced, many, periodic, walled, orbits = _HEADINGS
    equations = document["equations"]
    if document.get("method") == "variational":
        return orbits
    if "space" in document:
        return walled if "walls" in document else periodic
    if any("[" in key for key in equations):
        return many
    return forced if any(re.search(r"\bt\b", text) for text in equations.values()) else attractors


def preset_descriptions() -> dict[str, str]:
    return {name: _document(name)["description"] for name in preset_names()}
