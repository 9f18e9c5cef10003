"""`linear`: its lines, its time axis, its precision and its estimate of sigma."""

import datetime as dt
from itertools import product

import numpy as np
import pandas as pd
import pytest
from live import stream
from oracle import confirmed

import fpopstream as fp

TIMED = fp.Linear(sigma=0.1, axis="time")
START = dt.datetime(2025, 3, 1, tzinfo=dt.UTC)


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


@pytest.mark.parametrize("seed", range(10))
def test_a_trend_that_falls_and_then_rises_has_one_change_at_the_turn(seed):
    y = 0.1 * np.abs(np.arange(1000) - 500) + noise(1000, seed)
    events, live = stream({"kind": "linear"}, y)
    for result in (live, fp.segment(y, {"kind": "linear"})):
        assert result.changepoints == pytest.approx([500], abs=15)
        assert [s.slope for s in result.segments] == pytest.approx([-0.1, 0.1], abs=0.002)
        assert result.segments[1].aspect == "trend"
    assert events[-1].aspect == "trend"


def test_segments_and_events_give_the_least_squares_lines():
    t = np.arange(300)
    y = np.where(t < 140, 5 + 0.5 * t, 100 + 0.5 * t) + noise(300)
    y[[0, 1, 138, 139, 200]] = np.nan
    events, live = stream(fp.Linear(sigma=1), y)
    seen = ~np.isnan(y)
    old, new = (np.polyfit(t[seen & part], y[seen & part], 1) for part in (t < 140, t >= 140))
    assert [(s.start, s.aspect) for s in live.segments] == [(0, None), (140, "level")]
    assert [s.slope for s in live.segments] == pytest.approx([old[0], new[0]])
    levels = [np.polyval(old, 2), np.polyval(new, 140)]
    assert [s.parameter for s in live.segments] == pytest.approx(levels)
    lines = np.where(t < 140, np.polyval(old, t), np.polyval(new, t))
    assert live.fitted() == pytest.approx(lines)
    event = events[-1]
    known = np.polyfit(t[140 : event.seen], y[140 : event.seen], 1)
    assert (event.before, event.slope_before) == pytest.approx((np.polyval(old, 140), old[0]))
    assert (event.after, event.slope_after) == pytest.approx((np.polyval(known, 140), known[0]))
    assert event.aspect == "level" and event.proven and event.seen < 200
    assert list(live.to_frame().columns[7:]) == ["slope", "spread", "aspect", "sigmas", "evidence"]


def test_one_observation_has_slope_zero():
    (segment,) = fp.segment([7.0], fp.Linear()).segments
    assert (segment.parameter, segment.slope) == (7, 0)


def test_min_shift_lets_a_bend_through_once_its_lines_have_parted():
    y = 0.1 * np.abs(np.arange(1000) - 500) + noise(1000)
    assert len(confirmed(stream(fp.Linear(sigma=1), y, min_shift=5)[0])) == 1
    assert stream_events(fp.Detector(fp.Linear(sigma=1), min_shift=500), y) == ()


def stream_events(detector, y, times=None):
    return detector.update_many(y, times) + detector.finish()


SECONDS = np.cumsum(np.random.default_rng(1).choice([0.25, 60, 600], 200))
BEND = np.abs(SECONDS - SECONDS[120]) / 3600 * 40 + 0.1 * noise(200)
DATES = [START + dt.timedelta(seconds=s) for s in SECONDS]
TIMES = {
    "epoch": START.timestamp() + SECONDS,
    "datetimes": DATES,
    "naive": [date.replace(tzinfo=None) for date in DATES],
    "text": [date.astimezone(dt.timezone(dt.timedelta(hours=2))).isoformat() for date in DATES],
    "numpy": np.array([date.replace(tzinfo=None) for date in DATES], "datetime64[ns]"),
    "pandas": pd.DatetimeIndex(DATES).tz_convert("Europe/Berlin"),
    "arrow": pd.Series(DATES).astype("timestamp[us, tz=UTC][pyarrow]"),
    "masked": np.ma.masked_invalid(SECONDS),
    "durations": [date - START for date in DATES],
    "numpy durations": np.array([date - START for date in DATES], "timedelta64[ms]"),
}


