"""The pane of period averages, read as a user reads it: by its numbers, marks and words."""

import numpy as np
import pytest

from qtui.report.run_charts import RunCharts
from tests.report.test_honesty import matching
from tests.report.test_run_charts import lines

ASCII = {"ascii_only": True, "colours": 0}


def with_average(mean, verdict, std=2.0, **more):
    """A run whose x has this mean, where chaos has 10 with a std of 2, and 0.1 would match."""
    run = matching()
    x = run.snapshot.summary["observables"]["x"]
    x |= {"mean": mean, "std": std, "verdict": verdict, "held": [], "prescribed": False, **more}
    x["reference"] |= {"mean": 10.0, "std": 2.0}
    run.trace[:, 3] = np.linspace(9.9, mean, len(run.trace))
    return RunCharts([run], "x").averages()


def row(averages, **theme):
    return next(line for line in lines(averages, 60, 8, **theme) if line.startswith("x "))


def test_a_row_has_both_values_in_their_units_and_the_range():
    assert row(with_average(10.04, "matches")).split()[:4] == ["x", "10.04", "10", "±0.1"]
    assert "range for a match" in lines(with_average(10.04, "matches"), 60, 8)[-1]


@pytest.mark.parametrize(
    ("mean", "verdict", "gauge"),
    [
        (10.0, "matches", "───.*.───"),
        (10.099, "matches", "───..*───"),
        (10.101, "close", "───...*──"),
        (3.0, "differs", "*──...───"),
    ],
)
def test_the_point_is_inside_the_gauge_just_when_the_mean_is_in_range(mean, verdict, gauge):
    assert row(with_average(mean, verdict), **ASCII).split()[-2:] == [gauge, verdict]


def test_a_poor_verdict_on_a_good_mean_names_what_is_off():
    assert row(with_average(10.0, "differs", std=3.0)).endswith("std differs")
    assert row(with_average(10.0, "close")).endswith("PDF close")


@pytest.mark.parametrize(("mean", "inside"), [(10.07, True), (9.92, True), (10.3, False)])
def test_a_curve_ends_in_its_band_just_when_it_is_in_range(mean, inside):
    averages = with_average(mean, "matches" if inside else "differs")
    chart = averages.chart(averages.charted()[0])
    loop, _, band = chart.series
    assert (loop.y[-1], band.bottom[0], band.y[0]) == pytest.approx((mean, 9.9, 10.1))
    shown = lines(chart, 70, 16, **ASCII)
    end = max(line.rfind("*") for line in shown[:-1])
    last = next(line for line in shown if line[end : end + 1] == "*")
    assert ("." in last.partition("│")[2] + last.partition("┤")[2]) == inside
    assert all(name in "\n".join(shown) for name in ("mean of x", "iteration", "range for a match"))
    assert lines(averages, 38, 16)[0].startswith(f"x {mean}, chaos 10 ±0.1")
    large = lines(averages, 70, 16)
    assert row(averages).split()[:4] in [line.split()[:4] for line in large]
    assert "mean of x" in "\n".join(large)


def test_a_wide_range_leaves_room_around_its_band():
    averages = with_average(10.0, "matches", threshold=5.0)
    shown = lines(averages.chart(averages.charted()[0]), 70, 17, **ASCII)[:16]
    assert 6 <= sum("....." in line for line in shown) <= 10
