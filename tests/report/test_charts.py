from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.console import Console
from rich.segment import Segment

from qtui.report.charts.axis import Axis
from qtui.report.charts.chart import Chart, Series
from qtui.report.charts.drawing import Viewport
from qtui.report.charts.printing import Printed
from qtui.report.charts.theme import Theme
from tests.driving import ROOT

SCALES = st.sampled_from(["linear", "log", "signed"])


def text(drawing):
    return ["".join(segment.text for segment in row) for row in drawing.rows]


@given(
    st.lists(st.tuples(st.floats(), st.floats(), st.floats()), max_size=8),
    SCALES,
    SCALES,
    st.sampled_from(["line", "scatter", "area", "points"]),
    st.integers(0, 60),
    st.integers(0, 20),
    st.sampled_from([Theme(), Theme(ascii_only=True), Theme(colours=0)]),
)
@np.errstate(all="ignore")
def test_any_data_fit_any_pane_and_its_axes_hold_them(
    points, x_scale, y_scale, kind, width, height, theme
):
    x, y, error = np.array(points).reshape(-1, 3).T
    series = Series("a", x, y, kind=kind, error=abs(error) if kind == "points" else None)
    chart = Chart("", [series], "x", x_scale, y_scale)
    rows = chart.draw(Viewport(width, height, theme, (0.3, 0.5))).rows
    assert len(rows) in (0, height)
    assert all(Segment.get_line_length(row) == width for row in rows)
    for axis, values in zip(chart.axes(), (x, np.concatenate(series.heights)), strict=True):
        places = axis.place(values[np.isfinite(values) & ((values > 0) | (axis.scale != "log"))])
        assert ((places > -1e-6) & (places < 1 + 1e-6)).all()
        for place, label in axis.ticks(height):
            assert axis.place(np.array(float(label))) == pytest.approx(place, abs=1e-3)


@given(
    st.lists(st.tuples(st.floats(-1e9, 1e9), st.floats(-1e9, 1e9)), min_size=1, max_size=8),
    st.sampled_from(["line", "points", "scatter"]),
    st.integers(12, 60),
    st.integers(3, 20),
)
def test_every_point_is_drawn_where_the_axes_put_it(points, kind, width, height):
    x, y = np.array(points).T
    chart = Chart("", [Series("a", x, y, "third", kind)])
    lines = text(chart.draw(Viewport(width, height, Theme(ascii_only=True))))[:-1]
    margin = 1 + max(lines[0].find("│"), lines[0].find("┤"))
    marked = np.argwhere(np.array([[*line[margin:]] for line in lines]) == "+") + 0.5
    across, up = chart.axes()
    for cell in np.transpose(
        [(1 - up.place(y)) * (height - 1), across.place(x) * (width - margin)]
    ):
        assert abs(marked - cell).max(1).min() < 0.51


def test_only_a_logarithmic_axis_is_cut_to_its_decades():
    series = [Series("a", np.arange(3.0), np.array([1e-20, 3110, 5]), "chaos", "area")]
    assert Chart("", series, decades=8).axes()[1].low == 0
    assert -6 < Chart("", series, y_scale="log", decades=8).axes()[1].low < -4


def test_a_point_has_its_error_bar_and_the_cursor_reads_both():
    x, y, error = np.array([[1.0, 2], [10, 20], [5, np.nan]])
    chart = Chart("", [Series("a", x, y, kind="points", error=error)], "x")
    drawing = chart.draw(Viewport(30, 19, Theme(), (0.2, 0.5)))
    columns = ["".join(column) for column in zip(*text(drawing)[:-1], strict=True)]
    barred, bare = (column.strip() for column in columns if "●" in column)
    assert bare == "●"
    assert barred.strip("│") == "●" and len(barred) in (10, 11)  # 10 units, on about 18 in 18 rows
    assert drawing.caption.plain == "x 1  ● a 10 +- 5"


def test_the_cursor_reads_whole_iterations():
    x = np.array([1.0, 10, 68, 1000])
    chart = Chart("", [Series("R", x, 1 / x)], "iteration", "log", "log")
    caption = chart.draw(Viewport(40, 10, Theme(), (0.6, 0.5))).caption
    assert caption.plain == "iteration 68  ━━ R 0.01471"


def test_chaos_shows_behind_the_loop_and_a_stray_loop_is_marked():
    x, y = np.random.default_rng(0).random((2, 5000))
    series = [Series("loop", 2 * x, y, kind="scatter"), Series("chaos", x, y, "chaos", "scatter")]
    chart = Chart("", series, y_name="y")
    row = chart.draw(Viewport(44, 10, Theme())).rows[4]
    shaded = [bool(segment.style.bgcolor) for segment in row for _ in segment.text]
    assert shaded[4:] == [True] * 20 + [False] * 20
    line = text(chart.draw(Viewport(44, 10, Theme(ascii_only=True))))[4]
    assert "o" not in line[:24] and line[24:].count("o") > 15


