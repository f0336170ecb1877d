"""Bringing the terminal up to date in pieces. A frame that was overtaken is never sent."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from rich.cells import cell_len
from rich.color import ColorSystem
from rich.style import Style
from textual.strip import Strip

HEADER_ROWS = 2  # These show the state and the verdict, so every piece brings them up to date.
_ATTRIBUTES = {"bold": "1", "dim": "2", "italic": "3", "underline": "4", "reverse": "7"}
_SHORT_GAP = 4  # cells that cost less to write again than to jump over


class Pen(NamedTuple):
    """Parameters of the escape sequence that selects a style."""

    attributes: str = ""
    colour: str = "39"
    background: str = "49"


Cell = tuple[str, Pen]
"""A character and its style. The right half of a wide character is an empty string."""

_BLANK: Cell = (" ", Pen())


class Painter:
    """The screen that is wanted, and the screen that the terminal has been sent so far."""

    def __init__(self, colours: ColorSystem | None) -> None:
        self._colours = colours
        self._strips: Sequence[Strip] = []
        self._wanted: list[list[Cell]] = []
        self._row = HEADER_ROWS  # where the last piece ended, so that every row gets its turn
        self.forget()

    def forget(self) -> None:
        """Discard the record of what the terminal shows, so that all of it is painted again."""
        self._sent = [[_BLANK] * len(row) for row in self._wanted]
        self._stale = set(range(len(self._wanted)))
        self._must_clear = True

    @property
    def done(self) -> bool:
        return not self._stale

    @property
    def width(self) -> int:
        return len(self._wanted[0]) if self._wanted else 1

    def want(self, strips: Sequence[Strip]) -> None:
        earlier, self._strips = self._strips, strips
        if [strip.cell_length for strip in strips] != [strip.cell_length for strip in earlier]:
            self._wanted = [self._cells(strip) for strip in strips]
            self.forget()
            return
        for y, (old, new) in enumerate(zip(earlier, strips, strict=True)):
            if old != new:
                self._wanted[y] = self._cells(new)
                self._stale.add(y)

    def piece(self, size: int) -> str:
        """Return the changes to the header, followed by about `size` bytes of other changes."""
        parts, pen = ["\x1b[0m" + "\x1b[2J" * self._must_clear], Pen()
        empty, self._must_clear = not self._must_clear, False
        turn = chain(range(HEADER_ROWS), range(self._row, len(self._sent)), range(self._row))
        for y in filter(self._stale.__contains__, turn):
            wanted, sent, cursor = self._wanted[y], self._sent[y], None
            for x in _to_write(sent, wanted):
                character, new_pen = wanted[x]
                if size <= 0 and y >= HEADER_ROWS and character:
                    self._row = y if cursor is None else y + 1
                    return "" if empty else "".join(parts)
                if wanted[x] == (" ", Pen(background=pen.background)) and _plain(pen):
                    new_pen = pen
                text = _move(cursor, x, y) + _change(pen, new_pen) + character
                parts.append(text)
                size -= len(text.encode(errors="replace"))
                sent[x], pen, cursor, empty = wanted[x], new_pen, x + 1, False
            self._stale.discard(y)
        self._row = HEADER_ROWS
        return "" if empty else "".join(parts)

    def _cells(self, strip: Strip) -> list[Cell]:
        cells: list[Cell] = []
        for text, style, _ in strip:
            pen = _pen(style, self._colours)
            space = (" ", Pen(background=pen.background) if _plain(pen) else pen)
            for character in text:
                width = _width(character)
                if width:
                    cells.append(space if character == " " else (character, pen))
                    if width == 2:
                        cells.append(("", pen))
                elif cells:  # A combining mark joins the character before it.
                    x = -1 if cells[-1][0] else -2
                    cells[x] = (cells[x][0] + character, cells[x][1])
        return (cells + [_BLANK] * strip.cell_length)[: strip.cell_length]


_width = lru_cache(4096)(cell_len)


def _to_write(sent: list[Cell], wanted: list[Cell]) -> Iterator[int]:
    """Yield the columns that differ, with both halves of wide characters and any short gaps."""
    last = None
    for x in [x for x, cell in enumerate(wanted) if cell != sent[x]]:
        if last is not None and x <= last:
            continue
        first = x if wanted[x][0] else x - 1
        near = last is not None and first - last <= _SHORT_GAP
        if last is not None and near and all(cell == _BLANK for cell in wanted[last + 1 : first]):
            first = last + 1
        last = x + (x + 1 < len(wanted) and not wanted[x + 1][0])
        yield from range(first, last + 1)


def _move(cursor: int | None, x: int, y: int) -> str:
    if cursor is None:
        return f"\x1b[{y + 1};{x + 1}H"
    return "" if cursor == x else f"\x1b[{x + 1}G"


def _plain(pen: Pen) -> bool:
    """Say whether a space in this pen shows only its background: no underline, no reversal."""
    return "4" not in pen.attributes and "7" not in pen.attributes


@lru_cache(4096)
def _change(old: Pen, new: Pen) -> str:
    codes = []
    if old.attributes != new.attributes:
        codes, old = ["0", *new.attributes], Pen(new.attributes)
    codes += [after for before, after in zip(old, new, strict=True) if before != after]
    return f"\x1b[{';'.join(codes)}m" if codes else ""


@lru_cache(8192)
def _pen(style: Style | None, colours: ColorSystem | None) -> Pen:
    if style is None:
        return Pen()
    pen = Pen("".join(code for name, code in _ATTRIBUTES.items() if getattr(style, name)))
    if colours and style.color:
        pen = pen._replace(colour=";".join(style.color.downgrade(colours).get_ansi_codes()))
    if colours and style.bgcolor:
        codes = style.bgcolor.downgrade(colours).get_ansi_codes(foreground=False)
        pen = pen._replace(background=";".join(codes))
    return pen