@pytest.mark.parametrize("form", TIMES)
def test_every_form_of_time_gives_slopes_per_second(form):
    times = TIMES[form]
    _, live = stream(TIMED, BEND, times=times)
    result = fp.segment(BEND, TIMED, times=times)
    assert live.changepoints == result.changepoints == pytest.approx([120], abs=2)
    assert [s.slope * 3600 for s in result.segments] == pytest.approx([-40, 40], abs=0.02)
    assert result.segments[1].start_time == times[result.changepoints[0]]
    assert result.fitted() == pytest.approx(BEND, abs=0.4)
    assert len(fp.segment(BEND, fp.Linear(sigma=0.1)).changepoints) > 20


def test_a_live_result_takes_the_times_in_a_segment_as_evenly_spaced():
    y = np.r_[np.arange(50.0), 100 - np.arange(50.0)]
    _, live = stream(TIMED, y, times=1.7e9 + 60 * np.arange(100))
    assert live.fitted() == pytest.approx(y, abs=1e-9)
    gaps = np.isin(np.arange(100), [0, 49])
    times = [None if gap else 1.7e9 + 60 * t for t, gap in enumerate(gaps)]
    _, live = stream(TIMED, np.where(gaps, np.nan, y), times=times)
    assert live.fitted() == pytest.approx(y, abs=1e-9)


def test_values_at_one_time_share_a_point_of_the_line():
    (segment,) = fp.segment(
        [1, 3, 5, 7], fp.Linear(sigma=1, axis="time"), times=[0, 0, 2, 2]
    ).segments
    assert (segment.parameter, segment.slope) == pytest.approx((2, 2))
    (segment,) = fp.segment([1, 2, 3], fp.Linear(sigma=1, axis="time"), times=[5, 5, 5]).segments
    assert (segment.parameter, segment.slope) == pytest.approx((2, 0))


@pytest.mark.parametrize("model", [TIMED, fp.Linear(axis="time")], ids=["running", "warming up"])
@pytest.mark.parametrize(
    ("time", "cause"),
    [
        (SECONDS[48], "earlier than the one before"),
        (None, "has no time"),
        (np.nan, "has no time"),
        ("noon", "'noon' is not a number, a duration or an ISO 8601 date"),
        ("20200131.5", "is not a number, a duration or an ISO 8601 date"),
        (np.timedelta64(3, "M"), "is not a number, a duration or an ISO 8601 date"),
        (pd.NaT, "has no time"),
        (1e31, "range of 1e30"),
    ],
)
def test_a_bad_time_is_named_and_leaves_the_detector_as_it_was(model, time, cause):
    detector = fp.Detector(model)
    events = detector.update_many(BEND[:50], SECONDS[:50])
    before = detector.to_bytes()
    with pytest.raises(fp.DataError, match=f"index 50: .*{cause}"):
        detector.update(1.0, time)
    with pytest.raises(fp.DataError, match=f"index 51: .*{cause}"):
        detector.update_many([1.0, 1.0], [SECONDS[50], time])
    with pytest.raises(fp.DataError, match=f"index 50: .*{cause}"):
        fp.segment(BEND[:51], model, times=[*SECONDS[:50], time])
    assert detector.to_bytes() == before
    events += stream_events(detector, BEND[50:], SECONDS[50:])
    assert events == stream_events(fp.Detector(model), BEND, SECONDS)


@pytest.mark.parametrize(
    "times", [pd.array([1, pd.NA], "Int64"), np.ma.masked_array([1, 2], [False, True])]
)
def test_a_missing_time_in_an_array_is_named(times):
    with pytest.raises(fp.DataError, match="index 1: the value has no time"):
        fp.segment([1, 2], TIMED, times=times)


def test_a_gap_needs_no_time_and_a_row_is_no_value_with_a_time():
    detector = fp.Detector(TIMED)
    detector.update_many([1, None, None, 3], [0, None, -5, 1])
    with pytest.raises(fp.DataError, match="one value per observation"):
        detector.update([4.0, 2.0])
    assert detector.segmentation().segments[0].slope == pytest.approx(2)


def exact_line(y, slope):
    """The least-squares slope and cost of y, from its exact differences from a line near it."""
    t = np.arange(len(y), dtype=np.longdouble)
    off = y.astype(np.longdouble) - y[0] - slope * t
    t, off = t - t.mean(), off - off.mean()
    extra = (t @ off) / (t @ t)
    return float(slope + extra), float(((off - extra * t) ** 2).sum())


