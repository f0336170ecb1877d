"""What the terminal can do."""

import os
import sys


def is_interactive() -> bool:
    """Say whether a dashboard can be drawn. Textual draws it on the standard error stream."""
    streams = (sys.stdin, sys.stdout, sys.stderr)
    is_dumb = os.environ.get("TERM") in ("dumb", "unknown")
    return not is_dumb and all(stream and stream.isatty() for stream in streams)


def speaks_utf8() -> bool:
    """Say whether the user asked for a UTF-8 locale, even one that this host lacks.

    Under the C locale, Python sets LC_CTYPE to UTF-8 by itself. That says nothing of the terminal.
    """
    settings = {name: os.environ.get(name, "") for name in ("LC_ALL", "LC_CTYPE", "LANG")}
    if sys.flags.utf8_mode and "PYTHONUTF8" not in os.environ and settings["LC_CTYPE"] == "C.UTF-8":
        settings["LC_CTYPE"] = ""
    locale = next((value for value in settings.values() if value), "C")
    return "utf8" in locale.lower().replace("-", "")
