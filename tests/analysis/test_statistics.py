import numpy as np
import pytest
from scipy import signal, stats

from qtui.analysis import statistics

SERIES = np.random.default_rng(0).gamma(3, size=(2, 8192))


def test_moments():
    expected = [
        SERIES.mean(1),
        SERIES.std(1),
        stats.skew(SERIES, 1),
        stats.kurtosis(SERIES, 1, fisher=False),
    ]
    assert statistics.moments(SERIES) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("count", [7, 300, 512, 5001])
def test_distance(count):
    other = np.random.default_rng(1).normal(3.2, 1.5, count)
    ours = statistics.wasserstein(
        *(statistics.quantiles(np.sort(own)) for own in (SERIES[0], other))
    )
    assert ours == pytest.approx(stats.wasserstein_distance(SERIES[0], other), rel=2e-3)


def test_densities():
    density, edges = np.histogram(SERIES[1], 40, density=True)
    centres, ours = statistics.densities(np.sort(SERIES), 40)[:, 1]
    assert ours == pytest.approx(density)
    assert centres == pytest.approx((edges[1:] + edges[:-1]) / 2)


def test_welch():
    centred = SERIES - SERIES.mean(1, keepdims=True)
    frequencies, power = signal.welch(centred, 10, "hann", 256, detrend=False)
    ours = statistics.welch(SERIES, 0.1, 25.6)
    assert ours[0] == pytest.approx(frequencies)
    assert ours[1] == pytest.approx(power)


def test_error_bars_allow_for_correlation():
    noise = np.random.default_rng(2).standard_normal((40, 20_000))
    series = signal.lfilter([1], [1, -0.9], noise)
    assert statistics.mean_error(series).mean() == pytest.approx(10 / np.sqrt(20_000), rel=0.08)