def test_a_rare_excursion_survives_the_thinning_of_a_scatter():
    x, y = np.random.default_rng(0).random((2, 10_000))
    y[4001] = 10
    chart = Chart("", [Series("loop", x, y, kind="scatter")], y_name="y")
    assert text(chart.draw(Viewport(30, 10, Theme())))[0][4:].strip()


def test_an_area_is_as_high_as_its_curve_and_keeps_a_narrow_peak():
    x = np.linspace(0, 1, 1001)
    y = np.where(x == x[503], 10, 2.5)
    lines = text(
        Chart("", [Series("a", x, y, "chaos", "area")]).draw(Viewport(24, 11, Theme(True)))
    )
    heights = [column.count(".") for column in zip(*(line[4:] for line in lines[:-1]), strict=True)]
    assert heights == [3] * 10 + [10] + [3] * 9


def test_threads_do_not_draw_into_each_other():
    x = np.linspace(0, 1, 200)
    charts = [Chart("", [Series("a", x, np.sin(k * x))]) for k in range(1, 13)]

    def drawn(chart):
        return text(chart.draw(Viewport(300, 30, Theme())))  # wider than the terminal, too

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(drawn, charts)) == list(map(drawn, charts))


def test_printed_charts_share_a_row_and_keep_a_long_legend():
    x = np.arange(5.0)
    wordy = Chart("σ[bold]", [Series(f"curve number {k}", x, k * x) for k in range(4)])
    console = Console(width=80)
    with console.capture() as capture:
        console.print(Printed([wordy, Chart("two", [Series("a", x, x)])], Theme(True, 0)))
    lines = capture.get().splitlines()
    assert capture.get().isascii() and {len(line) for line in lines} == {80}
    assert "s[bold]" in lines[0] and "two" in lines[0] and "number 3" in capture.get()


def test_one_module_touches_plotext():
    users = [
        path.name for path in ROOT.glob("qtui/**/*.py") if "import plotext\n" in path.read_text()
    ]
    assert users == ["plotext_figure.py"]


def test_tiny_values_keep_their_labels():
    labels = [label for _, label in Axis.fitting("log", [np.array([1e-15, 1e-13])]).ticks(3)]
    assert labels == ["1e-15", "1e-14", "1e-13"]


def test_a_line_goes_where_its_labels_say_and_the_cursor_reads_it():
    x = np.array([0.0, 2.5, 10.0])
    drawing = Chart("", [Series("twice", x, 2 * x)], "x").draw(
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
        len({Theme(colours=0).swatch(role).plain for role in ("loop", "chaos", "second", "third")})
        == 4
    )


@settings(max_examples=50)
@given(st.floats(1e-9, 1e9), st.floats(1.01, 1e6), SCALES, st.integers(24, 80), st.integers(6, 20))
def test_each_axis_has_its_name_and_two_ticks(low, ratio, scale, width, height):
    values = low * np.array([1, ratio])
    chart = Chart(
        "", [Series("", values, values)], "across", scale.replace("signed", "log"), scale, "up"
    )
    drawing = chart.draw(Viewport(width + 16, height, Theme()))
    *rows, below = text(drawing)
    assert sum("┤" in row for row in rows) >= 2
    assert len(below.replace("across", "").split()) >= 2
    assert "across" in below + drawing.caption.plain and "up" in rows[0] + drawing.caption.plain


@settings(max_examples=30)
@given(st.floats(0, 10), st.floats(0.01, 3))
def test_an_error_bar_is_as_long_above_its_point_as_below(y, error):
    series = Series("", np.ones(1), np.array([y]), kind="points", error=np.array([error]))
    rows = text(Chart("", [series], y_limits=(-5, 15)).draw(Viewport(30, 12, Theme())))[:-1]
    column = next("".join(column) for column in zip(*rows, strict=True) if "●" in column)
    above, below = column.strip().split("●")
    assert above == below and (above or error < 1.2)


def test_curves_that_run_together_both_keep_their_colours():
    x = np.linspace(0, 1, 50)
    chart = Chart("", [Series("a", x, x), Series("b", x, x + 1e-6, "second")])
    rows = chart.draw(Viewport(44, 12, Theme())).rows
    for role in ("loop", "second"):
        drawn = [s.text.strip() for row in rows for s in row if s.style == Theme().style(role)]
        assert len("".join(drawn)) >= 15
