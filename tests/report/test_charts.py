import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from rich.segment import Segment

from qtui.report.charts.axis import Axis
from qtui.report.charts.chart import Chart, Series
from qtui.report.charts.drawing import Viewport
from qtui.report.charts.theme import Theme

SCALES = st.sampled_from(["linear", "log", "signed"])


def text(drawing):
    return ["".join(segment.text for segment in row) for row in drawing.rows]


@given(
    st.lists(st.tuples(st.floats(), st.floats()), max_size=8),
    SCALES,
    SCALES,
    st.sampled_from(["line", "scatter", "area"]),
    st.integers(0, 60),
    st.integers(0, 20),
)
def test_any_data_fit_any_pane(points, x_scale, y_scale, kind, width, height):
    x, y = np.array(points).reshape(-1, 2).T
    chart = Chart("", [Series("a", x, y, kind=kind)], "x", x_scale, y_scale)
    with np.errstate(all="ignore"):
        rows = chart.draw(Viewport(width, height, Theme(), (0.3, 0.5))).rows
    assert len(rows) in (0, height)
    assert all(Segment.get_line_length(row) == width for row in rows)


def test_tiny_values_keep_their_labels():
    labels = [label for _, label in Axis.fitting("log", [np.array([1e-15, 1e-13])]).ticks(3)]
    assert labels == ["1e-15", "1e-14", "1e-13"]


def test_a_line_goes_where_its_labels_say_and_the_cursor_reads_it():
    x = np.array([0.0, 10.0])
    drawing = Chart("", [Series("twice", x, 2 * x)]).draw(
        Viewport(44, 12, Theme(ascii_only=True), (0.25, 0.5))
    )
    lines = text(drawing)
    assert lines[0].startswith(" 20") and lines[0].endswith("*")
    assert lines[-2].startswith("  0┤*")
    assert drawing.caption.plain == "x 2.5  ** twice 5"


def test_a_spike_survives_and_nan_is_counted():
    y = np.zeros(10_000)
    y[5001], y[20] = 1, np.nan
    drawing = Chart("", [Series("a", np.arange(10_000.0), y)]).draw(
        Viewport(40, 10, Theme(ascii_only=True))
    )
    assert all("*" in line for line in text(drawing)[:-1])
    assert "1 NaN" in drawing.caption.plain


def test_without_colour_curves_have_different_marks():
    assert (
        len({Theme(colours=0).swatch(role) for role in ("loop", "chaos", "second", "third")}) == 4
    )
