"""Giving a running detector other options."""

import numpy as np
import pytest
from live import check_life_cycles
from oracle import confirmed

import fpopstream as fp

NOISE = np.random.default_rng(0).standard_normal(1500)
STEPS = np.repeat([0, 3, 0, 9, 6, 0], 250) + NOISE
MEAN = fp.Mean(sigma=1, penalty=20)
MODELS = [MEAN, fp.Mean(), fp.Auto(), fp.Adaptive(), fp.Linear(), fp.MeanVar(), fp.Drift()]
CHOICES = {
    "settle": [0, 3, 200],
    "max_delay": [None, 1, 40],
    "max_candidates": [None, 1, 8],
    "history": [None, 0, 2],
    "warmup": [None, 30, 400],
    "min_shift": [None, 4, 100],
    "direction": [None, "up", "down"],
}


def restored(detector):
    return fp.Detector.from_bytes(detector.to_bytes())


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("seed", range(3))
def test_life_cycles_and_times_stay_whole_through_any_changes(model, seed):
    random = np.random.default_rng(seed)
    detector, twin, events = fp.Detector(model), fp.Detector(model), ()
    for part in np.array_split(np.arange(len(STEPS)), 25):
        options = {key: values[random.integers(3)] for key, values in CHOICES.items()}
        new = detector._set_options(**options) + detector.update_many(STEPS[part], part)
        released, twin = twin._set_options(**options), restored(twin)
        assert released + twin.update_many(STEPS[part], part) == new
        events += new
        assert all(s.start_time == s.start for s in detector.segmentation().segments)
    events += detector.finish()
    check_life_cycles(events)
    assert all(event.time == event.index for event in events)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_same_options_change_nothing(model):
    options = {"settle": 5, "max_delay": 300, "history": 1, "warmup": 90, "min_shift": 4}
    detector = fp.Detector(model, **options)
    for part in np.array_split(STEPS, 25):
        detector.update_many(part)
        before = detector.to_bytes()
        assert detector._set_options(**options) == ()
        assert detector.to_bytes() == before


def test_an_option_left_out_returns_to_its_default():
    detector = fp.Detector(settle=9, max_delay=5, max_candidates=7, history=0, min_shift=1)
    detector._set_options()
    assert detector.to_bytes() == fp.Detector().to_bytes()


def open_change(**options):
    """A small penalty would confirm the change at 250; this one leaves it open."""
    detector = fp.Detector(fp.Mean(sigma=1, penalty=200), **options)
    return detector, [event.kind for event in detector.update_many(STEPS[:295])]


def test_a_withheld_change_that_now_passes_is_announced_at_once():
    detector, kinds = open_change(min_shift=50)
    assert kinds == []
    assert detector._set_options(min_shift=40) == ()
    [event] = detector._set_options()
    assert (event.kind, event.index, event.seen) == ("detected", 250, 295)
    assert [(e.kind, e.id) for e in detector.finish()] == [("confirmed", event.id)]


def test_a_reported_change_is_closed_although_it_no_longer_passes():
    detector, kinds = open_change()
    assert kinds == ["detected"]
    assert detector._set_options(direction="down") == ()
    assert [event.kind for event in detector.finish()] == ["confirmed"]


def test_a_shorter_settle_ends_a_wait_that_has_begun():
    detector, kinds = open_change(settle=10**6)
    detector._set_options(settle=0)
    assert kinds == []
    assert [event.kind for event in detector.update(3.0)] == ["detected"]


def test_a_new_max_delay_acts_at_the_next_value_and_exact_says_so_for_good():
    detector, _ = open_change()
    detector._set_options(max_delay=2)
    assert detector.exact
    assert [(event.kind, event.proven) for event in detector.update(3.0)] == [("confirmed", False)]
    detector._set_options()
    assert not detector.exact


def test_limits_that_never_acted_leave_the_answer_exact():
    detector = fp.Detector(MEAN, max_delay=10**6)
    events = detector.update_many(STEPS[:700])
    events += detector._set_options(settle=50, max_candidates=None, history=1)
    events += detector.update_many(STEPS[700:]) + detector.finish()
    assert detector.exact
    assert confirmed(events) == fp.segment(STEPS, MEAN).changepoints
    assert len(detector.segmentation().segments) <= 2


@pytest.mark.parametrize(("warmup", "last"), [(10, 51), (80, 80)])
def test_a_warm_up_ends_at_its_new_length_or_with_the_next_value(warmup, last):
    detector = fp.Detector(fp.Mean(), warmup=500)
    detector.update_many(NOISE[:50])
    detector._set_options(warmup=warmup)
    detector = restored(detector)
    detector.update_many(NOISE[50 : last - 1])
    assert detector.model.sigma is None
    detector.update(NOISE[last])
    assert detector.model.sigma is not None


@pytest.mark.parametrize("bad", [{"max_delay": 0}, {"warmup": 1}, {"direction": "sideways"}])
def test_a_refused_option_changes_nothing(bad):
    detector, _ = open_change(min_shift=50)
    before = detector.to_bytes()
    with pytest.raises(fp.ModelError, match=next(iter(bad))):
        detector._set_options(history=0, **bad)
    assert detector.to_bytes() == before
