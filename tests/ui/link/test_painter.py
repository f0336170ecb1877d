import random

import pyte
from rich.color import ColorSystem
from rich.segment import Segment
from rich.style import Style
from textual.strip import Strip

from qtui.ui.link.painter import Painter

STYLES = [None, *map(Style.parse, ["bold", "red", "reverse blue", "green on red", "underline"])]
TEXTS = ["a", "bc", " ", "     ", "⣿", "▀▀", "中", "é"]


def random_strip(draw, width):
    segments = [Segment(draw.choice(TEXTS), draw.choice(STYLES)) for _ in range(width)]
    return Strip(segments).adjust_cell_length(width)


def looks(screen):
    """What can be seen of each cell: of a plain space, only the background."""
    cells = [screen.buffer[y][x] for y in range(screen.lines) for x in range(screen.columns)]
    return [
        own.bg if own.data == " " and not (own.reverse or own.underscore) else own for own in cells
    ]


def drawn_directly(strips):
    screen = pyte.Screen(strips[0].cell_length, len(strips))
    for y, strip in enumerate(strips):
        text = "".join(style.render(text) if style else text for text, style, _ in strip)
        pyte.Stream(screen).feed(f"\x1b[{y + 1};1H{text}")
    return screen


def test_pieces_of_any_size_end_in_the_screen_that_is_wanted():
    draw = random.Random(1)
    for _ in range(40):
        width, height = draw.randint(1, 30), draw.randint(1, 8)
        painter, screen = Painter(ColorSystem.EIGHT_BIT), pyte.Screen(width, height)
        stream, strips = pyte.Stream(screen), [Strip.blank(width)] * height
        for _ in range(6):  # Each frame overtakes the one before.
            strips = [random_strip(draw, width) if draw.random() < 0.6 else own for own in strips]
            painter.want(strips)
            stream.feed(painter.piece(draw.randint(0, 300)))
        while not painter.done:
            stream.feed(painter.piece(draw.randint(1, 60)))
        assert looks(screen) == looks(drawn_directly(strips))


def test_the_header_goes_first_and_nothing_is_sent_twice():
    painter = Painter(None)
    painter.want([Strip([Segment(letter * 20)]) for letter in "abcde"])
    first = painter.piece(0)
    assert "a" * 20 in first
    assert "b" * 20 in first
    assert "c" not in first
    assert "a" not in painter.piece(1000)
    painter.want([Strip([Segment(letter * 20)]) for letter in "abcde"])
    assert painter.piece(1000) == ""


def test_every_row_gets_its_turn_under_a_film():
    painter, sent = Painter(None), ""
    for frame in range(12):
        painter.want([Strip([Segment(own * 20)]) for own in ["a", "b", *"xy"[frame % 2] * 4, "z"]])
        sent += painter.piece(40)
    assert "z" in sent
