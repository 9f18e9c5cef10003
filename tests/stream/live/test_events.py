import re
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from oracle import confirmed, penalties, series, steps

import fpopstream as fp

MODEL = fp.Mean(sigma=1, penalty=27.6)
models = st.builds(fp.Mean, sigma=st.sampled_from([1.0, None]), penalty=penalties)
settles = st.sampled_from([0, 1, 3, 20])
options = st.fixed_dictionaries(
    {
        "settle": settles,
        "warmup": st.sampled_from([2, 20, 200]),
        "max_delay": st.sampled_from([None, 1, 15]),
        "max_candidates": st.sampled_from([None, 1, 6]),
        "history": st.sampled_from([None, 0, 2]),
    }
)


def play(y, model=MODEL, weights=None, **options):
    detector = fp.Detector(model, **options)
    return detector, detector.update_many(y, weights=weights) + detector.finish()


@given(series(), models, settles)
def test_confirmed_events_are_the_offline_changepoints(data, model, settle):
    y, w = data
    detector, events = play(y, model, w, settle=settle, warmup=30)
    assert confirmed(events) == fp.segment(y, detector.model, w).changepoints
    assert all(event.proven == (event.kind == "confirmed") for event in events)


@given(series(), models, options)
def test_every_id_follows_its_life_cycle(data, model, options):
    detector, events = play(data[0], model, data[1], **options | {"history": None})
    lives = defaultdict(list)
    for event in events:
        lives[event.id].append(event)
        assert 0 < event.index < event.seen
    for life in lives.values():
        assert re.fullmatch("dm*[cr]", "".join(event.kind[0] for event in life))
        for old, new in pairwise(life):
            assert (new.index != old.index) == (new.kind == "moved")
    assert list(lives) == list(range(1, len(lives) + 1))
    assert confirmed(events) == detector.segmentation().changepoints
    assert all(old.seen <= new.seen for old, new in pairwise(events))


@given(series(), models, options, st.lists(st.floats(0, 1), max_size=6), st.booleans())
@example(
    (np.array([0, 0, 0, *[np.nan] * 5, 1, np.nan, np.nan]), None),
    fp.Mean(penalty=0.5),
    {"warmup": 2},
    [0.5],
    False,
)
def test_batches_restores_and_looks_change_nothing(data, model, options, cuts, restore):
    y, w = data
    w = np.ones(len(y)) if w is None else w
    times = [f"t{t}" for t in range(len(y))]
    looped = fp.Detector(model, **options)
    expected = [e for row in zip(y, times, w, strict=True) for e in looped.update(*row)]
    detector, events = fp.Detector(model, **options), []
    for start, end in pairwise([0, *sorted(int(cut * len(y)) for cut in cuts), len(y)]):
        events += detector.update_many(y[start:end], times[start:end], w[start:end])
        detector.segmentation()
        if restore:
            detector = fp.Detector.from_bytes(detector.to_bytes())
    assert detector.to_bytes() == looped.to_bytes()
    events += detector.finish()
    assert events == [*expected, *looped.finish()]
    assert all(event.time == times[event.index] for event in events)
    for segment in detector.segmentation().segments:
        assert (segment.start_time, segment.end_time) == (
            times[segment.start],
            times[segment.end - 1],
        )


@given(series(longest=120), penalties)
def test_without_settling_events_mirror_the_best_segmentation(data, penalty):
    detector, told = fp.Detector(fp.Mean(sigma=1, penalty=penalty), settle=0), {}
    for value in data[0]:
        for event in detector.update(value):
            told[event.id] = None if event.kind == "retracted" else event.index
        assert sorted(filter(None, told.values())) == detector.segmentation().changepoints


def test_a_real_change_gives_at_most_four_events():
    _, events = play(steps(201_000, 1000, 2))
    assert len(confirmed(events)) == 200
    assert len(events) <= 4 * 200


def test_a_clear_change_is_confirmed_long_before_the_next():
    _, events = play(steps(101_000, 1000, 3))
    waits = [event.seen - event.index for event in events if event.kind == "confirmed"]
    assert np.median(waits) <= 16


@pytest.mark.parametrize("settle", [0, 2, 5])
def test_a_change_is_announced_once_it_has_held_for_settle(settle):
    y = [0.0] * 100 + [0.7] * 200
    appears = np.argmax(fp.segment(y, MODEL, trace=True).trace.last_change > 0) + 1
    event = play(y, settle=settle)[1][0]
    assert (event.kind, event.index, event.seen) == ("detected", 100, appears + settle)
    assert (event.before, event.after) == pytest.approx((0, 0.7))


def test_a_false_start_is_retracted():
    events = play([0.0] * 100 + [2.0] * 9 + [0.0] * 100, settle=1)[1]
    assert [(event.kind, event.index) for event in events] == [
        ("detected", 100),
        ("retracted", 100),
    ]


def test_a_later_change_is_news_and_not_a_move_of_a_false_start():
    events = play([0.0] * 100 + [2.0] * 8 + [0.0] * 6 + [30.0] * 50, settle=0)[1]
    assert [(e.kind, e.index) for e in events if e.kind != "retracted"] == [
        ("detected", 100),
        ("detected", 114),
        ("confirmed", 114),
    ]
