from pathlib import Path

import numpy as np
import pytest

import qtui


def test_solve_and_open_run_agree():
    settings = {"period": 20, "max_iterations": 150, "rho": 35}
    result = qtui.solve("lorenz", **settings)
    assert not list(Path().iterdir())
    qtui.solve("lorenz", out="run", **settings)
    opened = qtui.open_run("run")
    assert np.array_equal(opened.states, result.states)
    assert opened.summary["observables"] == result.summary["observables"]
    assert result.states.shape == (len(result.times), 3)
    assert result.summary["parameters"]["rho"] == 35
    assert result.times[-1] + result.times[1] == pytest.approx(20)


def test_the_seed_decides_the_result_and_the_threads_do_not():
    def loop(**changes):
        return qtui.solve("lorenz", period=200, max_iterations=60, **changes).states

    assert np.array_equal(loop(threads=1), loop(threads=3))
    assert not np.allclose(loop(), loop(seed=1))


def test_bad_input_raises_with_a_suggestion():
    with pytest.raises(qtui.InputError, match="Did you mean 'period'"):
        qtui.solve("lorenz", perod=10)


@pytest.mark.slow
def test_lorenz_paper_follows_the_published_course():
    """Ranges of an independent prototype over five seeds, widened by their own width."""
    from qtui.store import snapshots
    from qtui.store.folder import RunFolder

    final = qtui.solve("lorenz-paper", out="run")
    shots = {
        snapshots.iteration_of(p): snapshots.load(p) for p in snapshots.kept(RunFolder.open("run"))
    }
    expected = {
        100: ((54, 78), (25.99, 26.08), (58.0, 59.8), (-0.15, -0.07), (0.10, 0.14)),
        1000: ((4.3, 5.8), (26.23, 26.29), (62.3, 62.9), (0.01, 0.09), (0.026, 0.056)),
        10_000: ((0.5, 0.7), (26.26, 26.32), (62.7, 63.1), (0.05, 0.13), (0.02, 0.04)),
    }
    for iteration, ranges in expected.items():
        summary = shots[iteration].summary
        j1, xy, z = (summary["observables"][name] for name in ("J1", "xy", "z"))
        found = (summary["residual"], j1["mean"], xy["mean"], z["skewness"], z["distance"])
        for value, (low, high) in zip(found, ranges, strict=True):
            assert low < value < high, (iteration, found)
    assert (final.states[:, 2] < 5).mean() == pytest.approx(0.010, abs=0.003)


@pytest.mark.slow
def test_lorenz_does_not_linger_at_the_origin():
    result = qtui.solve("lorenz")
    observables = result.summary["observables"]
    assert result.summary["reason"] == "settled"
    assert observables["z"]["distance"] <= 0.018
    assert observables["z"]["skewness"] == pytest.approx(0.207, abs=0.05)
    assert (result.states[:, 2] < 5).mean() <= 0.005
    assert observables["xy"]["mean"] == pytest.approx(62.801, rel=0.02)


@pytest.mark.slow
def test_truncation_needs_the_projected_residual():
    def deviation(**changes):
        return qtui.solve(
            "lorenz96", start="noise", hold="none", max_iterations=1000, **changes
        ).states.std()

    assert deviation() == pytest.approx(3.640, rel=0.03)
    assert deviation(residual="full") < 0.85 * 3.640


@pytest.mark.slow
def test_kuramoto_sivashinsky_on_half_its_modes():
    """The chaotic values are those of an independent ETDRK4 code on 96 grid points."""
    summary = qtui.solve(
        "kuramoto-sivashinsky", rank=12, start="noise", max_iterations=3000
    ).summary
    assert (summary["rank"], len(summary["variables"])) == (12, 24)
    for name, chaos in (("energy", 0.845), ("dissipation", 1.108)):
        assert summary["observables"][name]["reference"]["mean"] == pytest.approx(chaos, rel=0.01)
        assert summary["observables"][name]["mean"] == pytest.approx(chaos, rel=0.03)


def test_rossler_is_right_from_a_recurrence_and_said_to_differ_from_noise():
    assert qtui.solve("rossler").summary["observables"]["z"]["verdict"] == "matches"
    wrong = qtui.solve("rossler", start="noise", max_iterations=2000)
    assert wrong.summary["relative_residual"] < 1e-3
    assert wrong.states[:, 2].max() > 35
    assert wrong.summary["observables"]["z"]["verdict"] == "differs"
