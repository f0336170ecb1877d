"""The presets: problem files that ship with qtui."""

import tomllib
from pathlib import Path

from qtui.base.errors import InputError, did_you_mean

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries them inside the package. In a clone they stand beside it.
_FOLDER = (
    _PACKAGE / "presets" if any(_PACKAGE.glob("presets/*.toml")) else _PACKAGE.parent / "presets"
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


def preset_descriptions() -> dict[str, str]:
    return {
        name: tomllib.loads(preset_path(name).read_text("utf-8"))["description"]
        for name in preset_names()
    }
