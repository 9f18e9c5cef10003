"""`segment` under `adaptive`, on feeds with cycles."""

import numpy as np
import pandas
import pytest
from pytest import approx

import fpopstream as fp

HOUR, DAY, WEEK = 3600, 86_400, 604_800
N = 8064  # eight weeks, every ten minutes
TICKS = np.arange(N)
SECONDS = 600 * TICKS
MONDAY = np.datetime64("2025-03-03T00:00:00")
TIMES = MONDAY + SECONDS
CHANGES = [1500, 3900, 5200, 7100]
ON = np.searchsorted(CHANGES, TICKS, "right") % 2
NOISE = np.random.default_rng(0).standard_normal(N)


def daily(seconds):
    return 9 * np.cos(2 * np.pi * seconds / DAY) + 2 * np.sin(6 * np.pi * seconds / DAY)


def at_work(seconds):
    return 12.0 * (np.abs(seconds % DAY - 13 * HOUR) < 4 * HOUR) * (seconds % WEEK < 5 * DAY)


WITH_GAP = SECONDS + (WEEK + 999) * (TICKS >= 1500)
UNEVEN = np.cumsum(np.random.default_rng(1).integers(0, 1200, N))
# name: (the cycle, its times, its period)
CYCLES = {
    "day": (daily(SECONDS), TIMES, "1d"),
    "week": (at_work(SECONDS), TIMES, "1w"),
    "hour": (15.0 * (TICKS % 6 == 2), TIMES, "1h"),
    "uneven times": (daily(UNEVEN), MONDAY + UNEVEN, "1d"),
    "no dates": (daily(SECONDS), None, 144),
    "week without dates": (daily(SECONDS) * np.where(SECONDS % WEEK < 5 * DAY, 1, 0.3), None, 1008),
    "sawtooth": (TICKS % 200.5 / 10, None, approx(200.5, abs=0.05)),
    "pulse": (30.0 * (TICKS % 97.3 < 6), None, approx(97.3, abs=0.05)),
    "duty cycle": (8.0 * (TICKS % 150 < 40), None, 150),
    "two": (5 * np.sin(TICKS / 5) + 5 * np.sin(TICKS / 37), None, approx(74 * np.pi, abs=0.6)),
}


@pytest.mark.parametrize("name", CYCLES)
def test_a_cycle_is_learnt_and_a_small_shift_shows_under_it(name):
    cycle, times, period = CYCLES[name]
    assert fp.segment(cycle + NOISE, times=times).changepoints == []
    result = fp.segment(cycle + NOISE + 3 * ON, times=times)
    assert result.changepoints == approx(CHANGES, abs=4)
    assert result.model.period == period
    levels = [segment.parameter for segment in result.segments]
    assert levels == approx(cycle.mean() + np.array([0, 3, 0, 3, 0]), abs=0.3)
    assert np.median(np.abs(result.fitted() - cycle - 3 * ON)) < 0.3


@pytest.mark.parametrize(
    "baseline", [0.01 * TICKS, np.cumsum(0.1 * NOISE[::-1])], ids=["trend", "wander"]
)
def test_a_cycle_can_ride_on_a_trend_or_a_wander(baseline):
    result = fp.segment(daily(SECONDS) + baseline + NOISE + 7 * ON, times=TIMES)
    assert (result.changepoints, result.model.period) == (approx(CHANGES, abs=2), "1d")


def test_a_cycle_and_a_noise_that_follow_the_level_give_one_change_each_time():
    y = np.random.default_rng(0).poisson((100 + 7 * daily(SECONDS)) * (1 + 0.7 * ON))
    result = fp.segment(y, times=TIMES)
    assert result.changepoints == approx(CHANGES, abs=4)
    assert [segment.parameter for segment in result.segments[:2]] == approx([100, 170], rel=0.02)


def test_a_counters_rate_can_have_a_cycle():
    y = np.cumsum(np.random.default_rng(0).poisson(30 + 2 * daily(SECONDS) + 15 * ON))
    result = fp.segment(y, times=TIMES)
    assert result.changepoints == approx(CHANGES, abs=5)
    assert (result.model.period, result.model.counter) == ("1d", True)


