"""`qtui presets`"""

from typing import Annotated

import typer


def presets(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The preset to print.")
    ] = None,
) -> None:
    """List the presets, or print one to copy and edit."""
    from qtui.problems.presets import preset_descriptions, preset_path

    if name:
        print(preset_path(name).read_text("utf-8"), end="")
        return
    descriptions = preset_descriptions()
    width = max(map(len, descriptions))
    for preset, description in descriptions.items():
        print(f"{preset:{width}}  {description}")
