"""Statistics of many series at once. Each row of `series` is one observable at equal steps."""

from dataclasses import dataclass

import numpy as np

from qtui.base.arrays import Array
from qtui.solver.loop import fast_size

VERDICTS = ("matches", "close", "differs")  # best first
CLOSE = 0.1  # the largest distance that is `close`, in standard deviations
CONVERGED = 0.05  # the relative residual above which a loop is nothing like a trajectory
SHORT_LOOP = 10  # oscillations, below which a match says little
MOMENTS = ("mean", "std", "skewness", "kurtosis")
_LEVELS = 512  # of quantiles, which resolve a distance to about 0.001
_BANDS_IN_AN_OCTAVE = 3  # Narrower bands would show only the scatter of a finite record.


def moments(series: Array) -> Array:
    """(4, observables), in the order of MOMENTS. The kurtosis of a Gaussian is 3."""
    mean, count = series.mean(1), series.shape[1]
    centred = series - mean[:, None]
    std = np.sqrt(np.vecdot(centred, centred) / count)
    centred /= std[:, None]
    square = centred * centred
    return np.array(
        [mean, std, np.vecdot(square, centred) / count, np.vecdot(square, square) / count]
    )


def mean_error(series: Array, blocks: int = 50) -> Array:
    """The standard error of each mean, from the scatter of block averages."""
    length = series.shape[1] // blocks
    averages = series[:, : blocks * length].reshape(len(series), blocks, length).mean(2)
    return averages.std(1, ddof=1) / np.sqrt(blocks)


def quantiles(ordered: Array) -> Array:
    """The mean of each of 512 equal shares of sorted series, so that tails keep their weight."""
    count = ordered.shape[-1]
    whole, part = np.divmod(np.arange(_LEVELS + 1) * count, _LEVELS)
    shifted = ordered - ordered[..., count // 2, None]
    following = shifted[..., np.minimum(whole, count - 1)]
    sums = np.add.reduceat(shifted, whole[:-1], axis=-1) * (np.diff(whole) > 0)
    shares = sums + np.diff(following * (part / _LEVELS))
    return shares * (_LEVELS / count) + ordered[..., count // 2, None]


def wasserstein(first: Array, second: Array) -> Array:
    """The Wasserstein-1 distance between distributions, given their `quantiles`."""
    return abs(first - second).mean(-1)


@dataclass(frozen=True)
class Yardstick:
    """As much of the reference as is needed to measure distances from it."""

    quantiles: Array  # (observables, levels)
    scale: Array  # of each observable: the unit of its distance
    thresholds: Array  # the distances within which stretches of chaos of the loop's length stay

    def distances(self, series: Array) -> Array:
        return wasserstein(quantiles(np.sort(series)), self.quantiles) / self.scale


def densities(ordered: Array, bins: int) -> Array:
    """PDFs of sorted series, each over its own range: (2, observables, bins), centres first."""
    out = np.full((2, len(ordered), bins), np.nan)
    fractions = np.arange(bins + 1) / bins
    for i, row in enumerate(ordered):
        if 0 < row[-1] - row[0] < np.inf:
            edges = row[0] + (row[-1] - row[0]) * fractions
            below = row.searchsorted(edges)
            below[-1] = len(row)
            out[0, i] = (edges[:-1] + edges[1:]) / 2
            out[1, i] = (below[1:] - below[:-1]) * (bins / (len(row) * (row[-1] - row[0])))
    return out


def welch(
    series: Array, step: float, duration: float, *, periodic: bool = False, segments: int = 128
) -> tuple[Array, Array]:
    """Frequencies in cycles per unit time, and one-sided power densities, by Welch's method.

    At most `segments` Hann windows of about `duration` overlap by half. Those of a periodic series
    go around its end, more than once if it is short. scipy.signal.welch has no such wrap.
    """
    count = series.shape[1]
    length = min(fast_size(max(4, round(duration / step))), 16 * count if periodic else count)
    last = count - 1 if periodic else count - length
    starts = np.arange(0, last + 1, max(1, length // 2))[:segments]
    window = np.sin(np.pi / length * np.arange(length)) ** 2
    places = (starts[:, None] + np.arange(length)) % count
    power = np.empty((len(series), length // 2 + 1))
    for row, out in zip(series, power, strict=True):
        pieces = np.fft.rfft((row - row.mean())[places] * window).view(float)
        squares = np.einsum("ij,ij->j", pieces, pieces)
        out[:] = squares[::2] + squares[1::2]
    power *= step / (len(starts) * (window @ window))
    power[:, 1 : (length + 1) // 2] *= 2
    return np.fft.rfftfreq(length, step), power


def share_above(series: Array, step: float, duration: float, groups: Array) -> tuple[Array, Array]:
    """Frequencies, and the largest share of a group's squared rate of change above each."""
    frequencies, power = welch(np.diff(series), step, duration)
    power /= np.sinc(frequencies * step) ** 2  # A difference falls short of a derivative.
    pooled = np.array([power[groups == label].sum(0) for label in np.unique(groups)])
    above = np.cumsum(pooled[:, ::-1], axis=1)[:, ::-1]
    return frequencies, np.append((above[:, 1:] / (above[:, :1] + 1e-300)).max(0), 0)


def spectrum_errors(spectrum: Array, reference: Array) -> Array:
    """Add up the errors of the power in bands of a third of an octave, over the reference's power.

    Both tables are as `thin_spectrum` gives them. A loop with no power at all has an error of 1.
    """
    lowest, highest = max(spectrum[0, 0], reference[0, 0]), max(spectrum[0, -1], reference[0, -1])
    count = max(2, round(_BANDS_IN_AN_OCTAVE * np.log2(highest / lowest)))
    edges = np.geomspace(2 * lowest, 2 * max(highest, 2 * lowest), count + 1)

    def band_powers(table: Array) -> Array:
        width = table[0, 1] - table[0, 0] if table.shape[1] > 1 else table[0, 0]
        below = [np.interp(edges, table[0] + width / 2, np.cumsum(row)) for row in table[1:]]
        return width * np.diff(below, prepend=0.0)

    ours, theirs = band_powers(spectrum), band_powers(reference)
    return abs(ours - theirs).sum(1) / theirs.sum(1)


def thin_spectrum(frequencies: Array, power: Array, highest: float, bins: int) -> Array:
    """Frequencies and powers as rows, up to `highest`, averaged down to at most `bins`."""
    count = max(2, int(frequencies.searchsorted(highest, "right")))
    table = np.vstack([frequencies, power])[:, 1:count]
    group = -(-table.shape[1] // bins)
    return table[:, : table.shape[1] // group * group].reshape(len(table), -1, group).mean(2)
