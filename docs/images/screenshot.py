"""Rows of styled text as a picture, the way a terminal with a dark background shows them."""

from functools import cache
from pathlib import Path

import matplotlib
from PIL import Image, ImageDraw, ImageFont
from rich.cells import cell_len
from rich.style import Style
from rich.terminal_theme import TerminalTheme

_EIGHT = ["1b1d21", "e5646a", "55b86b", "d7b04a", "4a9df0", "c678dd", "4fbfcf", "d8dade"]
_NORMAL = [tuple(bytes.fromhex(colour)) for colour in _EIGHT]
DARK = TerminalTheme((20, 22, 25), (216, 218, 222), _NORMAL, [(88, 92, 100), *_NORMAL[1:]])
_FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")
_DOTS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]
_QUADRANTS = " ▘▝▀▖▌▞▛▗▚▐▜▄▙▟█"
_ARMS = {"─": "lr", "│": "ud", "╭": "rd", "╮": "ld", "╰": "ru", "╯": "lu", "┤": "udl", "┼": "udlr"}


def screenshot(rows, cell=12, palette=DARK):
    """`rows` are of Rich segments, and `cell` is a character's width in pixels."""
    rows = [list(row) for row in rows]
    columns = max(sum(segment.cell_length for segment in row) for row in rows)
    size = ((columns + 2) * cell, (len(rows) + 1) * 2 * cell)
    image = Image.new("RGB", size, tuple(palette.background_color))
    for y, row in enumerate(rows):
        x = 1
        for text, style, _ in row:
            style = style or Style()
            ink, paper = _colours(style, palette)
            for character in text:
                box = (x * cell, (2 * y + 1) * cell, (x + 1) * cell, (2 * y + 3) * cell)
                image.paste(paper, box)
                image.paste(ink, box, _glyph(character, bool(style.bold), cell))
                x += cell_len(character)
    return image


def _colours(style, palette):
    ink = style.color.get_truecolor(palette) if style.color else palette.foreground_color
    paper = style.bgcolor.get_truecolor(palette, False) if style.bgcolor else None
    paper = paper or palette.background_color
    if style.dim:
        ink = [(3 * a + 2 * b) // 5 for a, b in zip(ink, paper, strict=True)]
    return (tuple(paper), tuple(ink)) if style.reverse else (tuple(ink), tuple(paper))


@cache
def _glyph(character, bold, cell):
    """Terminals draw braille, blocks and frames themselves, so that they fill their cells."""
    w, h, code = 4 * cell, 8 * cell, ord(character)
    mask = Image.new("L", (w, h))
    pen = ImageDraw.Draw(mask)
    if 0x2800 <= code <= 0x28FF:
        for bit, (i, j) in enumerate(_DOTS):
            if code >> bit & 1:
                pen.circle(((i + 0.5) * w / 2, (j + 0.5) * h / 4), 0.17 * w, 255)
    elif character in _QUADRANTS:
        for bit in range(4):
            if _QUADRANTS.index(character) >> bit & 1:
                x, y = bit % 2 * w // 2, bit // 2 * h // 2
                pen.rectangle((x, y, x + w // 2 - 1, y + h // 2 - 1), 255)
    elif "▁" <= character <= "▇":
        pen.rectangle((0, h - (code - 0x2580) * h // 8, w, h), 255)
    elif character in _ARMS:
        ends = {"l": (0, h / 2), "r": (w, h / 2), "u": (w / 2, 0), "d": (w / 2, h)}
        for arm in _ARMS[character]:
            pen.line([(w / 2, h / 2), ends[arm]], 255, 5)
    else:
        font = ImageFont.truetype(_FONTS / f"DejaVuSansMono{'-Bold' * bold}.ttf", round(w / 0.602))
        pen.text((0, 0.77 * h), character, 255, font, "ls")
    return mask.reduce(4)
