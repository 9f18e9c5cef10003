import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live import stream
from pytest import approx

import fpopstream as fp

AUTO = fp.Auto()
seeds = st.integers(0, 2**32)


def correlated(rng, n):
    return np.convolve(rng.standard_normal(n + 99), 0.8 ** np.arange(100), "valid")


NOISES = {
    "gaussian": lambda rng, n: rng.standard_normal(n),
    "heavy-tailed": lambda rng, n: rng.standard_t(3, n),
    "skewed": lambda rng, n: rng.lognormal(0, 1, n),
    "correlated": correlated,
    "counts": lambda rng, n: rng.poisson(2, n).astype(float),
    "rare events": lambda rng, n: (rng.random(n) < 0.05).astype(float),
}
CONTINUOUS = ["gaussian", "heavy-tailed", "skewed", "correlated"]


@st.composite
def feeds(draw, noises=tuple(NOISES)):
    """A few steps in some noise, with gaps; shorter or longer than the warm-up."""
    rng = np.random.default_rng(draw(seeds))
    lengths = draw(st.lists(st.integers(5, 500), min_size=1, max_size=5))
    y = NOISES[draw(st.sampled_from(noises))](rng, sum(lengths))
    y += np.repeat(rng.normal(0, 8, len(lengths)), lengths)
    y[rng.random(len(y)) < draw(st.sampled_from([0, 0.05]))] = np.nan
    return y


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def play(y, model=AUTO, weights=None):
    detector = fp.Detector(model)
    return detector.update_many(y, weights=weights) + detector.finish()


def indices(events, kind):
    return [event.index for event in events if event.kind == kind]


def live(y, weights=None):
    return indices(play(y, weights=weights), "confirmed")


def offline(y, weights=None):
    return fp.segment(y, AUTO, weights).changepoints


both = pytest.mark.parametrize("changes", [live, offline])


@both
@given(feeds(CONTINUOUS), st.integers(-300, 300), st.sampled_from([-1, 1]), st.floats(-1e6, 1e6))
def test_scaling_and_shifting_move_no_change(changes, y, exponent, sign, offset):
    assert changes((y + offset) * (sign * 10.0**exponent)) == changes(y)


@both
@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize(
    ("scale", "offset"), [(1, 0), (1e-6, 0), (1, 1e9), (1e-300, 0), (1e300, 0)]
)
def test_any_noise_in_any_unit_gives_just_the_real_changes(changes, name, scale, offset):
    y = NOISES[name](np.random.default_rng(1), 6000)
    y += 4 * y.std() * np.repeat([0, 1, 0], 2000)
    assert changes(y * scale + offset) == approx([2000, 4000], abs=5)


@given(seeds, feeds(), feeds())
def test_a_warm_detector_uses_no_future_value(seed, y, future):
    past = np.concatenate([noise(200, seed), y])
    detector = fp.Detector(AUTO)
    one_by_one = [event for x in past for event in detector.update(x)]
    at_once = fp.Detector(AUTO).update_many(np.concatenate([past, future]))
    assert [event for event in at_once if event.seen <= len(past)] == one_by_one


@given(feeds(), st.integers(0, 400))
def test_confirmed_events_are_the_final_segmentation_across_a_restore(y, cut):
    detector = fp.Detector(AUTO)
    events = detector.update_many(y[:cut])
    detector = pickle.loads(pickle.dumps(detector))
    events += detector.update_many(y[cut:]) + detector.finish()
    assert indices(events, "confirmed") == detector.segmentation().changepoints
    assert events == play(y)


@pytest.mark.parametrize("background", [noise(600), np.zeros(600), noise(30)])
@pytest.mark.parametrize("place", [0, 1, 20, -2, -1])
@pytest.mark.parametrize("size", [8, -1e9, 1e300])
def test_one_spike_is_not_a_change(background, place, size):
    y = background.copy()
    y[place] += size
    assert play(y) == ()
    assert offline(y) == []


@both
@pytest.mark.parametrize("size", [8, 100, 1e12])
@pytest.mark.parametrize("place", [50, 199, 200, 700])
def test_a_clear_step_is_one_change_at_its_own_index(changes, size, place):
    assert changes(noise(1000) + size * (np.arange(1000) >= place)) == [place]


@both
def test_several_changes_inside_the_warmup_are_found(changes):
    y = noise(1000) + np.repeat([0, 7, 0, 7, 14], [40, 40, 40, 40, 840])
    assert changes(y) == [40, 80, 120, 160]


