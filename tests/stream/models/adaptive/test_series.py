"""`segment` under `adaptive`, on feeds without a cycle. Each feed is built with its answer."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import fpopstream as fp

N = 12_000
TICKS = np.arange(N)
CHANGES = [2100, 5300, 7200, 10_100]
ON = np.searchsorted(CHANGES, TICKS, "right") % 2
START = np.datetime64("2025-03-03T00:00:00")


def noise(n=N, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def correlated(phi, seed=0):
    return np.convolve(noise(N + 299, seed), phi ** np.arange(300), "valid")


def counts(rates, seed=0):
    return np.cumsum(np.random.default_rng(seed).poisson(rates, N)).astype(float)


def aspects(result):
    return [segment.aspect for segment in result.segments[1:]]


# name: (values, the baseline that they show, a jump that stands out from them)
CALM = {
    "gaussian": (noise(), "flat", 2),
    "heavy tails": (np.random.default_rng(1).standard_t(3, N), "flat", 3),
    "correlated": (correlated(0.8), "flat", 7),
    "quantised": (np.round(0.4 * noise()), "flat", 1),
    "rare events": ((noise() > 2) * 1.0, "flat", 1),
    "held for 4": (noise()[TICKS // 4], "flat", 5),
    "ramp": (0.01 * TICKS + noise(), "trend", 3),
    "steep ramp": (10 * TICKS + np.random.default_rng(1).standard_t(3, N), "trend", 6),
    "rounded ramp": (np.round(-0.01 * TICKS + 0.1 * noise()), "trend", 6),
    "growth": (np.exp(TICKS / 2000) + noise(), "trend", 6),
    "wander": (np.cumsum(0.1 * noise(seed=1)) + noise(), "wander", 6),
    "walk": (np.cumsum(noise()), "wander", 12),
}


@pytest.mark.parametrize("name", CALM)
def test_what_is_usual_for_a_feed_is_no_change(name):
    y, baseline, _ = CALM[name]
    result = fp.segment(y)
    assert result.changepoints == []
    assert (result.model.period, result.model.counter, result.model.axis) == (None, None, "index")
    assert result.model.baseline == baseline or name == "growth"  # a curve is also a wander


@pytest.mark.parametrize("name", CALM)
def test_a_jump_is_found_on_any_baseline(name):
    y, _, size = CALM[name]
    result = fp.segment(y + size * ON)
    assert result.changepoints == approx(CHANGES, abs=6)
    assert aspects(result) == ["level"] * 4
    assert [segment.sigmas > 0 for segment in result.segments[1:]] == [True, False] * 2
    assert all(segment.evidence >= result.model.penalty for segment in result.segments[1:])


def test_a_leak_is_two_bends_with_its_slope_between_them():
    truth = 0.02 * np.cumsum(ON)
    result = fp.segment(truth + noise())
    assert result.changepoints == approx(CHANGES, abs=20)
    assert aspects(result) == ["trend"] * 4
    assert [segment.slope for segment in result.segments] == approx([0, 0.02] * 2 + [0], rel=0.02)
    assert result.fitted() == approx(truth, abs=0.3)


def test_slopes_are_per_second_if_the_feed_has_dates():
    seconds = np.cumsum(np.random.default_rng(0).integers(5, 60, N))
    result = fp.segment(7 + 0.002 * seconds + noise(), times=START + seconds)
    (segment,) = result.segments
    assert (segment.parameter, segment.slope) == (approx(7, abs=0.2), approx(0.002, rel=1e-3))
    assert (result.model.axis, segment.end_time) == ("time", START + seconds[-1])


def test_the_fit_follows_a_wander():
    level = np.cumsum(0.1 * noise(seed=1))
    assert np.std(fp.segment(level + noise()).fitted() - level) < 0.35


@pytest.mark.parametrize(("low", "high", "size"), [(12, 30, 5), (60, 140, 2), (900, 1100, 1)])
def test_frequent_steps_are_not_taken_for_a_wander_or_a_cycle(low, high, size):
    truth = np.cumsum(np.random.default_rng(0).integers(low, high, N))
    truth = truth[truth < N - low]
    result = fp.segment(noise() + size * (np.searchsorted(truth, TICKS, "right") % 2))
    assert len(result.changepoints) == approx(len(truth), rel=0.02)
    assert result.model.period is None


def test_one_burst_is_news_and_many_are_not():
    y = noise()
    y[1000:1008] += 20
    assert fp.segment(y).changepoints == [1000, 1008]
    for start in (2500, 4100, 9000):
        y[start : start + 7] += 20
    y[6000:6100] += 20
    assert fp.segment(y).changepoints == [6000, 6100]


def test_a_counters_new_rate_is_a_trend():
    y = counts(20 + 10 * ON)
    result = fp.segment(y, times=START + 10 * TICKS)
    assert result.changepoints == approx(CHANGES, abs=5)
    assert aspects(result) == ["trend"] * 4
    assert [segment.slope for segment in result.segments] == approx([2, 3, 2, 3, 2], rel=0.02)
    assert [segment.parameter for segment in result.segments] == list(y[[0, *result.changepoints]])
    assert (result.model.counter, result.model.baseline) == (True, "counter")
    assert result.fitted() == approx(y, abs=500)


@pytest.mark.parametrize(
    "read",
    [
        lambda y: y % 65_536,
        lambda y: y % 256,
        lambda y: np.where(TICKS < 4000, y + 1e6, y - y[4000]),
        lambda y: np.where(TICKS == 900, 0, y + 1e5),
        lambda y: y[TICKS // 5 * 5],
    ],
    ids=["wraps", "wraps often", "resets", "drops one reading", "is held"],
)
def test_a_counter_that_is_read_badly_keeps_its_changes(read):
    result = fp.segment(read(counts(20 + 10 * ON)))
    assert result.changepoints == approx(CHANGES, abs=10)
    assert result.segments[1].slope == approx(30, rel=0.02)


@pytest.mark.parametrize("jump", [-20_000, 5000])
def test_a_jump_in_a_total_is_a_change_of_level(jump):
    result = fp.segment(counts(20) + jump * (TICKS >= 7000))
    assert (result.changepoints, aspects(result)) == ([7000], ["level"])


def test_a_sparse_counter_has_its_true_rate():
    y = counts(0.03)
    (segment,) = fp.segment(y).segments
    assert segment.slope == approx(y[-1] / N, rel=0.01)


def test_the_key_counter_overrules_what_is_learnt():
    steep = 10.0 * TICKS + noise()
    assert fp.segment(steep, fp.Adaptive(counter=True)).model.baseline == "counter"
    assert fp.segment(counts(20), fp.Adaptive(counter=False)).model.baseline == "trend"


@pytest.mark.parametrize("ratio", [3, 1 / 3])
def test_noise_that_grows_or_shrinks_is_a_change_of_spread(ratio):
    result = fp.segment(5 + noise() * ratio**ON)
    assert result.changepoints == approx(CHANGES, abs=25)
    assert aspects(result) == ["spread"] * 4
    assert [segment.spread for segment in result.segments[:2]] == approx([1, ratio], rel=0.06)


@pytest.mark.parametrize("y", [noise() * 1.3**ON, (TICKS + 500) * (1 + 0.02 * noise())])
def test_noise_that_changes_slightly_or_gradually_is_quiet(y):
    assert fp.segment(y).changepoints == []


def test_a_change_in_two_aspects_is_reported_once_as_the_one_that_is_wanted():
    y = noise() * 3**ON + 5 * ON
    assert aspects(fp.segment(y)) == ["level"] * 4
    assert aspects(fp.segment(y, fp.Adaptive(aspects=["spread"]))) == ["spread"] * 4
    assert aspects(fp.segment(y, fp.Adaptive(aspects=["trend", "stuck"]))) == []


def test_a_stuck_reading_is_a_segment_without_spread():
    y = 20 + noise()
    y[3000:3040] = 21.5
    result = fp.segment(y)
    assert (result.changepoints, aspects(result)) == ([3000, 3040], ["stuck"] * 2)
    assert (result.segments[1].parameter, result.segments[1].spread) == (21.5, 0)
    assert result.fitted()[3020] == 21.5
    assert fp.segment(y, fp.Adaptive(aspects=["level"])).changepoints == []


def test_a_value_that_the_feed_keeps_resting_at_is_a_level():
    result = fp.segment((20 + noise()) * ON)
    assert (result.changepoints, aspects(result)) == (CHANGES, ["level"] * 4)


def test_each_channel_has_its_own_baseline_and_a_shared_change_is_one():
    y = np.column_stack([0.01 * TICKS + noise() + 4 * ON, np.cumsum(noise(seed=1)), noise(seed=2)])
    y[:, 2] = 1e9 + 1e-3 * (y[:, 2] + 2 * ON)
    result = fp.segment(y, channels=["disk", "price", "flow"])
    assert result.changepoints == approx(CHANGES, abs=2)
    assert result.segments[1].slope == (approx(0.01, rel=0.02), 0, 0)
    assert result.model.sigma[::2] == approx((1, 1e-3), rel=0.1)
    assert result.fitted().shape == y.shape


def test_a_channel_that_only_wanders_has_no_share_of_a_change():
    y = np.column_stack([noise() + 4 * ON, np.cumsum(noise(seed=1)), noise(seed=2) + 2 * ON])
    shares = fp.segment(y).segments[1].shares
    assert shares == approx({"1": 0.8, "2": 0, "3": 0.2}, abs=0.1)


def test_a_shift_too_small_for_one_channel_shows_in_many():
    y = noise((3000, 16)) + 0.12 * (TICKS[:3000, None] >= 1700)
    assert sum(bool(fp.segment(column).changepoints) for column in y.T) <= 2
    assert fp.segment(y).changepoints == approx([1700], abs=40)


def test_gaps_are_skipped_and_have_a_fit():
    y = 0.01 * TICKS + noise() + 4 * ON
    y[noise(seed=1) > 0.5] = y[:50] = y[5200:5400] = np.nan
    result = fp.segment(y)
    assert result.changepoints == approx([2100, 5400, 7200, 10_100], abs=5)
    assert not np.isnan(y[result.changepoints]).any()
    assert result.fitted()[:2000] == approx(0.01 * TICKS[:2000], abs=0.2)


def test_only_the_ratios_of_weights_matter():
    weights = np.random.default_rng(3).uniform(0.02, 5, N)
    y = noise() / np.sqrt(weights) + ON
    found = fp.segment(y, weights=weights).changepoints
    assert found == fp.segment(y, weights=weights * 1e30).changepoints == approx(CHANGES, abs=8)


def test_the_penalty_and_the_horizon_set_how_unusual_a_change_must_be():
    y = noise() + 0.4 * ON
    models = fp.Adaptive(penalty=8), fp.Adaptive(), fp.Adaptive(horizon=1e150)
    eager, usual, patient = (len(fp.segment(y, model).changepoints) for model in models)
    assert eager > usual == 4 > patient


def test_the_cost_is_the_squared_error_in_noises_and_a_result_pickles():
    result = fp.segment(1e3 * (noise() + 3 * ON))
    assert result.cost == approx(N, rel=0.1)
    assert result.objective == approx(result.cost + 4 * result.model.penalty)
    restored = pickle.loads(pickle.dumps(result))
    assert restored == result
    assert np.array_equal(restored.fitted(), result.fitted())


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        ([], []),
        ([3.0], []),
        ([1.0, 5.0], []),
        ([math.nan] * 3, []),
        ([7.0] * 500, []),
        ([0.1, -0.2, 0.0, 5.2, 4.9, 5.1], [3]),
        ([0.0] * 20 + [math.nan] * 3 + [10.0] * 20, [23]),
        (np.arange(6), []),
        (0.1 * np.arange(5000), []),
        (-0.37 * np.arange(5000), []),
        (np.arange(3000) ** 2, []),
        (np.abs(np.arange(5000) - 1700), [1700]),
        (np.arange(300) + 50 * (np.arange(300) >= 100), [100]),
        (np.repeat(np.arange(6), 50), [50, 100, 150, 200, 250]),
        (np.repeat([0, 100, 100.5, -3, -3.01, 1e6, 0, 1], 60), list(range(60, 480, 60))),
        (np.repeat([1e300, -1e300, 1.7e308], 30), [30, 60]),
        (noise(45), []),
        (noise(1000) + 1e12 * (np.arange(1000) >= 200), [200]),
    ],
)
def test_a_plain_series_gets_the_obvious_answer(y, expected):
    result = fp.segment(y)
    assert result.changepoints == expected
    assert len(result.fitted()) == len(y)


@pytest.mark.parametrize("background", [noise(600), np.zeros(600), noise(30)])
@pytest.mark.parametrize("place", [0, 1, 20, -2, -1])
@pytest.mark.parametrize("size", [8, -1e9, 1e300])
def test_one_spike_is_not_a_change(background, place, size):
    y = background.copy()
    y[place] += size
    assert fp.segment(y).changepoints == []


@pytest.mark.parametrize("count", [40, 150, 600])
def test_a_short_wandering_trend_keeps_its_major_bend(count):
    ticks, corner = np.arange(count) / count, int(0.6 * count)
    wander = np.cumsum(noise(count)) / math.sqrt(count)
    assert fp.segment(30 * ticks + wander).changepoints == []
    result = fp.segment(30 * np.abs(ticks - 0.6) + wander)
    assert (result.changepoints, aspects(result)) == ([approx(corner, abs=count / 30)], ["trend"])


@st.composite
def feeds(draw):
    """A few steps on some baseline, with gaps, and maybe a cycle."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    lengths = draw(st.lists(st.integers(5, 600), min_size=1, max_size=4))
    ticks = np.arange(sum(lengths))
    white = rng.standard_t(draw(st.sampled_from([3, 30])), len(ticks))
    y = draw(st.sampled_from([white, np.cumsum(white), white + 0.05 * ticks]))
    y = y + np.repeat(rng.normal(0, 8, len(lengths)), lengths)
    y += draw(st.sampled_from([0, 5])) * np.sin(ticks / rng.uniform(1, 20))
    y = np.cumsum(np.abs(y)) if draw(st.integers(0, 5)) == 0 else y
    y[rng.random(len(y)) < draw(st.sampled_from([0, 0.05]))] = np.nan
    return y


@settings(max_examples=settings.default.max_examples // 2)
@given(feeds(), st.integers(-290, 290), st.floats(-1e5, 1e5))
def test_scaling_and_shifting_move_no_change(y, exponent, offset):
    assert fp.segment((y + offset) * 10.0**exponent).changepoints == fp.segment(y).changepoints
