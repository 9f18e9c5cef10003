"""The arithmetic under `adaptive` on a whole series, against direct calculations."""

import numpy as np
import pytest
from pytest import approx

import fpopstream as fp
from fpopstream._models.adaptive.series import columns
from fpopstream._models.adaptive.series.cleaning import Signal
from fpopstream._models.adaptive.series.contrast import Residuals, weight_sums_of
from fpopstream._models.adaptive.series.lines import change_gains, fit_lines, without


@pytest.mark.parametrize("seed", range(12))
def test_the_size_of_the_cached_parts_changes_no_answer(seed, monkeypatch):
    rng, t = np.random.default_rng(seed), np.arange(3000)
    cycle, trend = 3 * np.sin(t / 7.3) * (seed % 2), np.maximum(t - 1000, 0) * 0.01 * (seed % 3)
    y = cycle + trend + 5 * (t > 1700) + rng.standard_normal(len(t)) * (1 + 2 * (t > 2400))
    y[rng.random(len(t)) < 0.05 * (seed > 5)] = np.nan
    whole = fp.segment(y)
    monkeypatch.setattr(columns, "CACHED_VALUES", 97)
    monkeypatch.setattr("fpopstream._models.adaptive.series.lines.CACHED_VALUES", 97)
    in_parts = fp.segment(y)
    assert in_parts.changepoints == whole.changepoints != []
    assert (in_parts.model.period, in_parts.cost) == (whole.model.period, approx(whole.cost))
    assert [s.spread for s in in_parts.segments] == approx([s.spread for s in whole.segments])
    assert in_parts.fitted() == approx(whole.fitted())


@pytest.mark.parametrize("seed", range(20))
def test_rounding_does_not_decide_whether_a_short_walk_wanders(seed):
    y = np.cumsum(np.random.default_rng(seed).standard_normal(100))
    assert len({fp.segment(unit * y).model.baseline for unit in (1, 1.1, 3.7, 1e-7, 3e8)}) == 1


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
    inflation = Residuals(signal, lines, weight_sums_of(signal)).inflation()
    sizes = np.array([1, 4, 32, 256])
    assert inflation.at(sizes) == approx(1 + drift**2 * (2 * sizes**2 + 1) / 6, rel=0.2)