@pytest.mark.parametrize(
    ("y", "seconds", "most"),
    [
        (daily(SECONDS) * (TICKS < 4444) + NOISE, SECONDS, 2),
        (daily(SECONDS) * (SECONDS // DAY != 30) + NOISE, SECONDS, 4),
        (daily(WITH_GAP) + NOISE, WITH_GAP, 0),
        (daily(SECONDS + HOUR * (TICKS > 4000)) + NOISE, SECONDS, 2),
        (daily(SECONDS) + NOISE, SECONDS - 2 * HOUR * (TICKS > 4000), 2),
        (daily(SECONDS) + NOISE * (1.5 + np.sin(2 * np.pi * SECONDS / DAY)), SECONDS, 0),
        (np.maximum(daily(SECONDS), 0) * (10 + 0.5 * NOISE), SECONDS, 0),
    ],
    ids=["stops", "holiday", "gap", "daylight saving", "clock back", "noise follows", "floor"],
)
def test_an_upset_in_the_cycle_gives_a_few_changes_at_most(y, seconds, most):
    result = fp.segment(y, times=MONDAY + seconds)
    assert result.model.period == "1d"
    assert len(result.changepoints) <= most


def test_the_cycle_follows_the_clock_of_the_timezone():
    local = pandas.DatetimeIndex(TIMES, tz="UTC").tz_convert("Europe/Berlin").tz_localize(None)
    cycle = at_work((local.to_numpy() - MONDAY) / np.timedelta64(1, "s"))
    result = fp.segment(cycle + NOISE, fp.Adaptive(timezone="Europe/Berlin"), times=TIMES)
    assert result.changepoints == []
    assert np.abs(result.fitted() - cycle).max() < 3


@pytest.mark.parametrize("y", [3.0 * (TICKS // 700 % 2), 0.01 * (TICKS % 700)])
def test_slow_regular_steps_are_changes(y):
    result = fp.segment(y + NOISE)
    assert (result.changepoints, result.model.period) == (approx(range(700, N, 700), abs=3), None)


@pytest.mark.parametrize(("period", "times"), [("1d", TIMES), ("1d", SECONDS), (144, None)])
def test_a_given_period_is_used_and_shown(period, times):
    y = (daily(SECONDS) + NOISE + 3 * ON)[1200:1800]
    times = None if times is None else times[1200:1800]
    result = fp.segment(y, fp.Adaptive(period=period), times=times)
    assert (result.changepoints, result.model.period) == ([approx(300, abs=2)], period)


def test_period_false_leaves_the_cycle_in_the_noise():
    result = fp.segment(daily(SECONDS) + NOISE + ON, fp.Adaptive(period=False), times=TIMES)
    assert (result.changepoints, result.model.period) == ([], False)


def test_a_duration_without_times_is_an_error_that_names_the_key():
    with pytest.raises(fp.DataError, match='period = "1d" is a duration, so it needs times'):
        fp.segment(NOISE, fp.Adaptive(period="1d"))


def test_the_fit_has_the_cycle_in_gaps_too():
    y = daily(SECONDS) + NOISE
    y[2000:2500] = np.nan
    assert fp.segment(y).fitted() == approx(daily(SECONDS), abs=0.5)


@pytest.mark.parametrize("option", [{"trace": True}, {"changes": 4}, {"select": "birge-massart"}])
def test_the_exact_searches_run_on_the_values_without_their_cycle(option):
    result = fp.segment(daily(SECONDS) + NOISE + 3 * ON, times=TIMES, **option)
    assert (result.changepoints, result.model.period) == (approx(CHANGES, abs=3), "1d")
    assert np.std(result.fitted() - daily(SECONDS) - 3 * ON) < 0.2
    assert (result.segments[0].slope, result.segments[0].spread) == (0, approx(1, rel=0.1))


def test_the_penalty_path_of_a_counter_is_that_of_its_rates():
    y = np.cumsum(np.random.default_rng(0).poisson(20 + 10 * ON))
    (step,) = fp.penalty_path(y, None, 30, 300)
    assert step.segmentation.changepoints == approx(CHANGES, abs=5)
    assert step.segmentation.segments[1].parameter == approx(30, rel=0.02)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("days", [1, 2])
def test_a_holiday_is_its_start_and_its_end_and_teaches_no_week(days, seed):
    ticks, end = np.arange(8640), 5184 + 288 * days
    y = 100 + 50 * np.sin(2 * np.pi * ticks / 288)
    y[5184:end] = 60
    y += np.random.default_rng(seed).normal(0, 3, len(y))
    result = fp.segment(y, times=MONDAY + 300 * ticks)
    assert (result.changepoints, result.model.period) == (approx([5184, end], abs=2), "1d")


@pytest.mark.parametrize("day", [2, 9, 18])
def test_a_holiday_leaves_no_trace_in_the_other_weeks(day):
    seconds = 300 * np.arange(8640)
    y = 4 * at_work(seconds) * (seconds // DAY != day) + np.random.default_rng(0).normal(0, 3, 8640)
    result = fp.segment(y, times=MONDAY + seconds)
    assert result.changepoints == approx([288 * day + 109, 288 * day + 204], abs=1)
    assert result.model.period == "1w"


def test_real_steps_within_two_days_are_no_holiday():
    changes = [3000, 3100, 3200]
    levels = np.array([0, 6, 12, 18])[np.searchsorted(changes, TICKS, "right")]
    result = fp.segment(daily(SECONDS) + NOISE + levels, times=TIMES)
    assert result.changepoints == changes


@pytest.mark.parametrize("depth", [5, 10, 30])
@pytest.mark.parametrize("dated", [False, True])
def test_three_years_of_months_show_their_season_and_a_drop(dated, depth):
    months = np.arange(36)
    times = (np.datetime64("2020-01") + months).astype("datetime64[s]") if dated else None
    y = 100 + depth * np.sin(np.pi * months / 6) + NOISE[:36]
    assert fp.segment(y, times=times).changepoints == []
    result = fp.segment(y - 10 * (months >= 24), times=times)
    assert (result.changepoints, result.model.period) == ([24], "365d" if dated else 12)


def test_a_few_smooth_swings_are_no_cycle():
    swings = np.cumsum(np.convolve(NOISE, 0.8 ** np.arange(40), "valid"))
    assert {fp.segment(part).model.period for part in swings[:1200].reshape(-1, 60)} == {None}