@both
def test_noiseless_steps_of_any_size_are_exact(changes):
    y = np.repeat([0, 100, 100.5, -3, -3.01, 1e6, 0, 1], 60)
    assert changes(y) == list(range(60, 480, 60))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "before",
    [np.zeros(86_400), np.repeat([5.0, 2.0, 0.0], 500), 0.1 * noise(5000, 9)],
    ids=["constant", "flat steps", "tenfold quieter"],
)
def test_noise_that_starts_or_grows_gives_no_flood(before, seed):
    y = np.concatenate([before, noise(10_000, seed) + 4 * (np.arange(10_000) >= 8000)])
    for found in indices(play(y), "detected"), offline(y):
        assert len(found) <= 6
        assert found[-1] == approx(len(before) + 8000, abs=3)


@both
@pytest.mark.parametrize(
    ("y", "expected"),
    [
        ([], []),
        ([3.0], []),
        ([math.nan] * 3, []),
        ([7.0] * 500, []),
        ([0.1, -0.2, 0.0, 5.2, 4.9, 5.1], [3]),
        ([0.0] * 20 + [10.0] * 20, [20]),
        ([0.0] * 20 + [math.nan] * 3 + [10.0] * 20, [23]),
        (noise(45), []),
        (noise(60) + np.repeat([0, 6, 0], 20), [20, 40]),
    ],
)
def test_a_short_series_gets_the_obvious_answer(changes, y, expected):
    assert changes(y) == expected


def test_levels_are_in_the_units_of_the_data_and_ignore_a_glitch():
    y = np.random.default_rng(2).poisson(np.repeat([3, 9], 3000)).astype(float)
    y[1000] = 1e9
    detector = fp.Detector(AUTO)
    detector.update_many(y)
    for result in detector.segmentation(), fp.segment(y, AUTO):
        assert [segment.parameter for segment in result.segments] == approx([3, 9], rel=0.04)


@both
def test_only_the_ratios_of_weights_matter(changes):
    weights = np.random.default_rng(3).uniform(0.2, 5, 2000)
    y = noise(2000) / np.sqrt(weights) + 3 * (np.arange(2000) >= 1200)
    assert changes(y, weights) == changes(y, weights * 1e30) == approx([1200], abs=2)


def test_a_step_in_a_cycle_is_told_soon_and_the_cycle_is_not():
    ticks = np.arange(4000)
    y = np.sin(ticks / 8) + 0.03 * noise(4000) + 2 * (ticks >= 3000)
    (alert,) = (event for event in play(y) if event.kind == "detected" and event.seen > 500)
    assert 3000 < alert.seen < 3030


def test_a_longer_horizon_gives_fewer_false_alerts():
    y = NOISES["correlated"](np.random.default_rng(4), 200_000)
    eager, patient = (len(indices(play(y, fp.Auto(horizon=h)), "detected")) for h in (10, 1e6))
    assert patient <= 1 < eager <= len(y) / 10


@pytest.mark.parametrize("width", [2, 7])
def test_each_channel_is_calibrated_on_its_own(width):
    y = np.random.default_rng(width).standard_normal((6000, width))
    y[3000:, 0] += 3
    y[1500:, 1] *= 10  # its noise grows, and must neither flood nor blind the others
    y[:, 0] = 1e9 + 1e-3 * y[:, 0]
    y[:1000, 2:] = 0
    y[700, 0] = 1e15
    events, result = stream(AUTO, y)
    assert len(indices(events, "detected")) <= 3
    assert result.changepoints[-1] == approx(3000, abs=2)
    assert result.segments[-1].shares["1"] > 0.8
    assert result.model.sigma[:2] == approx((1e-3, 10), rel=0.3)
    assert offline(y) == [approx(3000, abs=2)]


def test_a_short_stream_of_several_channels():
    y = np.column_stack([noise(80), noise(80, 1) + 8 * (np.arange(80) >= 50)])
    assert stream(AUTO, y)[1].changepoints == offline(y) == [50]


def test_an_event_states_its_size_in_noise_units():
    event = play(5 * noise(3000) + 20 * (np.arange(3000) >= 1000))[-1]
    assert event.sigmas == approx(4, rel=0.25)
    assert event.evidence > fp.Detector(fp.Mean()).model.penalty
