"""The passes over a whole series, against the same formulas in plain numpy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

from fpopstream._statistics import quantiles
from fpopstream.cengine import series
from fpopstream.cengine.series import EXCURSIONS, STEPS, VALUES, ChunkedSeries, Numbers

# Lengths lie on either side of the vectors', the blocks' and the sample's.
COUNTS = st.integers(2, 40) | st.sampled_from([511, 512, 513, 514, 1027, 4095, 4099, 9000])
SHAPES = {
    "noise": lambda rng, count: rng.standard_t(2, count),
    "few values": lambda rng, count: rng.integers(0, 3, count).astype(float),
    "mostly constant": lambda rng, count: rng.normal(size=count) * (rng.random(count) < 0.01),
    "rising": lambda rng, count: np.arange(count) ** 1.5,
    "periodic": lambda rng, count: np.arange(count) % 16 * 1.0,
}


@st.composite
def feeds(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    x = SHAPES[draw(st.sampled_from(list(SHAPES)))](rng, draw(COUNTS))
    weights = rng.uniform(0.1, 9, len(x)) if draw(st.booleans()) else None
    changes = np.flatnonzero(rng.random(len(x) - 1) < draw(st.sampled_from([0, 0.01, 0.5]))) + 1
    return x, weights, changes


def on_both_paths(call):
    results = []
    for portable in "01":
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("FPOPSTREAM_PORTABLE", portable)
            results.append(np.hstack(call()))
    assert_array_equal(*results)
    return results[0]


def sorted_medians(x, window):
    return np.median(sliding_window_view(np.pad(x, window // 2, "reflect"), window), axis=1)


def squares_of(x, weights):
    variances = np.ones(len(x)) if weights is None else 1 / weights
    return np.diff(x) ** 2 / (variances[1:] + variances[:-1])


def chunked(x, weights, window=9):
    """Return the series, and variances for each of its chunks and for each of its values."""
    chunk = (len(x) - 1) // max((len(x) - 1) // 32, 1)
    own = ChunkedSeries(x, weights, chunk, window)
    variances = np.random.default_rng(0).uniform(0.01, 2, own.chunk_count)
    each = variances[np.minimum(np.arange(len(x)), len(x) - 2) // chunk]
    assert_array_equal(np.repeat(variances, own.chunk_lengths()), each)
    return own, variances, each


@given(
    feeds(),
    st.sampled_from([VALUES, STEPS, EXCURSIONS]),
    st.sampled_from([0, 0.1, 0.5, 0.93, 1]),
    st.booleans(),
    st.booleans(),
    st.sampled_from([4.5, 0]),  # with no margin, the sample's range usually misses
)
def test_a_quantile_is_numpys(feed, source, share, absolute, positive_only, margin):
    x = feed[0] / 4
    beyond = np.maximum(x[1:-1] - np.maximum(x[:-2], x[2:]), np.minimum(x[:-2], x[2:]) - x[1:-1])
    expected = {VALUES: x, STEPS: np.diff(x), EXCURSIONS: beyond}[source] / 3 - 0.01
    expected = np.abs(expected) if absolute else expected
    expected = expected[expected > 0] if positive_only else expected
    keys = {"absolute": absolute, "positive_only": positive_only}
    numbers = Numbers(feed[0], source, scale=0.25, divisor=3, center=0.01, **keys)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(quantiles, "STANDARD_ERRORS", margin)
        found = on_both_paths(lambda: quantiles.quantile(numbers, share))
    if len(expected) == 0:
        assert_array_equal(found, [np.nan, 0, np.nan, np.nan])
    else:
        value = np.median(expected) if share == 0.5 else np.quantile(expected, share)
        assert_array_equal(found, [value, len(expected), expected.min(), expected.max()])


@given(feeds(), st.sampled_from([1, 3, 5, 9, 33, 101]), st.booleans())
def test_the_running_median_is_that_of_a_sort(feed, window, is_single):
    x = feed[0][:1] if is_single else feed[0]
    found = on_both_paths(lambda: [series.running_median(x, window)])
    assert_array_equal(found, sorted_medians(x, window))


@given(feeds(), st.integers(0, 3))
def test_chunk_means_lower_the_largest_squares_and_those_at_changes(feed, lowered):
    x, weights, changes = feed
    own, squares = chunked(x, weights)[0], squares_of(x, weights)
    lowered, at = min(lowered, own.chunk - 1), changes - 1
    squares[at] = np.minimum(squares, 2 * sorted_medians(squares, 5))[at]
    starts = np.minimum(np.arange(0, len(squares), own.chunk), len(squares) - own.chunk)
    chunks = np.sort(sliding_window_view(squares, own.chunk)[starts], axis=1)
    found = on_both_paths(
        lambda: [own.chunk_means_between(changes, lowered, own.chunk_means(lowered))]
    )
    assert_allclose(found, np.minimum(chunks, chunks[:, [-1 - lowered]]).mean(axis=1), 1e-13)


@given(feeds(), st.sampled_from([5, 9]), st.sampled_from([9, np.inf]))
def test_values_are_clipped_and_weighted_about_the_running_median(feed, window, max_loss):
    x, weights, _ = feed
    (own, variances, each), given = chunked(x, weights, window), 1 if weights is None else weights
    median, band = sorted_medians(x, window), np.sqrt(7 * (each / given))
    clipped = on_both_paths(lambda: [own.winsorized(variances, 7, np.empty(len(x)))])
    assert_array_equal(clipped, np.clip(x, median - band, median + band))

    surge = np.append(sorted_medians(squares_of(x, weights), 5), 0) - 4 * each
    expected = np.maximum(np.maximum(surge, 2 * each) / given, (x - median) ** 2 / max_loss)
    arguments = variances, 2 * variances, max_loss, np.empty(len(x))
    assert_array_equal(on_both_paths(lambda: [own.inverse_variances(*arguments)]), 1 / expected)


@given(feeds())
def test_residuals_are_about_each_segments_weighted_mean(feed):
    x, weights, changes = feed
    own, variances, each = chunked(x, weights)
    precisions = (1 if weights is None else weights) / each
    parts = np.split(np.arange(len(x)), changes)
    means = [np.average(x[part], weights=precisions[part]) for part in parts]
    residuals = (x - np.repeat(means, list(map(len, parts)))) * np.sqrt(precisions)
    expected = np.hstack([means, [precisions[part].sum() for part in parts], residuals])
    found = on_both_paths(lambda: own.residuals(variances, np.append(0, changes), x.copy()))
    assert_allclose(found, expected, 1e-12, 1e-12 * np.abs(x).max())


@given(feeds())
def test_a_series_is_measured_and_then_halved(feed):
    def measure():
        sums, pairs = series.measure_and_halve(x.copy())
        return sums.squares, sums.products, sums.squared_steps, pairs

    x = feed[0]
    expected = x @ x, x[1:] @ x[:-1], np.sum(np.diff(x) ** 2), (x[:-1:2] + x[1::2]) / 2
    assert_allclose(on_both_paths(measure), np.hstack(expected), 1e-11, 1e-11)


@given(feeds())
def test_lines_are_those_of_least_squares(feed):
    x, weights, changes = feed
    w, t = np.ones(len(x)) if weights is None else weights, np.arange(len(x)) ** 1.1
    found = on_both_paths(lambda: series.line_sums(x, w, t, np.append(0, changes))).reshape(5, -1)
    parts = np.split(np.arange(len(x)), changes)
    for (weight, center, mean, leverage, product), part in zip(found.T[:20], parts, strict=False):
        means = np.average([t[part], x[part]], 1, w[part])
        assert_allclose([weight, center, mean], [w[part].sum(), *means], 1e-11, 1e-11)
        if len(part) > 1:
            slope = np.polyfit(t[part] - center, x[part], 1, w=np.sqrt(w[part]))[0]
            assert_allclose(product / leverage, slope, 1e-7, 1e-7)
