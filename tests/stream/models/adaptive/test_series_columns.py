"""The columns that a long series works out as it reads them, against plain arrays."""

import tracemalloc

import numpy as np
import pytest
from pytest import approx

import fpopstream as fp
from fpopstream._models.adaptive.series import columns, spectrum
from fpopstream._models.adaptive.series.columns import LazyArray, PrefixSums, compacted, rows_where

START = np.datetime64("2026-01-05T00:00")


@pytest.fixture
def all_long(monkeypatch):
    monkeypatch.setattr(columns, "MAX_HELD", 50)
    monkeypatch.setattr(columns, "CACHED_VALUES", 97)


def assert_reads_like(column, array):
    rows = np.random.default_rng(0).integers(len(array), size=200)
    assert isinstance(column, LazyArray) and len(column) == len(array)
    for key in (slice(None), slice(3, 40), slice(90, None), slice(-7, 10**6), 0, -1, rows):
        assert np.array_equal(column[key], array[key])


@pytest.mark.parametrize("gaps", [[], [0], [999], [0, 1, 96, 97, 98, 500, 998, 999]])
def test_rows_follow_from_their_gaps(all_long, gaps):
    flags = ~np.isin(np.arange(1000), gaps)
    assert_reads_like(rows_where(flags), np.flatnonzero(flags))


@pytest.mark.parametrize("step", [1, 0.25, 60])
def test_even_times_with_outages_are_not_kept(all_long, step):
    times = 1.7e9 + step * np.arange(1000) + 3600 * (np.arange(1000) // 333)
    assert_reads_like(compacted(times), times)


def test_uneven_times_are_kept(all_long):
    times = np.cumsum(np.random.default_rng(0).random(1000))
    assert compacted(times) is times


@pytest.mark.parametrize("count", [1, 49, 50, 97, 194, 1000])
def test_prefix_sums_have_the_bits_of_a_running_sum(all_long, count):
    terms = np.random.default_rng(count).standard_normal(count)
    sums = PrefixSums(count, terms.__getitem__)[np.arange(count + 1)]
    assert sums.tolist() == [0, *np.cumsum(terms)]


@pytest.mark.parametrize(("count", "size"), [(4096, 4096), (4200, 4608), (3000, 6400), (9, 4160)])
def test_the_spectrum_by_table_is_that_of_one_transform(monkeypatch, count, size):
    monkeypatch.setattr(spectrum, "TABLE_COLUMNS", 30)
    x = np.random.default_rng(count).standard_normal(count)
    power = spectrum.power_spectrum(LazyArray(count, x.__getitem__), size)
    assert power == approx(np.abs(np.fft.rfft(x, size)) ** 2, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(24))
def test_a_series_gets_the_same_answer_whether_its_columns_are_held_or_not(seed, monkeypatch):
    rng, t = np.random.default_rng(seed), np.arange(5000)
    cycle = 3 * np.sin(t * 2 * np.pi / rng.choice([24, 45.8])) * rng.integers(2)
    trend = np.maximum(t - 1000, 0) * rng.choice([0, 0.01, 5])
    y = cycle + trend + 8 * (t > 1700) + rng.standard_normal(len(t)) * (1 + 2 * (t > 3400))
    y = np.cumsum(np.abs(y)) if seed % 8 == 7 else y
    y[2500 : rng.choice([2500, 2600])] = y[2500]
    y[rng.random(len(t)) < rng.choice([0, 0.01, 0.3])] = np.nan
    y = np.column_stack([y, y + rng.standard_normal(len(t))]) if seed % 6 == 5 else y
    minutes = 60 * (t + 30 * (t > 4000)) + rng.integers(rng.choice([1, 9]), size=len(t))
    given = {
        "times": START + minutes.astype("m8[m]") if seed % 2 else None,
        "weights": rng.uniform(0.5, 2, len(t)) if seed % 5 == 0 else None,
        "select": "birge-massart" if seed % 12 == 2 else None,
    }
    held = fp.segment(y, **given)
    monkeypatch.setattr(columns, "MAX_HELD", 600)
    lazy = fp.segment(y, **given)
    assert lazy == held and held.changepoints
    assert np.array_equal(lazy.fitted(), held.fitted())


def test_a_long_series_needs_under_four_arrays_of_its_length(monkeypatch):
    count = 2_000_000
    monkeypatch.setattr(columns, "MAX_HELD", count // 5)
    y = np.random.default_rng(0).standard_normal(count).round(4) + np.arange(count) // 10**5 % 2
    tracemalloc.start()
    try:
        changes = fp.segment(y).changepoints
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(changes) == 19 and peak < 4 * y.nbytes
