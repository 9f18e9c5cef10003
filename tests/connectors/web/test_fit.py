import tracemalloc

import numpy as np
import pytest
from charts import (
    AFTER,
    COUNT,
    EVEN,
    INDEX,
    UNEVEN,
    Feed,
    daily,
    noisy,
    points_of,
    stream_data,
    thinned,
)
from msgspec.structs import replace

import fpopstream as fp
from fpopstream.connectors.web.fit import fit_points
from fpopstream.connectors.web.points import Points

random = np.random.default_rng(2)
STEP = 20.0 + 5 * AFTER
RAMP = (UNEVEN - UNEVEN[0]) / 1e4 + 8 * AFTER
DECAY = fp.Graph([fp.Edge("a", "a", "null", decay=0.99), fp.Edge("a", "a", "up", penalty=30)])
FEEDS = {
    "step": noisy(STEP),
    "cycle": noisy(STEP + daily(EVEN)),
    "cycle along uneven times": noisy(STEP + daily(UNEVEN), None, UNEVEN),
    "cycle that grows with the level": noisy((20 + daily(EVEN)) * (1 + AFTER), None, EVEN),
    "trend along uneven times": noisy(RAMP, None, UNEVEN),
    "bend": noisy(0.02 * np.maximum(INDEX - 3000, 0), None, EVEN),
    "growing noise": noisy(0 * STEP, sigma=1 + 3 * AFTER),
    "channels": noisy(np.column_stack([STEP, daily(EVEN)]), None, EVEN),
    "auto": noisy(STEP, fp.Auto()),
    "mean": noisy(STEP, fp.Mean()),
    "decay": noisy(90 * 0.99 ** (INDEX[:800] % 400), fp.Mean(sigma=1, graph=DECAY)),
    "multivariate": noisy(
        np.column_stack([STEP, -STEP]), fp.Multivariate(sigma=[1, 3]), sigma=np.array([1, 3])
    ),
    "linear": noisy(RAMP, fp.Linear(axis="time", sigma=1), UNEVEN),
    "meanvar": noisy(STEP, fp.MeanVar(), sigma=1 + 3 * AFTER),
    "variance": noisy(7 + 0 * STEP, fp.Variance(), sigma=1 + 3 * AFTER),
    "poisson": Feed(random.poisson(20 * STEP), 20 * STEP, fp.Poisson()),
    "negbin": Feed(random.negative_binomial(2, 2 / (2 + STEP**2)), STEP**2, fp.NegBin(size=2)),
    "exponential": Feed(random.exponential(1 + 4 * AFTER), 1 + 4 * AFTER, fp.Exponential()),
}
WALK = noisy(np.cumsum(random.standard_normal(COUNT)) / 2 + 30 * AFTER)


def fit_of(feed, live):
    if live:
        result = stream_data(feed).segmentation
    else:
        result = fp.segment(feed.values, feed.model, times=feed.seconds)
    points = points_of(feed.values, feed.seconds)
    return points, fit_points(result, points)


def held_share(points, fit):
    return np.mean((fit.low <= points.values) & (points.values <= fit.high))


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize("name", FEEDS)
def test_the_line_is_the_true_mean_and_the_band_holds_95_percent(name, live):
    feed = FEEDS[name]
    points, fit = fit_of(feed, live)
    errors = np.abs(fit.line - np.reshape(feed.mean, fit.line.shape)) / (fit.high - fit.low)
    assert np.quantile(errors, 0.95) < 0.25  # a quarter of the band is one standard deviation
    # A detector's noise is a running estimate, which errs by up to about a tenth.
    assert held_share(points, fit) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize("name", ["cycle along uneven times", "trend along uneven times"])
def test_thinned_points_get_the_same_line(name):
    data = stream_data(FEEDS[name])
    few = thinned(data.points)
    whole = fit_points(data.segmentation, data.points).line[few.indices.astype(int)]
    assert fit_points(data.segmentation, few).line == pytest.approx(whole, abs=0.01)


@pytest.mark.parametrize("rate", [0, 0.05, 1, 6])
def test_a_band_of_small_counts_holds_at_least_its_share(rate):
    feed = Feed(np.random.default_rng(3).poisson(rate, COUNT), rate, fp.Poisson())
    points, fit = fit_of(feed, live=False)
    assert held_share(points, fit) > 0.94 and fit.low.min() >= 0 and fit.high.max() <= 2 * rate + 1


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize("model", [None, fp.Drift()])
def test_the_line_follows_a_wander_and_its_jump_but_no_spike(model, live):
    feed = WALK._replace(
        model=model, values=WALK.values + 1e6 * (INDEX == 77) * (live and not model)
    )
    points, fit = fit_of(feed, live)
    errors = fit.line[:, 0] - feed.mean
    assert np.std(errors) < 1 and np.abs(errors).max() < 5 and held_share(points, fit) > 0.9


def test_a_line_that_misses_its_values_is_left_out():
    data = stream_data(FEEDS["step"])
    moved = data.points._replace(values=data.points.values + 3 * ~AFTER[:, None])
    assert (np.isnan(fit_points(data.segmentation, moved).line[:, 0]) == ~AFTER).all()


@pytest.mark.parametrize("live", [True, False])
def test_a_counter_s_line_follows_its_resets_and_has_no_band(live):
    totals = np.cumsum(np.random.default_rng(4).poisson(10 + 10 * AFTER))
    for reset in (2500, 5000):
        totals[reset:] -= totals[reset]
    points, fit = fit_of(Feed(totals, None, None, EVEN), live)
    assert np.abs(fit.line - points.values).max() < 0.02 * totals.max()
    assert np.isnan(fit.low).all() and np.isnan(fit.high).all()


def test_a_stuck_reading_has_no_cycle():
    feed = noisy(20 + daily(EVEN), None, EVEN)
    feed.values[5000:5300] = feed.values[5000]
    _, fit = fit_of(feed, live=True)
    assert fit.line[5001:5300, 0] == pytest.approx(feed.values[5001:5300])


def test_points_outside_the_kept_segments_have_no_line():
    data = stream_data(noisy(20.0 * (INDEX // 1000), fp.Mean(sigma=1)), history=1)
    first = data.segmentation.segments[0].start
    line = fit_points(data.segmentation, points_of(np.zeros(COUNT + 5))).line[:, 0]
    assert first > 0 and np.flatnonzero(~np.isnan(line)).tolist() == list(range(first, COUNT))
    assert fit_points(data.segmentation, data.points.take(slice(first))) is None
    assert fit_points(data.segmentation, data.points.take(slice(0))) is None


def test_the_cost_does_not_grow_with_the_stream():
    result, length = fp.segment([0, 1, 2, 3], fp.Linear(sigma=1)), 10**10
    result = replace(
        result, segments=[replace(result.segments[0], end=length)], observations=length
    )
    indices = np.array([5.0, length - 1])
    tracemalloc.start()
    fit = fit_points(result, Points(indices, np.full(2, np.nan), np.zeros((2, 1))))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.line[:, 0] == pytest.approx(indices) and peak < 10**6
