"""The version of the files that qtui stores."""

from qtui.base.errors import InputError
from qtui.base.files import Json

FORMAT = 3


def check_format(header: Json, what: str) -> None:
    version = header.get("format")
    if not isinstance(version, int) or version > FORMAT:
        raise InputError(
            f"{what} has format {version}, and this qtui reads up to format {FORMAT}. "
            "Upgrade qtui to open it."
        )
