"""`direction` and `min_shift`, which choose the changes whose events are reported."""

import numpy as np
import pytest

import fpopstream as fp
from fpopstream._live.shift_filter import ShiftFilter

NOISE = np.random.default_rng(0).standard_normal(1500)


def confirmed(y, model, **options):
    detector = fp.Detector(model, **options)
    events = detector.update_many(y) + detector.finish()
    return [event.index for event in events if event.kind == "confirmed"]


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (fp.Mean(sigma=1), np.repeat([0, 9, 0], 500) + NOISE),
        (fp.Linear(sigma=1), np.cumsum(np.repeat([-1, 0, -1], 500)) + NOISE),
        (fp.MeanVar(), np.repeat([1, 9, 1], 500) * NOISE - np.repeat([0, 1, 0], 500)),
        (fp.Variance(center=0), np.repeat([1, 9, 1], 500) * NOISE),
        (
            fp.Multivariate(sigma=[100, 1]),
            np.repeat([[0, 0], [-200, 9], [0, 0]], 500, axis=0) + NOISE[:, None],
        ),
    ],
    ids=["level", "slope", "spread", "variance", "the channel with the largest share"],
)
def test_direction_follows_the_aspect(model, y):
    assert confirmed(y, model, direction="up") == [pytest.approx(500, abs=5)]
    assert confirmed(y, model, direction="down") == [pytest.approx(1000, abs=5)]


def test_direction_is_saved_and_keeps_each_life_cycle_whole():
    y, model = np.repeat([0, 1, 0, 1, 2], 300) + NOISE, fp.Mean(sigma=1, penalty=8)
    plain, rising = fp.Detector(model), fp.Detector(model, direction="up")
    everything, events = plain.update_many(y) + plain.finish(), ()
    for part in np.array_split(y, 40):
        events += rising.update_many(part)
        rising = fp.Detector.from_bytes(rising.to_bytes())
    events += rising.finish()
    rises = {e.id for e in everything if e.kind == "detected" and e.after > e.before}
    assert 3 <= len(rises) < len({event.id for event in everything})
    assert list(events) == [event for event in everything if event.id in rises]


def test_a_bad_direction_is_named():
    with pytest.raises(fp.ModelError, match=r"direction .*up.*down"):
        fp.Detector(direction="sideways")


def passes(shift_filter, aspect, **fields):
    fields = {"slope_before": 0.0, "slope_after": 0.0, "spread_after": 2.0, **fields}
    event = fp.Event(
        "detected",
        1,
        50,
        None,
        60,
        7.0,
        7.0,
        None,
        False,
        aspect=aspect,
        spread_before=2.0,
        **fields,
    )
    return bool(shift_filter.apply((event,), fp.Adaptive())[0])


def test_under_adaptive_min_shift_measures_the_aspect_that_changed():
    for size, expected in ((5.9, True), (6.1, False)):
        assert passes(ShiftFilter(size), "trend", slope_after=0.1, sigmas=3) == expected
        assert passes(ShiftFilter(size), "spread", spread_after=8.0, sigmas=1) == expected


@pytest.mark.parametrize("direction", ["up", "down"])
def test_a_stuck_feed_passes_every_filter(direction):
    assert passes(ShiftFilter(1e9, direction=direction), "stuck", spread_after=0.0)
