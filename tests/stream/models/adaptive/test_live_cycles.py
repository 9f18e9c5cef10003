"""The live default on feeds with cycles. The oracle is how each feed was made."""

import datetime
import zoneinfo

import numpy as np
import pandas as pd
import pytest
from live import stream
from pytest import approx

import fpopstream as fp

HOUR, DAY, WEEK = 3600, 86_400, 604_800
START = 1_740_960_000  # Monday 3 March 2025, in UTC
N = 8 * WEEK // 600
TICKS = np.arange(N)
SECONDS = START + 600 * TICKS
LEARNT, STEP = N * 5 // 8, N * 7 // 8 + 17


def noise(seed=0):
    return np.random.default_rng(seed).standard_normal(N)


def wave(x, period=DAY):
    return 9 * np.sin(2 * np.pi * x / period)


def office(seconds):
    since = seconds - START
    return 14.0 * (np.abs(since % DAY - 13 * HOUR + 1) < 5 * HOUR) * (since % WEEK < 5 * DAY)


def alerts(y, times=None, model=None, since=LEARNT):
    detector = fp.Detector(model)
    events = detector.update_many(y, times)
    return [e for e in events if e.kind == "detected" and e.index >= since], detector


UNEVEN = START + np.cumsum(np.random.default_rng(1).integers(60, 1140, N))
# A cycle, its times, and the period that the model shows.
CYCLES = {
    "daily": (wave(SECONDS), SECONDS, "1d"),
    "huge": (40 * wave(SECONDS), SECONDS, "1d"),
    "office hours": (office(SECONDS), SECONDS, "1w"),
    "hourly job": (15.0 * (TICKS % 60 < 9), START + 60 * TICKS, "1h"),
    "uneven times": (wave(UNEVEN), UNEVEN, "1d"),
    "on a trend": (wave(SECONDS) + 0.03 * TICKS, SECONDS, "1d"),
    "without times": (wave(TICKS, 96), None, 96),
    "a fraction": (wave(TICKS, 83.4), None, approx(83.4, abs=0.1)),
    "sawtooth": (TICKS % 170 * 0.1, None, 170),
    "off the calendar": (wave(TICKS, 50), START + 20 * TICKS, "16.66667m"),
}


@pytest.mark.parametrize("name", CYCLES)
def test_a_cycle_is_learnt_and_a_small_step_under_it_is_told_soon(name):
    cycle, times, period = CYCLES[name]
    (event,), detector = alerts(100 + cycle + noise() + 4 * (TICKS >= STEP), times)
    assert detector.model.period == period
    assert (event.aspect, event.index) == ("level", approx(STEP, abs=2))
    assert event.seen - STEP < 25
    assert event.after - event.before == approx(4, abs=1.5)


def test_levels_leave_the_cycle_out_and_the_fitted_line_has_it():
    line = 100 + wave(SECONDS) + 4 * (TICKS >= STEP)
    result = alerts(line + noise(), SECONDS)[1].segmentation()
    assert [segment.parameter for segment in result.segments[-2:]] == approx([100, 104], abs=0.2)
    assert np.std((result.fitted() - line)[LEARNT:]) < 0.5


def test_a_segment_that_began_before_the_cycle_was_learnt_has_the_level_without_it():
    shifts = 20.0 * (np.abs(TICKS % 144 - 71.5) < 36)
    result = alerts(40 + shifts + noise() + 8 * (TICKS >= STEP), SECONDS)[1].segmentation()
    assert [segment.parameter for segment in result.segments[-2:]] == approx([50, 58], abs=0.3)


def test_a_rounded_thermometer_that_freezes_is_stuck():
    y = np.round(21 + wave(SECONDS) / 6 + 0.05 * noise(), 1)
    y[LEARNT : LEARNT + 600] = y[LEARNT]
    confirmed = [e for e in fp.Detector().update_many(y, SECONDS) if e.kind == "confirmed"]
    assert [(e.index, e.aspect) for e in confirmed if e.index > LEARNT - 10][:2] == [
        (approx(index, abs=3), "stuck") for index in (LEARNT, LEARNT + 600)
    ]


def test_a_cycle_that_is_not_yet_learnt_raises_no_flood():
    assert len(alerts(wave(SECONDS) + noise(), SECONDS, since=0)[0]) <= 2


def test_noise_that_follows_the_cycle_is_not_a_change():
    assert alerts(wave(SECONDS) + noise() * (2 + wave(SECONDS) / 6), SECONDS)[0] == []


def test_a_cycle_that_grows_with_the_level_gives_one_change():
    rate = (120 + 9 * wave(SECONDS)) * (1 + 0.7 * (TICKS >= LEARNT + 50))
    (event,), _ = alerts(np.random.default_rng(2).poisson(rate), SECONDS)
    assert event.index == approx(LEARNT + 50, abs=3)


def test_the_rate_of_a_counter_may_have_a_cycle():
    rate = 200 + 9 * wave(SECONDS) + 60 * (TICKS >= STEP)
    (event,), detector = alerts(np.cumsum(np.random.default_rng(3).poisson(rate)), SECONDS)
    assert (detector.model.period, detector.model.counter) == ("1d", True)
    assert (event.aspect, event.index) == ("trend", approx(STEP, abs=2))