@pytest.mark.parametrize(("offset", "slope"), [(1e9, 0), (0, 1e3), (-1e9, 1e6 / 3)])
@pytest.mark.parametrize("axis", ["index", "time"])
def test_a_long_line_far_from_zero_keeps_its_precision(offset, slope, axis):
    t = np.arange(300_000)
    y = offset + slope * t + noise(len(t))
    result = fp.segment(y, fp.Linear(sigma=1, penalty=40, axis=axis), times=1.7e9 + t)
    best_slope, cost = exact_line(y, slope)
    assert result.changepoints == []
    assert result.segments[0].slope == pytest.approx(best_slope, rel=1e-15, abs=1e-13)
    assert result.cost == pytest.approx(cost, abs=1e-4)


@pytest.mark.parametrize("method", ["mad", "sd", "hall"])
@pytest.mark.parametrize("axis", ["index", "time"])
def test_a_slope_gaps_and_weights_do_not_inflate_sigma(method, axis):
    rng = np.random.default_rng(0)
    times, weights = np.cumsum(rng.exponential(size=8000)), rng.uniform(0.2, 5, 8000)
    y = 50 * (times if axis == "time" else np.arange(8000)) + 2 * noise(8000, 5) / np.sqrt(weights)
    y[rng.random(8000) < 0.2] = np.nan
    result = fp.segment(y, fp.Linear(sigma_method=method, axis=axis), weights, times=times)
    assert result.model.sigma == pytest.approx(2, rel=0.06)
    assert result.changepoints == []


@pytest.mark.parametrize(
    ("slope", "sigma"),
    [
        *product([0, 0.003, 0.05, 5.001], [0.3, 0.5, 0.7, 1, 2]),
        *product([0, 0.05, 0.37], [0, 0.15]),  # with so little noise, long stairs are real steps
    ],
)
def test_whole_numbers_give_no_flood(slope, sigma):
    y = np.round(slope * np.arange(5000) + sigma * noise(5000))
    assert len(fp.segment(y, fp.Linear()).changepoints) <= 1
    assert len(confirmed(stream_events(fp.Detector(fp.Linear()), y))) <= 1


@pytest.mark.parametrize("start", [0, 2000])
@pytest.mark.parametrize("axis", ["index", "time"])
def test_a_constant_stretch_gives_no_flood(start, axis):
    y, model = 40 * noise(5000), fp.Linear(axis=axis)
    y[start : start + 1000] = 0
    assert len(fp.segment(y, model, times=range(5000)).changepoints) <= 2
    assert len(confirmed(stream_events(fp.Detector(model), y, range(5000)))) <= 2


def test_a_feed_that_sticks_during_the_warm_up_gives_no_flood():
    y = np.r_[noise(10), np.full(500, noise(10)[9]), noise(3000, 1)]
    assert len(confirmed(stream_events(fp.Detector(fp.Linear()), y))) <= 3


@pytest.mark.parametrize(
    ("y", "times"),
    [
        ((0.1 * np.arange(20_000)).astype(np.float32), np.arange(20_000)),
        (0.25 * np.arange(3000), pd.date_range("2024", periods=3000, freq="10ms")),
        (10 * np.arange(3000) + noise(3000), np.arange(3000) // 10),
    ],
    ids=["single precision", "rounded seconds", "ten values a stamp"],
)
def test_rounded_numbers_on_one_line_give_no_change(y, times):
    model = fp.Linear(axis="time")
    assert fp.segment(y, model, times=times).changepoints == []
    assert stream_events(fp.Detector(model), y, times) == ()


def test_a_tiny_scale_is_in_range():
    y = 1e-280 * (noise(200) + 20 * (np.arange(200) >= 90))
    assert fp.segment(y, fp.Linear(sigma=1e-280)).changepoints == [90]


def test_clean_lines_are_found_with_no_keys():
    t = np.arange(600)
    assert fp.segment(0.1 * t, fp.Linear()).changepoints == []
    assert fp.segment(0.1 * np.abs(t - 300.5), fp.Linear()).changepoints == [301]
    assert fp.segment(0.1 * t + 5 * (t >= 200), fp.Linear()).changepoints == [200]


def test_simulated_lines_meet_unless_their_levels_are_given():
    keys = {"changepoints": [3], "slopes": [1, -2], "sigma": 0}
    assert fp.simulate(5, "linear", **keys).values.tolist() == [0, 1, 2, 3, 1]
    assert fp.simulate(5, "linear", shift=10, **keys).signal.tolist() == [0, 1, 2, 13, 11]
    assert fp.simulate(5, "linear", parameters=[5, 0], **keys).signal.tolist() == [5, 6, 7, 0, -2]
