"""Asking the terminal for the colour of its background, and taking its answer out of the keys."""

import codecs
import re
from collections.abc import Callable

QUERY = "\x1b]11;?\x1b\\"
_OPENING = "\x1b]11;"
_ANSWER = re.compile(r"\x1b\]11;([^\x07\x1b]*)(?:\x07|\x1b\\)")
_COLOUR = re.compile(r"rgba?:" + "/".join(3 * [r"([0-9a-fA-F]{1,4})"]))
_LUMINANCE = (0.2126, 0.7152, 0.0722)  # the weights of red, green and blue
_LONGEST = 40  # characters. Anything longer that has not ended is no answer, and must not block.


class InputDecoder(codecs.getincrementaldecoder("utf-8")):  # type: ignore[misc]
    """A decoder of the terminal's input, which passes "dark" or "light" to `found`.

    Textual would read the answer as keys. It also decodes strictly, so that one stray byte from a
    noisy link would crash it.
    """

    def __init__(self, found: Callable[[str], object]) -> None:
        super().__init__(errors="ignore")
        self._found, self._begun = found, ""

    def decode(self, data: bytes, final: bool = False) -> str:
        text = _ANSWER.sub(self._take, self._begun + super().decode(data, final))
        start = text.rfind(_OPENING[:2])
        rest = text[start:] if start >= 0 else ""
        unfinished = _OPENING.startswith(rest[: len(_OPENING)]) and len(rest) < _LONGEST
        self._begun = rest if unfinished else ""
        return text.removesuffix(self._begun)

    def _take(self, answer: re.Match[str]) -> str:
        if colour := _COLOUR.match(answer[1]):
            shares = (int(digits, 16) / (16 ** len(digits) - 1) for digits in colour.groups())
            luminance = sum(w * share for w, share in zip(_LUMINANCE, shares, strict=True))
            self._found("light" if luminance > 0.5 else "dark")
        return ""
