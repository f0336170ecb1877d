"""Users' text: reading it as people save it, and showing it as nothing but text."""

import codecs
import math
import re
import unicodedata
from functools import lru_cache
from pathlib import Path

from rich.cells import cell_len

from qtui.base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\u2060\u00ad\x1a", "")
)
_STAND_INS = dict(zip("…·↑→▲▼●", "~.^>^vo", strict=True))


def first_bytes(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except FileNotFoundError:
        raise InputError(f"There is no file '{path}'. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}.") from None


def read_text(path: Path, limit: int) -> str:
    """Read a file of at most `limit` bytes, with plain newlines, spaces and minus signs."""
    data = first_bytes(path, limit + 1)
    if len(data) > limit:
        raise InputError(f"'{path}' is over the limit of {limit / 1e6:g} MB for such a file.")
    return decoded(data, path)


def decoded(data: bytes, path: Path) -> str:
    """Decode a file's bytes to text, whatever their encoding."""
    text = _decode(data).rstrip("\0")
    if "\0" in text:
        raise InputError(f"'{path}' is not a text file. Save it as plain text.")
    return plain(re.sub(r"\r+\n|\r", "\n", text))


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    head = data[:400]  # In UTF-16 without a mark, every second byte of ASCII text is zero.
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def plain(text: str) -> str:
    """Undo what pasting from a PDF or a word processor does to minus signs and spaces."""
    return text if text.isascii() else text.translate(_TYPOGRAPHY)


def printable(text: str) -> str:
    """Make every control character but the newline harmless to a terminal."""
    if text.isprintable():
        return text
    return "".join(
        "?" if c != "\n" and unicodedata.category(c)[0] == "C" else c
        for c in text.replace("\t", " ")
    )


def seven_bit(text: str) -> str:
    """Convert the text to ASCII of the same width."""
    return text if text.isascii() else "".join(map(_stand_in, text))


@lru_cache(2048)
def _stand_in(character: str) -> str:
    """Return ASCII that is as wide as the character, and resembles it where possible."""
    name = unicodedata.name(character, "")
    if character.isascii():
        return character
    if character in "─━═╌▔▁":
        return "-"
    if character in "│┃║┊▏▕▊▎":
        return "|"
    if name.startswith("BOX DRAWINGS"):
        return "+"
    if name.startswith("GREEK") and "LETTER" in name:
        initial = name.split("LETTER ")[1][0]
        return initial if "CAPITAL" in name else initial.lower()
    known = _STAND_INS.get(character, "#" if "BLOCK" in name else "?")
    base = unicodedata.normalize("NFKD", character)[0]
    return (base if base.isascii() and base.isalnum() else known) * cell_len(character)


def cell(text: str) -> str:
    """Escape the text as a CSV cell, so that no spreadsheet takes it for a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def number(value: float | None, digits: int = 4) -> str:
    """Format a number in few characters. A value that is missing shows as NaN."""
    if value is None or value != value:
        return "NaN"
    if 10**digits - 0.5 <= abs(value) < 1e6:
        return f"{value:.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits}g}")


def significant(value: float | None, digits: int) -> str:
    """Format a number for a column: with its last zeros, and an exponent if that is shorter."""
    if not value or not math.isfinite(value):
        return "0" if value == 0 else number(value)
    if 10 ** (digits - 1) <= abs(value) < 1e6:
        return f"{value:.0f}"
    form = f"{value:.{digits - 1}e}" if abs(value) < 1e-3 else f"{value:#.{digits}g}"
    return re.sub(r"\.?e\+?(-?)0*", r"e\1", form).rstrip(".")


def clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def listing(names: list[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + ", ..." * (len(names) > most)
