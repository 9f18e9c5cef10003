"""The live default on feeds without cycles. The oracle is how each feed was made."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live import stream
from pytest import approx

import fpopstream as fp

N = 9000
TICKS = np.arange(N)
CHANGES = [3100, 6400]
BETWEEN = (CHANGES[0] <= TICKS) & (CHANGES[1] > TICKS)
seeds = st.integers(0, 2**32)


def noise(n=N, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def play(y, model=None, times=None, **options):
    detector = fp.Detector(model, **options)
    return detector.update_many(y, times) + detector.finish()


def of_kind(events, kind):
    return [event for event in events if event.kind == kind]


def changes(y, model=None, times=None):
    return [event.index for event in of_kind(play(y, model, times), "confirmed")]


def counts(rate, seed=0):
    return np.cumsum(np.random.default_rng(seed).poisson(rate, N)).astype(float)


def correlated(rng, n):
    return np.convolve(rng.standard_normal(n + 99), 0.8 ** np.arange(100), "valid")


# What is usual for a feed, the size of a jump that is not, and what the model calls it.
BASELINES = {
    "gaussian": (lambda r, n: r.standard_normal(n), 4, "flat"),
    "heavy-tailed": (lambda r, n: r.standard_t(3, n), 6, "flat"),
    "correlated": (correlated, 8, "flat"),
    "rounded": (lambda r, n: np.round(0.4 * r.standard_normal(n)), 3, "flat"),
    "held": (lambda r, n: np.repeat(r.standard_normal(n), 4)[:n], 8, "flat"),
    "ramp": (lambda r, n: 0.02 * np.arange(n) + r.standard_normal(n), 5, "trend"),
    "steep fall": (lambda r, n: -7.0 * np.arange(n) + r.standard_normal(n), 6, "trend"),
    "clean fall": (lambda r, n: 5 - 0.37 * np.arange(n), 5, "trend"),
    "wander": (lambda r, n: np.cumsum(r.normal(0, 0.15, n)) + r.standard_normal(n), 8, "wander"),
    "walk": (lambda r, n: np.cumsum(r.standard_normal(n)), 14, "wander"),
}


@pytest.mark.parametrize("name", BASELINES)
@pytest.mark.parametrize(
    ("scale", "offset"), [(1, 0), (1e-6, 0), (1, 1e9), (1e-250, 0), (1e250, 0)]
)
def test_a_usual_feed_is_quiet_and_a_jump_on_it_is_told_soon(name, scale, offset):
    make, size, baseline = BASELINES[name]
    calm = make(np.random.default_rng(3), N)
    detector = fp.Detector()
    assert detector.update_many(calm * scale + offset) == ()
    assert (detector.model.baseline, detector.model.period) == (baseline, None)

    events = play((calm + size * BETWEEN) * scale + offset)
    assert [e.seen - e.index < 25 for e in of_kind(events, "detected")] == [True, True]
    confirmed = of_kind(events, "confirmed")
    assert [event.index for event in confirmed] == approx(CHANGES, abs=2)
    assert [event.aspect for event in confirmed] == ["level", "level"]
    shifts = [(event.after - event.before) / scale for event in confirmed]
    assert shifts == approx([size, -size], rel=0.25)


@pytest.mark.parametrize(("slope", "sigma", "near"), [(0.02, 1, 60), (-0.5, 1, 6), (-0.3, 0, 1)])
def test_a_trend_that_starts_and_stops_is_two_changes(slope, sigma, near):
    events = play(20 + slope * np.cumsum(BETWEEN) + sigma * noise())
    start, stop = of_kind(events, "confirmed")
    assert len(of_kind(events, "detected")) == 2
    assert (start.aspect, stop.aspect) == ("trend", "trend")
    assert [start.index, stop.index] == approx(CHANGES, abs=near)
    assert (start.slope_before, stop.slope_after) == (0, 0)
    assert (start.slope_after, stop.slope_before) == approx((slope, slope), rel=0.15)
    assert start.description.startswith("began to") and stop.description.startswith("stopped")


def test_with_dates_a_slope_is_per_second_however_uneven_they_are():
    seconds = 1.7e9 + np.cumsum(np.random.default_rng(2).integers(5, 200, N))
    detector = fp.Detector()
    assert detector.update_many(0.004 * (seconds - 1.7e9) + noise(), seconds) == ()
    assert detector.model.axis == "time"
    assert detector.segmentation().segments[0].slope == approx(0.004, rel=1e-3)


def test_a_change_that_takes_a_few_values_is_one_change_of_level():
    events = play(noise() + 30 * np.convolve(TICKS >= 3100, np.ones(12) / 12)[:N])
    (event,) = of_kind(events, "confirmed")
    assert len(of_kind(events, "detected")) == 1
    assert (event.aspect, event.index) == ("level", approx(3100, abs=3))
    assert event.after - event.before == approx(30, abs=1)


@pytest.mark.parametrize("y", [np.sin(TICKS / 4000), (TICKS / 1000) ** 2, np.exp(-TICKS / 3000)])
def test_a_smooth_curve_raises_no_flood(y):
    assert len(of_kind(play(y), "detected")) <= 3


@pytest.mark.parametrize("wrap", [math.inf, 2**15])
def test_a_counter_reports_its_rate_and_not_its_resets(wrap):
    total = counts(20 + 15 * BETWEEN) % wrap
    detector = fp.Detector()
    faster, slower = of_kind(detector.update_many(total), "confirmed")
    assert (detector.model.counter, detector.model.baseline) == (True, "counter")
    assert [faster.index, slower.index] == approx(CHANGES, abs=2)
    assert (faster.aspect, faster.slope_before, faster.slope_after) == (
        "trend",
        approx(20, rel=0.05),
        approx(35, rel=0.1),
    )
    assert faster.before == faster.after == approx(total[faster.index], abs=80)
    assert faster.description.startswith("rate rose from 20")


def test_a_counter_is_read_per_second_through_missed_readings():
    kept = np.random.default_rng(3).random(N) < 0.6
    detector = fp.Detector()
    assert detector.update_many(counts(300)[kept], 1.7e9 + 60 * TICKS[kept]) == ()
    assert detector.segmentation().segments[0].slope == approx(5, rel=0.01)


def test_a_clean_rise_reports_a_jump_and_a_turn():
    jump, turn = of_kind(
        play(np.cumsum(np.where(TICKS < 6400, 0.5, -2)) + 9 * (TICKS >= 3100)), "confirmed"
    )
    assert (jump.aspect, jump.index, jump.after - jump.before) == ("level", 3100, approx(9))
    assert (turn.aspect, turn.index) == ("trend", 6400)
    assert (turn.slope_before, turn.slope_after) == approx((0.5, -2))


def test_the_key_counter_overrules_what_would_be_learnt():
    total = counts(20) % 2**16
    assert changes(total) == []
    assert changes(total, fp.Adaptive(counter=False)) == list(
        np.flatnonzero(np.diff(total) < 0) + 1
    )
    detector = fp.Detector(fp.Adaptive(counter=True))
    detector.update_many(counts(0.1))
    assert detector.model.baseline == "counter"


@pytest.mark.parametrize("name", ["gaussian", "heavy-tailed", "correlated", "ramp"])
def test_noise_that_triples_is_a_change_of_spread(name):
    y = BASELINES[name][0](np.random.default_rng(4), N)
    line = 0.02 * TICKS * (name == "ramp")
    grew, shrank = of_kind(play(line + (y - line) * (1 + 2 * BETWEEN)), "confirmed")
    assert (grew.aspect, shrank.aspect) == ("spread", "spread")
    assert [grew.index, shrank.index] == approx(CHANGES, abs=25)
    assert grew.spread_after / grew.spread_before == approx(3, rel=0.3)


def test_a_change_in_two_aspects_has_one_id():
    events = play(noise() * (1 + 3 * BETWEEN) + 9 * BETWEEN)
    assert len(of_kind(events, "detected")) == 2
    assert [(e.index, e.aspect) for e in of_kind(events, "confirmed")] == [
        (approx(index, abs=3), "level") for index in CHANGES
    ]


@pytest.mark.parametrize("reading", [21.5, 0.0])
def test_a_feed_that_freezes_is_stuck_until_it_recovers(reading):
    events = play(np.where(BETWEEN, reading, 21 + noise()))
    assert [(e.index, e.description) for e in of_kind(events, "detected")] == [
        (3100, f"stuck at {reading:g}"),
        (6400, "no longer stuck"),
    ]
    stuck, recovered = of_kind(events, "confirmed")
    assert (stuck.aspect, stuck.after, stuck.spread_after) == ("stuck", reading, 0)
    assert (recovered.before, recovered.after) == (reading, approx(21, abs=0.6))


def test_a_value_that_the_feed_keeps_resting_at_is_no_longer_called_stuck():
    resting = np.searchsorted([500, 700, 1500, 1800, 2100, 2900], TICKS, "right") % 2 == 1
    events = of_kind(play(np.where(resting, 0, 30 + noise())), "confirmed")
    assert [event.aspect for event in events[:6]] == ["stuck"] * 4 + ["level"] * 2


@pytest.mark.parametrize("aspect", ["level", "trend", "spread", "stuck"])
def test_only_the_aspects_asked_for_are_reported(aspect):
    y = (
        noise() * (1 + 3 * (TICKS >= 5000))
        + 8 * (TICKS >= 1500)
        + 0.1 * np.maximum(TICKS - 3000, 0)
    )
    y[7000:] = y[7000] if aspect == "stuck" else y[7000:]
    at = {"level": 1500, "trend": 3000, "spread": 5000, "stuck": 7000}[aspect]
    (event,) = of_kind(play(y, fp.Adaptive(aspects=[aspect])), "confirmed")
    assert (event.aspect, event.index) == (aspect, approx(at, abs=20))


def test_a_change_in_several_aspects_is_reported_under_any_of_them():
    y = np.where(BETWEEN, 0, 50 + noise() + 30 * (TICKS > 5000))
    assert changes(y, fp.Adaptive(aspects=["level"])) == CHANGES
    y = np.where(TICKS < 3100, noise(), 20 + 4 * noise())
    assert changes(y, fp.Adaptive(aspects=["spread"])) == approx([3100], abs=4)


@pytest.mark.parametrize("gap", [slice(0, 0), slice(0, 700), slice(1500, 1550)])
def test_a_step_after_a_constant_start_has_its_own_index_and_time(gap):
    y = 5.0 * (TICKS[:3000] >= 2000)
    y[gap] = np.nan
    events, _ = stream(None, y, times=1_741_000_000 + TICKS[:3000])
    assert [(e.kind, e.index, e.time, e.after) for e in events] == [
        (kind, 2000, 1_741_002_000, approx(5)) for kind in ("detected", "confirmed")
    ]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("length", [30, 100])
def test_the_first_burst_of_errors_has_a_start_and_an_end(seed, length):
    y = np.zeros(N)
    y[6000 : 6000 + length] = np.random.default_rng(seed).poisson(20, length)
    start, end = of_kind(fp.Detector().update_many(y), "confirmed")
    assert (start.index, start.before, start.after) == (6000, 0, approx(20, abs=3))
    assert (end.index, end.after) == (6000 + length, 0)


@pytest.mark.parametrize("rate", [0.01, 0.02, 0.1])
def test_rare_events_at_a_steady_rate_are_quiet(rate):
    assert [changes(np.random.default_rng(seed).poisson(rate, N)) for seed in range(5)] == [[]] * 5


def test_one_bad_reading_or_time_is_not_a_change():
    assert changes(np.where(TICKS == 2000, 0, counts(100))) == []
    times = 1.7e9 + 60 * TICKS + 365 * 86_400 * (TICKS == 2000)
    assert changes(0.01 * TICKS + noise(), times=times) == []


@pytest.mark.parametrize("times", [None, 1.7e9 + 300 * TICKS])
def test_a_line_is_fitted_from_the_first_value_after_leading_gaps(times):
    detector = fp.Detector()
    detector.update_many(np.where(TICKS < 500, np.nan, 0.05 * TICKS + noise()), times)
    assert detector.segmentation().fitted()[500:] == approx(0.05 * TICKS[500:], abs=0.2)


def test_each_channel_has_its_own_baseline():
    y = np.column_stack([noise(), 0.05 * TICKS + noise(seed=1), counts(50)])
    y[:, 1] += 5 * (TICKS >= 3100)
    y[6400:, 0] = y[6400, 0]
    events = of_kind(play(y, channels=["a", "b", "c"]), "confirmed")
    assert [(event.index, event.aspect) for event in events] == [(3100, "level"), (6400, "stuck")]
    assert events[0].shares["b"] > 0.8
    assert events[0].slope_before == approx((0, 0.05, 50), rel=0.05)
    assert events[1].description.startswith("a: stuck at")


def test_a_small_shift_that_channels_share_is_found():
    y = np.random.default_rng(6).standard_normal((N, 6)) + 0.8 * BETWEEN[:, None]
    assert changes(y) == approx(CHANGES, abs=6)


@pytest.mark.parametrize("background", [noise(600), np.zeros(600), noise(30)])
@pytest.mark.parametrize("place", [0, 1, 20, -2, -1])
@pytest.mark.parametrize("size", [8, -1e9, 1e300])
def test_one_spike_is_not_a_change(background, place, size):
    y = background.copy()
    y[place] += size
    assert play(y) == ()


@pytest.mark.parametrize("size", [8, 100, 1e12])
@pytest.mark.parametrize("place", [50, 199, 200, 700])
def test_a_clear_step_is_one_change_at_its_own_index(size, place):
    assert changes(noise(1000) + size * (np.arange(1000) >= place)) == [place]


def test_several_changes_inside_the_warmup_are_found():
    y = noise(1000) + np.repeat([0, 7, 0, 7, 14], [40, 40, 40, 40, 840])
    assert changes(y) == [40, 80, 120, 160]


def test_noiseless_steps_of_any_size_are_exact():
    levels = [0, 100, 100.5, -3, -3.01, 1e6, 0, 1]
    events = of_kind(play(np.repeat(levels, 60)), "confirmed")
    assert [event.index for event in events] == list(range(60, 480, 60))
    assert [event.after for event in events] == approx(levels[1:], abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "before",
    [np.zeros(86_400), np.repeat([5.0, 2.0, 0.0], 500), 0.1 * noise(5000, 9)],
    ids=["constant", "flat steps", "tenfold quieter"],
)
def test_noise_that_starts_or_grows_gives_no_flood(before, seed):
    y = np.concatenate([before, noise(10_000, seed) + 4 * (np.arange(10_000) >= 8000)])
    found = [event.index for event in of_kind(play(y), "detected")]
    assert len(found) <= 6
    assert found[-1] == approx(len(before) + 8000, abs=3)


@pytest.mark.parametrize(
    "y",
    [
        [],
        [3.0],
        [math.nan] * 3,
        [7.0] * 500,
        [0.1, -0.2, 0.0, 5.2, 4.9, 5.1],
        [0.0] * 20 + [math.nan] * 3 + [10.0] * 20,
        np.abs(np.arange(120) - 70) + 0.3 * noise(120),
        np.column_stack([noise(80), noise(80, 1) + 8 * (np.arange(80) >= 50)]),
    ],
)
def test_a_stream_that_ends_in_its_warmup_gets_the_answer_of_segment(y):
    times = np.datetime64("2025-01-01") + np.arange(len(y))
    events, result = stream(None, np.array(y), times=times)
    whole = fp.segment(y, times=times)
    assert (result.changepoints, result.segments) == (whole.changepoints, whole.segments)
    assert [event.time for event in events[::2]] == list(times[whole.changepoints])


def test_no_value_may_follow_the_end_of_a_short_stream():
    detector = fp.Detector()
    detector.update_many([0, 0, 0, 9, 9, 9])
    assert (len(detector.finish()), detector.finish()) == (2, ())
    with pytest.raises(fp.DataError, match="finished"):
        fp.Detector.from_bytes(detector.to_bytes()).update(9.0)


@st.composite
def feeds(draw, baselines=("gaussian", "heavy-tailed", "correlated", "ramp", "wander", "walk")):
    """Steps, a change of noise and gaps on some baseline, perhaps with a cycle or a stuck end."""
    rng = np.random.default_rng(draw(seeds))
    lengths = draw(st.lists(st.integers(5, 500), min_size=1, max_size=5))
    n = sum(lengths)
    y = BASELINES[draw(st.sampled_from(baselines))][0](rng, n)
    y += np.repeat(rng.normal(0, 8, len(lengths)), lengths)
    y[n // 2 :] += draw(st.sampled_from([0, 0, 3])) * rng.standard_normal(n - n // 2)
    y += draw(st.sampled_from([0, 6])) * np.sin(np.arange(n) * (2 * np.pi / 24))
    y = np.cumsum(np.abs(y)) if draw(st.integers(0, 5)) == 0 else y
    y[n - n // 8 :] = y[-1] if draw(st.integers(0, 3)) == 0 else y[n - n // 8 :]
    y[rng.random(n) < draw(st.sampled_from([0, 0.05]))] = np.nan
    return y


@given(feeds(), st.integers(-200, 200), st.floats(-1e4, 1e4))
def test_scaling_and_shifting_move_no_change(y, exponent, offset):
    y = np.concatenate([noise(200), y])
    assert changes((y + offset) * 10.0**exponent) == changes(y)


@given(seeds, feeds(), feeds())
def test_a_warm_detector_uses_no_future_value(seed, y, future):
    past = np.concatenate([noise(200, seed), y])
    detector = fp.Detector()
    one_by_one = [event for x in past for event in detector.update(x)]
    at_once = fp.Detector().update_many(np.concatenate([past, future]))
    assert [event for event in at_once if event.seen <= len(past)] == one_by_one


@given(feeds(tuple(BASELINES)), st.lists(st.integers(0, 2500), max_size=4), st.booleans())
def test_batches_and_restores_change_no_event(y, cuts, dated):
    times = np.datetime64("2025-01-01T00", "h") + np.arange(len(y)) if dated else None
    detector, events = fp.Detector(), ()
    for part in np.split(np.arange(len(y)), sorted(cuts)):
        events += detector.update_many(y[part], None if times is None else times[part])
        detector.segmentation()
        detector = pickle.loads(pickle.dumps(detector))
    events += detector.finish()
    assert events == play(y, times=times)
    confirmed = of_kind(events, "confirmed")
    assert [event.index for event in confirmed] == detector.segmentation().changepoints
    assert not dated or all(event.time == times[event.index] for event in events)


@given(feeds(), st.sampled_from([{}, {"max_delay": 9, "max_candidates": 12, "settle": 0}]))
def test_each_change_has_a_whole_life_cycle(y, options):
    stream(None, y, times=1.7e9 + 3600.0 * np.arange(len(y)), **options)


@pytest.mark.parametrize("model", [fp.Adaptive(), fp.Adaptive(period=False), fp.Auto()], ids=repr)
@pytest.mark.parametrize("shape", [lambda t: 0.37 * t, lambda t: np.sin(t / 3e5), np.sqrt])
def test_smooth_input_does_not_make_a_stream_grow(model, shape):
    detector, sizes = fp.Detector(model, history=5), []
    for part in np.split(np.arange(160_000.0), 80):
        detector.update_many(shape(part))
        sizes.append(detector.stats.bytes)
    assert max(sizes[40:]) <= 1.25 * max(sizes[:40])
    if model.kind == "adaptive":
        assert sizes[-1] <= (72_000 if model.period is None else 44_000)