@pytest.mark.parametrize("length", [400, 1000])
def test_regular_steps_without_dates_stay_changes(length):
    ticks = np.arange(30 * length)
    y = 4 * (ticks // length % 2) + np.random.default_rng(4).standard_normal(len(ticks))
    found, detector = alerts(y, since=0)
    assert [event.index for event in found] == approx(range(length, len(y), length), abs=2)
    assert detector.model.period is None


LATER = TICKS >= LEARNT + 100
AWAY = (TICKS < LEARNT + 100) | (TICKS > LEARNT + 1130)
DISTURBANCES = {
    "it stops": lambda shape: (shape(SECONDS) * ~LATER, SECONDS),
    "a holiday": lambda shape: (shape(SECONDS) * ((SECONDS - START) // DAY != 37), SECONDS),
    "a week's gap": lambda shape: (shape(SECONDS)[AWAY], SECONDS[AWAY]),
    "the clock steps back": lambda shape: (shape(SECONDS), SECONDS - HOUR * LATER),
    "summer time in UTC": lambda shape: (shape(SECONDS + HOUR * LATER), SECONDS),
    "a new nightly job": lambda shape: (
        shape(SECONDS) + 20 * LATER * (SECONDS % DAY // HOUR == 2),
        SECONDS,
    ),
}


@pytest.mark.parametrize("shape", [wave, office])
@pytest.mark.parametrize("name", DISTURBANCES)
def test_a_disturbed_cycle_gives_a_few_events_and_is_learnt_again(name, shape):
    cycle, times = DISTURBANCES[name](shape)
    y = cycle + noise()[: len(cycle)]
    y[-130:] += 5
    *disturbed, last = alerts(y, times)[0]
    assert len(disturbed) <= 4
    assert last.index == approx(len(y) - 130, abs=2)


BERLIN = pd.to_datetime(SECONDS - 2 * WEEK, unit="s", utc=True).tz_convert("Europe/Berlin")
LOCAL_SECONDS = np.array([t.timestamp() + t.utcoffset().total_seconds() for t in BERLIN])


@pytest.mark.parametrize(
    ("times", "model"),
    [
        (SECONDS - 2 * WEEK, fp.Adaptive(timezone="Europe/Berlin")),
        (1000 * (SECONDS - 2 * WEEK), fp.Adaptive(timezone=zoneinfo.ZoneInfo("Europe/Berlin"))),
        (BERLIN, None),
        (list(BERLIN.to_pydatetime()), None),
        ([time.isoformat() for time in BERLIN], None),
        (BERLIN.tz_localize(None).to_numpy(), None),
    ],
    ids=["epoch", "milliseconds", "pandas", "datetimes", "text", "as written"],
)
def test_a_cycle_follows_the_local_clock_into_summer_time(times, model):
    found, detector = alerts(office(LOCAL_SECONDS) + noise(), times, model, since=N // 2)
    assert (found, detector.model.period) == ([], "1w")


@pytest.mark.parametrize(("period", "times"), [("1d", SECONDS), ("1d", 600 * TICKS), (144, None)])
def test_a_given_period_is_used_from_its_second_cycle(period, times):
    y = wave(SECONDS) + noise() + 4 * (TICKS >= 330)
    (event,), detector = alerts(y, times, fp.Adaptive(period=period), since=200)
    assert (event.index, detector.model.period) == (approx(330, abs=2), period)
    assert event.seen < 370


def test_period_false_learns_no_cycle_and_keeps_less():
    _, without = alerts(wave(SECONDS) + noise(), SECONDS, fp.Adaptive(period=False))
    _, learning = alerts(wave(SECONDS) + noise(), SECONDS)
    assert without.model.period is False
    assert without.stats.bytes < learning.stats.bytes - 20_000


def test_a_duration_without_times_is_refused_and_nothing_is_lost():
    detector = fp.Detector(fp.Adaptive(period="1d"))
    with pytest.raises(fp.DataError, match="period is a duration"):
        detector.update_many(noise())
    assert detector.stats.observations == 0


def test_a_loop_a_batch_and_a_restore_agree_through_a_week_and_bad_times():
    times = [datetime.datetime.fromtimestamp(s, datetime.UTC) for s in SECONDS[:4500]]
    times[900:905], times[1200], times[2000] = [None] * 5, "soon", times[0]
    y = (office(SECONDS) + noise() + 5 * (TICKS >= 4300))[:4500]
    events, result = stream(None, y, times=times)
    assert (result.model.period, events[-1].time) == ("1w", times[4300])


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("period", "daily"),
        ("period", "0d"),
        ("period", 1),
        ("period", True),
        ("period", float("nan")),
        ("timezone", "Mars/Olympus"),
        ("timezone", "../../etc/passwd"),
        ("timezone", 2),
        ("aspects", ["level", "colour"]),
        ("aspects", []),
        ("counter", "yes"),
    ],
)
def test_a_bad_key_is_named(key, value):
    with pytest.raises(fp.ModelError, match=key):
        fp.load_model({"kind": "adaptive", key: value})


@pytest.mark.parametrize("day", [0.96, 1.22, 2.27, 3.38])
def test_a_step_while_the_cycle_is_being_learnt_does_not_come_back_every_day(day):
    minutes = np.arange(10 * 1440)
    y = wave(minutes, 1440) + np.random.default_rng(0).standard_normal(len(minutes))
    events, _ = alerts(y + 4 * (minutes > 1440 * day), START + 60 * minutes, since=3.6 * 1440)
    assert events == []


@pytest.mark.parametrize("seed", range(4))
def test_a_day_without_dates_is_learnt_although_it_fits_badly_at_weekends(seed):
    y = wave(TICKS, 24) * np.where(TICKS % 168 < 120, 1, 0.4) + noise(seed)
    assert alerts(y[:3000])[1].model.period == 168
