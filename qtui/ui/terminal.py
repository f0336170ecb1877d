"""What the terminal can do."""

import os
import sys


def is_interactive() -> bool:
    return (
        sys.stdin.isatty()
        and sys.stdout.isatty()
        and os.environ.get("TERM") not in ("dumb", "unknown")
    )


def speaks_utf8() -> bool:
    """Say whether the user asked for a UTF-8 locale, even one that this host lacks.

    Under the C locale, Python sets LC_CTYPE to UTF-8 by itself. That says nothing of the terminal.
    """
    settings = {name: os.environ.get(name, "") for name in ("LC_ALL", "LC_CTYPE", "LANG")}
    if sys.flags.utf8_mode and "PYTHONUTF8" not in os.environ and settings["LC_CTYPE"] == "C.UTF-8":
        settings["LC_CTYPE"] = ""
    locale = next((value for value in settings.values() if value), "C")
    return "utf8" in locale.lower().replace("-", "")
