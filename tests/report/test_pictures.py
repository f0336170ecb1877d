import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from rich.segment import Segment

from qtui.analysis.pictures import colour_range, in_step
from qtui.report.charts.colour_map import ColourMap
from qtui.report.charts.drawing import Viewport
from qtui.report.charts.picture import Direction, Picture
from qtui.report.charts.theme import TRUE_COLOUR, Theme

THEMES = [Theme(plain, colours) for plain in (False, True) for colours in (0, 16, 256, TRUE_COLOUR)]


def picture(loop, chaos, **options):
    sides = [
        Direction(name, np.arange(n) / n, 1.0) for name, n in zip("xy", loop.shape, strict=True)
    ]
    colours = ColourMap(*colour_range(chaos))
    return Picture("", {"loop": loop, "chaos": chaos}, *sides, colours, **options)


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2)),
    st.booleans(),
    st.builds(
        Viewport,
        st.integers(0, 70),
        st.integers(0, 20),
        st.sampled_from(THEMES),
        st.tuples(st.floats(0, 1), st.floats(0, 1)),
    ),
)
def test_any_field_fits_any_pane(values, to_scale, view):
    rows = picture(values, values, to_scale=to_scale).draw(view).rows
    assert len(rows) <= view.height
    assert all(Segment.get_line_length(row) <= view.width for row in rows)
    assert rows or view.width < 12 or view.height < 3


def test_the_cursor_reads_both_fields_where_the_axes_say():
    x = np.arange(64) / 64
    field = np.sin(2 * np.pi * x)[:, None] + 3 * np.cos(2 * np.pi * x)
    caption = picture(field, 2 * field).draw(Viewport(90, 22, Theme(), (0.3, 0.1))).caption
    x, y, loop, chaos = (float(part.split()[1]) for part in caption.plain.split("  ")[:4])
    assert (x, y) == pytest.approx((0.3, 0.1), abs=0.05)
    assert loop == pytest.approx(np.sin(2 * np.pi * x) + 3 * np.cos(2 * np.pi * y), abs=0.03)
    assert chaos == pytest.approx(2 * loop, abs=0.02)


def test_a_square_is_square_and_both_share_the_scale_of_chaos():
    ones = np.ones((8, 8))
    chaos = 3 * np.sign(np.arange(8) - 3.5) * ones
    drawing = picture(ones, chaos, to_scale=True).draw(Viewport(100, 12, Theme(True, 0)))
    lines = ["".join(segment.text for segment in row) for row in drawing.rows]
    assert sum("+" * 20 in line and "+" * 21 not in line for line in lines) == 10
    assert "#" * 20 in lines[3] and "@" * 20 in lines[-3]  # y runs upwards
    assert drawing.caption.plain == "-3 [@=- +*#] 3"


@pytest.mark.parametrize("theme", THEMES)
def test_every_terminal_tells_five_levels_apart(theme):
    (row,) = ColourMap(-1, 1).rows(np.tile(np.linspace(-1, 1, 5), (2, 1)), theme)
    assert len(set(row)) == 5


def test_chaos_keeps_step_with_a_short_loop():
    times = np.arange(96) / 8  # twelve oscillations
    assert in_step(times, 3, 1) == pytest.approx(np.arange(96) * 3 / 96)
    assert in_step(times, 100, 1) == pytest.approx(times)


def test_chaos_stands_beside_the_loop_unless_the_pane_is_too_narrow_and_axes_are_named():
    ones = np.ones((8, 8))
    for width, names in ((30, ["loop"]), (48, ["loop", "chaos"])):
        shown = picture(ones, ones)
        rows = shown.draw(Viewport(width, 12, Theme())).rows
        heading, *_, ticks = ("".join(segment.text for segment in row).split() for row in rows)
        assert heading == [word for name in names for word in (shown.up.name, name)]
        assert ticks[-1] == shown.across.name


def test_the_scale_is_round_and_centred_on_zero_where_the_values_cross_it():
    noise = np.random.default_rng(0).normal(size=10_000)
    assert colour_range(noise + 0.1) == (-3, 3)
    assert colour_range(noise + 300) == (297, 303)
