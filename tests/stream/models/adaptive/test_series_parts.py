"""The arithmetic under `adaptive` on a whole series, against direct calculations."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from pytest import approx

from fpopstream._models.adaptive.series.arrays import prefix_sums
from fpopstream._models.adaptive.series.cleaning import Signal
from fpopstream._models.adaptive.series.contrast import Residuals
from fpopstream._models.adaptive.series.lines import change_gains, fit_lines, without
from fpopstream._models.auto.noise import running_median


@pytest.mark.parametrize("window", [5, 9, 33])
@pytest.mark.parametrize("count", [2, 7, 20_000])
def test_the_running_median_is_that_of_a_sort(window, count):
    x = np.random.default_rng(count).integers(0, 12, count).astype(float)
    windows = sliding_window_view(np.pad(x, window // 2, "reflect"), window)
    assert np.array_equal(running_median(x, window), np.median(windows, axis=1))


def test_merged_lines_and_their_gains_are_those_of_least_squares():
    rng = np.random.default_rng(0)
    x, w, t = rng.normal(0, 3, 60), rng.uniform(0.5, 2, 60), np.cumsum(rng.random(60))

    def fit(start, end):
        part = slice(start, end)
        (slope, _), (error,), *_ = np.polyfit(t[part], x[part], 1, w=np.sqrt(w[part]), full=True)
        return slope, error

    lines = fit_lines(Signal(x, w, t), np.array([0, 25, 40]))
    assert without(lines, np.array([0])).slope == approx([fit(0, 40)[0], fit(40, 60)[0]])
    gain = fit(25, 60)[1] - fit(25, 40)[1] - fit(40, 60)[1]
    assert change_gains(lines, 0)[1] == approx(gain)


@pytest.mark.parametrize("drift", [0, 0.1, 1])
def test_the_inflation_of_a_walk_in_noise_has_its_closed_form(drift):
    rng, count = np.random.default_rng(0), 200_000
    x = rng.standard_normal(count) + np.cumsum(rng.normal(0, drift, count))
    signal = Signal(x, np.ones(count), np.arange(float(count)))
    lines = fit_lines(signal, np.array([0])).flattened(np.array([True]))
    inflation = Residuals(signal, lines, prefix_sums(signal.w)).inflation()
    sizes = np.array([1, 4, 32, 256])
    assert inflation.at(sizes) == approx(1 + drift**2 * (2 * sizes**2 + 1) / 6, rel=0.2)
